"""Amaranth's statements as assignments and `if` chains."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from amaranth import Const, Signal, Value
from amaranth.hdl import _ast as syntax


@dataclass(frozen=True, eq=False)
class Assignment:
    target: Value
    value: Value


@dataclass(frozen=True, eq=False)
class IfChain:
    """The first branch whose condition holds is taken. A last condition of None is an `else`."""

    branches: list[tuple[Value | None, list["Statement"]]]


Statement = Assignment | IfChain


def from_amaranth(statements: Iterable[syntax.Statement]) -> list[Statement]:
    converted: list[Statement] = []
    for statement in statements:
        if isinstance(statement, syntax.Assign):
            converted.append(Assignment(statement.lhs, statement.rhs))
        elif _is_if_chain(statement):
            conditions = [*statement.test.parts, None]
            bodies = [from_amaranth(body) for _, body, _ in statement.cases]
            converted.append(IfChain(list(zip(conditions, bodies, strict=False))))
        else:
            raise NotImplementedError(f"no Verilog for {statement!r}")
    return converted


def assignments(statements: Iterable[Statement], *conditions: Value) -> Iterator[tuple[Assignment, tuple[Value, ...]]]:
    """Each assignment, with the conditions that decide whether it acts."""
    for statement in statements:
        if isinstance(statement, Assignment):
            yield statement, conditions
            continue
        tested = list(conditions)
        for condition, body in statement.branches:
            tested += [] if condition is None else [condition]
            yield from assignments(body, *tested)


def only(statements: Iterable[Statement], is_wanted: Callable[[Signal], bool]) -> list[Statement]:
    """What is left when the assignments to all other signals are taken out."""
    kept: list[Statement] = []
    for statement in statements:
        if isinstance(statement, Assignment):
            if any(map(is_wanted, signals_in(statement.target))):
                kept.append(statement)
            continue
        branches = [(condition, only(body, is_wanted)) for condition, body in statement.branches]
        while branches and not branches[-1][1]:
            branches.pop()
        if branches:
            kept.append(IfChain(branches))
    return kept


def bare(value: Value) -> Value:
    """Without the casts, slices, concatenations and one-bit reductions that leave all its bits as they are."""
    inner: list[Value] = []
    if isinstance(value, syntax.Operator) and value.operator in ("s", "u", "b", "r|", "r&"):
        inner = list(value.operands)
    elif isinstance(value, syntax.Slice):
        inner = [value.value]
    elif isinstance(value, syntax.Concat):
        inner = list(value.parts)
    return next((bare(part) for part in inner if len(part) == len(value)), value)


def signals_in(*values: Value) -> Iterator[Signal]:
    for value in values:
        if isinstance(value, Signal):
            if len(value):
                yield value
        elif isinstance(value, syntax.Operator):
            yield from signals_in(*value.operands)
        elif isinstance(value, syntax.Slice):
            yield from signals_in(value.value) if len(value) else ()
        elif isinstance(value, syntax.Concat):
            yield from signals_in(*value.parts)
        elif isinstance(value, syntax.SwitchValue):
            yield from signals_in(value.test, *(choice for _, choice in value.cases))
        elif not isinstance(value, Const):
            raise NotImplementedError(f"no Verilog for {value!r}")


def _is_if_chain(statement: syntax.Statement) -> bool:
    """Amaranth keeps `If` as a switch on all the conditions, whose case n tests bit n alone."""
    if not isinstance(statement, syntax.Switch) or not isinstance(statement.test, syntax.Concat):
        return False
    count = len(statement.test.parts)
    expected = [(("1" + "-" * bit).rjust(count, "-"),) for bit in range(count)]
    patterns = [patterns for patterns, _, _ in statement.cases]
    return len(statement.test) == count and patterns in (expected, [*expected, None])
