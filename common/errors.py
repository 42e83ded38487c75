"""The errors that every layer may raise."""


class FdsicError(Exception):
    """Bad input or usage. The message names the cause and the remedy."""

    exit_status = 2


class CheckFailed(FdsicError):
    """The work ran, and its result failed a check: an RTL mismatch or a missed target."""

    exit_status = 1
