"""Aligned samples, split into training, validation and test parts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.alignment import Alignment
from fdsic.capture.capture import Capture
from fdsic.capture.silence import BLOCK, Spans
from fdsic.common.channels import Channels, channels_of
from fdsic.common.dsp import Samples, power, ratio_db
from fdsic.common.errors import FdsicError

TRAINING_SHARE = 0.9
VALIDATION_SHARE = 0.1
MIN_TEST_SAMPLES = 32


@dataclass(frozen=True, eq=False)
class Dataset:
    """Pairs in which rx[n] depends on tx[n], tx[n-1] ... tx[n-taps+1].

    `rx` is without `dc`, the mean of its training part. No part starts before a full tap history.
    Where tx is silent there is nothing to learn or to cancel, so those pairs are left out. The first `taps` of each
    silence stay: in them the burst rings out, and they are the next burst's history. A silence at the end goes whole.

    With several antennas, `tx` and `rx` have a column for each channel, and `dc` a value for each rx.
    """

    tx: Samples
    rx: Samples
    dc: complex | Samples
    delay: int
    taps: int
    capture: Capture  # what the pairs were cut from
    silences: Spans  # in samples of tx
    kept: NDArray[np.int64] | None  # where each pair stands among all pairs; None if none was left out
    history: int = 0  # if it is more than `taps`, the training part starts there
    carrier_offset: float = 0.0  # that a canceller is to follow, in cycles per sample

    @property
    def channels(self) -> Channels:
        return self.capture.channels

    @property
    def receivers(self) -> list["Dataset"]:
        """For each rx, its pairs with all tx."""
        if self.channels.rx == 1:
            return [self]
        own = zip(channels_of(self.rx), np.ravel(self.dc), self.capture.receivers, strict=True)
        return [replace(self, rx=rx.copy(), dc=complex(dc), capture=capture) for rx, dc, capture in own]

    @property
    def positions(self) -> NDArray[np.int64]:
        """Each pair's time, in samples from the first of all pairs."""
        return np.arange(len(self.rx)) if self.kept is None else self.kept

    def beats(self, part: slice) -> NDArray[np.int64]:
        """The beats at which a core that is not late puts out this part's residual."""
        return self.alignment.first_beat + self.positions[part]

    @property
    def alignment(self) -> Alignment:
        return Alignment(self.delay)

    @property
    def training(self) -> slice:
        return slice(max(self.taps, self.history), int(TRAINING_SHARE * len(self.rx)))

    @property
    def validation(self) -> slice:
        """The end of the training part, on which every choice is made."""
        stop = self.training.stop
        return slice(stop - int(VALIDATION_SHARE * stop), stop)

    @property
    def fitting(self) -> slice:
        """The training part less the validation slice."""
        return slice(self.training.start, self.validation.start)

    @property
    def test(self) -> slice:
        return slice(self.training.stop + self.taps, len(self.rx))

    @property
    def noise_limit_db(self) -> float | None:
        """The most cancellation that the noise recording allows on the test part. Its DC offset is no noise.

        Of several receivers, the least.
        """
        if self.capture.noise is None:
            return None
        both = zip(channels_of(self.rx[self.test]), channels_of(self.capture.noise), strict=True)
        return min(ratio_db(power(rx), power(noise - noise.mean())) for rx, noise in both)


def split(capture: Capture, delay: int, taps: int, silences: Sequence[Sequence[int]] | Spans | None = None) -> Dataset:
    """Align a capture so that its first tap is `delay` samples after tx, and split it.

    `silences` are those of an earlier split that is to be repeated. Otherwise they are found.
    """
    alignment = Alignment(delay)
    tx, rx = alignment.pairs(capture.tx, capture.rx)
    spans = _silences(capture, alignment, taps) if silences is None else np.array(silences, np.int64).reshape(-1, 2)
    kept = _outside(spans + np.array([taps, 0]) - alignment.rx_delay, len(rx))
    if kept is not None:
        tx, rx = tx[kept], rx[kept]
    training = int(TRAINING_SHARE * len(rx))
    if len(rx) - training - taps < MIN_TEST_SAMPLES:
        needed = round((taps + MIN_TEST_SAMPLES) / (1 - TRAINING_SHARE))
        pairs = "pairs" if kept is None else "pairs in which tx is active"
        raise FdsicError(
            f"too few samples: a delay of {delay} leaves {len(rx)} {pairs}, and {taps} taps need {needed}. "
            "Record a longer capture."
        )
    dc = complex(rx[:training].mean()) if rx.ndim == 1 else rx[:training].mean(axis=0)
    return Dataset(tx, rx - dc, dc, delay, taps, capture, spans, kept)


def _silences(capture: Capture, alignment: Alignment, taps: int) -> Spans:
    """With one more that covers the end of the last burst, if the recording closes in silence.

    A signal that is cut off is wider in band than any that was trained on, and that one edge would outweigh the rest
    of the test part.
    """
    of_tx, of_rx = capture.closing_silences
    ends = [end for end in (of_tx, None if of_rx is None else of_rx - alignment.delay) if end is not None]
    if not ends:
        return capture.silences
    # One `taps` is for the edge, and the other for the start of a silence, which `split` keeps.
    return np.vstack([capture.silences, [max(min(ends) - BLOCK - 2 * taps, -taps), len(capture.tx)]])


def _outside(spans: Spans, count: int) -> NDArray[np.int64] | None:
    """The indices below `count` that are in none of the spans, or None if that is all of them."""
    is_kept = np.ones(count, bool)
    for start, stop in spans.clip(min=0):
        is_kept[start:stop] = False
    return None if is_kept.all() else np.flatnonzero(is_kept)
