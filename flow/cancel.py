"""Runs the bit-true canceller over a recording of any length, a block at a time."""

import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fdsic.capture.analysis.faults import USEFUL_DB
from fdsic.capture.io.streams import open_pair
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


def cancel(design: Design, source: Source, output: Path) -> dict[str, Any]:
    """Output sample n is for rx sample n, also where a negative delay makes rx wait ahead of the core."""
    tx_stream, rx_stream = open_pair(source)
    if any(output.exists() and s.path.exists() and output.samefile(s.path) for s in (tx_stream, rx_stream)):
        raise FdsicError(f"{output} is the recording itself. Give -o another file.")
    scales = dict(zip(("tx", "rx"), design.scales_for(tx_stream.is_codes, rx_stream.is_codes), strict=True))
    clipped: Counter[str] = Counter()

    def port_codes(beats: slice) -> Iterator[Codes]:
        for port, signal in zip(scales, design.alignment.at_ports(tx_stream, rx_stream, beats), strict=True):
            codes, count = to_codes(signal, scales[port])
            clipped[port] += count
            yield codes

    samples, lead = len(rx_stream), design.rx_delay
    canceller = BitTrueCanceller(design)
    canceller.process(*port_codes(slice(0, lead)))
    # The first outputs lack the tx history, and would outweigh a short recording's residual.
    unsettled = min(design.tx_delay + design.history, samples - 1)
    rx_sum, rx_energy, residual_energy = np.zeros(2), 0.0, 0.0
    with (
        sample_writer(output, samples, scales["rx"], rx_stream.sample_rate) as write,
        progress("cancelling", total=samples, unit=" samples", unit_scale=True) as bar,
    ):
        for start in range(0, samples, BLOCK_SAMPLES):
            stop = min(start + BLOCK_SAMPLES, samples)
            sent, heard = port_codes(slice(start + lead, stop + lead))
            residual = canceller.process(sent, heard)
            write(residual)
            heard, residual = (codes[max(unsettled - start, 0) :] for codes in (heard, residual))
            rx_sum += heard.sum(axis=0)
            rx_energy += float(np.vdot(heard, heard))
            residual_energy += float(np.vdot(residual, residual))
            bar.update(stop - start)
    rx_energy -= float(rx_sum @ rx_sum) / (samples - unsettled)
    achieved = decibels(max(rx_energy, 1) / max(residual_energy, 1))
    for port, count in (+clipped).items():
        log.warning("%s samples of %s exceeded the core's 16-bit port and were clipped.", f"{count:,}", port)
    if achieved < USEFUL_DB:
        log.warning(
            "The canceller removed next to nothing. Unless a wanted signal dominates rx, this recording's "
            "channel, delay, level or frequency offset is not the trained one: train on it."
        )
    return {
        "samples": samples,
        "cancellation_db": achieved,
        "saturated_samples": canceller.saturated_samples,
        "clipped_samples": clipped.total(),
        "tracking": design.tracking is not None,
        "simulated": design.simulated or source.path is None,
    }
