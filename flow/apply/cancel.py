"""Runs the bit-true canceller over a recording of any length, a block at a time."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.apply.calibrating import CalibratingCanceller
from fdsic.apply.calibration import calibrating, calibration_events, calibration_warnings, first_counted, in_receiver
from fdsic.apply.spectra import Spectra
from fdsic.apply.streaming import Streamed, read_for
from fdsic.capture.analysis.survey import USEFUL_DB
from fdsic.capture.diagnosis.excitation import HOTTER_DB
from fdsic.capture.diagnosis.layout import find_layout
from fdsic.capture.io.streams import Streams
from fdsic.capture.io.write import residual_writer
from fdsic.capture.load import is_simulated, name_of, streams_of
from fdsic.capture.source import Source
from fdsic.common.channels import pairs_of
from fdsic.common.dsp import ratio_db
from fdsic.common.errors import FdsicError
from fdsic.common.outputs import new_outputs
from fdsic.common.progress import progress
from fdsic.common.words import counted
from fdsic.host.fdsic_samples import FULL_SCALE
from fdsic.quantize.arithmetic import ROUNDING_POWER, Codes, to_codes
from fdsic.report.timeline import Timeline, Windows
from fdsic.store.figures import CalibrationEvent, CancelFigures
from fdsic.store.stored import Stored

log = logging.getLogger("fdsic")

NOTABLE_SATURATION_SHARE = 1e-3
# One sample in so many is enough to measure a level. A prime, so that it does not follow a period of tx.
LEVEL_STRIDE = 7
NEXT_TO_NOTHING = (
    "The canceller removed next to nothing. Unless a wanted signal dominates rx, this recording's "
    "channel, delay, level or frequency offset is not the trained one: train on it."
)


class _Level:
    """The power of each tx while it is on: each sample counts by its own power, so silence does not count."""

    def __init__(self, channels: int) -> None:
        self._sums = np.zeros((channels, 2))

    def add(self, codes: Codes) -> "_Level":
        for sums, pairs in zip(self._sums, pairs_of(codes[::LEVEL_STRIDE]), strict=True):
            powers = np.square(pairs, dtype=float) @ np.ones(2)
            sums += powers @ powers, powers.sum()
        return self

    @property
    def powers(self) -> list[float]:
        return [float(squares / max(total, 1)) for squares, total in self._sums]


class _Sums:
    """Those from which one receiver's cancellation follows."""

    def __init__(self) -> None:
        self._count, self._rx_sum, self._rx_energy, self._residual_energy = 0, 0j, 0.0, 0.0

    def add(self, rx: Codes, residual: Codes) -> None:
        # Sums of a block's whole numbers are exact in floats, and much quicker.
        of_rx, of_residual = (codes.astype(float, order="C").ravel() for codes in (rx, residual))
        self._count += len(rx)
        self._rx_sum += of_rx.view(complex).sum()
        self._rx_energy += of_rx @ of_rx
        self._residual_energy += of_residual @ of_residual

    @property
    def _heard_energy(self) -> float:
        return self._rx_energy - abs(self._rx_sum) ** 2 / self._count

    @property
    def is_dead(self) -> bool:
        return self._heard_energy < ROUNDING_POWER * self._count

    @property
    def cancellation_db(self) -> float:
        energies = self._heard_energy, self._residual_energy
        return ratio_db(*(max(energy, ROUNDING_POWER * self._count) for energy in energies))

    @property
    def output_dbfs(self) -> float:
        return ratio_db(max(self._residual_energy / self._count, ROUNDING_POWER), FULL_SCALE**2)


def cancel(
    stored: Stored, source: Source, output: Path, plot: Path | None, force: bool, calibrate: bool
) -> CancelFigures:
    design = stored.design
    source = read_for(design.channels, source)
    streams = _opened(source)
    if layout := find_layout(source):
        log.warning(f"{name_of(source)} may be misread: {layout}")
    samples = len(streams.rx)
    origin = {"simulated": is_simulated(source), "name": name_of(source)}
    streamed = calibrating(stored, streams) if calibrate else Streamed.of_design(design, streams)
    level = _Level(design.channels.tx)
    trained_levels = _trained_levels(stored)
    canceller = streamed.canceller
    clipped = streamed.clipped
    done, counted_from = 0, None
    events: list[CalibrationEvent] = []
    # The first outputs lack the tx history, and would outweigh a short recording's residual.
    unsettled = min(design.tx_delay + design.history, samples - 1)
    sums, spectra = [_Sums() for _ in range(design.channels.rx)], Spectra(samples)
    inputs = [*streams.tx.files, *streams.rx.files, *stored.directory.own_files()]
    with (
        threadpool_limits(1),
        _plotting(stored, origin, streams, streamed, plot, inputs, force) as show,
        residual_writer(output, streams.rx, streamed.scales["rx"], inputs, force) as write,
        progress("cancelling", total=samples, unit=" samples", unit_scale=True) as bar,
    ):
        for tx, rx, residual in streamed.blocks():
            write(residual)
            level.add(tx)
            show(tx, rx, residual)
            events += (news := calibration_events(streamed, len(events)))
            if news and not counted_from and (counted_from := first_counted(events, design.history, samples)):
                # The start in bypass would outweigh all that follows.
                sums, spectra, unsettled = [_Sums() for _ in sums], Spectra(samples), counted_from
            settled = slice(max(unsettled - done, 0), None)
            for own, heard, left in zip(sums, pairs_of(rx[settled]), pairs_of(residual[settled]), strict=True):
                own.add(heard, left)
            spectra.add(tx[settled], rx[settled], residual[settled])
            done += len(rx)
            bar.update(len(rx))
    levels_db = list(map(ratio_db, level.powers, trained_levels))
    each = {"cancellation_db": [own.cancellation_db for own in sums]}
    figures: CancelFigures = {
        "samples": samples,
        "cancellation_db": min(each["cancellation_db"]),
        "saturated_samples": canceller.saturated_samples,
        "clipped_samples": clipped.total(),
        "tx_level_db": max(levels_db),
        "tracking": design.tracking is not None,
        "adaptation": design.adaptation is not None,
        "recoveries": canceller.recoveries,
        "simulated": bool(origin["simulated"]),
    }
    if calibrate:
        each["output_dbfs"] = [own.output_dbfs for own in sums]
        figures |= {"calibration": events, "counted_from": counted_from or 0, "output_dbfs": max(each["output_dbfs"])}
    if inside := spectra.in_band():
        figures |= {"tx_band": inside[0], "in_band": {"cancellation_db": inside[1]}}
    if len(sums) > 1:
        figures["receivers"] = each
    of_channels = _of_channels(streams, level, sums) if design.channels.are_several else ()
    for warning in (*streams.notes(0, samples), *of_channels, *_warnings(stored, figures, clipped, levels_db, sums)):
        log.warning(warning)
    if design.simulated and not (figures["simulated"] or calibrate):
        log.warning("This design was trained on the simulated radio. Train on a recording of your own for a real one.")
    return figures


def _opened(source: Source) -> Streams:
    """The readers advise --tx-channels and --rx-channels, which this command takes from the canceller."""
    try:
        return streams_of(source)
    except FdsicError as error:
        if not any(f"--{port}-channels" in str(error) for port in ("tx", "rx")):
            raise
        raise FdsicError(
            f"{error} Here the numbers of channels cannot be given: this canceller is for {source.tx_channels} tx and "
            f"{source.rx_channels} rx."
        ) from error


@contextmanager
def _plotting(
    stored: Stored,
    origin: dict[str, Any],
    streams: Streams,
    streamed: Streamed,
    path: Path | None,
    inputs: list[Path],
    force: bool,
) -> Iterator[Callable[[Codes, Codes, Codes], None]]:
    """Yield what takes each block of tx, rx and the output. If a plot is asked for, it is made afterwards."""
    if path is None:
        yield lambda *_: None
        return
    from fdsic.report.changes import mark_loads, timeline_plot

    if path.suffix.lower() != ".png":
        raise FdsicError(f"--plot writes a PNG, so {path} must end in .png.")
    with new_outputs([path], inputs, flag="--plot", force=force) as (draft,):
        if isinstance(streamed.canceller, CalibratingCanceller):
            windows = Windows(len(streams.rx))
            yield lambda _, rx, residual: windows.add_outputs(rx, {"calibrated": residual})
        else:
            windows = timeline = Timeline(stored.design, stored.stimulus, len(streams.rx))
            timeline.add(*streamed.ahead)
            yield lambda tx, rx, _: timeline.add(tx, rx)
        plot = timeline_plot(windows, "Bit-true cancellation against time", origin, streams.rx.sample_rate)
        mark_loads(plot, calibration_events(streamed), streams.rx.sample_rate)
        plot.save(draft.parent).replace(draft)


def _trained_levels(stored: Stored) -> list[float]:
    dataset, design = stored.dataset, stored.design
    return _Level(design.channels.tx).add(to_codes(dataset.tx[dataset.training], design.tx_scale)[0]).powers


def _of_channels(streams: Streams, level: _Level, sums: Sequence[_Sums]) -> Iterator[str]:
    """A raw file does not say how many channels it has. Read with a wrong number, it has a wrong length."""
    if len(streams.tx) != len(streams.rx):
        yield (
            f"tx has {len(streams.tx):,} samples and rx {len(streams.rx):,}, read as this canceller's "
            f"{streams.tx.channels} tx and {streams.rx.channels} rx. Check that the files have those channels."
        )
    for tx, power in enumerate(level.powers):
        if not power:
            yield f"tx {tx} is silent throughout."
    for rx, own in enumerate(sums):
        if own.is_dead:
            yield f"rx {rx} is dead: its samples do not change. Check that it was enabled and recorded."


def _warnings(
    stored: Stored, figures: CancelFigures, clipped: Counter[str], levels_db: Sequence[float], sums: Sequence[_Sums]
) -> Iterator[str]:
    for port, count in (+clipped).items():
        yield f"{counted(count, 'sample')} of {port} exceeded the core's 16-bit port and were clipped."
    if "calibration" in figures:
        # The others speak of the training, which a calibrated core has left behind.
        yield from calibration_warnings(stored, figures)
        return
    if figures["tx_level_db"] > HOTTER_DB:
        hottest = f"tx {np.argmax(levels_db)}" if len(levels_db) > 1 else "tx"
        yield (
            f"{hottest} is {figures['tx_level_db']:.1f} dB hotter than in training. The canceller has not seen the "
            "amplifier at that level, and its formats may saturate. Lower the level, or train at this one."
        )
    elif figures["saturated_samples"] > NOTABLE_SATURATION_SHARE * figures["samples"]:
        yield f"The core saturated at {counted(figures['saturated_samples'], 'sample')}. Check the levels of tx and rx."
    for rx, own in enumerate(sums):
        if own.cancellation_db < USEFUL_DB and not (own.is_dead and stored.design.channels.are_several):
            yield in_receiver(rx, len(sums), NEXT_TO_NOTHING)
    if figures["recoveries"]:
        yield f"The output grew louder than rx {counted(figures['recoveries'], 'time')}, and the taps were zeroed."
