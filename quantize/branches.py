"""Bit-true models of a design's parts: a layer, a branch and the front end.

Arrays have a row for each sample, but are stored column by column, so that every loop runs along time.
"""

import numpy as np

from fdsic.quantize.arithmetic import Codes, Flags, Resize
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import BETWEEN, MOVED_BACK, Branch, FrontEnd, HalfSample, Layer, Product

FLOAT_EXACT_BITS = 53


class TapLine:
    """Remembers the last `depth` rows from one block to the next. It starts with zeros."""

    def __init__(self, depth: int, columns: int, dtype: type = np.int64) -> None:
        self._depth = depth
        self._line: np.ndarray = np.zeros((columns, depth), dtype)

    def push(self, rows: np.ndarray) -> None:
        self._line = np.concatenate([self._line[:, self._line.shape[1] - self._depth :], rows.T], axis=1)

    def __getitem__(self, tap: int) -> np.ndarray:
        """The rows last pushed, as they stand `tap` samples down the line."""
        return self._line[:, self._depth - tap : self._line.shape[1] - tap].T


class LayerModel:
    """Exact sums: through BLAS while every partial sum is a whole float64, in int64 beyond that."""

    def __init__(self, layer: Layer) -> None:
        self.layer = layer
        self.dtype = np.float64 if layer.largest_sum.bit_length() <= FLOAT_EXACT_BITS else np.int64
        self._matrix = layer.matrix().astype(self.dtype)
        self._bias = np.array(layer.bias, np.int64) << layer.bias_shift

    def __call__(self, inputs: np.ndarray, rounding: Rounding) -> tuple[Codes, Flags]:
        sums = (self._matrix @ inputs.astype(self.dtype, copy=False).T).T.astype(np.int64)
        if self.layer.bias:
            sums += self._bias
        return self.layer.output.apply(sums, rounding)


def product_sum(product_terms: tuple[tuple[int, int, int], ...], signals: list[Codes]) -> Codes:
    return np.sum([sign * signals[a] * signals[b] for sign, a, b in product_terms], axis=0)


def expand_basis(basis: tuple[Product, ...], tx: Codes, rounding: Rounding) -> tuple[Codes, Flags]:
    """Every signal of a branch, one per column, and where the products saturated."""
    signals = list(tx.T)
    flags = []
    for product in basis:
        signal, saturated = product.output.apply(product_sum(product.terms, signals), rounding)
        signals.append(signal)
        flags.append(saturated)
    return np.array(signals).T, np.array(flags, bool).reshape(len(basis), len(tx)).T


class BranchModel:
    """One branch with its tap history."""

    def __init__(self, name: str, branch: Branch, rounding: Rounding) -> None:
        self._name = name
        self._rounding: Rounding = rounding
        self.load(branch)
        self._line = TapLine(max(branch.taps), len(branch.features), self._layers[0].dtype)

    def load(self, branch: Branch) -> None:
        self._branch = branch
        self._layers = [LayerModel(layer) for layer in branch.layers]

    def __call__(self, tx: Codes) -> tuple[Codes, dict[str, Flags]]:
        branch, name = self._branch, self._name
        flags: dict[str, Flags] = {}
        signal, flags[f"{name} input"] = branch.input.apply(tx, self._rounding)
        if branch.basis:
            signal, flags[f"{name} basis"] = expand_basis(branch.basis, signal, self._rounding)
        self._line.push(signal.T[list(branch.features)].T)
        signal = np.concatenate([self._line[tap].T for tap in branch.taps]).T
        for number, layer in enumerate(self._layers, 1):
            signal, flags[f"{name} layer {number}"] = layer(signal, self._rounding)
        return signal, flags


class FrontEndModel:
    """The front end with its history. It gives the exact u, for the FIR's input to resize."""

    def __init__(self, front_end: FrontEnd, rounding: Rounding) -> None:
        self._image = BranchModel("image", front_end.image, rounding)
        self._tx = TapLine(front_end.centre, 2)
        self._mixed = TapLine(front_end.longest_lag, 2)
        self._distortion = TapLine(front_end.longest_lag, 2)
        self._rounding: Rounding = rounding
        self.load(front_end)

    def load(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._image.load(front_end.image)
        self._gains = [np.array(table.gains, np.int64) for table in front_end.all_tables]

    def __call__(self, tx: Codes, is_enabled: bool = True) -> tuple[Codes, dict[str, Flags]]:
        front = self._front_end
        image, flags = self._image(tx)
        self._tx.push(tx)
        self._mixed.push(self._tx[front.centre] + image * is_enabled)
        amplified = self._mixed[front.tables[0].carrier] * front.unity
        if front.half:
            amplified += self._half_sample(front.half, is_enabled, flags) * front.unity
        if not is_enabled:
            return amplified, {}
        for table, gains in zip(front.tables, self._gains, strict=False):
            amplified += self._product(self._mixed[table.carrier], self._mixed[table.envelope], gains)
        return amplified, flags | {"table address": self._address(self._mixed[0])[1]}

    def _half_sample(self, half: HalfSample, is_enabled: bool, flags: dict[str, Flags]) -> Codes:
        def filtered(line: TapLine, resize: Resize) -> tuple[Codes, Flags]:
            return resize.apply(
                np.sum([tap * line[lag] for lag, tap in enumerate(half.filter)], axis=0), self._rounding
            )

        between, flags["half sample"] = filtered(self._mixed, BETWEEN)
        flags["half sample's address"] = self._address(between)[1]
        exact = self._product(between, between, self._gains[-1]) * is_enabled
        distortion, flags["half sample's product"] = self._front_end.product.apply(exact, self._rounding)
        self._distortion.push(distortion)
        return filtered(self._distortion, MOVED_BACK)[0]

    def _product(self, carrier: Codes, envelope: Codes, gains: Codes) -> Codes:
        dropped_bits = self._front_end.address.bits + 1 - len(gains).bit_length()
        i, q = carrier.T
        real, imaginary = gains[self._address(envelope)[0][:, 0] >> dropped_bits].T
        return np.array([i * real - q * imaginary, i * imaginary + q * real]).T

    def _address(self, signal: Codes) -> tuple[Codes, Flags]:
        return self._front_end.address.apply(np.sum(signal**2, axis=1, keepdims=True), "truncate")
