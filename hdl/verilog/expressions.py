"""Amaranth's values as Verilog expressions.

Amaranth computes at full precision and drops bits on assignment. Verilog computes at the width of the target, and
is unsigned as soon as one operand is. The two agree if no operand is wider than the target and every narrower one
is extended the right way. So wide operands are cut, and if a narrow one is signed, all are made signed.
"""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from amaranth import Const, Shape, Signal, Value

from fdsic.hdl.verilog.internals import CHOICE, CONCATENATION, SLICE, operands_of, operator_of, start_of

LINE = 88
ARITHMETIC = {"+", "-", "*", "&", "|", "^"}
COMPARISONS = {"==", "!=", "<", "<=", ">", ">="}
REDUCTIONS = {"b": "|", "r|": "|", "r&": "&", "r^": "^"}
CASTS = {"s", "u"}


@dataclass(frozen=True)
class Text:
    """An expression, with the width and signedness that Verilog gives it when it stands alone."""

    text: str
    width: int
    signed: bool = False
    operator: str = ""  # the outermost one
    widens: bool = False  # whether its value depends on the width of the expression around it

    @property
    def nested(self) -> str:
        """As an operand of a binary operator."""
        return self.text if self.operator == "!" else self.primary

    @property
    def primary(self) -> str:
        """As the operand of a unary operator."""
        return f"({_indented(self.text, 1)})" if self.operator else self.text


def literal(number: int, width: int, signed: bool = False) -> Text:
    number = Const(number, Shape(width, signed)).value
    if number < 0:
        return Text(f"-{width}'sd{-number}", width, True, "negate")
    if signed:
        return Text(f"{width}'sd{number}", width, True, "")
    return Text(f"1'b{number}" if width == 1 else f"32'h{number:08x}" if width == 32 else f"{width}'d{number}", width)


class Expressions:
    """`named` gives a signal's text. `as_wire` declares a wire for a value that Verilog cannot write in place."""

    def __init__(self, named: Callable[[Signal], Text], as_wire: Callable[[Value], Text]) -> None:
        self._named = named
        self._as_wire = as_wire

    def assigned(self, value: Value, width: int) -> Text:
        """For the right side of an assignment to `width` bits."""
        if operator_of(value) == ">>" and len(value) == width:
            operand, amount = operands_of(value)
            signed = operand.shape().signed
            text = (
                f"{self._leaf(operand, width, signed).nested} {'>>>' if signed else '>>'} {self.alone(amount).nested}"
            )
            return Text(text, width, signed, ">>", widens=True)
        narrow = (leaf for leaf in _leaves(value, width) if len(leaf) < width and not isinstance(leaf, Const))
        return self._term(value, width, signed=any(leaf.shape().signed for leaf in narrow))

    def alone(self, value: Value) -> Text:
        """For a place where Verilog does not widen it: a condition, an index or a part of a concatenation."""
        return self._bits(value, 0, len(value))

    def _term(self, value: Value, width: int, signed: bool) -> Text:
        value = _uncast(value, width)
        parts = [self._term(operand, width, signed) for operand in _widened_operands(value, width)]
        if not parts:
            return self._leaf(value, width, signed)
        operator = operator_of(value)
        if operator == CHOICE:
            test = operands_of(value)[0]
            text = _choice(self.alone(test if len(test) == 1 else test.any()), *parts)
        elif operator == "~" and width == 1:
            return Text(f"!{parts[0].primary}", 1, operator="!")
        elif len(parts) == 1:
            text = operator + parts[0].primary
            operator = "negate"
        else:
            text = _binary(parts[0], operator, parts[1])
        return Text(text, max(part.width for part in parts), all(part.signed for part in parts), operator, True)

    def _leaf(self, value: Value, width: int, signed: bool) -> Text:
        """An operand that Verilog extends to `width` as Amaranth would."""
        if isinstance(value, Const) or not len(value):
            number = value.value if len(value) else 0
            return literal(number, width, signed or (number < 0 and width > 1))
        bits = self._bits(value, 0, min(len(value), width))
        if signed and bits.width < width and not value.shape().signed:
            return Text(f"$signed({{1'b0, {bits.text}}})", bits.width + 1, True)
        if signed != bits.signed and (signed or bits.width < width):
            return Text(f"{'$signed' if signed else '$unsigned'}({bits.text})", bits.width, signed)
        return Text(f"{{{bits.text}}}", bits.width) if bits.widens and not signed else bits

    def _bits(self, value: Value, start: int, stop: int) -> Text:
        """Exactly these bits."""
        if isinstance(value, Const):
            return literal(value.value >> start, stop - start)
        if isinstance(value, Signal):
            return _selected(self._named(value), start, stop)
        operator, operands = operator_of(value), operands_of(value)
        if operator == SLICE:
            return self._bits(operands[0], start_of(value) + start, start_of(value) + stop)
        if operator == CONCATENATION:
            return self._joined(operands, start, stop)
        if operator in CASTS:
            return self._bits(operands[0], start, stop)
        if operator in COMPARISONS:
            shape = (operands[0] | operands[1]).shape()
            left, right = (self._leaf(operand, max(shape.width, 1), shape.signed) for operand in operands)
            return Text(_binary(left, operator, right), 1, operator=operator)
        if operator in REDUCTIONS:
            return self._reduced(operands[0], REDUCTIONS[operator])
        if operator not in {*ARITHMETIC, "~", CHOICE, ">>"}:
            raise NotImplementedError(f"no Verilog for {value!r}")
        if start == 0 and operator != ">>" and (inline := self.assigned(value, stop)).width == stop:
            return inline
        return _selected(self._as_wire(value), start, stop)

    def _reduced(self, value: Value, operator: str) -> Text:
        if len(value) > 1:
            return Text(f"{operator}{self.alone(value).primary}", 1, operator="reduce")
        return self.alone(value) if len(value) else literal(operator == "&", 1)

    def _joined(self, values: Sequence[Value], start: int, stop: int) -> Text:
        parts = []
        low = 0
        for value in values:
            first, last = max(start - low, 0), min(stop - low, len(value))
            if first < last:
                parts.append(self._bits(value, first, last))
            low += len(value)
        if len(parts) == 1:
            return parts[0]
        runs = [(text, len(list(run))) for text, run in groupby(part.text for part in reversed(parts))]
        texts = [text if count == 1 else f"{{{count}{{{text}}}}}" for text, count in runs]
        joined = texts[0] if len(texts) == 1 else f"{{{', '.join(texts)}}}"
        if "\n" not in joined:
            joined = textwrap.fill(joined, LINE, subsequent_indent=" ", break_long_words=False, break_on_hyphens=False)
        return Text(joined, stop - start)


def _uncast(value: Value, width: int) -> Value:
    """Without the casts and slices that leave its low `width` bits alone."""
    operator = operator_of(value)
    if (operator in CASTS or (operator == SLICE and start_of(value) == 0)) and len(value) >= width:
        return _uncast(operands_of(value)[0], width)
    return value


def _widened_operands(value: Value, width: int) -> list[Value]:
    """The operands that Verilog extends to the width of the whole expression. Empty for a leaf."""
    operator = operator_of(value)
    if operator == CHOICE:
        _, if_false, if_true = operands_of(value)
        return [if_true, if_false]
    # Inverting a narrow unsigned value must not set the bits that it is extended with.
    if operator in ARITHMETIC or (operator == "~" and (value.shape().signed or len(value) >= width)):
        return list(operands_of(value))
    return []


def _leaves(value: Value, width: int) -> Iterator[Value]:
    value = _uncast(value, width)
    operands = _widened_operands(value, width)
    yield from (leaf for operand in operands for leaf in _leaves(operand, width)) if operands else [value]


def _selected(whole: Text, start: int, stop: int) -> Text:
    if stop - start == whole.width:
        return whole
    return Text(f"{whole.text}[{start}]" if stop - start == 1 else f"{whole.text}[{stop - 1}:{start}]", stop - start)


def _binary(left: Text, operator: str, right: Text) -> str:
    is_chain = operator in ARITHMETIC and (left.operator == operator or {left.operator, operator} == {"+", "-"})
    first = left.text if is_chain else left.nested
    line = f"{first} {operator} {right.nested}"
    return line if _fits(line) else f"{first}\n{operator} {_indented(right.nested, 2)}"


def _choice(condition: Text, if_true: Text, if_false: Text) -> str:
    line = f"{condition.nested} ? {if_true.nested} : {if_false.nested}"
    if _fits(line):
        return line
    return f"{condition.nested}\n  ? {_indented(if_true.nested, 4)}\n  : {_indented(if_false.nested, 4)}"


def _fits(line: str) -> bool:
    return len(line) <= LINE and "\n" not in line


def _indented(text: str, spaces: int) -> str:
    """For text that starts in mid-line."""
    return text.replace("\n", "\n" + " " * spaces)
