"""A capture as the core's ports see it, and the cancellation of what comes out."""

from dataclasses import dataclass, replace

import numpy as np

from fdsic.capture.dataset import Dataset
from fdsic.common.channels import channels_of
from fdsic.common.dsp import Samples, as_complex, as_pairs, power, ratio_db
from fdsic.common.errors import FdsicError
from fdsic.quantize.arithmetic import PORT_BITS, ROUNDING_POWER, Codes, limits, to_codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Design, Mode

FULL_SCALE = limits(PORT_BITS)[1]
# Another recording of the same signal can peak higher than the training part did.
TX_HEADROOM = 1.35
# Room for 6 dB more interference at any phase, and for slightly higher peaks.
RX_HEADROOM = 2.2
MAX_CLIPPED_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Stimulus:
    """The tx and rx port codes for a whole capture, with rx delayed where the delay is negative.

    A design may need rx later still, and may give its output late. `suiting` gives the stimulus for that one.
    """

    tx: Codes
    rx: Codes
    tx_scale: float
    rx_scale: float
    dataset: Dataset
    held: int = 0  # by how much more rx is delayed than the dataset's delay needs
    output_delay: int = 0

    def suiting(self, design: Design) -> "Stimulus":
        held = design.rx_delay - self.dataset.alignment.rx_delay
        if (held, design.output_delay) == (self.held, self.output_delay):
            return self
        capture = self.dataset.capture
        beats = slice(0, design.rx_delay + len(capture.rx) + design.output_delay)
        tx, rx = design.alignment.at_ports(capture.tx, capture.rx, beats)
        tx_codes, rx_codes = to_codes(tx, self.tx_scale)[0], to_codes(rx, self.rx_scale)[0]
        return replace(self, tx=tx_codes, rx=rx_codes, held=held, output_delay=design.output_delay)

    def beats(self, part: slice) -> Codes:
        """Those at which the core puts out this part's residual."""
        return self.dataset.beats(part) + self.held + self.output_delay

    def residual(self, design: Design, part: slice, mode: Mode = Mode.FULL) -> Samples:
        """The bit-true residual on one part, in the capture's units."""
        return as_complex(self.run(BitTrueCanceller(design, mode), part)) / self.rx_scale

    def run(self, canceller: BitTrueCanceller, part: slice) -> Codes:
        """The output codes for one part, from a canceller that is just out of reset."""
        design = canceller.design
        suited = self.suiting(design)
        beats = suited.beats(part)
        # Loops and the oscillator remember everything; a static design only needs its tap history.
        start = 0 if design.loops or design.offset else max(beats[0] - design.tx_delay - design.history, 0)
        return canceller.process(suited.tx[start : beats[-1] + 1], suited.rx[start : beats[-1] + 1])[beats - start]

    def cancellation_db(self, design: Design, part: slice, mode: Mode = Mode.FULL) -> float:
        """That of the worst receiver."""
        return min(self.receivers_db(design, part, mode))

    def receivers_db(self, design: Design, part: slice, mode: Mode = Mode.FULL) -> list[float]:
        return self.part_receivers_db(self.run(BitTrueCanceller(design, mode), part), part)

    def output_cancellation_db(self, output: Codes) -> float:
        """The worst receiver's cancellation on the test part, from a core's output for the whole stimulus."""
        return min(self.part_receivers_db(output[self.beats(self.dataset.test)], self.dataset.test))

    def part_receivers_db(self, output: Codes, part: slice) -> list[float]:
        """From the output for just that part."""
        # An output of all zeros shows only that the residual is lost in the rounding to whole codes.
        least = ROUNDING_POWER / self.rx_scale**2
        both = zip(channels_of(self.dataset.rx[part]), channels_of(as_complex(output) / self.rx_scale), strict=True)
        return [ratio_db(power(rx), max(power(residual), least)) for rx, residual in both]


def make_stimulus(dataset: Dataset, tx_scale: float | None = None, rx_scale: float | None = None) -> Stimulus:
    """Scale a capture to the ports. Scales not given come from the training part; codes stay as they are."""
    capture, alignment = dataset.capture, dataset.alignment
    training = slice(0, dataset.training.stop)
    tx_seen, rx_seen = dataset.tx[training], dataset.rx[training]
    if tx_scale is None:
        tx_scale = 1.0 if capture.tx_is_codes else _scale(TX_HEADROOM * np.abs(as_pairs(tx_seen)).max())
    if rx_scale is None:
        rx_scale = 1.0 if capture.rx_is_codes else fullest_rx_scale(dataset)
    _check_level("tx", tx_seen, tx_scale)
    _check_level("rx", rx_seen + dataset.dc, rx_scale)
    tx, rx = alignment.at_ports(capture.tx, capture.rx, slice(0, alignment.rx_delay + len(capture.rx)))
    return Stimulus(to_codes(tx, tx_scale)[0], to_codes(rx, rx_scale)[0], tx_scale, rx_scale, dataset)


def fullest_rx_scale(dataset: Dataset) -> float:
    """The scale at which rx fills its port, less the headroom."""
    return _scale(RX_HEADROOM * (np.abs(dataset.rx[: dataset.training.stop]).max() + np.abs(dataset.dc).max()))


def _scale(peak: float) -> float:
    """Three digits, so that the datasheet's figure is the exact one."""
    return float(f"{FULL_SCALE / peak:.3g}")


def _check_level(port: str, samples: Samples, scale: float) -> None:
    peak = np.abs(as_pairs(samples)).max() * scale
    remedy = f"Bring the capture's {port} level to the port's, or quantize with another --{port}-scale."
    if peak < 1:
        raise FdsicError(f"at a scale of {scale:g}, {port} peaks below one code of its port. {remedy}")
    if to_codes(samples, scale)[1] > MAX_CLIPPED_SHARE * len(samples):
        over_db = 20 * np.log10(peak / FULL_SCALE)
        raise FdsicError(
            f"at a scale of {scale:g}, {port} peaks {over_db:.1f} dB above its port's full scale. {remedy}"
        )
