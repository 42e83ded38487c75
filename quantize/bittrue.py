"""Bit-true inference: the core's output codes, computed with numpy.

Arrays have a row for each sample, but are stored column by column, so that every loop runs along time.
"""

from collections import Counter
from functools import reduce

import numpy as np

from fdsic.common.errors import FdsicError
from fdsic.quantize.arithmetic import ESTIMATE, GUARD_BITS, PORT_BITS, RESIDUAL, Codes, Flags, limits
from fdsic.quantize.design import Branch, Design, Layer, Mode, Product
from fdsic.quantize.options import Rounding
from fdsic.quantize.tracking import BitTrueTracker

# Small enough for the intermediate arrays to stay in cache.
BLOCK_SAMPLES = 2048
FLOAT_EXACT_BITS = 53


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
    signals, flags = list(tx.T), []
    for product in basis:
        signal, saturated = product.output.apply(product_sum(product.terms, signals), rounding)
        signals.append(signal)
        flags.append(saturated)
    return np.array(signals).T, np.array(flags, bool).reshape(len(basis), len(tx)).T


class BranchModel:
    """One branch with its tap history."""

    def __init__(self, name: str, branch: Branch, rounding: Rounding) -> None:
        self._name = name
        self._branch = branch
        self._rounding: Rounding = rounding
        self._layers = [LayerModel(layer) for layer in branch.layers]
        self._depth = max(branch.taps)
        self._history = np.zeros((len(branch.features), self._depth), self._layers[0].dtype)

    def __call__(self, tx: Codes) -> tuple[Codes, dict[str, Flags]]:
        branch, name = self._branch, self._name
        flags = {}
        signal, flags[f"{name} input"] = branch.input.apply(tx, self._rounding)
        if branch.basis:
            signal, flags[f"{name} basis"] = expand_basis(branch.basis, signal, self._rounding)
        line: np.ndarray = np.concatenate([self._history, signal.T[list(branch.features)]], axis=1)
        self._history = line[:, len(tx) :]
        signal = np.concatenate([line[:, self._depth - tap :][:, : len(tx)] for tap in branch.taps]).T
        for number, layer in enumerate(self._layers, 1):
            signal, flags[f"{name} layer {number}"] = layer(signal, self._rounding)
        return signal, flags


class BitTrueCanceller:
    """The core from reset. Feed it whole or block by block: the bits are the same.

    `saturations` counts, for each resize, the samples at which it saturated. `saturated_samples` counts
    those at which any did, as the core's register does.
    """

    def __init__(self, design: Design, mode: Mode = Mode.FULL) -> None:
        self.design = design
        self.mode = mode
        self.tracker = BitTrueTracker(design.tracking, design.rounding) if design.tracking else None
        self.saturations: Counter[str] = Counter()
        self.saturated_samples = 0
        self._branches = [BranchModel(*named, design.rounding) for named in design.branches.items()]
        self._waiting = np.zeros((design.tx_delay, 2), np.int64)

    def process(self, tx: Codes, rx: Codes) -> Codes:
        """The output codes for equally many (I, Q) rows of tx and rx port codes."""
        tx, rx = _port_codes("tx", tx), _port_codes("rx", rx)
        if len(tx) != len(rx):
            raise FdsicError(f"the core takes pairs, but got {len(tx)} tx and {len(rx)} rx samples.")
        line = np.concatenate([self._waiting, tx])
        self._waiting = line[len(tx) :].copy()
        residual = np.empty_like(rx)
        for start in range(0, len(rx), BLOCK_SAMPLES):
            block = slice(start, min(start + BLOCK_SAMPLES, len(rx)))
            residual[block] = self._process_block(np.asfortranarray(line[block]), np.asfortranarray(rx[block]))
        return residual

    def _process_block(self, tx: Codes, rx: Codes) -> Codes:
        # Every branch runs in every mode, so that its tap history is ready when the mode changes.
        results = [branch(tx) for branch in self._branches]
        if self.mode == Mode.BYPASS:
            if self.tracker:
                self.tracker.clear()
            return rx
        used = results[:1] if self.mode == Mode.LINEAR else results
        flags = {name: saturated for _, named in used for name, saturated in named.items()}
        total = reduce(np.add, (part for part, _ in used))
        estimate, flags["estimate"] = ESTIMATE.apply(total, self.design.rounding)
        error = (rx << GUARD_BITS) - self.design.dc - estimate
        if self.tracker:
            residual, tracker_flags = self.tracker.process(error, estimate)
            flags |= tracker_flags
        else:
            residual, flags["residual"] = RESIDUAL.apply(error, self.design.rounding)
        self._count(flags)
        return residual

    def _count(self, flags: dict[str, Flags]) -> None:
        by_sample = {name: saturated.any(axis=1) for name, saturated in flags.items() if saturated.any()}
        self.saturations.update({name: int(samples.sum()) for name, samples in by_sample.items()})
        self.saturated_samples += int(np.any(list(by_sample.values()), axis=0).sum())


def _port_codes(port: str, codes: Codes) -> Codes:
    codes = np.asarray(codes)
    low, high = limits(PORT_BITS)
    if codes.ndim != 2 or codes.shape[1] != 2 or codes.dtype.kind not in "iu":
        raise FdsicError(f"{port} must be integer (I, Q) rows, not {codes.dtype} of shape {codes.shape}.")
    if codes.size and not low <= codes.min() <= codes.max() <= high:
        raise FdsicError(f"{port} holds codes outside the port's {PORT_BITS} bits. Scale or clip them.")
    return codes.astype(np.int64, copy=False)
