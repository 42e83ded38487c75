"""What `fdsic cancel --calibrate` adds: the core that it stands for, its port scales, and what came of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from fdsic.apply.streaming import BLOCK_SAMPLES, Streamed
from fdsic.capture.alignment import Alignment, excerpt
from fdsic.capture.io.sample_stream import SampleStream
from fdsic.capture.io.streams import Streams
from fdsic.common.dsp import as_pairs
from fdsic.common.progress import progress
from fdsic.interface.options import FIRST_RADIO_MAX_DELAY
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.arithmetic import to_codes
from fdsic.software.calibrating import CalibratingCanceller
from fdsic.software.fdsic_calibrating import LOAD_LAG
from fdsic.software.fdsic_calibrator import PAIRS
from fdsic.store.figures import CalibrationEvent, first_load
from fdsic.store.stored import Stored


@dataclass(frozen=True)
class _RecordedTx:
    stream: SampleStream
    scale: float

    def span(self, start: int, count: int) -> np.ndarray:
        return to_codes(excerpt(self.stream, start, start + count), self.scale, np.int16)[0]

    def around(self, place: int, reach: int) -> range:
        return range(max(place - reach, -PAIRS), min(place + reach + 1, len(self.stream)))

    def frozen(self, _: range) -> "_RecordedTx":
        return self


def calibrating(stored: Stored, streams: Streams) -> Streamed:
    """A run with a radio gets that radio's delays. Any other has at least those of a first radio."""
    design = stored.design
    manifest = stored.radio_manifest
    radio = manifest.radio if manifest else None
    register_map = RegisterMap(design, max(design.tx_delay, FIRST_RADIO_MAX_DELAY).bit_length())
    if manifest:
        register_map = replace(register_map, delay_bits=manifest.delay_bits)
    rx_delay = radio.rx_delay if radio else design.rx_delay
    scales = design.scales_for(streams.tx.is_codes, streams.rx.is_codes)
    if radio and radio.starts_in_bypass:
        # No recording chose a first radio's scales. Floats are brought to the peaks that its formats were made for.
        ports = zip((streams.tx, streams.rx), (stored.stimulus.tx, stored.stimulus.rx), strict=True)
        tx_scale, rx_scale = (1.0 if port.is_codes else np.abs(codes).max() / _peak(port) for port, codes in ports)
        scales = float(tx_scale), float(rx_scale)
    canceller = CalibratingCanceller(register_map, rx_delay, _RecordedTx(streams.tx, scales[0]))
    return Streamed(streams, canceller, Alignment(-rx_delay), scales)


def _peak(stream: SampleStream) -> float:
    starts = progress("finding the peak", range(0, len(stream), BLOCK_SAMPLES), unit="block")
    return max(float(np.abs(as_pairs(stream[start : start + BLOCK_SAMPLES])).max()) for start in starts) or 1.0


def calibration_events(streamed: Streamed, known: int = 0) -> list[CalibrationEvent]:
    """One for each recording so far but the first `known`, with its sample counted in rx."""
    canceller = streamed.canceller
    events = canceller.events[known:] if isinstance(canceller, CalibratingCanceller) else []
    return [cast(CalibrationEvent, {"sample": event.sample - streamed.lead, **event.outcome}) for event in events]


def calibration_warnings(stored: Stored, events: Sequence[CalibrationEvent]) -> Iterator[str]:
    if not events:
        yield f"Nothing was loaded: the first load comes after {PAIRS + LOAD_LAG:,} samples. Give a longer recording."
    elif (first := first_load(events)) is None:
        # A radio that sends in packets has many recordings with no tx, and they are not the cause.
        causes = Counter(event["message"] for event in events if event["limit"] != "no_tx")
        cause = max(causes, key=causes.__getitem__, default=events[0]["message"])
        yield f"Nothing was loaded, and the output is rx. {cause}"
    else:
        if first["lag"] and stored.radio_manifest:
            yield _beyond_the_core(first)
        if events[-1]["limit"] not in ("noise", "no_tx", "step"):
            yield f"At the end: {events[-1]['message']}"


def _beyond_the_core(load: CalibrationEvent) -> str:
    advice = f"--max-delay {load['delay']}" if load["lag"] > 0 else f"--rx-delay {-load['lag']} more"
    return (
        f"The delay of {load['delay']:,} lies outside the core's range, so tx was paired anew ahead of it. "
        f"A radio with that delay needs {advice}."
    )
