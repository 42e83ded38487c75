"""Choosing tx, rx and the noise recording among what a file holds."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fdsic.capture.io import names
from fdsic.capture.io.columns import Column
from fdsic.capture.io.iq_pairs import complex_signals, pair
from fdsic.common.channels import Channels
from fdsic.common.errors import FdsicError
from fdsic.common.words import counted

LISTED = 12
# Beside a longer signal, a vector shorter than this is a filter or a table.
SHORTEST_SIGNAL = 256


class OneSignal(FdsicError):
    """A file that must hold tx and rx gives only one signal."""


@dataclass(frozen=True, eq=False)
class Contents:
    path: Path
    columns: list[Column]
    is_interleaved: bool = False  # by --channels: the first is taken unless another is named
    is_listed: bool = False  # as FILE:A,B, in the order that the user wants

    @cached_property
    def signals(self) -> list[Column]:
        found = complex_signals(self.columns)
        shortest = min(max((signal.length for signal in found), default=0), SHORTEST_SIGNAL)
        return [signal for signal in found if signal.length >= shortest]

    def narrowed(self, name: str) -> "Contents":
        """What NAME picks: a signal, two real columns as `I,Q`, signals as `A,B`, or all of a struct or matrix."""
        if not name:
            return self
        known = list(dict.fromkeys(self.columns + complex_signals(self.columns)))
        parts = [_named(self.columns, part.strip()) for part in name.split(",")]
        if len(parts) == 2 and all(len(part) == 1 and not part[0].is_complex for part in parts):
            return replace(self, columns=[pair(name, parts[0][0], parts[1][0])])
        exact = [column for column in _named(known, name) if column.is_complex]
        inside = [column for column in self.columns if column.name.lower().startswith(f"{name.lower()}.")]
        listed = [[each for each in _named(known, part.strip()) if each.is_complex] for part in name.split(",")]
        picked = exact or inside or _named(known, name) or ([each[0] for each in listed] if all(listed) else [])
        if not picked:
            raise FdsicError(f"{self.path} has nothing named {name!r}. {self._how_to_pick()}")
        return replace(self, columns=picked, is_listed="," in name)

    def by_role(self, wanted: names.Role) -> list[Column]:
        """The signals whose names most surely give them this role."""
        sureness = {
            signal: found[1] for signal in self.signals if (found := names.role(signal.name)) and found[0] == wanted
        }
        surest = min(sureness.values(), default=None)
        return [signal for signal, level in sureness.items() if level == surest]

    def choose(self, wanted: names.Role) -> Column:
        """The one signal that this file gives for a role."""
        if len(self.signals) == 1:
            return self.signals[0]
        if len(named := self.by_role(wanted)) == 1:
            return named[0]
        if self.is_interleaved:
            return self.signals[0]
        if wanted == "noise" or named:
            raise self._unclear(wanted)
        return self.choose_both()[wanted == "rx"]

    def choose_both(self) -> tuple[Column, Column]:
        """Tx and rx by name; of two signals, the other one; of two in a matrix, in that order."""
        tx, rx = self.by_role("tx"), self.by_role("rx")
        rest = [signal for signal in self.signals if signal not in tx + rx + self.by_role("noise")]
        is_pair = len(rest) == 2 and rest[0].table is not None and rest[0].table == rest[1].table
        if len(tx) == 1 and not rx:
            rx = rest
        elif len(rx) == 1 and not tx:
            tx = rest
        elif not tx + rx and (is_pair or self.is_interleaved):
            tx, rx = rest[:1], rest[1:2]
        if len(tx) == len(rx) == 1:
            return tx[0], rx[0]
        if len(self.signals) == 1:
            raise OneSignal(
                f"{self.path} gives one signal, and a capture needs tx and rx. "
                "Give the transmitted signal first, and the received one with --rx FILE. If a raw file holds "
                "tx I, tx Q, rx I and rx Q in turn, add --channels 2."
            )
        raise self._unclear("tx and which rx")

    def choose_several(self, wanted: names.Role, count: int) -> list[Column]:
        """The channels that this file gives for a role: those that are named so, or else all its signals."""
        if count == 1 and (self.is_interleaved or len(self.by_role(wanted)) == 1):
            return [self.choose(wanted)]
        named = self.by_role(wanted)
        found = named if named and len(self.signals) != count else self.signals
        if len(found) != count:
            flag = f"--{'tx' if wanted == 'tx' else 'rx'}-channels"
            raise self._miscounted(f"{counted(len(found), 'channel')} of {wanted}, and {flag} is {count}")
        return self._by_number(found)

    def choose_all(self, channels: Channels) -> tuple[list[Column], list[Column]]:
        """The channels of tx and of rx by name; if no name tells, those of tx and then those of rx."""
        tx, rx = self.by_role("tx"), self.by_role("rx")
        rest = [signal for signal in self.signals if signal not in tx + rx + self.by_role("noise")]
        flags = f"--tx-channels {channels.tx} --rx-channels {channels.rx}"
        if not tx + rx:
            if len(rest) != sum(channels):
                raise self._miscounted(f"{counted(len(rest), 'channel')}, and {flags} needs {sum(channels)}")
            if len({signal.table for signal in rest}) > 1 or rest[0].table is None:
                raise self._unclear("tx and which rx")
            return rest[: channels.tx], rest[channels.tx :]
        tx, rx = tx or rest, rx or rest
        if (len(tx), len(rx)) != channels:
            raise self._miscounted(f"{counted(len(tx), 'channel')} of tx and {len(rx)} of rx, against {flags}")
        return self._by_number(tx), self._by_number(rx)

    def _by_number(self, channels: list[Column]) -> list[Column]:
        """Names that differ only in a number, as tx0 and tx1 do, give the order. A file may hold them in any."""
        if self.is_listed or len({re.sub(r"\d+", "", each.name.lower()) for each in channels}) > 1:
            return channels
        return sorted(channels, key=lambda each: [float(digits) for digits in re.findall(r"\d+", each.name)])

    def setting(self, is_wanted: Callable[[str], bool]) -> float | None:
        """The value of the scalars with a matching name, if there are any and they agree."""
        values = {
            float(column.read(0, 1)[0].real) for column in self.columns if column.length == 1 and is_wanted(column.name)
        }
        return values.pop() if len(values) == 1 and np.isfinite(list(values)).all() else None

    def _miscounted(self, what: str) -> FdsicError:
        if not self.signals:
            return self._unclear("tx and which rx")
        return FdsicError(
            f"{self.path} gives {what}. Correct the counts, or pick channels as FILE:NAME,NAME. {self._how_to_pick()}"
        )

    def _unclear(self, question: str) -> FdsicError:
        if self.signals:
            return FdsicError(f"cannot tell which signal in {self.path} is {question}. {self._how_to_pick()}")
        if not (vectors := sum(column.length > 1 for column in self.columns)):
            return FdsicError(f"{self.path} holds no vector of samples. Save tx and rx as numeric vectors.")
        message = (
            f"{self.path} holds real samples, and complex baseband (I and Q) is needed. If they are at an intermediate "
            "frequency, mix them down, tx and rx alike: scipy.signal.hilbert(x) * numpy.exp(-2j * numpy.pi * f * "
            "numpy.arange(len(x))), where f is that frequency over the sample rate. If I and Q take turns, save "
            "x[0::2] + 1j * x[1::2]."
        )
        return FdsicError(message if vectors == 1 else f"{message} {self._how_to_pick()}")

    def _how_to_pick(self) -> str:
        wholes = list(dict.fromkeys(signal.whole for signal in self.signals if signal.whole))
        vectors = wholes + self.signals + [c for c in self.columns if c.length > 1 and not c.is_complex]
        listed = [f"{v.name} ({v.length:,} {'complex' if v.is_complex else 'real'})" for v in vectors[:LISTED]]
        if len(vectors) > LISTED:
            listed.append(f"{len(vectors) - LISTED} more")
        return (
            f"It holds: {'; '.join(listed) or 'no vectors'}. Pick with FILE:NAME for tx, --rx FILE:NAME and "
            "--noise FILE:NAME; FILE:I_NAME,Q_NAME joins two real vectors."
        )


def _named(columns: list[Column], name: str) -> list[Column]:
    exact = [column for column in columns if column.name == name]
    return exact or [column for column in columns if column.name.lower() == name.lower()]
