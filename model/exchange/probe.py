"""Quick trials of a network under one set of conventions, on some rows of the training part."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg import orth

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Reals, Samples, as_complex, power, ratio_db
from fdsic.common.errors import FdsicError
from fdsic.model.exchange.conventions import Conventions, pair, rounded, rounded_pair
from fdsic.model.exchange.dense import Dense
from fdsic.model.exchange.options import RX, UserNetwork
from fdsic.model.fit.linear import fit_linear

# Rows for ranking, for a trial, and for the output's scale, which must be right to a part in ten thousand.
RANKING_ROWS, ROWS, FINAL_ROWS = 1536, 4096, 32768
MAX_BASIS_NUMBERS = 2**20
LEAST_ROWS_A_TAP = 8
# An FIR is moved to cover the network's taps. If that costs more than this, it is lengthened.
COSTLY_MOVE_DB = 0.5
MOST_OF_RX = 0.9


@dataclass(frozen=True, eq=False)
class Trial:
    dense: Dense
    conventions: Conventions
    left: Samples  # of rx, on the probe's rows
    gain_db: float  # over the FIR alone


class Probe:
    """Each row is one input of the network, from `pattern`'s taps of tx. A delay says which rx sample goes with it."""

    def __init__(self, dataset: Dataset, pattern: tuple[int, ...]) -> None:
        self.dataset = dataset
        self.span = pattern[-1] + 1
        margin = 2 * (dataset.taps + self.span)
        usable = np.arange(margin, dataset.training.stop - margin)
        if len(usable) < LEAST_ROWS_A_TAP * dataset.taps:
            raise FdsicError(f"too few samples to try a network on {dataset.taps} taps. Record a longer capture.")
        self._rows = np.random.default_rng(0).permutation(usable)[: min(FINAL_ROWS, MAX_BASIS_NUMBERS // dataset.taps)]
        self._inputs = dataset.tx[self._rows[:, None] - np.array(pattern)].view(np.float64)
        self._basis = cache(self._fir_basis)
        # Every delay at which the network's taps meet the FIR's.
        self.delays = range(dataset.delay - self.span + 1, dataset.delay + dataset.taps)
        end = dataset.training.stop
        distortion = dataset.rx[:end] - fit_linear(dataset).estimate(dataset.tx[:end])
        shifted = distortion[self._rows[:RANKING_ROWS] + np.array(self.delays)[:, None] - dataset.delay]
        self._distortion = shifted.conj() / _norm(shifted, axis=1)[:, None]
        self._own_taps = self._fir_basis(0, self.span, RANKING_ROWS)

    def outputs(self, dense: Dense, conventions: Conventions, rows: int = ROWS) -> Samples:
        """I + jQ, before any scale or phase of the output."""
        bare = replace(conventions, output_scale=(1.0, 1.0), output_phase=0.0)
        outputs = as_complex(bare.fed_by_fdsic(dense)(self._inputs[:rows]))
        return outputs if np.isfinite(power(outputs)) else np.zeros(len(outputs), complex)

    def likeness(self, outputs: Samples) -> Reals:
        """For each of `delays`, the share of what the FIR leaves that the outputs' non-linear part explains."""
        own = _outside(self._own_taps, outputs)
        return np.abs(self._distortion @ own / _norm(own)) ** 2

    def window(self, lags: tuple[int, ...], may_grow: bool) -> tuple[int, int]:
        """The delay and the taps of an FIR that covers these lags, as near to the dataset's as can be."""
        delay, taps = self.dataset.delay, self.dataset.taps
        moved = min(max(delay, lags[-1] + 1 - taps), lags[0]), taps
        grown = min(delay, lags[0]), max(delay + taps, lags[-1] + 1) - min(delay, lags[0])
        if not may_grow or moved == grown:
            return moved
        rx = self._rx(lags)
        left = [power(_outside(self._basis(first - lags[0], count, ROWS), rx)) for first, count in (moved, grown)]
        return grown if ratio_db(*left) > COSTLY_MOVE_DB else moved

    def trial(
        self, dense: Dense, conventions: Conventions, given: UserNetwork, is_free: bool, rows: int = ROWS
    ) -> Trial:
        """Fit the FIR, the DC offset and one scale of the output, unless that is given.

        With `is_free`, the output also gets a phase, and a scale each for I and Q.
        """
        lags = conventions.lags
        first, taps = self.window(lags, may_grow=False)
        fir = self._basis(first - lags[0], taps, rows)
        dc, has_fir = self._basis(0, 0, rows), conventions.network_target != RX
        rx, outputs = self._rx(lags, rows), self.outputs(dense, conventions, rows)
        target = _outside(fir if has_fir else dc, rx)
        absorbed = fir if has_fir and not conventions.is_fir_apart else dc
        parts = _outside(absorbed, np.column_stack([outputs.real, 1j * outputs.imag]))
        scale = np.array(pair(given.output_scale or 1.0))
        phase = given.output_phase or 0.0
        if is_free and given.output_phase is None:
            phase = rounded(float(np.degrees(np.angle(np.vdot(parts @ scale, target)))))
        parts = parts * np.exp(1j * np.radians(phase))
        if given.output_scale is None:
            columns = parts if is_free else parts.sum(axis=1, keepdims=True)
            scale = np.linalg.lstsq((columns.conj().T @ columns).real, (columns.conj().T @ target).real)[0]
        left = target - parts @ pair(scale)
        fitted = replace(conventions, output_scale=pair(given.output_scale or rounded_pair(scale)), output_phase=phase)
        return Trial(dense, fitted, left, ratio_db(power(_outside(fir, rx)), power(left)))

    def is_mostly_rx(self, trial: Trial) -> bool:
        """Whether the network's output resembles all of rx, and not only its distortion."""
        rx, outputs = self._rx(trial.conventions.lags), self.outputs(trial.dense, trial.conventions)
        outputs = outputs - outputs.mean()
        return bool(abs(np.vdot(rx, outputs)) ** 2 > (_norm(rx) * _norm(outputs)) ** 2 * MOST_OF_RX)

    def _rx(self, lags: tuple[int, ...], rows: int = ROWS) -> Samples:
        return self.dataset.rx[self._rows[:rows] + lags[0] - self.dataset.delay]

    def _fir_basis(self, first: int, taps: int, rows: int) -> Samples:
        """Orthonormal columns for all that a DC offset and an FIR can make. `first` counts from the newest input."""
        delayed = self.dataset.tx[self._rows[:rows, None] - np.arange(first, first + taps)]
        return orth(np.column_stack([delayed / _norm(delayed, axis=0), np.full(len(delayed), len(delayed) ** -0.5)]))


def _outside(basis: Samples, signal: Samples) -> Samples:
    return signal - basis @ (basis.T @ signal.conj()).conj()


def _norm(signal: Samples, axis: int | None = None) -> Reals:
    """Never zero, so that it can divide."""
    return np.maximum(np.linalg.norm(signal, axis=axis), np.finfo(float).tiny)
