"""Walks through assignments, `if` chains and their values."""

from collections.abc import Callable, Iterable, Iterator

from amaranth import Signal, Value

from fdsic.hdl.verilog.internals import CONCATENATION, SLICE, Assignment, IfChain, Statement, operands_of, operator_of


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
    inner = operands_of(value) if operator_of(value) in ("s", "u", "b", "r|", "r&", SLICE, CONCATENATION) else ()
    return next((bare(part) for part in inner if len(part) == len(value)), value)


def signals_in(*values: Value) -> Iterator[Signal]:
    for value in values:
        if isinstance(value, Signal):
            if len(value):
                yield value
        elif operator_of(value) != SLICE or len(value):
            yield from signals_in(*operands_of(value))
