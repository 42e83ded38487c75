"""Aligned samples, split into training, validation and test parts."""

from dataclasses import dataclass

from fdsic.capture.alignment import Alignment
from fdsic.capture.capture import Capture
from fdsic.common.dsp import Samples
from fdsic.common.errors import FdsicError

TRAINING_SHARE = 0.9
VALIDATION_SHARE = 0.1
MIN_TEST_SAMPLES = 32


@dataclass(frozen=True, eq=False)
class Dataset:
    """Pairs in which rx[n] depends on tx[n], tx[n-1] ... tx[n-taps+1].

    `rx` is without `dc`, the mean of its training part. No part starts before a full tap history.
    """

    tx: Samples
    rx: Samples
    dc: complex
    delay: int
    taps: int
    capture: Capture  # what the pairs were cut from

    @property
    def alignment(self) -> Alignment:
        return Alignment(self.delay)

    @property
    def training(self) -> slice:
        return slice(self.taps, int(TRAINING_SHARE * len(self.rx)))

    @property
    def validation(self) -> slice:
        """The end of the training part, on which every choice is made."""
        stop = self.training.stop
        return slice(stop - int(VALIDATION_SHARE * stop), stop)

    @property
    def fitting(self) -> slice:
        """The training part less the validation slice."""
        return slice(self.taps, self.validation.start)

    @property
    def test(self) -> slice:
        return slice(self.training.stop + self.taps, len(self.rx))


def split(capture: Capture, delay: int, taps: int) -> Dataset:
    """Align a capture so that its first tap is `delay` samples after tx, and split it."""
    tx, rx = Alignment(delay).pairs(capture.tx, capture.rx)
    pairs = len(rx)
    training = int(TRAINING_SHARE * pairs)
    if pairs - training - taps < MIN_TEST_SAMPLES:
        needed = round((taps + MIN_TEST_SAMPLES) / (1 - TRAINING_SHARE))
        raise FdsicError(
            f"too few samples: a delay of {delay} leaves {pairs} pairs, and {taps} taps need {needed}. "
            "Record a longer capture."
        )
    dc = complex(rx[:training].mean())
    return Dataset(tx, rx - dc, dc, delay, taps, capture)
