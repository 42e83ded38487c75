"""Runs the bit-true canceller over a recording of any length, a block at a time."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from fdsic.capture.analysis.faults import USEFUL_DB
from fdsic.capture.io.streams import SampleStream, open_pair
from fdsic.capture.io.write import sample_writer
from fdsic.capture.source import Source
from fdsic.common.dsp import decibels
from fdsic.common.errors import FdsicError
from fdsic.common.progress import progress
from fdsic.quantize.arithmetic import Codes, to_codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Design

log = logging.getLogger("fdsic")

BLOCK_SAMPLES = 2**17


class _Port:
    """A stream as port codes, padded with zeros past its end."""

    def __init__(self, stream: SampleStream, scale: float) -> None:
        self._stream, self._scale = stream, scale
        self.clipped = 0

    def read(self, start: int, stop: int) -> Codes:
        codes, clipped = to_codes(self._stream.read(start, stop), self._scale)
        self.clipped += clipped
        return np.pad(codes, ((0, stop - start - len(codes)), (0, 0)))


def cancel(design: Design, source: Source, output: Path) -> dict[str, Any]:
    """Output sample n is for rx sample n, also where a negative delay makes rx wait ahead of the core."""
    tx_stream, rx_stream = open_pair(source)
    if any(output.exists() and s.path.exists() and output.samefile(s.path) for s in (tx_stream, rx_stream)):
        raise FdsicError(f"{output} is the recording itself. Give -o another file.")
    tx_scale, rx_scale = design.scales_for(tx_stream.is_codes, rx_stream.is_codes)
    tx, rx = _Port(tx_stream, tx_scale), _Port(rx_stream, rx_scale)
    samples, lead = len(rx_stream), design.rx_delay
    canceller = BitTrueCanceller(design)
    canceller.process(tx.read(0, lead), np.zeros((lead, 2), np.int64))
    # The first outputs lack the tx history, and would outweigh a short recording's residual.
    unsettled = min(design.tx_delay + design.history, samples - 1)
    rx_sum, rx_energy, residual_energy = np.zeros(2), 0.0, 0.0
    with (
        sample_writer(output, samples, rx_scale, rx_stream.sample_rate) as write,
        progress("cancelling", total=samples, unit=" samples", unit_scale=True) as bar,
    ):
        for start in range(0, samples, BLOCK_SAMPLES):
            stop = min(start + BLOCK_SAMPLES, samples)
            heard = rx.read(start, stop)
            residual = canceller.process(tx.read(start + lead, stop + lead), heard)
            write(residual)
            heard, residual = (codes[max(unsettled - start, 0) :] for codes in (heard, residual))
            rx_sum += heard.sum(axis=0)
            rx_energy += float(np.vdot(heard, heard))
            residual_energy += float(np.vdot(residual, residual))
            bar.update(stop - start)
    rx_energy -= float(rx_sum @ rx_sum) / (samples - unsettled)
    achieved = decibels(max(rx_energy, 1) / max(residual_energy, 1))
    for name, port in (("tx", tx), ("rx", rx)):
        if port.clipped:
            log.warning(
                "%s samples of %s exceeded the core's 16-bit port and were clipped.",
                f"{port.clipped:,}",
                name,
            )
    if achieved < USEFUL_DB:
        log.warning(
            "The canceller removed next to nothing. Unless a wanted signal dominates rx, this recording's "
            "channel, delay, level or frequency offset is not the trained one: train on it."
        )
    return {
        "samples": samples,
        "cancellation_db": achieved,
        "saturated_samples": canceller.saturated_samples,
        "clipped_samples": tx.clipped + rx.clipped,
        "tracking": design.tracking is not None,
        "simulated": design.simulated or source.path is None,
    }
