"""What all float cancellers share. Their fields are also their stored form, which keeps every bit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from fdsic.common.dsp import Reals, Samples, filtered
from fdsic.model.options import MULTIPLICATIONS_PER_COMPLEX_PRODUCT


def _reals(stored: object) -> Reals:
    try:
        numbers = np.array(stored, np.float64)
    except (TypeError, OverflowError) as error:
        raise ValueError("it is not an array of numbers") from error
    if not numbers.ndim or not np.isfinite(numbers).all():
        raise ValueError("it is not an array of finite numbers")
    return numbers


def _from_pairs(stored: object) -> Samples:
    pairs = _reals(stored)
    if pairs.shape[-1] != 2:
        raise ValueError("it is not made of (I, Q) pairs")
    return pairs.view(np.complex128)[..., 0]


def _to_pairs(values: Samples | complex) -> list:
    array = np.asarray(values)
    return np.stack([array.real, array.imag], axis=-1).tolist()


RealArray = Annotated[Reals, PlainValidator(_reals), PlainSerializer(np.ndarray.tolist, list)]
ComplexArray = Annotated[Samples, PlainValidator(_from_pairs), PlainSerializer(_to_pairs)]
Complex = Annotated[complex, PlainValidator(lambda pair: _from_pairs(pair).item()), PlainSerializer(_to_pairs)]


@dataclass(frozen=True)
class Counts:
    """Real parameters, additions and multiplications."""

    parameters: int
    additions: int
    multiplications: int

    @classmethod
    def of_complex_sum(cls, products: int, parameters: int) -> "Counts":
        return cls(parameters, 2 * (products - 1), MULTIPLICATIONS_PER_COMPLEX_PRODUCT * products)


@dataclass(frozen=True, eq=False)
class Canceller(ABC):
    """estimate[n] = offset + nonlinear(tx)[n] + sum of fir[k] tx[n-k]. `offset` is the DC left after `Dataset.dc`."""

    canceller: ClassVar[str]  # its name in `KINDS`

    fir: ComplexArray
    offset: Complex

    @abstractmethod
    def nonlinear(self, tx: Samples) -> Samples: ...

    @abstractmethod
    def counts(self) -> Counts:
        """As the paper counts: a non-linear canceller's parameters include its FIR, and its operations do not."""

    def fir_input(self, tx: Samples) -> Samples:
        return tx

    def estimate(self, tx: Samples) -> Samples:
        return self.offset + filtered(tx, self.fir) + self.nonlinear(tx)

    def estimate_part(self, tx: Samples, part: slice) -> Samples:
        """`estimate(tx)[part]`, from only the samples that it depends on."""
        history, future = self.reach
        start = max(part.start - history, 0)
        return self.estimate(tx[start : part.stop + future])[part.start - start : part.stop - start]

    @property
    def reach(self) -> tuple[int, int]:
        """At most how many earlier tx samples an estimate depends on, and how many later ones."""
        return len(self.fir), 0

    @property
    def multiplications(self) -> int:
        """Real multiplications for each sample, the FIR's included."""
        return MULTIPLICATIONS_PER_COMPLEX_PRODUCT * len(self.fir) + self.counts().multiplications

    def check(self) -> None:
        """Raise ValueError unless the fields fit together. Called on what is read from a file."""
        if self.fir.ndim != 1:
            raise ValueError("the FIR is not a list of taps")
