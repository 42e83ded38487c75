"""Finds the conventions that a network was trained under: correlation proposes, and the residual of a fit decides."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from fdsic.common.dsp import Reals, as_pairs, zero_padded
from fdsic.common.progress import progress
from fdsic.model.exchange.canceller import TRAINED_TOGETHER_DB
from fdsic.model.exchange.conventions import Conventions, Pair, pair, rounded, rounded_pair
from fdsic.model.exchange.dense import Dense
from fdsic.model.exchange.options import LAYOUTS, OUTPUT_ORDERS, RESIDUAL, RX, TAP_ORDERS, UserNetwork
from fdsic.model.exchange.probe import FINAL_ROWS, RANKING_ROWS, Probe, Trial
from fdsic.model.fit.polynomial import tx_rms

# What a less plain convention must gain to be preferred.
MARGIN_DB = 0.05
FINALISTS = 3
SEARCHED_READINGS = 12
SCALE_OCTAVES = np.arange(-5, 5.1, 0.5)
REFINING_STEPS = 12
# How far refining may go: in the logarithms of the scale and of I's share over Q's, then in offsets over tx's RMS.
COMMON_SCALE, EACH_ON_ITS_OWN = (1.0,), (0.2, 0.1, 0.3, 0.3)

Scaling = tuple[Pair, Pair]


@dataclass(frozen=True, eq=False)
class Search:
    probe: Probe
    given: UserNetwork
    pattern: tuple[int, ...]  # the network's taps, from 0
    delays: Sequence[int]  # of its newest tap
    least_db: float  # a smaller gain over the FIR is none
    convincing_db: float  # a gain that only the right reading gives

    def best(self, readings: Sequence[Dense]) -> Trial:
        """Variants of one network get a whole search in turn, until one convinces.

        A nearly right one may, so all are then ranked under its orders and taps, and the leader is searched too.
        """
        trials: dict[Dense, Trial] = {}
        for dense in progress("conventions", readings[:SEARCHED_READINGS], unit="reading"):
            trials[dense] = self._of_reading(dense)
            if trials[dense].gain_db >= self.convincing_db:
                break
        fed = self._rescaled(_plainest(trials.values()).conventions)

        def likeness(dense: Dense) -> float:
            return max(self.probe.likeness(self.probe.outputs(dense, each, RANKING_ROWS)).max() for each in fed)

        leader = max(progress("readings", readings, unit="reading"), key=likeness)
        return _plainest([*trials.values(), trials.get(leader) or self._of_reading(leader)])

    def beside_an_fir(self, dense: Dense, conventions: Conventions) -> float:
        """The most gain with these orders and taps, if the FIR makes up for what it can."""
        fed = self._rescaled(replace(conventions, network_target=RESIDUAL, is_fir_apart=False))
        return max(self.probe.trial(dense, each, self.given, is_free=True).gain_db for each in fed)

    def _rescaled(self, conventions: Conventions) -> list[Conventions]:
        """As they are, and with each usual scaling."""
        usual = (replace(conventions, input_scale=s, input_offset=o) for s, o in self._usual_scalings)
        return [conventions, *usual]

    def _of_reading(self, dense: Dense) -> Trial:
        finalists = [self._refined(dense, conventions, COMMON_SCALE) for conventions in self._proposals(dense)]
        # With I and Q exchanged on both sides, a short network does much the same but for a turn of its output.
        best = max(finalists, key=lambda trial: trial.gain_db - MARGIN_DB * (abs(trial.conventions.output_phase) > 10))
        if self.given.network_target is None and self.probe.is_mostly_rx(best):
            alone = self._settled(dense, replace(best.conventions, network_target=RX))
            if alone.gain_db >= self.least_db:
                return alone
        together = self._settled(dense, best.conventions)
        apart = self._settled(dense, replace(together.conventions, is_fir_apart=True))
        return together if together.gain_db > apart.gain_db + TRAINED_TOGETHER_DB else apart

    def _proposals(self, dense: Dense) -> list[Conventions]:
        """The most promising orders of the inputs and outputs, each with its best delay and scaling."""
        given = self.given
        allowed = np.array(self.delays) - self.probe.delays.start
        scalings = [*self._usual_scalings, *self._scale_grid(dense)]
        best: dict[tuple[str, str, str], tuple[float, Conventions]] = {}
        for layout, order, (scale, offset) in product(
            _among(given.input_layout, LAYOUTS), _among(given.tap_order, TAP_ORDERS), scalings
        ):
            fed = Conventions(
                self.pattern, layout, order, scale, offset, network_target=given.network_target or RESIDUAL
            )
            outputs = self.probe.outputs(dense, fed, RANKING_ROWS)
            for output_order in _among(given.output_order, OUTPUT_ORDERS):
                likeness = self.probe.likeness(outputs if output_order == "iq" else outputs.conj())[allowed]
                key = layout, order, output_order
                if key not in best or likeness.max() > best[key][0]:
                    lags = tuple(self.delays[int(likeness.argmax())] + tap for tap in self.pattern)
                    best[key] = likeness.max(), replace(fed, lags=lags, output_order=output_order)
        return [conventions for _, conventions in sorted(best.values(), key=lambda entry: -entry[0])[:FINALISTS]]

    def _settled(self, dense: Dense, rough: Conventions) -> Trial:
        """The plainest scaling and output that do about as well as any."""
        common = self._refined(dense, rough, COMMON_SCALE).conventions
        scale = common.input_scale[0]
        near = [2.0 ** round(np.log2(abs(scale))), rounded(scale, 1), rounded(scale, 2)]
        scalings = [*self._usual_scalings, *(self._unless_given(pair(each), common.input_offset) for each in near)]
        fed = [replace(rough, input_scale=scale, input_offset=offset) for scale, offset in scalings]
        fed += [common, self._refined(dense, common, EACH_ON_ITS_OWN).conventions]
        trials = [self.probe.trial(dense, each, self.given, is_free=True) for each in fed]
        chosen = _plainest(trials)
        unturned = replace(self.given, output_phase=self.given.output_phase or 0.0)
        unscaled = replace(unturned, output_scale=self.given.output_scale or 1.0)
        outputs = (unscaled, False), (unturned, False), (unturned, True), (self.given, True)
        return _plainest(self.probe.trial(dense, chosen.conventions, *each, FINAL_ROWS) for each in outputs)

    def _refined(self, dense: Dense, start: Conventions, reach: tuple[float, ...]) -> Trial:
        """With the scaling of the input that does best near that of `start`."""

        def trial(steps: Reals, form: Callable[..., Pair] = pair) -> Trial:
            common, apart, *shifts = zero_padded(steps, len(EACH_ON_ITS_OWN))
            scale = start.input_scale * np.exp([common + apart, common - apart])
            offset = start.input_offset + self._tx_rms * np.array(shifts)
            scale, offset = self._unless_given(form(scale), form(offset))
            fed = replace(start, input_scale=scale, input_offset=offset)
            return self.probe.trial(dense, fed, self.given, is_free=True)

        # The solver counts from one and not from zero, because its steps are in proportion to its start.
        ones = np.ones(len(reach))
        unit = np.linalg.norm(trial(0 * ones).left) or 1.0
        fit = least_squares(
            lambda steps: trial(steps - ones).left.view(np.float64) / unit,
            ones,
            bounds=(ones - reach, ones + reach),
            ftol=1e-4,
            max_nfev=REFINING_STEPS,
        )
        return trial(fit.x - ones, rounded_pair)

    @cached_property
    def _usual_scalings(self) -> list[Scaling]:
        """None; unit power, of tx or of I and Q; a peak of 1; standardised; and the ranges 0 to 1 and -1 to 1."""
        tx = self.probe.dataset.tx[self.probe.dataset.training]
        parts = as_pairs(tx)
        low, high, rms = parts.min(axis=0), parts.max(axis=0), self._tx_rms
        divisors = 1.0, rms, rms / 2**0.5, np.abs(tx).max(), np.abs(parts).max()
        usual = [(pair(divisor), pair(0.0)) for divisor in divisors]
        usual += [(parts.std(axis=0), parts.mean(axis=0)), (high - low, low), ((high - low) / 2, (high + low) / 2)]
        scalings = (
            self._unless_given(rounded_pair(1 / np.array(divisor)), rounded_pair(offset))
            for divisor, offset in usual
            if min(divisor) > 0
        )
        return list(dict.fromkeys(scalings))

    def _scale_grid(self, dense: Dense) -> Iterator[Scaling]:
        """Around the scale at which tx would reach the kinks of the first layer's neurons."""
        lengths = np.linalg.norm(dense.weights[0], axis=1)
        kinks = np.abs(dense.biases[0]).sum() / (lengths.sum() or 1.0)
        if self.given.input_scale is None and kinks:
            for octave in SCALE_OCTAVES:
                yield self._unless_given(rounded_pair(kinks * 2**octave / self._tx_rms), pair(0.0))

    def _unless_given(self, scale: Pair, offset: Pair) -> Scaling:
        given = self.given
        return pair(given.input_scale or scale), pair(offset if given.input_offset is None else given.input_offset)

    @cached_property
    def _tx_rms(self) -> float:
        return tx_rms(self.probe.dataset)


def _among(given: str | None, choices: Sequence[str]) -> Sequence[str]:
    return [given] if given else choices


def _plainest(trials: Iterable[Trial]) -> Trial:
    """The first that does about as well as the best."""
    trials = list(trials)
    best_db = max(trial.gain_db for trial in trials)
    return next(trial for trial in trials if trial.gain_db >= best_db - MARGIN_DB)
