"""From a file's name to its contents."""

from pathlib import Path

from fdsic.capture.io.columns import Column, reading
from fdsic.capture.io.contents import Contents
from fdsic.capture.io.readers.mat5 import read_mat5
from fdsic.capture.io.readers.npy import read_npy, read_npz
from fdsic.capture.io.readers.raw import PART_TYPES, read_bytes, read_raw
from fdsic.capture.io.readers.sigmf import read_sigmf
from fdsic.capture.io.readers.text import read_text
from fdsic.capture.source import FORMATS
from fdsic.common.errors import FdsicError

_OTHER_ENDINGS = {
    "mat": ("h5", "hdf5"),
    "sigmf": ("sigmf-meta", "sigmf-data", "sigmf.gz", "sigmf.xz", "sigmf.zip"),
    "cf32": ("fc32", "cfile", "complex"),
    "cf64": ("fc64",),
    "sc16": ("cs16", "ci16"),
    "sc8": ("cs8", "ci8"),
    "csv": ("txt", "tab"),
}
_SIGNATURES = {"mat": b"MATLAB", "npy": b"\x93NUMPY", "npz": b"PK\x03\x04", "sigmf": b"{"}
_HDF5_SIGNATURE = b"\x89HDF"
_MAT_USER_BLOCK = 512


def split_name(argument: str) -> tuple[Path, str]:
    """FILE or FILE:NAME as the two, where the file exists and NAME may be empty."""
    colons = [at for at, character in enumerate(argument) if character == ":"]
    for at in [len(argument), *reversed(colons)]:
        path = Path(argument[:at])
        with reading(path, "Check the name."):
            if path.is_file():
                return path, argument[at + 1 :]
    if argument and Path(argument).is_dir():
        raise FdsicError(f"{argument} is a folder. Name the file of tx in it, and that of rx with --rx.")
    raise FdsicError(f"there is no file {argument!r}. Check the name.")


def open_contents(path: Path, format_name: str | None) -> Contents:
    with reading(path):
        if path.stat().st_size == 0:
            raise FdsicError(f"{path} is empty. Record or copy it again.")
        return Contents(path, _read(path, _format(path, format_name)))


def _format(path: Path, given: str | None) -> str:
    if given is not None and given not in FORMATS:
        raise FdsicError(f"unknown format {given!r}. Give --format one of {', '.join(FORMATS)}.")
    name = path.name.lower()
    matches = (f for f in FORMATS for end in (f, *_OTHER_ENDINGS.get(f, ())) if name.endswith(f".{end}"))
    by_ending = next(matches, None)
    # --format sc16 is meant for rx.dat, and must not turn the tx.npy beside it into noise.
    if by_ending in _SIGNATURES and read_bytes(path, 0, 0, 8).startswith(_SIGNATURES[by_ending]):
        return by_ending
    if chosen := given or by_ending:
        return chosen
    raise FdsicError(
        f"the ending of {path} does not say what it holds. Give --format one of {', '.join(FORMATS)}. "
        "GNU Radio's complex files are cf32; UHD's are sc16 unless told otherwise."
    )


def _read(path: Path, format_name: str) -> list[Column]:
    if format_name in PART_TYPES:
        return read_raw(path, format_name)
    if format_name == "mat" and _HDF5_SIGNATURE in (read_bytes(path, 0, at, 4) for at in (0, _MAT_USER_BLOCK)):
        from fdsic.capture.io.readers.hdf5 import read_hdf5

        return read_hdf5(path)
    readers = {"mat": read_mat5, "npy": read_npy, "npz": read_npz, "sigmf": read_sigmf}
    return readers.get(format_name, read_text)(path)
