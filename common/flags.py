"""An option is declared once: as a dataclass field that also says how the command line shows it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

FLAG = "flag"


@dataclass(frozen=True)
class Flag:
    """The field's name, type and default give the rest. `{}` in the help stands for the default."""

    group: str
    help: str
    metavar: str | None = None
    choices: Collection[str] | None = None
    name: str | None = None


def flag(
    default: Any,
    group: str,
    help: str,
    metavar: str | None = None,
    *,
    choices: Collection[str] | None = None,
    name: str | None = None,
) -> Any:
    """A field with a flag in this group of `--help`. A mutable default is given as the function that makes it."""
    metadata = {FLAG: Flag(group, help, metavar, choices, name)}
    if callable(default):
        return field(default_factory=default, metadata=metadata)
    return field(default=default, metadata=metadata)


def flag_name(field_name: str) -> str:
    """As in --tx-skip, for tx_skip."""
    return f"--{field_name.replace('_', '-')}"
