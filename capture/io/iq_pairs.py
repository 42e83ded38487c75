"""Joining a file's real columns into complex signals."""

from collections import defaultdict

import numpy as np

from fdsic.capture.io import names
from fdsic.capture.io.columns import Column, Numbers, from_parts
from fdsic.common.errors import FdsicError

AXIS_PROBE = 4096


def complex_signals(columns: list[Column]) -> list[Column]:
    """Complex columns, I and Q parts paired by name, and neighbours in a matrix paired by place."""
    vectors = [column for column in columns if column.length > 1]
    real = [column for column in vectors if not column.is_complex]
    named, unpaired = _pair_by_name(real)
    return [column for column in vectors if column.is_complex] + named + _pair_by_place(unpaired)


def pair(name: str, in_phase: Column, quadrature: Column, table: str | None = None) -> Column:
    if in_phase.length != quadrature.length:
        raise FdsicError(
            f"{in_phase.name} has {in_phase.length:,} samples and {quadrature.name} has "
            f"{quadrature.length:,}, so they are not the I and Q of one signal. Save both at the same length."
        )
    return Column(
        name,
        in_phase.length,
        True,
        lambda start, stop: from_parts(in_phase.read(start, stop), quadrature.read(start, stop)),
        table,
        in_phase.is_integer and quadrature.is_integer,
        in_phase.provenance,
        in_phase.unsigned_offset,
    )


def _pair_by_name(real: list[Column]) -> tuple[list[Column], list[Column]]:
    by_name = {names.normalised(column.name): column for column in real}
    signals: list[Column] = []
    used: set[Column] = set()
    for column in real:
        for partner_name, name in names.quadrature_names(column.name):
            partner = by_name.get(partner_name)
            if partner is None or partner.length != column.length or used & {column, partner}:
                continue
            used |= {column, partner}
            if _is_axis(column) and np.array_equal(_head(column), _head(partner)):
                continue  # an instrument's time base for each part, as in T_I_Tx and T_Q_Tx
            signals.append(pair(name, column, partner))
    return signals, [column for column in real if column not in used]


def _pair_by_place(real: list[Column]) -> list[Column]:
    tables = defaultdict(list)
    for column in real:
        if column.table is not None:
            tables[column.table].append(column)
    signals = []
    for table, parts in tables.items():
        while parts and len(parts) != 2 and _is_axis(parts[0]):
            parts = parts[1:]
        if len(parts) == 2 and _is_axis(parts[0]) and not _is_axis(parts[1]):
            continue  # one real signal against time
        if len(parts) == 2 and table:
            signals.append(pair(table, parts[0], parts[1]))
        elif len(parts) % 2 == 0:
            signals += [pair(f"{i.name},{q.name}", i, q, table) for i, q in zip(parts[::2], parts[1::2], strict=True)]
    return signals


def _head(column: Column) -> Numbers:
    return column.read(0, min(column.length, AXIS_PROBE))


def _is_axis(column: Column) -> bool:
    """Whether it climbs evenly, as an index or a time does, allowing for rounding."""
    values = _head(column)
    span = values[-1] - values[0]
    line = np.linspace(values[0], values[-1], len(values))
    return bool(span > 0 and (np.diff(values) >= 0).all() and np.abs(values - line).max() <= span / 8)
