"""A design computed with fxpmath alone: the tests' independent oracle, and the speed benchmark's baseline.

It shares no arithmetic with the bit-true model: a shift is a binary point, and fxpmath rounds and saturates.
"""

import numpy as np
from fxpmath import Fxp

from fdsic.quantize.arithmetic import Codes, Resize
from fdsic.quantize.design import Design
from fdsic.quantize.parts import Branch, FrontEnd, Layer


def fxp_residual(design: Design, tx: Codes, rx: Codes) -> Codes:
    """The output of a design without tracking, from reset."""
    rounding = {"nearest": "nearest_posinf", "truncate": "floor"}[design.rounding]
    delayed = _word(_earlier(tx, max(design.delay, 0)), 16)
    if design.front_end:
        delayed = _front_end(design.front_end, delayed, rounding)
    first, *others = (_branch(branch, delayed, rounding) for branch in design.branches.values())
    estimate = _resized(first + others[0] if others else first, Resize(shift=0, bits=18), rounding)
    error = _word(rx, 16) - _word(np.array(design.dc), 18, 2) - _word(estimate.val, 18, 2)
    return _resized(error, Resize(shift=0, bits=16), rounding).val.astype(np.int64)


def _word(raw: np.ndarray, bits: int, fraction: int = 0) -> Fxp:
    return Fxp(np.asarray(raw, np.int64), signed=True, n_word=bits, n_frac=fraction, raw=True)


def _resized(value: Fxp, resize: Resize, rounding: str) -> Fxp:
    pointed = _word(value.val, value.n_word + 1, value.n_frac + resize.shift)
    options = {"n_word": resize.bits, "n_frac": 0, "rounding": rounding, "overflow": "saturate"}
    resized = Fxp(pointed.get_val(), signed=not resize.relu, **options)
    return _word(resized.val, resize.bits + resize.relu)


def _earlier(rows: np.ndarray, samples: int) -> np.ndarray:
    return np.concatenate([np.zeros((samples, *rows.shape[1:]), rows.dtype), rows])[: len(rows)]


def _front_end(front: FrontEnd, tx: Fxp, rounding: str) -> Fxp:
    mixed = _word(_earlier(tx.val, front.centre), 16) + _branch(front.image, tx, rounding)
    address = _resized(mixed[:, 0] * mixed[:, 0] + mixed[:, 1] * mixed[:, 1], front.address, "floor")

    def carrier(lag: int) -> tuple[Fxp, Fxp]:
        earlier = _word(_earlier(mixed.val, lag), mixed.n_word)
        return earlier[:, 0], earlier[:, 1]

    one = _word(np.array(2 ** (front.gain_bits - 1)), front.gain_bits + 1)
    real, imag = (part * one for part in carrier(front.tables[0].carrier))
    for table in front.tables:
        entries = _earlier(address.val, table.envelope) * len(table.gains) // 2**front.address.bits
        gain = _word(np.array(table.gains)[entries], front.gain_bits)
        i, q = carrier(table.carrier)
        real, imag = real + (i * gain[:, 0] - q * gain[:, 1]), imag + (i * gain[:, 1] + q * gain[:, 0])
    return _word(np.stack([real.val, imag.val], axis=1), real.n_word)


def _branch(branch: Branch, tx: Fxp, rounding: str) -> Fxp:
    resized = _resized(tx, branch.input, rounding)
    signals = [resized[:, 0], resized[:, 1]]
    for product in branch.basis:
        (_, a, b), *more = product.terms
        total = signals[a] * signals[b]
        for sign, a, b in more:
            total = total + signals[a] * signals[b] if sign > 0 else total - signals[a] * signals[b]
        signals.append(_resized(total, product.output, rounding))
    columns = [_earlier(signals[feature].val, tap) for tap in branch.taps for feature in branch.features]
    values = _word(np.stack(columns, axis=1), branch.layers[0].input_bits)
    for layer in branch.layers:
        values = _resized(_sums(layer, values), layer.output, rounding)
    return values


def _sums(layer: Layer, inputs: Fxp) -> Fxp:
    weights = _word(np.array(layer.weights).T, layer.weight_bits)
    if layer.is_complex:
        of_i = inputs[:, 0::2].dot(weights)
        of_q = inputs[:, 1::2].dot(weights)
        real, imag = of_i[:, 0] - of_q[:, 1], of_i[:, 1] + of_q[:, 0]
        return _word(np.stack([real.val, imag.val], axis=1), real.n_word)
    sums = inputs.dot(weights)
    if not layer.bias:
        return sums
    return sums + _word(np.array(layer.bias) << layer.bias_shift, layer.bias_bits + layer.bias_shift)
