"""Small helpers for sentences."""


def counted(count: int, noun: str) -> str:
    """As in "1 clock" and "2,048 clocks"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
