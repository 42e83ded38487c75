"""Takes a user's network into a run: finds its conventions, puts an FIR beside it, and judges the result."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.capture.analysis.quick_fit import nonlinear_residual, spread_rows
from fdsic.capture.analysis.survey import Survey
from fdsic.capture.dataset import Dataset, split
from fdsic.capture.limits import MAX_TAPS
from fdsic.common.errors import CheckFailed, FdsicError
from fdsic.common.words import counted
from fdsic.model.cancellers.network import Network
from fdsic.model.exchange.canceller import canceller
from fdsic.model.exchange.dense import ACTIVATIONS, RELU
from fdsic.model.exchange.options import RX, UserNetwork
from fdsic.model.exchange.probe import Probe, Trial
from fdsic.model.exchange.readers.open import Loaded, load_network
from fdsic.model.exchange.search import Search
from fdsic.model.kinds import NETWORK
from fdsic.model.metrics import measure
from fdsic.model.options import TrainOptions, highest_order, network_name
from fdsic.model.trained import Trained
from fdsic.model.training import train

log = logging.getLogger("fdsic")

LEAST_GAIN_DB = 0.3
# Shares of the decibels that a quick polynomial gains over the FIR. Among so many conventions, even an untrained
# network finds one with nearly the first. A trained one passes the second under its own.
CHANCE_SHARE, CONVINCING_SHARE = 0.2, 0.5
NOTABLE_DB = 0.25
NOTABLY_BETTER_DB = 0.5
# A smooth activation can round off a ReLU network's kinks to some advantage, so only a large one refuses it.
DOUBTFUL_RELU_DB, NOT_RELU_DB = 0.5, 1.5


@dataclass(frozen=True, eq=False)
class Adopted:
    network: Network
    delay: int
    options: TrainOptions  # with the network's taps and layers
    figures: dict[str, str | None]  # for results.json
    warnings: list[str]

    def with_the_others(self, dataset: Dataset, options: TrainOptions) -> Trained:
        """The other cancellers are trained as ever, for comparison."""
        models = train(dataset, options, [kind for kind in options.kinds if kind != NETWORK]).models
        return Trained({kind: self.network if kind == NETWORK else models[kind] for kind in options.kinds})


class Candidate:
    """A network that has been read, and has not met the capture yet."""

    def __init__(self, given: UserNetwork) -> None:
        self.given = given
        self.loaded = load_network(given)

    def suited(self, options: TrainOptions) -> TrainOptions:
        """With an FIR as long as the network's input. Refuses options that ask for another network."""
        name, readings = self.loaded.name, self.loaded.readings
        tap_count = readings[0].tap_count
        asks_for_another = {
            "--epochs": options.epochs,
            "--max-multiplications": options.max_multiplications,
            f"--preset {options.preset}": options.preset in ("compact", "deep"),
            " ".join(options.stages.flags(options.taps)): options.stages,
            f"--only {options.only}": NETWORK not in options.kinds,
            "--hidden": options.hidden and all(each.hidden != options.hidden for each in readings),
        }
        if clash := next((flag for flag, is_given in asks_for_another.items() if is_given), None):
            raise FdsicError(f"--network gives a trained network, and {clash} asks for another canceller. Drop one.")
        if options.network_taps and len(options.network_taps) != tap_count:
            raise FdsicError(
                f"--network-taps names {counted(len(options.network_taps), 'tap')}, and {name} takes I and Q of "
                f"{tap_count}. Name that many, or drop it."
            )
        return _with_taps(options, max(options.taps, tap_count))

    def adopt(self, seen: Survey, options: TrainOptions, is_delay_given: bool) -> Adopted:
        """Raises CheckFailed if the network adds nothing to the FIR. Only the training part is read."""
        # Under a wrong scale a network may overflow, and then simply explains nothing.
        with threadpool_limits(1), np.errstate(all="ignore"):
            return _Adoption(self.loaded, self.given, seen, options, is_delay_given).result()


class _Adoption:
    def __init__(
        self, loaded: Loaded, given: UserNetwork, seen: Survey, options: TrainOptions, is_delay_given: bool
    ) -> None:
        self.loaded, self.given, self.options, self.is_delay_given = loaded, given, options, is_delay_given
        self.dataset = dataset = seen.dataset
        self.tap_count = loaded.readings[0].tap_count
        taps = sorted(options.network_taps or range(self.tap_count))
        pattern = tuple(tap - taps[0] for tap in taps)
        self.probe = probe = Probe(dataset, pattern)
        by_polynomial = nonlinear_residual(dataset, seen.strongest_tap, spread_rows(dataset))
        self.attainable_db = seen.cancellation_db(by_polynomial, dataset.training) - seen.training_db
        self.convincing_db = max(CONVINCING_SHARE * self.attainable_db, LEAST_GAIN_DB)
        by_chance_db = max(CHANCE_SHARE * self.attainable_db, LEAST_GAIN_DB)
        self.free = Search(probe, UserNetwork(given.network), pattern, probe.delays, by_chance_db, self.convincing_db)
        delays: range = probe.delays
        if is_delay_given:
            first = dataset.delay + taps[0]
            delays = range(first, first + 1 + (0 if options.network_taps else dataset.taps - probe.span))
        is_told = given.input_layout and given.tap_order and given.input_scale
        self.search = replace(
            self.free, given=given, delays=delays, least_db=LEAST_GAIN_DB if is_told else by_chance_db
        )

    def result(self) -> Adopted:
        trial = self.search.best(self.loaded.readings)
        warnings = self._judged(trial)
        delay, taps = self._window(trial, self.is_delay_given)
        dataset = split(self.dataset.capture, delay, taps)
        refitted = canceller(trial.dense, trial.conventions, dataset, refit=True)
        network = refitted if self.given.refit else canceller(trial.dense, trial.conventions, dataset, refit=False)
        flags = self._flags(trial, self.is_delay_given)
        log.info(
            "Taking %s as a %s network, with %s", self.loaded.name, network_name(self.tap_count, network.hidden), flags
        )
        if len(self.loaded.readings) > 1:
            log.info("Its layers were read as %s", trial.dense.order)
        gain = measure(refitted, dataset, dataset.validation) - measure(network, dataset, dataset.validation)
        if gain > NOTABLE_DB:
            log.info("--refit would fit the FIR as for fdsic's own cancellers, for %.1f dB more on validation", gain)
        options = replace(_with_taps(self.options, taps), hidden=network.hidden, network_taps=network.input_taps)
        figures = {"name": self.loaded.name, "sha256": self.loaded.sha256, "flags": flags}
        return Adopted(network, delay, options, figures, warnings)

    def _judged(self, trial: Trial) -> list[str]:
        """The warnings, unless it fails."""
        better = self._better_without_flags(trial)
        warnings = self._doubts_of_relu(better or trial)
        gain_db, remedy = trial.gain_db, self._causes()
        if better:
            flags = self._flags(better, is_fixed=False)
            remedy = f"It adds {better.gain_db:.1f} dB with these flags in the place of yours: {flags}"
        elif LEAST_GAIN_DB <= gain_db < self.search.least_db:
            remedy += (
                " An untrained network can gain as much. If yours is that weak, give its flags: "
                "--input-layout, --tap-order and --input-scale."
            )
        if gain_db < self.search.least_db:
            under = "with these flags" if better else "under any convention that fdsic knows"
            raise CheckFailed(
                f"{self.loaded.name} adds next to nothing to the FIR {under}: {gain_db:z.1f} dB on the training part "
                f"of {self.dataset.capture.name}. {remedy}"
            )
        if better or gain_db < self.convincing_db:
            warnings.append(f"Your network adds only {gain_db:.1f} dB to the FIR. {remedy}")
        return warnings

    def _better_without_flags(self, trial: Trial) -> Trial | None:
        if not self.is_delay_given and not replace(self.given, refit=False).flags:
            return None
        free = self.free.best(self.loaded.readings)
        return free if free.gain_db > max(trial.gain_db + NOTABLY_BETTER_DB, self.free.least_db) else None

    def _doubts_of_relu(self, trial: Trial) -> list[str]:
        """Where the file names no activation, the capture shows it. Raises FdsicError if that is clearly another."""
        if trial.dense.activation_is_stated:
            return []
        variants = {name: replace(trial.dense, activation=name) for name in ACTIVATIONS}
        conventions = trial.conventions
        by_relu = self.free.beside_an_fir(variants.pop(RELU), conventions)
        if by_relu < self.convincing_db:
            conventions = self.free.best(list(variants.values())).conventions
        gains = {name: self.free.beside_an_fir(dense, conventions) for name, dense in variants.items()}
        name = max(gains, key=gains.__getitem__)
        if gains[name] < max(by_relu + DOUBTFUL_RELU_DB, self.convincing_db):
            return []
        found = (
            f"{self.loaded.name} names no activation, and cancels {gains[name] - by_relu:.1f} dB more with {name} than "
            "with ReLU, the only one that fdsic builds."
        )
        if gains[name] > by_relu + NOT_RELU_DB:
            raise FdsicError(f"{found} Train it with ReLU. If it has ReLU, export it to ONNX, which says so.")
        return [f"{found} If it was not trained with ReLU, train it again."]

    def _window(self, trial: Trial, is_fixed: bool) -> tuple[int, int]:
        lags = trial.conventions.lags
        delay, taps = self.probe.window(lags, may_grow=not is_fixed and trial.conventions.network_target != RX)
        return (delay, taps) if taps <= MAX_TAPS else self.probe.window(lags, may_grow=False)

    def _flags(self, trial: Trial, is_fixed: bool) -> str:
        delay, taps = self._window(trial, is_fixed)
        flags = [f"--delay {delay}", f"--taps {taps}"]
        if self.tap_count < taps:
            flags.append("--network-taps " + ",".join(str(lag - delay) for lag in trial.conventions.lags))
        return " ".join(flags + trial.conventions.stated(self.given).flags)

    def _causes(self) -> str:
        if self.attainable_db < 2 * LEAST_GAIN_DB:
            return f"A polynomial adds {self.attainable_db:z.1f} dB, so this capture holds little distortion."
        causes = [
            "it was trained on another radio or level, or too briefly",
            "its inputs are not just I and Q of tx",
            "its taps have gaps, which --network-taps must name",
        ]
        if not self.loaded.readings[0].activation_is_stated:
            causes.append("its `forward` is not a plain chain with ReLU, which an ONNX export would show")
        return f"A polynomial adds {self.attainable_db:.1f} dB. Likely causes: {'; '.join(causes)}."


def _with_taps(options: TrainOptions, taps: int) -> TrainOptions:
    """The polynomial is only there for comparison, so its limit must not refuse a long network."""
    return replace(options, taps=taps, order=min(options.order, highest_order(taps)))
