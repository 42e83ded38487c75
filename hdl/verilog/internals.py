"""All that the printer needs of Amaranth's internals. No other file uses them, and this one only reads.

Amaranth has no public way to look into an expression, a statement or an elaborated module, and any release may rename
what stands for it here. So every name is looked up through `_read`, whose error says what to install.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import amaranth
from amaranth import Cat, ClockDomain, Const, Elaboratable, Instance, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from fdsic.common.errors import FdsicError

TESTED_VERSION = "0.5.10"
SYNTAX = "amaranth.hdl._ast"
# The operators of the values for which Amaranth has a class instead.
SLICE, CONCATENATION, CHOICE = "[]", "{}", "?"


@dataclass(frozen=True, eq=False)
class Assignment:
    target: Value
    value: Value


@dataclass(frozen=True, eq=False)
class IfChain:
    """The first branch whose condition holds is taken. A last condition of None is an `else`."""

    branches: list[tuple[Value | None, list["Statement"]]]


Statement = Assignment | IfChain


@dataclass(frozen=True, eq=False)
class Foreign:
    """An instance of a module whose Verilog is elsewhere."""

    module: str
    ports: dict[str, tuple[Value, str]]  # each with its direction, "i" or "o"


@dataclass(frozen=True, eq=False)
class Elaborated:
    """A module, and all inside it."""

    source: Elaboratable
    domains: dict[str, ClockDomain]
    statements: dict[str, list[Statement]]  # by their domain's name
    parts: list[tuple[str, "Elaborated | Memory | Foreign"]]


def require_internals() -> None:
    """Read one of everything, so that a command can fail before it starts its work."""
    m, bits = Module(), Signal(2)
    m.submodules.foreign = Instance("foreign", i_bits=bits)
    with m.If(bits):
        m.d.sync += bits.eq(0)
    elaborated(m)
    for value in (~bits, bits[0], Cat(bits), Mux(bits, 0, 1)):
        operator_of(value)
        operands_of(value)
    start_of(bits[0])
    order_of(bits)


def elaborated(design: Elaboratable) -> Elaborated:
    return _module(_read(_read(amaranth.hdl, "Fragment"), "get")(design, None))


def operator_of(value: Value) -> str:
    """Empty for a signal or a constant."""
    if isinstance(value, Signal | Const):
        return ""
    kind = _kind(value)
    if kind == "Operator":
        return _read(value, "operator")
    if kind == "Slice":
        return SLICE
    if kind == "Concat":
        return CONCATENATION
    if kind == "SwitchValue":
        is_zero = ("0" * len(_read(value, "test")),)
        if [patterns for patterns, _ in _read(value, "cases")] == [is_zero, None]:
            return CHOICE
    raise NotImplementedError(f"no Verilog for {value!r}")


def operands_of(value: Value) -> tuple[Value, ...]:
    """A concatenation's start with its low bits. A choice has its condition, its value if false, and that if true."""
    operator = operator_of(value)
    if operator == SLICE:
        return (_read(value, "value"),)
    if operator == CHOICE:
        return _read(value, "test"), *(choice for _, choice in _read(value, "cases"))
    return tuple(_read(value, "parts" if operator == CONCATENATION else "operands")) if operator else ()


def start_of(part: Value) -> int:
    """The lowest bit that a slice takes."""
    return _read(part, "start")


def order_of(signal: Signal) -> int:
    """Larger for a signal that was made later."""
    return _read(signal, "duid")


def _module(fragment: object) -> Elaborated:
    statements = {domain: list(_statements(each)) for domain, each in _read(fragment, "statements").items()}
    parts = [(name, _part(part)) for part, name, _ in _read(fragment, "subfragments")]
    return Elaborated(_read(fragment, "origins")[0], dict(_read(fragment, "domains")), statements, parts)


def _part(fragment: object) -> Elaborated | Memory | Foreign:
    if isinstance(fragment, Instance):
        return Foreign(_read(fragment, "type"), dict(_read(fragment, "ports")))
    source = _read(fragment, "origins")[0]
    return source if isinstance(source, Memory) else _module(fragment)


def _statements(statements: list[object]) -> Iterator[Statement]:
    for statement in statements:
        if _kind(statement) == "Assign":
            yield Assignment(_read(statement, "lhs"), _read(statement, "rhs"))
        elif _is_if_chain(statement):
            conditions = [*operands_of(_read(statement, "test")), None]
            bodies = [list(_statements(body)) for _, body, _ in _read(statement, "cases")]
            yield IfChain(list(zip(conditions, bodies, strict=False)))
        else:
            raise NotImplementedError(f"no Verilog for {statement!r}")


def _is_if_chain(statement: object) -> bool:
    """Amaranth keeps `If` as a switch on all the conditions, whose case n tests bit n alone."""
    if _kind(statement) != "Switch" or _kind(test := _read(statement, "test")) != "Concat":
        return False
    count = len(operands_of(test))
    expected = [(("1" + "-" * bit).rjust(count, "-"),) for bit in range(count)]
    patterns = [patterns for patterns, _, _ in _read(statement, "cases")]
    return len(test) == count and patterns in (expected, [*expected, None])


def _kind(node: object) -> str | None:
    return _kinds().get(type(node))


@cache
def _kinds() -> dict[type, str]:
    """Not at import, so that the commands which print no Verilog work with any release."""
    try:
        syntax = import_module(SYNTAX)
    except ImportError:
        raise _lacking(SYNTAX) from None
    return {_read(syntax, name): name for name in ("Operator", "Slice", "Concat", "SwitchValue", "Assign", "Switch")}


def _read(owner: object, name: str) -> Any:
    try:
        return getattr(owner, name)
    except AttributeError:
        # Modules and classes have a name. Any other object goes by that of its class.
        raise _lacking(f"{getattr(owner, '__name__', type(owner).__name__)}.{name}") from None


def _lacking(name: str) -> FdsicError:
    return FdsicError(
        f"the installed Amaranth, {amaranth.__version__}, has no {name}, which fdsic needs to write Verilog. "
        f"Install the version that it was tested with: `pip install amaranth=={TESTED_VERSION}`."
    )
