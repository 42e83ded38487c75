"""The polynomial canceller: an FIR on each odd power of tx and its conjugate."""

from dataclasses import dataclass

import numpy as np

from fdsic.common.dsp import Samples, filtered
from fdsic.model.cancellers.canceller import Canceller, ComplexArray, Counts
from fdsic.model.options import MAX_ORDER, polynomial_terms

Term = tuple[int, int]


def basis_function(samples: Samples, term: Term) -> Samples:
    """The paper's term (p, q): x^q conj(x)^(p-q)."""
    p, q = term
    return samples**q * np.conj(samples) ** (p - q)


@dataclass(frozen=True, eq=False)
class Polynomial(Canceller):
    """Adds coefficients[t, k] times term t of tx[n-k] / tx_unit. The FIR stands for the term (1, 1)."""

    canceller = "polynomial"

    terms: tuple[Term, ...]
    coefficients: ComplexArray
    tx_unit: float

    def nonlinear(self, tx: Samples) -> Samples:
        total = np.zeros_like(tx)
        for term, fir in zip(self.terms, self.coefficients, strict=True):
            total += filtered(basis_function(tx / self.tx_unit, term), fir)
        return total

    def counts(self) -> Counts:
        """The paper takes the basis functions as free."""
        return Counts.of_complex_sum(self.coefficients.size, 2 * (len(self.fir) + self.coefficients.size))

    def check(self) -> None:
        super().check()
        if self.channels.are_several:
            raise ValueError("a polynomial has several channels")
        if self.coefficients.shape != (len(self.terms), len(self.fir)):
            raise ValueError("the coefficients do not match the terms and taps")
        if not set(self.terms) <= set(polynomial_terms(MAX_ORDER)):
            raise ValueError("a term is unknown")
        if not 0 < self.tx_unit < np.inf:
            raise ValueError("the unit of tx is not a positive number")
