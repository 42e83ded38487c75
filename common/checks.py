"""Checks of options, which the light `options` modules share."""

from fdsic.common.errors import FdsicError


def check_range(what: str, value: int, low: int, high: int) -> None:
    if not hasattr(value, "__index__") or not low <= value <= high:
        raise FdsicError(f"{what} is {value}, which is out of range. Give a whole number from {low:,} to {high:,}.")
