"""The errors that every layer may raise."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class FdsicError(Exception):
    """Bad input or usage. The message names the cause and the remedy.

    >>> try:
    ...     TrainOptions(taps=0)
    ... except FdsicError as error:
    ...     print(error.exit_status, str(error)[:11])
    2 --taps is 0
    """

    exit_status = 2


class CheckFailed(FdsicError):
    """The work ran, and its result failed a check: an RTL mismatch or a missed target.

    >>> try:
    ...     run.quantize(QuantizeOptions("linear", widths={"fir": 4}, max_loss=0.1))
    ... except CheckFailed as error:
    ...     print(error.exit_status)
    1
    """

    exit_status = 1


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a full disk, a size limit or a missing permission as an `FdsicError`."""
    try:
        yield
    except OSError as error:
        raise FdsicError(
            f"cannot write {path}: {error.strerror or error}. Earlier results are as they were. "
            "Check space and permissions."
        ) from error
