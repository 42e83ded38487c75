"""A float polynomial as a fixed-point branch.

Every term x^q conj(x)^(p-q) is x^k |x|^2m or its conjugate, so only those functions are generated, each from
earlier ones. A function and its conjugate share I and Q: four real products a tap serve both, not six.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from fdsic.common.dsp import filtered
from fdsic.model.cancellers import Polynomial, Term
from fdsic.quantize.arithmetic import Resize, limits, shift_to_fit
from fdsic.quantize.bittrue import expand_basis
from fdsic.quantize.design import Branch, Product
from fdsic.quantize.fit.calibration import Calibration
from fdsic.quantize.fit.layer import LayerFit
from fdsic.quantize.options import Rounding

# Small, because the margin is raised to each function's order.
PEAK_MARGIN = 1.05

Function = tuple[int, int]  # (k, m) for x^k |x|^2m
SQUARED_MAGNITUDE: Function = (0, 1)


def function_of(term: Term) -> tuple[Function, bool]:
    """The generated function behind a term, and whether the term is its conjugate."""
    order, plain = term
    rotation = 2 * plain - order
    return (abs(rotation), (order - abs(rotation)) // 2), rotation < 0


class BasisPlan:
    """Lists the products that generate the functions asked for, each scaled to fill its word at `peak`."""

    def __init__(self, code_value: float, peak: float, bits: int, core: Branch | None) -> None:
        self.products: list[Product] = []
        self._peak, self._bits, self._core = peak, bits, core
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
        output = self._core.basis[first].output if self._core else Resize(shift=shift, bits=self._bits)
        self.products += [Product(terms=terms, output=output) for terms in sums]
        return tuple(range(2 + first, 2 + len(self.products))), value * 2.0**output.shift


def plan_features(model: Polynomial, plan: BasisPlan, linear: NDArray | None = None) -> tuple[tuple[int, ...], NDArray]:
    """The signals that feed the layer, and its float weights per code: complex where three products do."""
    coefficients: dict[Function, NDArray] = {}
    present = set()
    firs = dict(zip(model.terms, model.coefficients, strict=True))
    for term, fir in (firs if linear is None else firs | {(1, 1): linear}).items():
        function, conjugate = function_of(term)
        pair = coefficients.setdefault(function, np.zeros((2, len(fir)), complex))
        pair[int(conjugate)] = fir * plan.get(function)[1]
        present.add((function, conjugate))
    paired = len(present) > len(coefficients)
    features: list[int] = []
    columns: list[NDArray] = []
    for function, (plain, conjugated) in coefficients.items():
        i, q = plan.get(function)[0]
        if paired:
            features += i, q
            columns += plain + conjugated, 1j * (plain - conjugated)
        elif (function, True) in present:
            # Q + jI is j conj(x): a conjugate for free.
            features += q, i
            columns.append(-1j * conjugated)
        else:
            features += i, q
            columns.append(plain)
    weights = np.stack(columns, axis=1).ravel()
    return tuple(features), np.stack([weights.real, weights.imag]) if paired else weights[None]


def polynomial_branch(
    model: Polynomial, data: Calibration, widths: Mapping[str, int], rounding: Rounding, core: Branch | None
) -> Branch:
    resize = data.input_resize(widths["input"], core)
    unit = data.tx_scale * model.tx_unit
    peak = PEAK_MARGIN * data.peak_magnitude / unit
    plan = BasisPlan(2.0**resize.shift / unit, peak, widths.get("basis", resize.bits), core)
    features, weights = plan_features(model, plan)
    basis, taps = tuple(plan.products), tuple(range(model.coefficients.shape[1]))
    nonlinear = model.nonlinear(data.tx)
    if not np.iscomplexobj(weights) and (1, 0) in model.terms:
        # x itself feeds this layer, so the layer can take its own linear part out at no cost. The FIR then
        # comes out as a good linear canceller, for the linear-only mode.
        linear_part: NDArray = np.linalg.lstsq(data.rows(data.tx, taps), nonlinear[data.history :])[0]
        nonlinear = nonlinear - filtered(data.tx, linear_part)
        features, weights = plan_features(model, plan, -linear_part * model.tx_unit)
    signals = expand_basis(basis, resize.apply(data.codes, rounding)[0], rounding)[0]
    signal_bits = [resize.bits] * 2 + [product.output.bits for product in basis]
    fit = LayerFit(
        data.rows(signals[:, features], taps),
        max(signal_bits[feature] for feature in features),
        data.targets(nonlinear),
        weights * data.estimate_scale,
    )
    layer = fit.output_layer(widths["weights1"], False, rounding, core.layers[0] if core else None)
    return Branch(input=resize, basis=basis, features=features, taps=taps, layers=(layer,))


def has_same_terms(model: Polynomial, branch: Branch) -> bool:
    """Whether the branch generates and uses just the functions that the model needs."""
    plan = BasisPlan(1, 1, branch.input.bits, None)
    features = plan_features(model, plan)[0]
    return features == branch.features and [p.terms for p in plan.products] == [p.terms for p in branch.basis]
