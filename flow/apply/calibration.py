"""What `fdsic cancel --calibrate` adds: the core that it stands for, its port scales, and what came of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import cast

import numpy as np

from fdsic.apply.calibrating import CalibratingCanceller
from fdsic.apply.streaming import BLOCK_SAMPLES, Streamed
from fdsic.capture.alignment import Alignment, excerpt
from fdsic.capture.io.sample_stream import SampleStream
from fdsic.capture.io.streams import Streams
from fdsic.common.dsp import as_pairs
from fdsic.common.progress import progress
from fdsic.common.words import counted
from fdsic.host.fdsic_calibrating import LOAD_LAG, of_each_receiver
from fdsic.host.fdsic_calibrator import PAIRS
from fdsic.interface.options import FIRST_RADIO_MAX_DELAY
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.arithmetic import to_codes
from fdsic.store.figures import CalibrationEvent, CancelFigures, first_load
from fdsic.store.stored import Stored

# Fewer than so many values, at so many times the size of all others, are glitches.
GLITCHES, GLITCH_SIZE = 32, 4
# A figure from fewer samples would be chance.
FEWEST_COUNTED = 256
SHORTFALL_DB = 5.0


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
    """But for glitches. One huge float would otherwise set the scale, and leave the rest a few codes."""
    largest = np.zeros(GLITCHES)
    for start in progress("finding the peak", range(0, len(stream), BLOCK_SAMPLES), unit="block"):
        sizes = np.abs(as_pairs(stream[start : start + BLOCK_SAMPLES])).ravel()
        largest = np.sort(np.r_[largest, sizes[sizes > largest[0]]])[-GLITCHES:]
    return float(largest[largest <= GLITCH_SIZE * largest[0]].max() or largest[-1]) or 1.0


def calibration_events(streamed: Streamed, known: int = 0) -> list[CalibrationEvent]:
    """One for each recording so far but the first `known`, with its sample counted in rx."""
    canceller = streamed.canceller
    events = canceller.events[known:] if isinstance(canceller, CalibratingCanceller) else []
    return [cast(CalibrationEvent, {"sample": event.sample - streamed.lead, **event.outcome}) for event in events]


def _apart(event: CalibrationEvent) -> list[CalibrationEvent]:
    """As each receiver alone would have it."""
    return [cast(CalibrationEvent, {**event, **own}) for own in of_each_receiver(dict(event))]


def in_receiver(rx: int, count: int, text: str) -> str:
    """In the calibrator's manner."""
    return f"In rx {rx}: {text}" if count > 1 else text


def first_counted(events: Sequence[CalibrationEvent], history: int, samples: int) -> int | None:
    """The sample from which on the first load has its full effect, if enough of the recording follows that."""
    load = first_load(events)
    start = load and load["sample"] + max(each["delay"] or 0 for each in _apart(load)) - load["lag"] + history
    return start if start and start + FEWEST_COUNTED <= samples else None


def calibration_warnings(stored: Stored, figures: CancelFigures) -> Iterator[str]:
    events = figures["calibration"]
    receivers = list(zip(*map(_apart, events), strict=True))
    if figures["counted_from"]:
        loaded_at = _loaded_at(events)
        if stored.radio_manifest:
            yield from _beyond_the_core(receivers, 2**stored.radio_manifest.delay_bits - 1 + stored.design.look_ahead)
        outputs_dbfs = figures.get("receivers", {}).get("output_dbfs", [figures["output_dbfs"]])
        for rx, (own, output_dbfs) in enumerate(zip(receivers, outputs_dbfs, strict=True)):
            for text in _shortfall([event for event in own if event["sample"] >= loaded_at], output_dbfs):
                yield in_receiver(rx, len(receivers), text)
    elif not events or first_load(events):
        loaded_at = _loaded_at(events)
        yield f"Nothing was cancelled: the first load comes after {loaded_at:,} samples. Give a longer recording."
    else:
        causes = [_why_unfitted(own) for own in receivers]
        named = [in_receiver(rx, len(causes), cause) for rx, cause in enumerate(causes)]
        yield f"Nothing was loaded, and the output is rx. {causes[0] if len(set(causes)) == 1 else ' '.join(named)}"


def _why_unfitted(events: Sequence[CalibrationEvent]) -> str:
    """A radio that sends in packets has many recordings with no tx, and they are not the cause."""
    return _commonest([event for event in events if event["limit"] != "no_tx"] or events)


def _loaded_at(events: Sequence[CalibrationEvent]) -> int:
    load = first_load(events)
    return load["sample"] if load else PAIRS + LOAD_LAG


def _commonest(events: Sequence[CalibrationEvent]) -> str:
    """The latest message of the commonest limit."""
    ((limit, _),) = Counter(event["limit"] for event in events).most_common(1)
    return next(event["message"] for event in reversed(events) if event["limit"] == limit)


def _shortfall(events: Sequence[CalibrationEvent], output_dbfs: float) -> Iterator[str]:
    """The recordings see an eighth of the stream. So the whole output is set against what the fits leave, too."""
    warned = [event for event in events if event["warning"]]
    # The loudest, since a wanted signal may come and go.
    fits_dbfs = [event["residual_dbfs"] for event in events if event["residual_dbfs"] is not None]
    sound_dbfs = [event["residual_dbfs"] for event in events if event["residual_dbfs"] and not event["warning"]]
    if not fits_dbfs:
        yield f"No recording gave a fit. {_why_unfitted(events)}"
    elif (over_db := output_dbfs - max(sound_dbfs or fits_dbfs)) > SHORTFALL_DB:
        yield f"The output is {over_db:.0f} dB above what the fits leave. {_cause(events, warned)}"
    elif events[-1]["warning"]:
        yield f"At the end: {events[-1]['message']}"
    elif 2 * len(warned) > len(events):
        yield f"For most of the time: {_commonest(warned)}"


def _cause(events: Sequence[CalibrationEvent], warned: Sequence[CalibrationEvent]) -> str:
    if slips := sum(bool(event["slip"]) for event in events):
        return f"Samples were lost or gained {counted(slips, 'time')}, and each slip took a while to heal."
    if named := warned or [event for event in events if event["limit"] == "partial_band"]:
        return _commonest(named)
    if changes := [event for event in events[1:] if event["recordings"] == 1 or event["action"] == "loaded"]:
        return f"The radio changed, and had a new fit only from sample {changes[0]['sample']:,} on."
    return "No cause was found in the recordings. A wanted signal, or a change between two of them, would do that."


def _beyond_the_core(receivers: Sequence[Sequence[CalibrationEvent]], longest: int) -> Iterator[str]:
    """By the last fit before any slip. The first may have taken another round of a tx that repeats."""
    unslipped = (event for events in receivers for event in takewhile(lambda event: not event["slip"], events))
    fitted = [event for event in unslipped if event["delay"] is not None]
    delay, lag = fitted[-1]["delay"] or 0, fitted[-1]["lag"]
    # Tones fit at any delay.
    if lag and not 0 <= delay <= longest and fitted[-1]["limit"] != "narrow_tx":
        advice = f"--max-delay {delay}" if lag > 0 else f"--rx-delay {-lag} more"
        yield (
            f"The delay of {delay:,} lies outside the core's range, so tx was paired anew ahead of it. "
            f"A radio with that delay needs {advice}."
        )
