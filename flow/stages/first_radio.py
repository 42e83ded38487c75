"""A first radio: one that can record, and later take the model of any capture that it makes.

It is an ordinary run on the simulated radio, with a shape that no data chose and with words wider than any search
would pick. That model only holds the place, so the radio starts in bypass.

With several antennas, a linear or Hammerstein radio is that of one channel, copied. No training decides its SHAPE.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.capture.dataset import Dataset, split
from fdsic.capture.simulated import STRONGEST_PATH, simulate_copies
from fdsic.capture.source import Source
from fdsic.capture.storage import save_capture
from fdsic.common.dsp import as_pairs
from fdsic.common.errors import FdsicError
from fdsic.common.words import counted
from fdsic.hdl.verilog.internals import require_internals
from fdsic.interface.options import FIRST_RADIO_MAX_DELAY, CoreOptions
from fdsic.model import training
from fdsic.model.cancellers.hammerstein import Hammerstein
from fdsic.model.fit.hammerstein import fit_hammerstein
from fdsic.model.kinds import HAMMERSTEIN, NETWORK
from fdsic.model.options import TrainOptions
from fdsic.model.trained import Trained
from fdsic.quantize.design import save_design
from fdsic.quantize.fit.convert import Converter
from fdsic.quantize.fit.first_radio import LAGS, first_widths, widened, widened_model
from fdsic.quantize.options import BEST, QuantizeOptions, require_buildable
from fdsic.quantize.stimulus import FULL_SCALE, make_stimulus
from fdsic.stages.emit import verilog
from fdsic.stages.figures import design_figures
from fdsic.stages.quantize import quantize
from fdsic.stages.train import capture_figures, record, train, training_figures
from fdsic.stages.verdict import NOTABLE_LOSS_DB
from fdsic.store.directory import CAPTURE, DESIGN, MODEL, RESULTS, RunDirectory
from fdsic.store.results import Results
from fdsic.store.stored import Stored

log = logging.getLogger("fdsic")

LEAST_TX_PEAK = 1 / 256
# The placeholder's taps are laid around the simulated radio's strongest path, but start no earlier.
LEAST_DELAY = 3
# The half sample and the taps ahead of the strongest path look so far ahead, so that any delay will do.
SDR_RX_DELAY = 32


def first_radio(
    directory: RunDirectory, shape: TrainOptions, loops: QuantizeOptions | None, core: CoreOptions, tx_peak: float
) -> None:
    core = replace(core, radio=True, max_delay=FIRST_RADIO_MAX_DELAY if core.max_delay is None else core.max_delay)
    if shape.stages and core.rx_delay is None:
        core = replace(core, rx_delay=SDR_RX_DELAY)
    _require_no_trained_run(directory)
    require_internals()
    with directory.rebuilding([]) as folder:
        verilog(first_design(folder, shape, loops, tx_peak, core.samples_per_clock), core, is_first_radio=True)


def first_design(
    folder: Path, shape: TrainOptions, loops: QuantizeOptions | None, tx_peak: float, samples_per_clock: int = 1
) -> RunDirectory:
    """`tx_peak` is the largest I or Q that tx will have, as a share of full scale. The formats span just that."""
    if not LEAST_TX_PEAK <= tx_peak <= 1:
        raise FdsicError(f"--tx-peak is a share of full scale, from {LEAST_TX_PEAK:.3f} to 1, not {tx_peak}.")
    # Options that name no canceller mean the network here, whatever `only` says: released SHAPEs depend on that.
    default = shape.canceller if shape.stages else NETWORK.canceller
    loops = loops.defaulting_to(default) if loops else QuantizeOptions(shape.only or HAMMERSTEIN.canceller)
    loops = loops.allowing(samples_per_clock)
    if loops.canceller == BEST:
        raise FdsicError("with no capture there is no best canceller. Name one.")
    if loops.adapt and loops.preconditioner == "auto":
        # Where tx will lie in its band is not known yet.
        loops = replace(loops, preconditioner="complex")
    shape = replace(shape, only=loops.canceller, epochs=1)
    require_buildable(loops, shape)
    new = RunDirectory(folder)
    log.info(
        "Laying out a %s canceller of %s%s. Its coefficients are placeholders until it is calibrated or reloaded",
        loops.canceller,
        counted(shape.taps + sum(shape.stages.echo_taps), "tap"),
        f" for each of {shape.antennas} paths" if shape.antennas.are_several else "",
    )
    delay = max(STRONGEST_PATH - shape.taps // 2, LEAST_DELAY)
    with _unlogged():
        if shape.antennas.are_several and loops.kind == NETWORK:
            _train_copies(new, shape, delay, _placeholder)
        else:
            train(new, Source(), replace(shape, tx_channels=1, rx_channels=1), delay, _placeholder, is_placeholder=True)
        _quantize(new, loops, tx_peak)
        if shape.antennas.are_several and loops.kind != NETWORK:
            _widen(new, shape, loops)
    if (loss := new.results()["quantize"]["validation_loss_db"]) > NOTABLE_LOSS_DB:
        remedy = " Shift tx left ahead of the canceller, and give a larger --tx-peak." if tx_peak <= 1 / 2 else ""
        log.warning("In a simulation, fixed point costs this canceller %.1f dB.%s", loss, remedy)
    return new


def _quantize(directory: RunDirectory, loops: QuantizeOptions, tx_peak: float) -> None:
    stored = Stored(directory, "train")
    widths = first_widths(stored.trained[loops.kind])
    tx_scale = int(tx_peak * FULL_SCALE / np.abs(as_pairs(stored.dataset.capture.tx)).max())
    quantize(directory, replace(loops, widths=widths | dict(loops.widths), tx_scale=float(tx_scale)))


def _widen(directory: RunDirectory, shape: TrainOptions, loops: QuantizeOptions) -> None:
    """Replaces a run of one channel by its copies, and measures those."""
    one = Stored(directory, "quantize")
    design = widened(one.design, shape.antennas, loops.samples_per_clock)
    trained = Trained({kind: widened_model(model, shape.antennas) for kind, model in one.trained.models.items()})
    dataset = _train_copies(directory, shape, one.dataset.delay, lambda *_: trained)
    with directory.redo("quantize", (DESIGN,)) as draft, threadpool_limits(1):
        save_design(draft.folder / DESIGN, design)
        converter = Converter(trained[loops.kind], make_stimulus(dataset, design.tx_scale, design.rx_scale))
        draft.results = {"quantize": {**one.results["quantize"], **design_figures(design, converter)}}


def _train_copies(
    directory: RunDirectory, shape: TrainOptions, delay: int, fit: Callable[[Dataset, TrainOptions], Trained]
) -> Dataset:
    with directory.redo("train", (CAPTURE, MODEL)) as draft:
        dataset = split(simulate_copies(shape.antennas), delay, shape.taps)
        save_capture(draft.folder / CAPTURE, dataset.capture)
        trained = fit(dataset, shape)
        source = Source(tx_channels=shape.tx_channels, rx_channels=shape.rx_channels)
        of_capture: Results = capture_figures(dataset) | {"warnings": []}
        record(draft, source, shape, trained, of_capture, training_figures(trained, dataset, is_placeholder=True))
    return dataset


@contextmanager
def _unlogged() -> Iterator[None]:
    """What the stages say is about the simulated radio, and the user would take it to be about their own."""
    thread = threading.get_ident()

    def is_from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    log.addFilter(is_from_elsewhere)
    try:
        yield
    finally:
        log.removeFilter(is_from_elsewhere)


def _require_no_trained_run(directory: RunDirectory) -> None:
    if (directory.path / RESULTS).exists() and not directory.results()["capture"]["simulated"]:
        raise FdsicError(
            f"{directory.path} holds a model of a real capture. Give -o another folder, or build a radio on that "
            f"model with `fdsic verilog {directory.path} --radio`."
        )


def _placeholder(dataset: Dataset, options: TrainOptions) -> Trained:
    trained = training.train(dataset, replace(options, tables=1))
    if not isinstance(model := trained.models.get(HAMMERSTEIN), Hammerstein):
        return trained
    with threadpool_limits(1):
        shaped = fit_hammerstein(dataset, model.image_lags, LAGS[: options.tables - 1], stages=options.stages)
    return replace(trained, models=trained.models | {HAMMERSTEIN: shaped})
