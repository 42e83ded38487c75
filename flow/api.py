"""The public API. Each method imports what it needs, so that a quick command does not wait for slow libraries."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from fdsic.capture.source import Source
from fdsic.common.checks import converted
from fdsic.common.errors import CheckFailed, FdsicError
from fdsic.hdl.options import SynthOptions
from fdsic.interface.options import CoreOptions
from fdsic.model.exchange.options import RESIDUAL, UserNetwork
from fdsic.model.options import TrainOptions
from fdsic.quantize.options import BEST, DEFAULT_RELOAD_LOSS_DB, QuantizeOptions, SweepOptions, require_buildable
from fdsic.sim.options import SimOptions

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure

    from fdsic.hdl.component import Canceller
    from fdsic.model.exchange.training_data import TrainingData
    from fdsic.quantize.bittrue import BitTrueCanceller
    from fdsic.report.page import Pictures
    from fdsic.store import figures as typed
    from fdsic.store.directory import RunDirectory
    from fdsic.store.stored import Stored

Location = str | PathLike[str]
Options = TypeVar("Options")


class Run:
    """A run directory. Each stage method does what the command of its name does, and returns its results.

    In the examples of its methods, `tx` and `rx` are complex samples of a radio, and `run` is made so:

    >>> run = Run("example")
    >>> _ = run.train(Source.from_arrays(tx, rx), TrainOptions(only="linear"))
    >>> _ = run.quantize(), run.verilog()
    >>> run.path.name
    'example'
    """

    def __init__(self, path: Location) -> None:
        self.path: Path = converted("path", path, Path)

    @property
    def results(self) -> typed.RunResults:
        """The content of results.json, with an entry for each finished stage.

        >>> run.results["quantize"]["canceller"]
        'linear'
        """
        return cast("typed.RunResults", self._directory.results())

    def train(
        self,
        capture: Source | Location | None = None,
        options: TrainOptions | None = None,
        delay: int | None = None,
        *,
        network: UserNetwork | object = None,
    ) -> typed.TrainFigures:
        """Train the float cancellers; with no capture, on the simulated radio. `delay` is found unless it is given.

        `network` is one of your own, to use and not train: a `UserNetwork`, or anything that one takes.

        >>> figures = Run("trained").train(Source.from_arrays(tx, rx), TrainOptions(only="hammerstein"))
        >>> figures["hammerstein_db"] > figures["linear_db"] + 5
        True
        """
        from fdsic.stages.train import train

        options = _options("options", options, TrainOptions)
        train(self._directory, _source(capture), options, _delay(delay), network=_network(network))
        return self.results["train"]

    def quantize(self, options: QuantizeOptions | None = None) -> typed.QuantizeFigures:
        """Convert one canceller to fixed point.

        >>> run.quantize(QuantizeOptions("linear", bits=12))["widths"]
        {'tx': 12, 'fir': 12}
        """
        from fdsic.stages.quantize import quantize

        quantize(self._directory, _options("options", options, QuantizeOptions))
        return self.results["quantize"]

    def verilog(self, options: CoreOptions | None = None) -> typed.VerilogFigures:
        """Emit the core and its package into `rtl/`.

        >>> run.verilog(CoreOptions(cycles_per_sample=13))["multipliers"]
        4
        """
        from fdsic.stages import emit

        emit.verilog(self._directory, _options("options", options, CoreOptions))
        return self.results["verilog"]

    def software(self, *, max_delay: int | None = None) -> typed.SoftwareFigures:
        """Emit the C model and the GNU Radio block into `software/`. It takes the reloads of the run's core.

        >>> run.software()["shape_hash"] == run.results["verilog"]["shape_hash"]
        True
        """
        from fdsic.stages import emit

        emit.software(self._directory, converted("max_delay", max_delay, int | None))
        return self.results["software"]

    def sim(self, options: SimOptions | None = None) -> typed.SimFigures | typed.SoakFigures:
        """Check the Verilog against the bit-true model. Raises CheckFailed if they differ.

        >>> run.sim(SimOptions(samples=100))["mismatches"]
        0
        """
        from fdsic.stages import checks

        options = _options("options", options, SimOptions)
        if options.soak:
            checks.soak(self._directory, options.soak, options.seed)
            return self.results["soak"]
        checks.sim(self._directory, options)
        return self.results["sim"]

    def prove(self) -> typed.ProveFigures:
        """Prove the Verilog's stream, bus and bank rules for any traffic. Raises CheckFailed unless all are proved.

        >>> run.prove()["groups"]["bus"]["result"]
        'proved'
        """
        from fdsic.stages import checks

        checks.prove(self._directory)
        return self.results["prove"]

    def synth(self, options: SynthOptions | None = None) -> typed.SynthFigures:
        """Estimate the core's size, and on an ECP5 its speed.

        >>> run.synth(SynthOptions("xc7"))["dsps"] == run.results["verilog"]["multipliers"]
        True
        """
        from fdsic.stages import checks

        options = _options("options", options, SynthOptions)
        checks.synth(self._directory, options)
        return self.results["synth"][options.target]

    def sweep(self, options: SweepOptions | None = None) -> typed.SweepFigures | typed.SizesFigures:
        """Measure cancellation against word length, or against size.

        >>> points = run.sweep(SweepOptions(jobs=1))["points"]
        >>> points[0]["bits"], points[0]["cancellation_db"] < points[0]["float_db"]
        (4, True)
        """
        from fdsic.sweep.stage import sweep

        stage = sweep(self._directory, _options("options", options, SweepOptions))
        return self.results[stage]

    def report(self) -> Path:
        """Write one HTML page about the stages that exist.

        >>> run.report().name
        'report.html'
        """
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
        *,
        network: UserNetwork | object = None,
    ) -> typed.RunResults:
        """Train, quantize, verilog, sim and report. An earlier run here is kept until the new core is simulated.

        >>> results = Run("whole").run(Source.from_arrays(tx, rx), TrainOptions(only="linear"))
        >>> results["sim"]["cancellation_db"] == results["quantize"]["cancellation_db"]
        True
        """
        from concurrent.futures import ThreadPoolExecutor

        from fdsic.hdl.verilog.internals import require_internals
        from fdsic.sim.simulators import require_simulator
        from fdsic.stages.train import inputs_of, with_one_count

        sim = _options("sim", sim, SimOptions)
        failure = None
        source, train = with_one_count(_source(capture), _options("train", train, TrainOptions), _network(network))
        core = _options("core", core, CoreOptions)
        quantize = _options("quantize", quantize, QuantizeOptions).defaulting_to(train.canceller)
        quantize = quantize.allowing(core.samples_per_clock)
        require_buildable(quantize, train)
        if quantize.canceller != BEST and quantize.kind not in train.kinds:
            raise FdsicError(
                f"--only {train.only} does not train the {quantize.canceller} canceller. Drop one of them."
            )
        if sim.soak:
            raise FdsicError("`run` does not soak. Call `sim` with these options afterwards.")
        require_simulator(sim.simulator)
        require_internals()
        with self._directory.rebuilding(inputs_of(source, _network(network))) as folder, ThreadPoolExecutor(1) as pool:
            new = Run(folder)
            new.train(source, train, delay, network=network)
            new.quantize(quantize)
            new.verilog(core)
            # This process mostly waits for the simulator, so it draws the plots meanwhile.
            pictures = pool.submit(new._pictures)
            try:
                new.sim(sim)
            except CheckFailed as error:
                failure = CheckFailed(str(error).replace(str(folder), str(self.path)))
        from fdsic.report.page import report

        report(self._directory, pictures.result())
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
    ) -> typed.VerilogFigures:
        """Emit a first radio here, in the shape that the options give.

        With `quantize`, its canceller is built, which is the network unless it names another. Without, that of `only`
        is, or else the Hammerstein canceller.

        >>> Run("first").radio(TrainOptions(only="linear"), core=CoreOptions(5))["max_delay"]
        1023
        """
        from fdsic.stages.first_radio import first_radio

        quantize = converted("quantize", quantize, QuantizeOptions | None)
        train, core = _options("train", train, TrainOptions), _options("core", core, CoreOptions)
        first_radio(self._directory, train, quantize, core, converted("tx_peak", tx_peak, float))
        return self.results["verilog"]

    def cancel(
        self,
        capture: Source | Location | None,
        output: Location,
        *,
        plot: Location | None = None,
        force: bool = False,
        calibrate: bool = False,
    ) -> typed.CancelFigures:
        """Write the bit-true residual of a recording of any length. `plot` names a PNG of cancellation against time.

        With `force`, the outputs may replace any files but the inputs. With `calibrate`, a Hammerstein core starts in
        bypass and calibrates itself. The cancellation then counts from its first load.

        >>> run.cancel(Source.from_arrays(tx, rx), "residual.cf32")["cancellation_db"] > 30
        True
        """
        from fdsic.apply.cancel import cancel

        paths = converted("output", output, Path), converted("plot", plot, Path | None)
        flags = converted("force", force, bool), converted("calibrate", calibrate, bool)
        return cancel(self._stored("quantize"), _source(capture), *paths, *flags)

    def reload(
        self,
        core: Location,
        output: Location,
        max_loss: float = DEFAULT_RELOAD_LOSS_DB,
        simulator: str | None = None,
        *,
        force: bool = False,
    ) -> typed.ReloadFigures:
        """Write the register sequence that loads this run's model into `core`; a `simulator` tries it first.

        With `force`, it may replace any file but an input.

        >>> today = Run("today")
        >>> _ = today.train(Source.from_arrays(tx, 0.5j * rx), TrainOptions(only="linear"))
        >>> today.reload(run.path, "writes.txt")["cancellation_db"] > 30
        True
        """
        from fdsic.stages.reload import reload

        check = SimOptions(simulator) if simulator else None
        paths = converted("core", core, Path), converted("output", output, Path)
        max_loss = converted("max_loss", max_loss, float)
        return reload(self._stored("train"), *paths, max_loss, check, converted("force", force, bool))

    def canceller(self) -> BitTrueCanceller:
        """The bit-true model, as after reset. `process(tx, rx)` maps (I, Q) rows of port codes to the output's.

        With several channels, a row has I and Q of each in turn.

        >>> codes = np.zeros((1000, 2), np.int16)
        >>> run.canceller().process(codes, codes).shape
        (1000, 2)
        """
        from fdsic.quantize.bittrue import BitTrueCanceller

        return BitTrueCanceller(self._stored("quantize").design)

    def component(self, options: CoreOptions | None = None) -> Canceller:
        """The core as an Amaranth component in the `sync` domain, with the streams `tx`, `rx` and `residual`.

        Each call gives a new one. The options are those of the run's Verilog, unless others are given.

        >>> core = run.component()
        >>> core.residual.payload.i.shape(), core.latency == run.results["verilog"]["latency_cycles"]
        (signed(16), True)
        """
        from fdsic.stages.exchange import component

        return component(self._stored("quantize"), converted("options", options, CoreOptions | None))

    def dataset(self, *, target: str = RESIDUAL) -> TrainingData:
        """The aligned `inputs`, the `targets` and the split, for a training loop of your own.

        The targets are what an FIR leaves of rx, or with `target="rx"` all of it.

        >>> data = run.dataset()
        >>> data.inputs.shape[1], data.cancellation_db(0 * data.targets[data.test], data.test) > 30
        (26, True)
        """
        from fdsic.model.exchange.training_data import training_data

        return training_data(self._stored("train").dataset, converted("target", target, str))

    def export(self, output: Location, *, force: bool = False) -> Path:
        """Write the float network as .onnx or .safetensors. With `force`, it may replace any file but the run's.

        >>> small = Run("small")
        >>> _ = small.train(Source.from_arrays(tx, rx), TrainOptions(only="network", hidden=(2,), epochs=1))
        >>> small.export("network.safetensors").name
        'network.safetensors'
        """
        from fdsic.stages.exchange import export

        path = converted("output", output, Path)
        export(self._stored("train"), path, converted("force", force, bool))
        return path

    def residual(self, tx: object, rx: object, *, bit_true: bool = False, canceller: str | None = None) -> np.ndarray:
        """What is left of each sample of `rx`, in its units: in float, or as the core would leave it.

        In float nothing tracks or adapts, and `canceller` may name any that was trained: "linear", "polynomial",
        "reduced_polynomial", "network" or "hammerstein". The default is the one that becomes the core.

        >>> left, exact = run.residual(tx, rx), run.residual(tx, rx, bit_true=True)
        >>> bool(np.std(left - exact) < np.std(left) < np.std(rx) / 30)
        True
        """
        from fdsic.apply import notebook

        source = Source.from_arrays(tx, rx)
        canceller = converted("canceller", canceller, str | None)
        if not converted("bit_true", bit_true, bool):
            return notebook.float_residual(self._stored("train"), source, canceller)
        if canceller:
            raise FdsicError("the bit-true canceller is the one that was quantized. Drop `canceller`.")
        return notebook.bit_true_residual(self._stored("quantize"), source)

    def coefficients(self, canceller: str | None = None) -> dict[str, Any]:
        """A float canceller's `delay`, `dc`, `fir` and whatever else it has. `canceller` is as for `residual`.

        >>> fitted = run.coefficients()
        >>> estimate = np.convolve(tx, np.pad(fitted["fir"], (fitted["delay"], 0)))[: len(rx)] + fitted["dc"]
        >>> np.allclose(rx - estimate, run.residual(tx, rx))
        True
        """
        from fdsic.apply import notebook

        return notebook.coefficients(self._stored("train"), converted("canceller", canceller, str | None))

    def plots(self) -> dict[str, Figure]:
        """The report's plots by name, as Matplotlib figures.

        >>> run.plots()["spectrum"].savefig("spectrum.pdf")
        >>> sorted(run.plots())
        ['changes', 'spectrum']
        """
        from fdsic.report.page import plots_of

        return {plot.name: plot.finished() for plot in plots_of(self._stored("train"))}

    def _pictures(self) -> Pictures:
        from threadpoolctl import threadpool_limits

        from fdsic.report.page import pictures_of

        # Further threads of BLAS would only take cores from the simulators.
        with threadpool_limits(1, user_api="blas"):
            return pictures_of(self._stored("quantize"))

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


def _network(network: object) -> UserNetwork | None:
    given = network if isinstance(network, UserNetwork) else UserNetwork(network)
    return None if given.network is None else given


def _delay(delay: int | None) -> int | None:
    return converted("delay", delay, int | None)
