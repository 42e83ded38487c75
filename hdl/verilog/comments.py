"""The comments that a design carries into its Verilog."""

from typing import TypeVar

from amaranth import Elaboratable

COMMENT = "comment"

Part = TypeVar("Part", bound=Elaboratable)


def commented(text: str) -> dict[str, str]:
    """Attributes for a `Signal`, which put `text` beside its declaration."""
    return {COMMENT: text}


def with_summary(part: Part, summary: str) -> Part:
    """Every module opens with its `summary`. This gives one to a module of Amaranth's library."""
    part.summary = summary
    return part
