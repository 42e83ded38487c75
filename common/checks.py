"""Checks of options and arguments. They import nothing heavy, so the `options` modules can use them."""

import numbers
import operator
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from fdsic.common.errors import FdsicError

_DESCRIPTIONS = {int: "a whole number", float: "a number", bool: "True or False", str: "text", Path: "a path"}


def check_range(what: str, value: int, low: int, high: int) -> None:
    if not low <= value <= high:
        raise FdsicError(f"{what} is {value}, which is out of range. Give a whole number from {low:,} to {high:,}.")


def convert_fields(options: Any) -> None:
    """Give each field of a frozen dataclass the built-in type that its annotation names."""
    kinds = get_type_hints(type(options))
    for field in fields(options):
        what = f"{type(options).__name__}.{field.name}"
        object.__setattr__(options, field.name, converted(what, getattr(options, field.name), kinds[field.name]))


def converted(what: str, value: Any, kind: Any) -> Any:
    """`value` as the type `kind`. NumPy numbers, paths, lists and arrays stand for the types that they resemble."""
    try:
        return _convert(value, kind)
    except (TypeError, OverflowError):
        raise FdsicError(f"{what} must be {_described(kind)}, not {repr(value)[:60]}.") from None


def _convert(value: Any, kind: Any) -> Any:
    origin = get_origin(kind)
    parts = get_args(kind)
    if getattr(value, "shape", None) == ():
        value = value.item()
    if origin in (Union, UnionType):
        for part in [NoneType] if value is None and NoneType in parts else parts:
            with suppress(TypeError):
                return _convert(value, part)
    elif origin is Literal and isinstance(value, str):
        return str(value)  # the options name the choices in their own messages
    elif origin is Mapping and isinstance(value, Mapping):
        return {_convert(key, parts[0]): _convert(item, parts[1]) for key, item in value.items()}
    elif origin is tuple and isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return tuple(_convert(item, parts[0]) for item in value)
    elif kind is int:
        return operator.index(value)
    elif kind is float and isinstance(value, numbers.Real):
        return float(value)
    elif kind is bool and (value is None or (isinstance(value, int) and value in (0, 1))):
        return bool(value)
    elif kind in (str, Path):
        if "\0" not in (text := os.fsdecode(value)):
            return kind(text)
    elif origin is None and isinstance(value, kind):
        return value
    raise TypeError


def _described(kind: Any) -> str:
    origin = get_origin(kind)
    parts = get_args(kind)
    if origin in (Union, UnionType):
        return " or ".join(map(_described, parts))
    if origin is Literal:
        return " or ".join(map(repr, parts))
    if origin is Mapping:
        return f"a dict with {_described(parts[1])} for each name"
    if origin is tuple:
        return f"a sequence, each of whose items is {_described(parts[0])}"
    return "None" if kind is NoneType else _DESCRIPTIONS.get(kind, f"a {kind.__name__}")
