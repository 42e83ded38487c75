"""Fits the Hammerstein canceller, by Gauss-Newton steps on all its coefficients together.

The main table is fitted first. Around that fit the model is nearly linear in any further table, so one pass over
the samples lets validation judge every set of lags, and how smooth the tables should be.

With several antennas, all receivers fit each front end together, and all front ends get tables at the same lags.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, cycle, pairwise

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.dataset import Dataset
from fdsic.common.channels import channels_of, side_by_side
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
from fdsic.model.cancellers.linear import Linear
from fdsic.model.fit.groups import placed_groups, with_history
from fdsic.model.fit.least_squares import RIDGES, blocks
from fdsic.model.fit.linear import fit_linear, fit_receivers
from fdsic.model.fit.polynomial import tx_rms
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
# The tables of a weak or silent tx reach at least this share of the highest peak.
LEAST_PEAK = 0.25


def parameters(kind: Kind, options: TrainOptions) -> int:
    stages = options.stages
    points = MAIN_POINTS * (1 + stages.half_sample) + SIDE_POINTS * (options.tables - 1)
    return 2 * options.tx_channels * (options.taps + sum(stages.echo_taps) + IMAGE_TAPS + points)


def fit(kind: Kind, dataset: Dataset, options: TrainOptions) -> tuple[Hammerstein, None]:
    linear = _linear_start(dataset, options.stages)
    # The core looks ahead by delaying tx less, so it cannot look further than the delay.
    # One with a half sample looks so far anyway that rx has to wait for it.
    first_tap = min(path.fir_lags[0] for receiver in linear.receivers for path in receiver.transmitters)
    room = len(HALF_FILTER) if options.half_sample else max(dataset.delay + first_tap, 0)
    image_lags = tuple(range(-min(room, 1), IMAGE_TAPS - min(room, 1)))
    earliest = -min(room + image_lags[0], MAX_LAG)
    candidates = [
        (carrier, envelope)
        for carrier in range(max(earliest, -MAX_CARRIER_LAG), MAX_CARRIER_LAG + 1)
        for envelope in range(earliest, MAX_LAG + 1)
        if abs(carrier - envelope) <= MAX_CARRIER_LAG and (carrier, envelope) != MAIN
    ]
    return fit_hammerstein(dataset, image_lags, candidates, options.tables - 1, options.stages, linear), None


def fit_hammerstein(
    dataset: Dataset,
    image_lags: tuple[int, ...],
    candidates: Sequence[Lags],
    most: int | None = None,
    stages: Stages = NO_STAGES,
    linear: Linear | None = None,
) -> Hammerstein:
    """Beside the main table, the best `most` of the candidates or fewer; with None, all of them."""
    seen = slice(0, dataset.training.stop)
    tx_unit, rx_unit = tx_rms(dataset), power(dataset.rx[dataset.training]) ** 0.5
    problem = _Problem(dataset.tx[seen] / tx_unit, dataset.rx[seen] / rx_unit, dataset.positions[seen])
    model = _first_guess(linear or _linear_start(dataset, stages), image_lags, stages, dataset.carrier_offset)
    model = _with_peaks(model, channels_of(problem.tx))
    model = _in_each(model, lambda own: replace(own, fir=own.fir * tx_unit / rx_unit, offset=own.offset / rx_unit))
    model = problem.converge(model, _full(dataset, model).fitting, START_STIFFNESS)
    if dataset.channels.are_several:
        look_ahead = -min(image_lags) - min(chain(MAIN, *candidates))
        model = _placed_anew(model, replace(dataset, tx=dataset.tx / tx_unit, rx=dataset.rx / rx_unit), look_ahead)
        model = problem.converge(model, _full(dataset, model).fitting, START_STIFFNESS)
    dataset = _full(dataset, model)
    model = _with_peaks(model, list(map(Hammerstein.mixed, model.transmitters, channels_of(problem.tx))))

    trial = _Trial(problem, _with_tables(model, candidates), dataset)
    chosen = list(candidates) if most is None else sorted(trial.best_lags(most))
    model = problem.converge(_with_tables(model, chosen), dataset.training, trial.stiffness(chosen))

    # The last word on the FIR goes to the usual ridge, which keeps its taps small.
    model = model.with_front_ends([replace(front, peak=front.peak * tx_unit) for front in model.front_ends])
    model = _in_each(model, lambda own: replace(own, offset=own.offset * rx_unit))
    model = Hammerstein.joined(list(map(_with_ridge, model.receivers, dataset.receivers)))
    if not stages.phase_tracker:
        return model
    estimate = model.estimate_part(dataset.tx[seen], dataset.training, dataset.kept)
    # All receivers share one synthesizer, so their samples are laid end to end.
    residual, heard = (dataset.rx[dataset.training] - estimate).T.ravel(), (estimate - model.offsets).T.ravel()
    return replace(model, phase_noise=phase_noise(residual, heard))


def around_the_fir(model: Hammerstein, dataset: Dataset) -> Dataset:
    """For one rx, with the FIR's input as tx, and what it should give as rx. Its tx ends with the training part."""
    amplified = model.amplified(dataset.tx[: dataset.training.stop])
    return replace(dataset, tx=amplified, rx=model.before_the_receiver(dataset.rx, dataset.positions))


def _full(dataset: Dataset, model: Hammerstein) -> Dataset:
    return with_history(dataset, tuple(group for receiver in model.receivers for group in receiver.groups))


def _placed_anew(model: Hammerstein, dataset: Dataset, look_ahead: int) -> Hammerstein:
    """The distortion hid the weak paths from the linear fit, and it needs taps on both sides of the strong ones."""
    each = list(map(around_the_fir, model.receivers, dataset.receivers))
    around = replace(dataset, tx=each[0].tx, rx=side_by_side([own.rx for own in each]))
    linear = fit_receivers(around, placed_groups(around, model.stages.echo_taps, look_ahead))
    both = zip(model.receivers, linear.receivers, strict=True)
    return Hammerstein.joined([replace(own, fir=new.fir, offset=new.offset, groups=new.groups) for own, new in both])


def _with_ridge(model: Hammerstein, dataset: Dataset) -> Hammerstein:
    linear = fit_linear(around_the_fir(model, dataset), groups=model.groups)
    return replace(model, fir=linear.fir, offset=linear.offset)


def _linear_start(dataset: Dataset, stages: Stages) -> Linear:
    offset = dataset.carrier_offset
    steady = replace(dataset, rx=(dataset.rx.T * turn(-offset, dataset.positions)).T) if offset else dataset
    return fit_receivers(steady, placed_groups(steady, stages.echo_taps))


def _first_guess(linear: Linear, image_lags: tuple[int, ...], stages: Stages, offset: float) -> Hammerstein:
    """The linear canceller, with all else at zero."""
    blank = np.zeros(MAIN_POINTS, complex)
    receivers = [
        Hammerstein(
            *(own.fir, own.offset, image_lags, np.zeros(len(image_lags), complex), (MAIN,), (blank,), 1.0),
            half=blank if stages.half_sample else None,
            rx_image=0j if stages.rx_image else None,
            carrier_offset=offset if stages.phase_tracker else None,
            groups=own.groups,
            tx_channels=own.tx_channels,
        )
        for own in linear.receivers
    ]
    model = Hammerstein.joined(receivers)
    return model.with_front_ends(model.front_ends * model.tx_channels)


def _in_each(model: Hammerstein, change: Callable[[Hammerstein], Hammerstein]) -> Hammerstein:
    return Hammerstein.joined([change(receiver) for receiver in model.receivers])


def _with_peaks(model: Hammerstein, signals: Sequence[Samples]) -> Hammerstein:
    peaks = [float(np.abs(signal).max()) for signal in signals]
    both = zip(model.front_ends, peaks, strict=True)
    return model.with_front_ends([replace(front, peak=max(peak, LEAST_PEAK * max(peaks))) for front, peak in both])


def _with_tables(model: Hammerstein, lags: Sequence[Lags]) -> Hammerstein:
    empty = [np.zeros(SIDE_POINTS, complex)] * len(lags)
    fronts = [replace(front, tables=(*front.tables, *empty)) for front in model.front_ends]
    return replace(model, lags=(*model.lags, *lags)).with_front_ends(fronts)


def _splines(model: Hammerstein) -> list[Samples]:
    """The half sample's and then each table's, and of each of these that of every tx in turn."""
    by_tx = [(*([] if front.half is None else [front.half]), *front.tables) for front in model.front_ends]
    return list(chain(*zip(*by_tx, strict=True)))


def _parts(model: Hammerstein) -> list[Samples]:
    """The images; of each receiver its FIR, its offset and its image; and then each spline."""
    images = np.concatenate([front.image for front in model.front_ends])
    of_receivers = [
        np.append(own.fir, [own.offset] if own.rx_image is None else [own.offset, own.rx_image])
        for own in model.receivers
    ]
    return [images, np.concatenate(of_receivers), *_splines(model)]


def _vector(model: Hammerstein) -> Reals:
    """The coefficients as real numbers: I and Q of each in turn."""
    return np.concatenate(_parts(model)).view(np.float64)


def _edges(model: Hammerstein) -> NDArray[np.int64]:
    """Where each of `_parts` ends among the complex coefficients."""
    return np.cumsum(list(map(len, _parts(model))))


def _from_vector(model: Hammerstein, vector: Reals) -> Hammerstein:
    images, of_receivers, *splines = np.split(vector.view(np.complex128), _edges(model)[:-1])
    taps, receivers, fronts = len(model.fir), [], []
    for own, values in zip(model.receivers, np.split(of_receivers, model.channels.rx), strict=True):
        rx_image = None if model.rx_image is None else complex(values[taps + 1])
        receivers.append(replace(own, fir=values[:taps], offset=complex(values[taps]), rx_image=rx_image))
    for tx, (front, image) in enumerate(zip(model.front_ends, np.split(images, model.tx_channels), strict=True)):
        tables = splines[tx :: model.tx_channels]
        half = None if model.half is None else tables.pop(0)
        fronts.append(replace(front, image=image, half=half, tables=tuple(tables)))
    return Hammerstein.joined(receivers).with_front_ends(fronts)


class _Problem:
    """tx and rx of the training part. The strongest tx has unit power, and so have all rx together."""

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
        estimate = model.estimate(self.tx, self.times)[part] - model.offsets
        products = np.abs(estimate) ** 2, ((self.rx[part] - model.offsets - estimate) * estimate.conj()).imag
        weights, across = (np.sum(channels_of(each), axis=0) for each in products)
        middle = np.average(self.times[part], weights=weights)
        times = self.times[part] - middle
        change = float(times @ across / (2 * np.pi * (times**2 @ weights)))
        model = _in_each(model, lambda own: replace(own, fir=own.fir * np.exp(-2j * np.pi * change * middle)))
        return replace(model, carrier_offset=(model.carrier_offset or 0) + change)

    def penalty(self, model: Hammerstein, stiffness: float) -> Reals:
        """The matrix of a quadratic cost on `_vector`. It keeps the tables straight where samples are rare."""
        edges = _edges(model)
        matrix = RIDGES[0] * np.eye(edges[-1])
        means = [
            {count: self._spline_means(tx, count, front.peak) for count in set(map(len, model.tables))}
            for tx, front in enumerate(model.front_ends)
        ]
        for (start, stop), own_means in zip(pairwise(edges[1:]), cycle(means)):
            count = stop - start
            curvature = np.diff(np.eye(count), 2, axis=0) * (count - SPLINE_ORDER + 1) ** 1.5
            anchor = ANCHOR * np.outer(own_means[count], own_means[count])
            matrix[start:stop, start:stop] += stiffness * (curvature.T @ curvature + np.eye(count)) + anchor
        return np.kron(matrix, np.eye(2))

    def moments(self, model: Hammerstein, part: slice) -> Reals:
        """Mean products of the estimate's derivatives by each of `_vector`, and lastly of the residual."""
        history, future = model.reach
        # The image moves the envelope too, so its I and Q act differently and each gets a row.
        images, of_receivers, *_, size = _edges(model)
        image_rows, spline_rows = 2 * images, range(images + of_receivers, images + size + 1)
        own_rows = np.split(np.arange(image_rows, spline_rows.start), model.channels.rx)
        gram = np.zeros((spline_rows.stop, spline_rows.stop), complex)
        for block in blocks(part):
            start = max(block.start - history, 0)
            for rows, own in zip(self._derivatives(model, slice(start, block.stop + future)), own_rows, strict=True):
                rows = rows[:, block.start - start : block.stop - start]
                places = [*range(image_rows), *own, *spline_rows]
                gram[np.ix_(places, places)] += rows.conj() @ rows.T
        # A complex row stands for two real ones: itself, and j times itself. The image's are real rows already.
        real = np.kron(gram.real, np.eye(2)) + np.kron(gram.imag, [[0, -1], [1, 0]])
        kept = [*range(0, 2 * image_rows, 2), *range(2 * image_rows, len(real) - 1)]
        return real[np.ix_(kept, kept)] / (part.stop - part.start)

    def _derivatives(self, model: Hammerstein, part: slice) -> Iterator[Samples]:
        """For each rx: by the images, by its own coefficients and by the splines. The last row is its residual."""
        fronts = list(map(_FrontEndDerivatives, model.transmitters, channels_of(self.tx[part])))
        amplified, times = side_by_side([front.amplified for front in fronts]), self.times[part]
        of_images = [(tx, row) for tx, front in enumerate(fronts) for row in front.of_image]
        by_spline = zip(*(front.of_splines for front in fronts), strict=True)
        of_splines = [(tx, row) for by_tx in by_spline for tx, rows in enumerate(by_tx) for row in rows]
        turned = model.turn(times)
        for own, rx in zip(model.receivers, channels_of(self.rx[part]), strict=True):
            heard = own.heard(amplified)
            # These leave out that the receiver's image mirrors them too, which only slows the fit.
            yield np.array(
                [
                    *(own.heard_from(tx, row) * turned for tx, row in of_images),
                    *(lagged(fronts[tx].amplified, lag) * turned for tx, lag in own.tap_sources),
                    np.ones_like(rx),
                    *([] if model.rx_image is None else [(heard * turned).conj()]),
                    *(own.heard_from(tx, row) * turned for tx, row in of_splines),
                    rx - own.received(heard, times) if model.stages else rx - own.offset - heard,
                ]
            )

    def _spline_means(self, tx: int, count: int, peak: float) -> Reals:
        """Each B-spline's mean, weighted by the power of this tx."""
        weights, edges = self._power_by_level[tx]
        return weights @ spline(np.eye(count), (edges[:-1] + edges[1:]) / 2 / peak) / (weights.sum() or 1.0)

    @cached_property
    def _power_by_level(self) -> list[tuple[Reals, Reals]]:
        envelopes = channels_of(np.abs(self.tx))
        return [np.histogram(each, 1024, (0, each.max() or 1.0), weights=each**2) for each in envelopes]


class _FrontEndDerivatives:
    """What one amplifier puts out, and its derivatives by the image and by the points of each spline."""

    def __init__(self, model: Hammerstein, tx: Samples) -> None:
        used = [index for index, points in enumerate(model.tables) if index == 0 or points.any()]
        fitted = replace(model, lags=tuple(model.lags[i] for i in used), tables=tuple(model.tables[i] for i in used))
        mixed = model.mixed(tx)
        self.amplified = fitted.amplified(tx)
        nudges = NUDGE * np.eye(2 * len(model.image)).view(np.complex128)
        nudged = (replace(fitted, image=model.image + nudge).amplified(tx) for nudge in nudges)
        self.of_image = [(each - self.amplified) / NUDGE for each in nudged]
        splines = {n: spline(np.eye(n), np.abs(mixed) / model.peak).T for n in set(map(len, model.tables))}
        self.of_splines = [
            [lagged(mixed, carrier) * lagged(shape, envelope) for shape in splines[len(points)]]
            for (carrier, envelope), points in zip(model.lags, model.tables, strict=True)
        ]
        if model.half is not None:
            between = half_later(mixed)
            shapes = spline(np.eye(len(model.half)), np.abs(between) / model.peak).T
            self.of_splines.insert(0, [half_earlier(between * shape) for shape in shapes])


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
        share = model.tx_channels / model.channels.rx**2
        self._least_gain = LEAST_GAIN + CHANCE_DEVIATIONS * (2 * SIDE_POINTS * share / fitted / validated) ** 0.5
        edges = 2 * _edges(model)[:: -model.tx_channels][: len(model.tables)][::-1]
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
