"""Fits the Hammerstein canceller, by Gauss-Newton steps on all its coefficients together.

The main table is fitted first. Around that fit the model is nearly linear in any further table, so one pass over
the samples lets validation judge every set of lags, and how smooth the tables should be.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Reals, Samples, lagged, power
from fdsic.common.progress import progress
from fdsic.model.cancellers.hammerstein import (
    HALF_FILTER,
    MAIN,
    MAX_LAG,
    SPLINE_ORDER,
    Hammerstein,
    Lags,
    half_earlier,
    half_later,
    spline,
)
from fdsic.model.fit.groups import placed_groups, with_history
from fdsic.model.fit.least_squares import RIDGES, blocks
from fdsic.model.fit.linear import fit_linear
from fdsic.model.kinds import Kind
from fdsic.model.options import TrainOptions
from fdsic.model.profiles import NO_STAGES, Stages
from fdsic.model.synthesizers import phase_noise, turn

SIZE_FLAGS = "--taps or --tables"

IMAGE_TAPS = 3
# The other tables are small corrections, and need less detail than the main one.
MAIN_POINTS, SIDE_POINTS = 19, 6
MAX_CARRIER_LAG = 2
# Weights of the tables' curvature against the residual, with tx and rx at unit power.
STIFFNESSES = np.logspace(-12, -3, 10)
START_STIFFNESS = 1e-9
# The FIR and the tables could trade a common gain. This weight on each table's mean holds that at zero.
# It also leaves all that is linear to the FIR, which the linear mode relies on.
ANCHOR = 1e-2
# Tables on one carrier share a product. Allowing a carrier for every so many tables bounds the cost.
TABLES_PER_CARRIER = 2
# A further table must be worth this share of the residual (0.004 dB), beyond what chance gives.
LEAST_GAIN = 1e-3
CHANCE_DEVIATIONS = 2
CONVERGED = 1e-4
MAX_STEPS = 60
MAX_HALVINGS = 8
NUDGE = 1e-6


def parameters(kind: Kind, options: TrainOptions) -> int:
    stages = options.stages
    points = MAIN_POINTS * (1 + stages.half_sample) + SIDE_POINTS * (options.tables - 1)
    return 2 * (options.taps + sum(stages.echo_taps) + IMAGE_TAPS + points)


def fit(kind: Kind, dataset: Dataset, options: TrainOptions) -> tuple[Hammerstein, None]:
    # The core looks ahead by delaying tx less, so it cannot look further than the delay.
    # One with a half sample looks so far anyway that rx has to wait for it.
    room = len(HALF_FILTER) if options.half_sample else dataset.alignment.tx_delay
    image_lags = tuple(range(-min(room, 1), IMAGE_TAPS - min(room, 1)))
    earliest = -min(room + image_lags[0], MAX_LAG)
    candidates = [
        (carrier, envelope)
        for carrier in range(max(earliest, -MAX_CARRIER_LAG), MAX_CARRIER_LAG + 1)
        for envelope in range(earliest, MAX_LAG + 1)
        if abs(carrier - envelope) <= MAX_CARRIER_LAG and (carrier, envelope) != MAIN
    ]
    return fit_hammerstein(dataset, image_lags, candidates, options.tables - 1, options.stages), None


def fit_hammerstein(
    dataset: Dataset,
    image_lags: tuple[int, ...],
    candidates: Sequence[Lags],
    most: int | None = None,
    stages: Stages = NO_STAGES,
) -> Hammerstein:
    """Beside the main table, the best `most` of the candidates or fewer; with None, all of them."""
    seen = slice(0, dataset.training.stop)
    tx_unit, rx_unit = (power(signal[dataset.training]) ** 0.5 for signal in (dataset.tx, dataset.rx))
    problem = _Problem(dataset.tx[seen] / tx_unit, dataset.rx[seen] / rx_unit, dataset.positions[seen])
    model = _first_guess(dataset, image_lags, stages, float(np.abs(problem.tx).max()))
    dataset = with_history(dataset, model.groups)
    model = replace(model, fir=model.fir * tx_unit / rx_unit, offset=model.offset / rx_unit)
    model = problem.converge(model, dataset.fitting, START_STIFFNESS)
    model = replace(model, peak=float(np.abs(model.mixed(problem.tx)).max()))

    trial = _Trial(problem, _with_tables(model, candidates), dataset)
    chosen = list(candidates) if most is None else sorted(trial.best_lags(most))
    model = problem.converge(_with_tables(model, chosen), dataset.training, trial.stiffness(chosen))

    # The last word on the FIR goes to the usual ridge, which keeps its taps small.
    model = replace(model, peak=model.peak * tx_unit, offset=model.offset * rx_unit)
    linear = fit_linear(around_the_fir(model, dataset), groups=model.groups)
    model = replace(model, fir=linear.fir, offset=linear.offset)
    if not stages.phase_tracker:
        return model
    estimate = model.estimate_part(dataset.tx[seen], dataset.training, dataset.kept)
    return replace(model, phase_noise=phase_noise(dataset.rx[dataset.training] - estimate, estimate - model.offset))


def around_the_fir(model: Hammerstein, dataset: Dataset) -> Dataset:
    """With the FIR's input as tx, and what it should give as rx. Its tx ends with the training part."""
    amplified = model.amplified(dataset.tx[: dataset.training.stop])
    return replace(dataset, tx=amplified, rx=model.before_the_receiver(dataset.rx, dataset.positions))


def _first_guess(dataset: Dataset, image_lags: tuple[int, ...], stages: Stages, peak: float) -> Hammerstein:
    """The linear canceller, with all else at zero."""
    offset = dataset.carrier_offset
    steady = replace(dataset, rx=dataset.rx * turn(-offset, dataset.positions)) if offset else dataset
    groups = placed_groups(steady, steady.tx, stages.echo_taps)
    linear, blank = fit_linear(with_history(steady, groups), groups=groups), np.zeros(MAIN_POINTS, complex)
    return Hammerstein(
        *(linear.fir, linear.offset, image_lags, np.zeros(len(image_lags), complex), (MAIN,), (blank,), peak),
        half=blank if stages.half_sample else None,
        rx_image=0j if stages.rx_image else None,
        carrier_offset=offset if stages.phase_tracker else None,
        groups=groups,
    )


def _with_tables(model: Hammerstein, lags: Sequence[Lags]) -> Hammerstein:
    empty = [np.zeros(SIDE_POINTS, complex)] * len(lags)
    return replace(model, lags=(*model.lags, *lags), tables=(*model.tables, *empty))


def _parts(model: Hammerstein) -> list[Samples]:
    """The image, the FIR, the offset with the receiver's image, and then each spline."""
    of_receiver = [model.offset] if model.rx_image is None else [model.offset, model.rx_image]
    halves = [] if model.half is None else [model.half]
    return [model.image, model.fir, np.array(of_receiver, complex), *halves, *model.tables]


def _vector(model: Hammerstein) -> Reals:
    """The coefficients as real numbers: I and Q of each in turn."""
    return np.concatenate(_parts(model)).view(np.float64)


def _edges(model: Hammerstein) -> NDArray[np.int64]:
    """Where each of `_parts` ends among the complex coefficients."""
    return np.cumsum(list(map(len, _parts(model))))


def _from_vector(model: Hammerstein, vector: Reals) -> Hammerstein:
    image, fir, of_receiver, *tables = np.split(vector.view(np.complex128), _edges(model)[:-1])
    half = None if model.half is None else tables.pop(0)
    offset, rx_image = complex(of_receiver[0]), None if model.rx_image is None else complex(of_receiver[1])
    return replace(model, image=image, fir=fir, offset=offset, rx_image=rx_image, half=half, tables=tuple(tables))


class _Problem:
    """tx and rx of the training part, at unit power."""

    def __init__(self, tx: Samples, rx: Samples, times: NDArray[np.int64]) -> None:
        self.tx = tx
        self.rx = rx
        self.times = times

    def converge(self, model: Hammerstein, part: slice, stiffness: float) -> Hammerstein:
        penalty = self.penalty(model, stiffness)

        def cost(candidate: Hammerstein) -> float:
            vector = _vector(candidate)
            return power((self.rx - candidate.estimate(self.tx, self.times))[part]) + float(vector @ penalty @ vector)

        least = cost(model)
        with progress("gain tables", unit=" steps") as bar:
            for _ in range(MAX_STEPS):
                vector = _vector(model)
                before = least
                step = _step(self.moments(model, part), penalty, vector)
                for halvings in range(MAX_HALVINGS):
                    candidate = _from_vector(model, vector + step / 2**halvings)
                    if (reached := cost(candidate)) < least:
                        model, least = candidate, reached
                        break
                if model.carrier_offset:
                    model = self._with_finer_offset(model, part)
                    least = cost(model)
                bar.update()
                if least >= before * (1 - CONVERGED):
                    break
        return model

    def _with_finer_offset(self, model: Hammerstein, part: slice) -> Hammerstein:
        """By least squares on the slope of the residual's phase. The taps keep the phase in the part's middle."""
        estimate = model.estimate(self.tx, self.times)[part] - model.offset
        weights = np.abs(estimate) ** 2
        middle = np.average(self.times[part], weights=weights)
        times = self.times[part] - middle
        across = ((self.rx[part] - model.offset - estimate) * estimate.conj()).imag
        change = float(times @ across / (2 * np.pi * (times**2 @ weights)))
        fir = model.fir * np.exp(-2j * np.pi * change * middle)
        return replace(model, carrier_offset=(model.carrier_offset or 0) + change, fir=fir)

    def penalty(self, model: Hammerstein, stiffness: float) -> Reals:
        """The matrix of a quadratic cost on `_vector`. It keeps the tables straight where samples are rare."""
        edges = _edges(model)
        matrix = RIDGES[0] * np.eye(edges[-1])
        means = {count: self._spline_means(count, model.peak) for count in set(map(len, model.tables))}
        for start, stop in pairwise(edges[2:]):
            count = stop - start
            curvature = np.diff(np.eye(count), 2, axis=0) * (count - SPLINE_ORDER + 1) ** 1.5
            anchor = ANCHOR * np.outer(means[count], means[count])
            matrix[start:stop, start:stop] += stiffness * (curvature.T @ curvature + np.eye(count)) + anchor
        return np.kron(matrix, np.eye(2))

    def moments(self, model: Hammerstein, part: slice) -> Reals:
        """Mean products of the estimate's derivatives by each of `_vector`, and lastly of the residual."""
        history, future = model.reach
        gram: np.ndarray = np.zeros(())
        for block in blocks(part):
            start = max(block.start - history, 0)
            rows = self._derivatives(model, slice(start, block.stop + future))
            rows = rows[:, block.start - start : block.stop - start]
            gram = gram + rows.conj() @ rows.T
        # A complex row stands for two real ones: itself, and j times itself. The image's are real rows already.
        real = np.kron(gram.real, np.eye(2)) + np.kron(gram.imag, [[0, -1], [1, 0]])
        image_rows = 2 * len(model.image)
        kept = [*range(0, 2 * image_rows, 2), *range(2 * image_rows, len(real) - 1)]
        return real[np.ix_(kept, kept)] / (part.stop - part.start)

    def _derivatives(self, model: Hammerstein, part: slice) -> Samples:
        tx = self.tx[part]
        used = [index for index, points in enumerate(model.tables) if index == 0 or points.any()]
        fitted = replace(model, lags=tuple(model.lags[i] for i in used), tables=tuple(model.tables[i] for i in used))
        mixed = model.mixed(tx)
        amplified = fitted.amplified(tx)
        # The image moves the envelope too, so its I and Q act differently and each gets a row.
        nudges = NUDGE * np.eye(2 * len(model.image)).view(np.complex128)
        of_image = [(replace(fitted, image=model.image + nudge).amplified(tx) - amplified) / NUDGE for nudge in nudges]
        splines = {n: spline(np.eye(n), np.abs(mixed) / model.peak).T for n in set(map(len, model.tables))}
        of_tables = [
            lagged(mixed, carrier) * lagged(shape, envelope)
            for (carrier, envelope), points in zip(model.lags, model.tables, strict=True)
            for shape in splines[len(points)]
        ]
        if model.half is not None:
            between = half_later(mixed)
            shapes = spline(np.eye(len(model.half)), np.abs(between) / model.peak).T
            of_tables = [half_earlier(between * shape) for shape in shapes] + of_tables
        # These leave out that the receiver's image mirrors them too, which only slows the fit.
        times, heard = self.times[part], model.heard(amplified)
        turned = model.turn(times)
        return np.array(
            [
                *(model.heard(row) * turned for row in of_image),
                *(lagged(amplified, lag) * turned for lag in model.fir_lags),
                np.ones_like(tx),
                *([] if model.rx_image is None else [(heard * turned).conj()]),
                *(model.heard(row) * turned for row in of_tables),
                self.rx[part] - model.received(heard, times) if model.stages else self.rx[part] - model.offset - heard,
            ]
        )

    def _spline_means(self, count: int, peak: float) -> Reals:
        """Each B-spline's mean, weighted by the power of tx."""
        weights, edges = self._power_by_level
        return weights @ spline(np.eye(count), (edges[:-1] + edges[1:]) / 2 / peak) / weights.sum()

    @cached_property
    def _power_by_level(self) -> tuple[Reals, Reals]:
        envelope = np.abs(self.tx)
        return np.histogram(envelope, 1024, (0, envelope.max()), weights=envelope**2)


def _step(moments: Reals, penalty: Reals, vector: Reals) -> Reals:
    return np.linalg.solve(moments[:-1, :-1] + penalty, moments[:-1, -1] - penalty @ vector).astype(np.float64)


class _Trial:
    """Judges sets of tables: one step on the fitting part, and the residual that it leaves on validation."""

    def __init__(self, problem: _Problem, model: Hammerstein, dataset: Dataset) -> None:
        self._fitting, self._validation = (problem.moments(model, p) for p in (dataset.fitting, dataset.validation))
        self._penalties = {
            stiffness: problem.penalty(model, stiffness) for stiffness in (START_STIFFNESS, *STIFFNESSES)
        }
        self._vector = _vector(model)
        fitted, validated = (part.stop - part.start for part in (dataset.fitting, dataset.validation))
        self._least_gain = LEAST_GAIN + CHANCE_DEVIATIONS * (2 * SIDE_POINTS / fitted / validated) ** 0.5
        edges = 2 * _edges(model)[-len(model.tables) :]
        self._always = range(edges[0])
        self._columns = {lags: range(*span) for lags, *span in zip(model.lags[1:], edges, edges[1:], strict=False)}

    def error(self, tables: Sequence[Lags], stiffness: float = START_STIFFNESS) -> float:
        free = [*self._always, *(column for lags in tables for column in self._columns[lags])]
        with_residual = np.ix_([*free, -1], [*free, -1])
        step = _step(self._fitting[with_residual], self._penalties[stiffness][np.ix_(free, free)], self._vector[free])
        weights = np.append(-step, 1)
        return float(weights @ self._validation[with_residual] @ weights)

    def best_lags(self, most: int) -> list[Lags]:
        """Add the best table while that pays. Then give each place to the best table for it, beside the others."""
        chosen: list[Lags] = []
        carriers = math.ceil((most + 1) / TABLES_PER_CARRIER)
        while len(chosen) < most:
            more = self._with_best(chosen, carriers)
            if self.error(more) >= self.error(chosen) * (1 - self._least_gain) or more == chosen:
                break
            chosen = more
        for _ in range(len(chosen)):
            chosen = self._with_best(chosen[1:], carriers)
        return chosen

    def stiffness(self, tables: Sequence[Lags]) -> float:
        """The smoothest that validation finds harmless."""
        errors = np.array([self.error(tables, stiffness) for stiffness in STIFFNESSES])
        return float(STIFFNESSES[errors <= errors.min() + abs(errors.min()) * LEAST_GAIN][-1])

    def _with_best(self, chosen: list[Lags], carriers: int) -> list[Lags]:
        longer = ([*chosen, lags] for lags in self._columns if lags not in chosen)
        affordable = (each for each in longer if len({carrier for carrier, _ in (MAIN, *each)}) <= carriers)
        return min(affordable, key=self.error, default=chosen)
