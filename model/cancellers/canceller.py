"""What all float cancellers share. Their fields are also their stored form, which keeps every bit."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, fields, replace
from functools import cached_property
from itertools import accumulate
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from fdsic.common.channels import MAX_ANTENNAS, Channels, channels_of, side_by_side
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

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def __mul__(self, times: int) -> "Counts":
        return Counts(*(times * count for count in astuple(self)))


@dataclass(frozen=True, eq=False)
class Receiver:
    """The fields of a canceller that each receiver has of its own, where its kind has them."""

    fir: ComplexArray
    offset: Complex
    groups: Groups = ()
    rx_image: Complex | None = None
    weights: tuple[RealArray, ...] = ()
    biases: tuple[RealArray, ...] = ()


@dataclass(frozen=True, eq=False)
class Canceller(ABC):
    """estimate[n] = offset + nonlinear(tx)[n] + sum of fir[k] tx[n-k]. `offset` is the DC left after `Dataset.dc`.

    With `groups`, `fir` holds the taps of each group in turn.

    With several antennas, as in a `Design`, the fields are those of rx 0, and `fir` and `groups` hold those of each tx
    in turn. `estimate` has a column for each rx, and `heard` and `nonlinear` are those of rx 0.
    """

    canceller: ClassVar[str]  # its name in `KINDS`

    fir: ComplexArray
    offset: Complex
    groups: Groups = field(default=(), kw_only=True)
    tx_channels: int = field(default=1, kw_only=True)
    more_receivers: tuple[Receiver, ...] = field(default=(), kw_only=True)

    @property
    def channels(self) -> Channels:
        return Channels(self.tx_channels, 1 + len(self.more_receivers))

    @property
    def receivers(self) -> tuple[Self, ...]:
        """For each rx, the canceller that serves it alone."""
        return self._apart if self.more_receivers else (self,)

    @cached_property
    def _apart(self) -> tuple[Self, ...]:
        first = replace(self, more_receivers=())
        return first, *(replace(first, **self._own_fields(each)) for each in self.more_receivers)

    @classmethod
    def joined(cls, receivers: Sequence[Self]) -> Self:
        """The inverse of `receivers`. What they share is taken from the first."""
        first, *others = receivers
        return replace(first, more_receivers=tuple(Receiver(**first._own_fields(each)) for each in others))

    def _own_fields(self, holder: object) -> dict[str, Any]:
        return {each.name: getattr(holder, each.name) for each in fields(Receiver) if hasattr(self, each.name)}

    @property
    def transmitters(self) -> tuple[Self, ...]:
        """For each tx, its path to rx 0."""
        firs = np.split(self.fir, self.tx_channels)
        return tuple(
            replace(self, fir=fir, groups=self.groups_of(tx), tx_channels=1, more_receivers=())
            for tx, fir in enumerate(firs)
        )

    def groups_of(self, tx: int) -> Groups:
        count = len(self.groups) // self.tx_channels
        return self.groups[tx * count :][:count]

    @abstractmethod
    def nonlinear(self, tx: Samples) -> Samples: ...

    @abstractmethod
    def counts(self) -> Counts:
        """As the paper counts: a non-linear canceller's parameters include its FIR, and its operations do not."""

    def fir_input(self, tx: Samples) -> Samples:
        return tx

    @property
    def fir_lags(self) -> list[int]:
        return lags_of(self.tap_groups)

    @property
    def tap_groups(self) -> Groups:
        """Without `groups`, each tx has one run of taps from lag 0."""
        return self.groups or ((0, len(self.fir) // self.tx_channels),) * self.tx_channels

    @property
    def tap_sources(self) -> list[tuple[int, int]]:
        """The tx and the lag of each tap."""
        lags = self.fir_lags
        return [(index * self.tx_channels // len(lags), lag) for index, lag in enumerate(lags)]

    @property
    def lag_range(self) -> tuple[int, int]:
        """The earliest and the latest tap of any receiver."""
        lags = [lag for receiver in self.receivers for lag in receiver.fir_lags]
        return min(lags), max(lags)

    @property
    def stages(self) -> Stages:
        return Stages(tuple(taps for _, taps in self.groups_of(0)[1:]))

    def heard(self, signal: Samples) -> Samples:
        """Through the FIR."""
        return np.sum([self.heard_from(tx, each) for tx, each in enumerate(channels_of(signal))], axis=0)

    def heard_from(self, tx: int, signal: Samples) -> Samples:
        """Through the taps of one tx."""
        fir, groups = self.fir.reshape(self.tx_channels, -1)[tx], self.groups_of(tx)
        if not groups:
            return filtered(signal, fir)
        runs = np.split(fir, list(accumulate(taps for _, taps in groups[:-1])))
        return np.sum([filtered(lagged(signal, lag), run) for (lag, _), run in zip(groups, runs, strict=True)], 0)

    @property
    def offsets(self) -> Samples:
        """Those of all receivers, as one row of `estimate`."""
        return side_by_side([np.array([each.offset]) for each in self.receivers])[0]

    def estimate(self, tx: Samples, times: np.ndarray | None = None) -> Samples:
        """`times` are the samples' numbers, if they do not just count from 0. Only a carrier offset depends on them."""
        return side_by_side([each.offset + each.heard(tx) + each.nonlinear(tx) for each in self.receivers])

    def estimate_part(self, tx: Samples, part: slice, times: np.ndarray | None = None) -> Samples:
        """`estimate(tx, times)[part]`, from only the samples that it depends on."""
        history, future = self.reach
        start, stop = max(part.start - history, 0), min(part.stop + future, len(tx))
        own_times = np.arange(start, stop) if times is None else times[start:stop]
        return self.estimate(tx[start:stop], own_times)[part.start - start : part.stop - start]

    @property
    def reach(self) -> tuple[int, int]:
        """At most how many earlier tx samples an estimate depends on, and how many later ones."""
        earliest, latest = self.lag_range
        return max(latest + 1, 0), max(-earliest, 0)

    @property
    def multiplications(self) -> int:
        """Real multiplications for each sample, the FIR's included."""
        return MULTIPLICATIONS_PER_COMPLEX_PRODUCT * len(self.fir) * self.channels.rx + self.counts().multiplications

    def check(self) -> None:
        """Raise ValueError unless the fields fit together. Called on what is read from a file."""
        if not 1 <= self.tx_channels <= MAX_ANTENNAS >= self.channels.rx:
            raise ValueError("the number of channels is out of range")
        sizes = [taps for _, taps in self.groups_of(0)] * self.tx_channels
        for receiver in self.receivers:
            if receiver.fir.shape != (self.fir.size,) or self.fir.size % self.tx_channels:
                raise ValueError("the FIR is not a list of taps")
            if [taps for _, taps in receiver.groups] != sizes:
                raise ValueError("the groups do not match the FIR")
        if not self.groups:
            return
        is_moved = self.groups[0][0] and not self.channels.are_several
        if min(sizes) < 1 or sum(sizes) != len(self.fir) or len(self.groups_of(0)) > MAX_GROUPS or is_moved:
            raise ValueError("the groups do not match the FIR")
        firsts = [lag for receiver in self.receivers for lag, _ in receiver.groups]
        if max(firsts) - min(firsts) > MAX_GROUP_DELAY:
            raise ValueError(f"two groups lie more than {MAX_GROUP_DELAY} samples apart")
