"""Levenberg-Marquardt on the network and the FIR together, which finishes what Adam only approaches."""

import numpy as np

from fdsic.common.channels import channels_of
from fdsic.common.dsp import Reals
from fdsic.common.progress import progress
from fdsic.common.threads import side_by_side
from fdsic.model.fit.least_squares import blocks
from fdsic.model.fit.problem import Fit, Problem, Singles

BLOCK = 1024
FIRST_DAMPING = 1e-2
LEAST_DAMPING = 1e-5
MOST_DAMPING = 1e3
# A step costs the square of this.
MAX_PARAMETERS = 2000
WEIGHT_DECAY = 1e-3
# Twice the power of rounding unit-power tx to 8 bits that reach 12 dB above it.
INPUT_NOISE = 2 * (4 / 128) ** 2 / 12
LEAST_WEIGHT_VARIANCE = 1e-3
# Holds the FIR near the linear canceller's. Left free, it and the network grow parts that cancel each other.
FIR_TETHER = 0.03


def mean_error(problem: Problem, fit: Fit, part: slice) -> float:
    """The power of the residual, relative to the linear canceller's."""
    energy = sum(np.square(_forward(problem, fit, block)[1]).sum(dtype=float) for block in blocks(part))
    return float(energy / (part.stop - part.start))


def refine(problem: Problem, fit: Fit, part: slice, steps: int, on_all_cores: bool = False) -> list[Fit]:
    """The fit after each step. It stops early when no step helps, and takes none on too large a network."""
    fits: list[Fit] = []
    if len(_flatten(fit)) > MAX_PARAMETERS:
        return fits
    damping = FIRST_DAMPING
    error = mean_error(problem, fit, part)
    for _ in progress("refining", range(steps), unit="step"):
        curvature, slope = _normal_equations(problem, fit, part, on_all_cores)
        values = _flatten(fit)
        penalty = np.diag(error * _decays(fit, part.stop - part.start)) + _input_rounding(fit, curvature)
        cost = error + values @ penalty @ values
        while damping < MOST_DAMPING:
            system = curvature + penalty + damping * np.eye(len(values))
            moved = values + np.linalg.solve(system, slope - penalty @ values)
            trial = _unflatten(moved, fit)
            trial_error = mean_error(problem, trial, part)
            if trial_error + moved @ penalty @ moved < cost:
                break
            damping *= 4
        else:
            break
        fit = trial
        error = trial_error
        damping = max(damping / 3, LEAST_DAMPING)
        fits.append(fit)
    return fits


def _decays(fit: Fit, samples: int) -> Reals:
    """The cost of each parameter's square, as a share of the residual.

    Each input's weights have a Gaussian prior as wide as they now are, so an idle tap stays near zero.
    """
    penalties = [np.zeros_like(layer) for layer in fit.layers]
    for penalty, layer in zip(penalties, fit.layers, strict=True):
        variances = np.mean(layer[:, :-1] ** 2, axis=0) + LEAST_WEIGHT_VARIANCE
        penalty[:, :-1] = WEIGHT_DECAY + 1 / (2 * samples * variances)
    return _flatten(Fit(fit.input_taps, tuple(penalties), np.full_like(fit.fir, FIR_TETHER)))


def _input_rounding(fit: Fit, curvature: Reals) -> Reals:
    """The residual that rounding the network's inputs will add, as a quadratic form in the parameters.

    An input's error moves each neuron as a change of its bias would, in proportion to the weight.
    """
    size = fit.layers[0].size
    columns = fit.layers[0].shape[1]
    biases = slice(columns - 1, size, columns)
    noises = np.diag([INPUT_NOISE] * (columns - 1) + [0.0])
    return np.pad(np.kron(curvature[biases, biases], noises), (0, len(curvature) - size))


def _forward(problem: Problem, fit: Fit, block: slice) -> tuple[list[Singles], Singles]:
    """What each layer is fed, and the residual. Samples run along the last axis."""
    fed = [np.ascontiguousarray(problem.inputs(block, fit.input_taps).T)]
    for layer in fit.layers[:-1]:
        fed.append(np.maximum(layer[:, :-1] @ fed[-1] + layer[:, -1:], 0))
    output = fit.layers[-1][:, :-1] @ fed[-1] + fit.layers[-1][:, -1:]
    sent = channels_of(problem.tx[block.start - problem.taps + 1 : block.stop])
    firs = fit.fir.view(np.complex64).reshape(len(sent), -1)
    correction = np.sum([np.convolve(tx, fir, "valid") for tx, fir in zip(sent, firs, strict=True)], axis=0)
    return fed, problem.target[block].T - output - correction.view(np.float32).reshape(-1, 2).T


def _normal_equations(problem: Problem, fit: Fit, part: slice, on_all_cores: bool) -> tuple[Reals, Reals]:
    size = len(_flatten(fit))

    def products(block: slice) -> Singles:
        rows = _jacobian_and_residual(problem, fit, block, size)
        return rows @ rows.T

    gram = np.zeros((size + 1, size + 1))
    pieces = list(blocks(part, BLOCK))
    # They are added in their order either way, so the sum has the same bits.
    for of_block in side_by_side(products, pieces) if on_all_cores else map(products, pieces):
        gram += of_block
    gram /= part.stop - part.start
    return gram[:-1, :-1], gram[:-1, -1]


def _jacobian_and_residual(problem: Problem, fit: Fit, block: slice, size: int) -> Singles:
    """A row for each parameter and one for the residual; a column for I and for Q of each sample."""
    fed, residual = _forward(problem, fit, block)
    rows = np.empty((size + 1, *residual.shape), np.float32)
    rows[-1] = residual
    stop = size - fit.fir.size
    by_tap = problem.inputs(block, tuple(range(problem.taps))).T.reshape(problem.taps, problem.tx_channels, 2, -1)
    tx = by_tap.swapaxes(0, 1).reshape(len(fit.fir), 2, -1)
    rows[stop:size:2] = tx
    rows[stop + 1 : size : 2, 0] = -tx[:, 1]
    rows[stop + 1 : size : 2, 1] = tx[:, 0]
    sensitivity = np.repeat(np.eye(2, dtype=np.float32)[:, :, None], residual.shape[1], axis=2)
    for layer, signal in zip(fit.layers[::-1], fed[::-1], strict=True):
        own = rows[stop - layer.size : stop].reshape(*layer.shape, *residual.shape)
        np.multiply(sensitivity[:, None], signal[None, :, None], out=own[:, :-1])
        own[:, -1] = sensitivity
        stop -= layer.size
        if stop:
            sensitivity = np.tensordot(layer[:, :-1].T, sensitivity, 1) * (signal > 0)[:, None]
    return rows.reshape(size + 1, -1)


def _flatten(fit: Fit) -> Reals:
    return np.concatenate([array.ravel() for array in (*fit.layers, fit.fir)], dtype=float)


def _unflatten(values: Reals, like: Fit) -> Fit:
    *layers, fir = np.split(values.astype(np.float32), np.cumsum([layer.size for layer in like.layers]))
    shaped = tuple(flat.reshape(layer.shape) for flat, layer in zip(layers, like.layers, strict=True))
    return Fit(like.input_taps, shaped, fir.reshape(-1, 2))
