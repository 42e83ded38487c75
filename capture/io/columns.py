"""What every reader gives: named columns of numbers that can be read in parts."""

import csv
import math
import struct
import traceback
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.limits import MAX_CHANNELS
from fdsic.common.errors import FdsicError

Numbers = NDArray[Any]
Index = tuple[int | slice, ...]

# The last three come from compiled code, and so look as if the reader had raised them.
DAMAGE = (ValueError, OSError, struct.error, zlib.error, csv.Error)
CHECK_THE_FILE = "Check that it is whole, and that its ending or --format is right."


@dataclass(frozen=True)
class Provenance:
    """What a file says about a signal, besides its samples."""

    files: tuple[Path, ...] = ()  # those that are read beside the one that was named
    full_scale: float | None = None  # the number that other tools read as 1.0
    first_index: int | None = None  # the first sample's place in a longer recording
    segments: tuple[dict[str, Any], ...] = ()  # SigMF's captures, with sample_start counted from the first sample
    breaks: tuple[tuple[int, str], ...] = ()  # the samples at which the recording is not continuous, and why
    notes: tuple[str, ...] = ()  # what was passed over in the file
    header_for: Callable[[int], int | None] | None = None  # the size, if any, that would leave so many samples


@dataclass(frozen=True, eq=False)
class Column:
    """One vector of a file. A scalar, such as a sample rate, is a column of length 1."""

    name: str
    length: int
    is_complex: bool
    read: Callable[[int, int], Numbers]
    table: str | None = None  # the matrix that it is part of, when only its place there says what it is
    is_integer: bool = False  # by its type
    provenance: Provenance = Provenance()
    unsigned_offset: float = 0  # what reading takes off each number, because its type is unsigned
    fits_port: bool = False  # its type is an integer of at most 16 bits, so no sample needs a look to tell
    whole: "Column | None" = None  # the signal that it and its neighbour make, if they are samples in turn
    channels: int = 1  # with several, `read` gives a column for each


def join_names(*names: str) -> str:
    return ".".join(name for name in names if name)


def array_columns(
    name: str, shape: tuple[int, ...], dtype: np.dtype[Any], take: Callable[[Index], Numbers]
) -> list[Column]:
    """The columns of an array whose longest axis is time, or none if it cannot hold samples."""
    if dtype.names:
        return [
            column
            for field in dtype.names
            for column in array_columns(join_names(name, field), shape, dtype[field], partial(_take_field, take, field))
        ]
    length = max(shape, default=1)
    if dtype.kind not in "iufc" or min(shape, default=1) < 1 or math.prod(shape) > MAX_CHANNELS * length:
        return []
    time_axis = shape.index(length) if shape else 0
    places = list(np.ndindex(shape[:time_axis] + shape[time_axis + 1 :]))

    def read(place: tuple[int, ...], start: int, stop: int) -> Numbers:
        index: Index = (*place[:time_axis], slice(start, stop), *place[time_axis:]) if shape else ()
        stored = np.atleast_1d(take(index))
        # A lone unsigned number is a setting, not a sample in offset binary.
        return stored.astype(float) if length == 1 and dtype.kind == "u" else as_numbers(stored)

    single = len(places) == 1
    return [
        Column(
            (name or "1") if single else join_names(name, str(number)),
            length,
            dtype.kind == "c",
            partial(read, place),
            table=None if single else name,
            is_integer=dtype.kind in "iu",
            unsigned_offset=unsigned_offset(dtype),
            fits_port=fits_port(dtype),
        )
        for number, place in enumerate(places, 1)
    ]


def vector_column(name: str, values: Numbers, table: str | None = None, **facts: Any) -> Column:
    """For numbers that are in memory already."""
    return Column(name, len(values), np.iscomplexobj(values), lambda a, b: values[a:b].copy(), table, **facts)


def scalar_column(name: str, value: float) -> Column:
    return vector_column(name, np.array([value], float))


def as_numbers(stored: Numbers) -> Numbers:
    """Widen to double precision. Unsigned integers are offset binary."""
    numbers = stored.astype(complex if stored.dtype.kind == "c" else float)
    if stored.dtype.kind == "u":
        numbers -= unsigned_offset(stored.dtype)
    return numbers


def unsigned_offset(dtype: np.dtype[Any]) -> float:
    return 2.0 ** (8 * dtype.itemsize - 1) if dtype.kind == "u" else 0.0


def fits_port(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iu" and dtype.itemsize <= 2


def decode_words(numbers: Numbers, bits: int, is_offset_binary: bool = False) -> Numbers:
    """The low `bits` of whole numbers, as two's complement or as offset binary."""
    half = 2 ** (bits - 1)
    return (numbers if is_offset_binary else numbers + half) % (2 * half) - half


def from_parts(real: Numbers, imaginary: Numbers) -> Numbers:
    samples = real.astype(complex)
    samples.imag = imaginary
    return samples


def _take_field(take: Callable[[Index], Numbers], field: str, index: Index) -> Numbers:
    return take(index)[field]


@contextmanager
def reading(path: Path, remedy: str = CHECK_THE_FILE) -> Iterator[None]:
    """Report what a library or a reader raises on a damaged file as bad input, and silence the library's warnings.

    A library may raise anything on bytes that it does not expect. fdsic's own code raises ValueError on purpose,
    so anything else from it is a bug in fdsic, and must not pass for a fault of the file.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except FdsicError:
        raise
    except Exception as error:
        if not isinstance(error, DAMAGE) and _raised_by_fdsic(error):
            raise
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0] or type(error).__name__
        raise FdsicError(f"cannot read {path}: {cause[:200].rstrip('.')}. {remedy}") from error


def _raised_by_fdsic(error: Exception) -> bool:
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return frame.f_globals["__name__"].partition(".")[0] == "fdsic"
