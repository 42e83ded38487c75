"""The public API. Each method imports what it needs, so that a quick command does not wait for slow libraries."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from fdsic.capture.source import Source
from fdsic.common.checks import converted
from fdsic.common.errors import CheckFailed, FdsicError
from fdsic.hdl.options import CoreOptions, SynthOptions
from fdsic.model.options import TrainOptions
from fdsic.quantize.options import BEST, DEFAULT_RELOAD_LOSS_DB, QuantizeOptions, SweepOptions
from fdsic.sim.options import SimOptions

if TYPE_CHECKING:
    from fdsic.quantize.bittrue import BitTrueCanceller
    from fdsic.store.directory import RunDirectory
    from fdsic.store.stored import Stored

Location = str | PathLike[str]
Figures = dict[str, Any]
Options = TypeVar("Options")


class Run:
    """A run directory. Each stage method does what the command of its name does, and returns its results."""

    def __init__(self, path: Location) -> None:
        self.path: Path = converted("path", path, Path)

    @property
    def results(self) -> Figures:
        """The content of results.json."""
        return self._directory.results()

    def train(
        self,
        capture: Source | Location | None = None,
        options: TrainOptions | None = None,
        delay: int | None = None,
    ) -> Figures:
        from fdsic.train import train

        train(self._directory, _source(capture), _options("options", options, TrainOptions), _delay(delay))
        return self.results["train"]

    def quantize(self, options: QuantizeOptions | None = None) -> Figures:
        from fdsic import stages

        options = converted("options", options, QuantizeOptions | None)
        stages.quantize(self._directory, options or QuantizeOptions(self._stored("train").train_options.canceller))
        return self.results["quantize"]

    def verilog(self, options: CoreOptions | None = None) -> Figures:
        from fdsic import stages

        stages.verilog(self._directory, _options("options", options, CoreOptions))
        return self.results["verilog"]

    def sim(self, options: SimOptions | None = None) -> Figures:
        from fdsic import stages

        stages.sim(self._directory, _options("options", options, SimOptions))
        return self.results["sim"]

    def synth(self, options: SynthOptions | None = None) -> Figures:
        from fdsic import stages

        options = _options("options", options, SynthOptions)
        stages.synth(self._directory, options)
        return self.results["synth"][options.target]

    def sweep(self, options: SweepOptions | None = None) -> Figures:
        from fdsic.sweep.stage import sweep

        stage = sweep(self._directory, _options("options", options, SweepOptions))
        return self.results[stage]

    def report(self) -> Path:
        from fdsic.report.page import report
        from fdsic.store.directory import REPORT

        report(self._directory)
        return self.path / REPORT

    def run(
        self,
        capture: Source | Location | None = None,
        train: TrainOptions | None = None,
        quantize: QuantizeOptions | None = None,
        core: CoreOptions | None = None,
        sim: SimOptions | None = None,
        delay: int | None = None,
    ) -> Figures:
        """Train, quantize, verilog, sim and report. An earlier run here is kept until the new core is simulated."""
        from fdsic.capture.load import input_files
        from fdsic.sim.simulators import require_simulator

        source, sim, failure = _source(capture), _options("sim", sim, SimOptions), None
        train = _options("train", train, TrainOptions)
        quantize = converted("quantize", quantize, QuantizeOptions | None) or QuantizeOptions(train.canceller)
        if quantize.canceller != BEST and quantize.kind not in train.kinds:
            raise FdsicError(
                f"--only {train.only} does not train the {quantize.canceller} canceller. Drop one of them."
            )
        core = _options("core", core, CoreOptions)
        require_simulator(sim.simulator)
        with self._directory.rebuilding(input_files(source)) as folder:
            new = Run(folder)
            new.train(source, train, delay)
            new.quantize(quantize)
            new.verilog(core)
            try:
                new.sim(sim)
            except CheckFailed as error:
                failure = CheckFailed(str(error).replace(str(folder), str(self.path)))
        self.report()
        if failure:
            raise failure
        return self.results

    def radio(
        self,
        train: TrainOptions | None = None,
        quantize: QuantizeOptions | None = None,
        core: CoreOptions | None = None,
        *,
        tx_peak: float = 1.0,
    ) -> Figures:
        """Emit a first radio here, in the shape that the options give. A Hammerstein one, unless they name another."""
        from fdsic.radio.first import first_radio

        quantize = converted("quantize", quantize, QuantizeOptions | None)
        train, core = _options("train", train, TrainOptions), _options("core", core, CoreOptions)
        first_radio(self._directory, train, quantize, core, converted("tx_peak", tx_peak, float))
        return self.results["verilog"]

    def cancel(self, capture: Source | Location | None, output: Location, *, plot: Location | None = None) -> Figures:
        from fdsic.cancel import cancel

        paths = converted("output", output, Path), converted("plot", plot, Path | None)
        return cancel(self._stored("quantize"), _source(capture), *paths)

    def reload(
        self,
        core: Location,
        output: Location,
        max_loss: float = DEFAULT_RELOAD_LOSS_DB,
        simulator: str | None = None,
    ) -> Figures:
        """Write the register sequence that loads this run's model into `core`; a `simulator` tries it first."""
        from fdsic.reload import reload

        check = SimOptions(simulator) if simulator else None
        paths = converted("core", core, Path), converted("output", output, Path)
        return reload(self._stored("train"), *paths, converted("max_loss", max_loss, float), check)

    def canceller(self) -> BitTrueCanceller:
        """The bit-true model, as after reset. `process(tx, rx)` maps (I, Q) rows of port codes to the output's."""
        from fdsic.quantize.bittrue import BitTrueCanceller

        return BitTrueCanceller(self._stored("quantize").design)

    @property
    def _directory(self) -> RunDirectory:
        from fdsic.store.directory import RunDirectory

        return RunDirectory(self.path)

    def _stored(self, needs: str) -> Stored:
        from fdsic.store.stored import Stored

        return Stored(self._directory, needs)


def _source(capture: Source | Location | None) -> Source:
    given = converted("capture", capture, Source | str | None)
    return given if isinstance(given, Source) else Source(given)


def _options(name: str, given: Options | None, kind: type[Options]) -> Options:
    return converted(name, given, kind | None) or kind()


def _delay(delay: int | None) -> int | None:
    return converted("delay", delay, int | None)
