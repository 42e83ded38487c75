"""A float polynomial as a fixed-point branch.

Every term x^q conj(x)^(p-q) is x^k |x|^2m or its conjugate, so only those functions are generated, each from
earlier ones. A function and its conjugate share I and Q: four real products a tap serve both, not six.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import filtered, zero_padded
from fdsic.common.errors import FdsicError
from fdsic.model.cancellers.polynomial import Polynomial, Term
from fdsic.model.fit.least_squares import solve
from fdsic.quantize.arithmetic import Resize, limits, shift_to_fit
from fdsic.quantize.branches import expand_basis
from fdsic.quantize.fit.calibration import Calibration
from fdsic.quantize.fit.layer import LayerFit
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import Branch, Product

# Small, because the margin is raised to each function's order.
PEAK_MARGIN = 1.05
# The linear part that moves to the FIR need not be exact, but it must not be huge where tx is oversampled.
LINEAR_PART_RIDGE = np.array([1e-4])

Function = tuple[int, int]  # (k, m) for x^k |x|^2m
Features = tuple[int, ...]
Firs = dict[Term, NDArray[np.complex128]]
SQUARED_MAGNITUDE: Function = (0, 1)


def function_of(term: Term) -> tuple[Function, bool]:
    """The generated function behind a term, and whether the term is its conjugate."""
    p, q = term
    rotation = 2 * q - p
    return (abs(rotation), (p - abs(rotation)) // 2), rotation < 0


class BasisPlan:
    """Lists the products that generate the functions asked for, each scaled to fill its word at `peak`."""

    def __init__(self, code_value: float, peak: float, bits: int, deployed: Branch | None) -> None:
        self.products: list[Product] = []
        self._peak = peak
        self._bits = bits
        self._deployed = deployed
        self._made: dict[Function, tuple[tuple[int, ...], float]] = {(1, 0): ((0, 1), code_value)}

    def get(self, function: Function) -> tuple[tuple[int, ...], float]:
        """The signals that hold a function, and the value of one of their codes."""
        if function not in self._made:
            self._made[function] = self._make(function)
        return self._made[function]

    def _make(self, function: Function) -> tuple[tuple[int, ...], float]:
        rotation, magnitude = function
        sums: list[tuple]
        if function == SQUARED_MAGNITUDE:
            (i, q), value = self.get((1, 0))
            sums, value = [((1, i, i), (1, q, q))], value**2
        elif magnitude:
            parts, value = self.get((rotation, magnitude - 1))
            (squared,), squared_value = self.get(SQUARED_MAGNITUDE)
            sums, value = [((1, part, squared),) for part in parts], value * squared_value
        else:
            step = 1 if rotation == 2 else 2
            ((a, b), value), ((c, d), step_value) = self.get((rotation - step, 0)), self.get((step, 0))
            sums, value = [((1, a, c), (-1, b, d)), ((1, a, d), (1, b, c))], value * step_value
        shift = shift_to_fit(self._peak ** (rotation + 2 * magnitude) / value, limits(self._bits)[1])
        first = len(self.products)
        output = self._deployed.basis[first].output if self._deployed else Resize(shift=shift, bits=self._bits)
        self.products += [Product(terms=terms, output=output) for terms in sums]
        return tuple(range(2 + first, 2 + len(self.products))), value * 2.0**output.shift


def signal_names(model: Polynomial) -> list[str]:
    has_products = any(order > 1 for order, _ in model.terms)
    return ["input", *(["basis"] if has_products else []), "weights1"]


def nonlinear_parts(
    model: Polynomial, data: Calibration, widths: Mapping[str, int], rounding: Rounding, deployed: Branch | None
) -> list[Branch]:
    resize = data.input_resize(widths["input"], deployed)
    unit = data.tx_scale * model.tx_unit
    peak = PEAK_MARGIN * data.peak_magnitude / unit
    plan = BasisPlan(2.0**resize.shift / unit, peak, widths.get("basis", resize.bits), deployed)
    firs = _firs(model)
    taps = tuple(range(model.coefficients.shape[1]))
    nonlinear = model.nonlinear(data.tx)
    if _has_conjugate_pairs(model) and (1, 0) in model.terms:
        # x itself feeds this layer, so the layer can take its own linear part out at no cost. The FIR then
        # comes out as a good linear canceller, for the linear-only mode.
        linear_part = solve(np.column_stack([data.rows(data.tx, taps), nonlinear[data.history :]]), LINEAR_PART_RIDGE)[
            0
        ]
        nonlinear = nonlinear - filtered(data.tx, linear_part)
        firs[1, 1] = -linear_part * model.tx_unit
    features, weights = _layer_of(model)(firs, plan)
    basis = tuple(plan.products)
    signals = expand_basis(basis, resize.apply(data.codes, rounding)[0], rounding)[0]
    signal_bits = [resize.bits] * 2 + [product.output.bits for product in basis]
    fit = LayerFit(
        data.rows(signals[:, features], taps),
        max(signal_bits[feature] for feature in features),
        data.targets(nonlinear),
        weights * data.estimate_scale,
    )
    layer = fit.output_layer(widths["weights1"], False, rounding, deployed.layers[0] if deployed else None)
    return [Branch(input=resize, basis=basis, features=features, taps=taps, layers=(layer,))]


def padded(models: Sequence[Polynomial], deployed: Branch, dataset: Dataset) -> Polynomial:
    for model in models:
        if _has_same_terms(model, deployed):
            return replace(model, coefficients=zero_padded(model.coefficients, len(model.terms), len(deployed.taps)))
    (order_flag,) = training_flags(deployed)
    raise FdsicError(f"the core's polynomial has another order than the model's. Train with {order_flag}.")


def training_flags(deployed: Branch) -> list[str]:
    orders = [1, 1]
    for product in deployed.basis:
        orders.append(sum(orders[signal] for signal in product.terms[0][1:]))
    return [f"--order {max(orders)}"]


def _has_same_terms(model: Polynomial, deployed: Branch) -> bool:
    """Whether the branch generates and uses just the functions that the model needs."""
    plan = BasisPlan(1, 1, deployed.input.bits, None)
    features = _layer_of(model)(_firs(model), plan)[0]
    return features == deployed.features and [p.terms for p in plan.products] == [p.terms for p in deployed.basis]


def _firs(model: Polynomial) -> Firs:
    return dict(zip(model.terms, model.coefficients, strict=True))


def _has_conjugate_pairs(model: Polynomial) -> bool:
    return len({function_of(term)[0] for term in model.terms}) < len(model.terms)


def _layer_of(model: Polynomial) -> Callable[[Firs, BasisPlan], tuple[Features, NDArray]]:
    """The cheaper hardware for this model's terms."""
    return _real_layer if _has_conjugate_pairs(model) else _complex_layer


def _complex_layer(firs: Firs, plan: BasisPlan) -> tuple[Features, NDArray[np.complex128]]:
    """Three products a tap for each term. Returns the layer's inputs, and one row of weights per code."""
    features, columns = [], []
    for term, fir in firs.items():
        function, is_conjugate = function_of(term)
        (i, q), code_value = plan.get(function)
        # Q + jI is j conj(x), so exchanging the two parts gives a conjugate at no cost.
        features += [q, i] if is_conjugate else [i, q]
        columns.append(-1j * (fir * code_value) if is_conjugate else fir * code_value)
    return tuple(features), np.stack(columns, axis=1).reshape(1, -1)


def _real_layer(firs: Firs, plan: BasisPlan) -> tuple[Features, NDArray[np.float64]]:
    """Four products a tap for a function and its conjugate: a f + b conj(f) = (a + b) I + j(a - b) Q.

    Returns the layer's inputs, and its weights per code: a row for I of the estimate and a row for Q.
    """
    pairs: dict[Function, NDArray] = {}
    for term, fir in firs.items():
        function, is_conjugate = function_of(term)
        pair = pairs.setdefault(function, np.zeros((2, len(fir)), complex))
        pair[int(is_conjugate)] = fir * plan.get(function)[1]
    features = tuple(signal for function in pairs for signal in plan.get(function)[0])
    weights = np.stack([column for a, b in pairs.values() for column in (a + b, 1j * (a - b))], axis=1).ravel()
    return features, np.stack([weights.real, weights.imag])
