"""Turns the fields of the options into flags, and the parsed flags back into options."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Collection, Mapping
from dataclasses import Field, fields
from typing import Any, Literal, TypeVar, get_type_hints

from fdsic.common.flags import FLAG, flag_name

Options = TypeVar("Options")


def whole_number(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        if not (number := float(text)).is_integer():
            raise ArgumentTypeError(f"{text!r} is not a whole number, such as 500000 or 1e7") from None
        return int(number)


def whole_numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in text.split(","))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not whole numbers with commas between, such as 20,16") from None


def numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not numbers with commas between, such as 0.5 or 0.5,0.52") from None


def named_number(text: str) -> tuple[str, int]:
    name, _, bits = text.partition("=")
    if not bits.isdecimal():
        raise ArgumentTypeError(f"{text!r} is not SIGNAL=BITS, such as weights=5")
    return name, int(bits)


def number_or_auto(text: str) -> float | str:
    return text if text == "auto" else float(text)


def number_or_whole(text: str) -> int | str:
    return text if text == "whole" else whole_number(text)


NAMED_NUMBERS = Mapping[str, int]
# How a field of each type is read. Any other is text.
READERS: dict[object, dict[str, Any]] = {
    int: {"type": whole_number, "metavar": "N"},
    int | None: {"type": whole_number, "metavar": "N"},
    float | None: {"type": float},
    float | Literal["auto"] | None: {"type": number_or_auto},
    float | tuple[float, ...] | None: {"type": numbers},
    int | Literal["whole"] | None: {"type": number_or_whole},
    tuple[int, ...] | None: {"type": whole_numbers, "metavar": "N[,N..]"},
    tuple[tuple[int, ...], ...]: {"type": whole_numbers, "metavar": "N[,N..]", "action": "append"},
    NAMED_NUMBERS: {"type": named_number, "action": "append"},
}


def add_group(parser: ArgumentParser, title: str, *kinds: type, without: Collection[str] = ()) -> Any:
    """Add the flags that these options put into the group of this title. Returns the group."""
    group = parser.add_argument_group(title)
    for kind in kinds:
        names = [each.name for each in fields(kind) if FLAG in each.metadata and each.metadata[FLAG].group == title]
        add_fields(group, kind, [name for name in names if name not in without])
    return group


def add_fields(group: Any, kind: type, names: Collection[str]) -> None:
    types = get_type_hints(kind)
    for field in fields(kind):
        if field.name in names:
            name = field.metadata[FLAG].name or flag_name(field.name)
            group.add_argument(name, dest=field.name, **_settings(field, types[field.name]))


def _settings(field: Field[Any], kind: object) -> dict[str, Any]:
    flag = field.metadata[FLAG]
    settings = {"help": flag.help.format(field.default)}
    if kind is bool:
        return settings | {"action": "store_false" if field.default else "store_true"}
    if kind == bool | None:
        return settings | {"action": BooleanOptionalAction}
    settings |= READERS.get(kind, {}) | {"choices": flag.choices}
    return settings | {"metavar": flag.metavar} if flag.metavar else settings


def options_from(kind: type[Options], given: Namespace, **defaults: Any) -> Options:
    """Flags that were not given are absent from `given`, so each option's default stands in one place."""
    types = get_type_hints(kind)
    values = {name: value for name, value in (defaults | vars(given)).items() if name in types and value is not None}
    return kind(**{name: dict(value) if types[name] == NAMED_NUMBERS else value for name, value in values.items()})
