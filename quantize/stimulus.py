"""A capture as the core's ports see it, and the cancellation of what comes out."""

from dataclasses import dataclass

import numpy as np

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples, as_complex, as_pairs
from fdsic.common.errors import FdsicError
from fdsic.model.metrics import cancellation_db
from fdsic.quantize.arithmetic import PORT_BITS, Codes, limits, to_codes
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
    """The tx and rx port codes for a whole capture, with rx delayed where the delay is negative."""

    tx: Codes
    rx: Codes
    tx_scale: float
    rx_scale: float
    dataset: Dataset

    def residual(self, design: Design, part: slice, mode: Mode = Mode.FULL) -> Samples:
        """The bit-true residual on one part, in the capture's units."""
        span = self.dataset.alignment.beats_of(part)
        # Tracking loops remember everything; a static design only needs its tap history.
        start = 0 if design.tracking else max(span.start - design.tx_delay - design.history, 0)
        output = BitTrueCanceller(design, mode).process(self.tx[start : span.stop], self.rx[start : span.stop])
        return as_complex(output[span.start - start :]) / self.rx_scale

    def cancellation_db(self, design: Design, part: slice, mode: Mode = Mode.FULL) -> float:
        return cancellation_db(self.dataset.rx[part], self.residual(design, part, mode))

    def output_cancellation_db(self, output: Codes) -> float:
        """The cancellation on the test part, from a core's output for the whole stimulus."""
        test = self.dataset.test
        residual = as_complex(output[self.dataset.alignment.beats_of(test)]) / self.rx_scale
        return cancellation_db(self.dataset.rx[test], residual)


def make_stimulus(dataset: Dataset, tx_scale: float | None = None, rx_scale: float | None = None) -> Stimulus:
    """Scale a capture to the ports. Scales not given come from the training part; codes stay as they are."""
    capture, alignment = dataset.capture, dataset.alignment
    training = slice(0, dataset.training.stop)
    tx_seen, rx_seen = dataset.tx[training], dataset.rx[training]
    if tx_scale is None:
        tx_scale = 1.0 if capture.tx_is_codes else _scale(TX_HEADROOM * np.abs(as_pairs(tx_seen)).max())
    if rx_scale is None:
        rx_peak = RX_HEADROOM * (np.abs(rx_seen).max() + abs(dataset.dc))
        rx_scale = 1.0 if capture.rx_is_codes else _scale(rx_peak)
    _check_level("tx", tx_seen, tx_scale)
    _check_level("rx", rx_seen + dataset.dc, rx_scale)
    tx, rx = alignment.at_ports(capture.tx, capture.rx, slice(0, alignment.rx_delay + len(capture.rx)))
    return Stimulus(to_codes(tx, tx_scale)[0], to_codes(rx, rx_scale)[0], tx_scale, rx_scale, dataset)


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
