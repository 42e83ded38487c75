"""What all float cancellers share. Their fields are also their stored form, which keeps every bit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Annotated, ClassVar

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from fdsic.common.dsp import Reals, Samples, filtered, lagged
from fdsic.model.options import MAX_GROUP_DELAY, MAX_GROUPS, MULTIPLICATIONS_PER_COMPLEX_PRODUCT
from fdsic.model.profiles import Stages

# The first lag and the number of taps of each. A negative lag looks ahead.
Groups = tuple[tuple[int, int], ...]


def lags_of(groups: Groups) -> list[int]:
    return [lag + tap for lag, taps in groups for tap in range(taps)]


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
    """estimate[n] = offset + nonlinear(tx)[n] + sum of fir[k] tx[n-k]. `offset` is the DC left after `Dataset.dc`.

    With `groups`, `fir` holds the taps of each group in turn.
    """

    canceller: ClassVar[str]  # its name in `KINDS`

    fir: ComplexArray
    offset: Complex
    groups: Groups = field(default=(), kw_only=True)

    @abstractmethod
    def nonlinear(self, tx: Samples) -> Samples: ...

    @abstractmethod
    def counts(self) -> Counts:
        """As the paper counts: a non-linear canceller's parameters include its FIR, and its operations do not."""

    def fir_input(self, tx: Samples) -> Samples:
        return tx

    @property
    def fir_lags(self) -> list[int]:
        return lags_of(self.groups or ((0, len(self.fir)),))

    @property
    def stages(self) -> Stages:
        return Stages(tuple(taps for _, taps in self.groups[1:]))

    def heard(self, signal: Samples) -> Samples:
        """Through the FIR."""
        if not self.groups:
            return filtered(signal, self.fir)
        runs = np.split(self.fir, list(accumulate(taps for _, taps in self.groups[:-1])))
        return np.sum([filtered(lagged(signal, lag), run) for (lag, _), run in zip(self.groups, runs, strict=True)], 0)

    def estimate(self, tx: Samples, times: np.ndarray | None = None) -> Samples:
        """`times` are the samples' numbers, if they do not just count from 0. Only a carrier offset depends on them."""
        return self.offset + self.heard(tx) + self.nonlinear(tx)

    def estimate_part(self, tx: Samples, part: slice, times: np.ndarray | None = None) -> Samples:
        """`estimate(tx, times)[part]`, from only the samples that it depends on."""
        history, future = self.reach
        start, stop = max(part.start - history, 0), min(part.stop + future, len(tx))
        own_times = np.arange(start, stop) if times is None else times[start:stop]
        return self.estimate(tx[start:stop], own_times)[part.start - start : part.stop - start]

    @property
    def reach(self) -> tuple[int, int]:
        """At most how many earlier tx samples an estimate depends on, and how many later ones."""
        return max(self.fir_lags) + 1, -min(self.fir_lags)

    @property
    def multiplications(self) -> int:
        """Real multiplications for each sample, the FIR's included."""
        return MULTIPLICATIONS_PER_COMPLEX_PRODUCT * len(self.fir) + self.counts().multiplications

    def check(self) -> None:
        """Raise ValueError unless the fields fit together. Called on what is read from a file."""
        if self.fir.ndim != 1:
            raise ValueError("the FIR is not a list of taps")
        firsts, sizes = [lag for lag, _ in self.groups], [taps for _, taps in self.groups]
        if self.groups and (min(sizes) < 1 or sum(sizes) != len(self.fir) or len(sizes) > MAX_GROUPS or firsts[0]):
            raise ValueError("the groups do not match the FIR")
        if self.groups and max(firsts) - min(firsts) > MAX_GROUP_DELAY:
            raise ValueError(f"two groups lie more than {MAX_GROUP_DELAY} samples apart")
