"""From a file's name to its contents."""

from pathlib import Path

from fdsic.capture.io.columns import reading
from fdsic.capture.io.contents import Contents
from fdsic.capture.io.readers.gnuradio import read_gnuradio
from fdsic.capture.io.readers.iq_tar import read_iq_tar
from fdsic.capture.io.readers.kraken import read_kraken
from fdsic.capture.io.readers.mat4 import read_mat4
from fdsic.capture.io.readers.mat5 import read_mat5
from fdsic.capture.io.readers.npy import read_npy, read_npz
from fdsic.capture.io.readers.raw import PART_TYPES, RawLayout, read_raw
from fdsic.capture.io.readers.sdriq import read_sdriq
from fdsic.capture.io.readers.sigmf import COLLECTION, DATA, META, read_sigmf
from fdsic.capture.io.readers.text.hex import read_hex
from fdsic.capture.io.readers.text.ila import read_ila
from fdsic.capture.io.readers.text.signaltap import read_signaltap
from fdsic.capture.io.readers.text.table import read_text
from fdsic.capture.io.readers.wav import read_wav
from fdsic.capture.io.signatures import container_of, is_text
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
    "hex": ("mem", "memh"),
}
_READERS = {
    "mat": read_mat5,
    "mat4": read_mat4,
    "mat5": read_mat5,
    "npy": read_npy,
    "npz": read_npz,
    "sigmf": read_sigmf,
    "wav": read_wav,
    "iq.tar": read_iq_tar,
    "gnuradio": read_gnuradio,
    "sdriq": read_sdriq,
    "kraken": read_kraken,
    "ila": read_ila,
    "signaltap": read_signaltap,
    "hex": read_hex,
    "csv": read_text,
    "tsv": read_text,
}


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


def split_list(argument: str) -> list[str]:
    """Each FILE or FILE:NAME of a list with commas between. A NAME and a file's own name may hold commas too."""
    if _names_a_file([argument]) and not split_name(argument)[1]:
        return [argument]
    pieces, items = argument.split(","), []
    while pieces:
        # An item ends where the next file begins.
        ends = (end for end in range(1, len(pieces)) if _names_a_file(pieces[:end]) and _starts_a_file(pieces[end:]))
        end = next(ends, len(pieces))
        if end > 1 and not _names_a_file(pieces[:end]) and (_names_a_file(pieces[:1]) or _starts_a_file(pieces[1:])):
            end = 1  # so that the error names the one file that is missing
        items.append(",".join(pieces[:end]))
        del pieces[:end]
    return items


def _starts_a_file(pieces: list[str]) -> bool:
    return any(_names_a_file(pieces[:end]) for end in range(1, len(pieces) + 1))


def _names_a_file(pieces: list[str]) -> bool:
    try:
        split_name(",".join(pieces))
    except FdsicError:
        return False
    return True


def open_contents(path: Path, format_name: str | None, layout: RawLayout) -> Contents:
    """`layout` is for raw samples. Every other format says for itself how it holds them."""
    with reading(path):
        if path.stat().st_size == 0:
            raise FdsicError(f"{path} is empty. Record or copy it again.")
        reader = _reader_for(path, format_name, bool(layout.header))
        if reader in PART_TYPES:
            return Contents(path, read_raw(path, reader, layout), is_interleaved=layout.channels > 1)
        if reader == "hdf5":
            from fdsic.capture.io.readers.hdf5 import read_hdf5

            return Contents(path, read_hdf5(path))
        return Contents(path, _READERS[reader](path), is_interleaved=reader == "kraken")


def is_raw(path: Path, format_name: str | None) -> bool:
    """Whether only the options say how its samples are laid out."""
    with reading(path):
        return _reader_for(path, format_name, has_header=True) in PART_TYPES


def _reader_for(path: Path, given: str | None, has_header: bool) -> str:
    """By the first bytes; failing that, by --format; failing that, by the ending."""
    if given is not None and given not in FORMATS:
        raise FdsicError(f"unknown format {given!r}. Give --format one of {', '.join(FORMATS)}.")
    name = path.name.lower()
    # The metadata says what the data file holds, and where in it the samples start.
    if name.endswith((META, COLLECTION)) or (name.endswith(DATA) and given in (None, "sigmf")):
        return "sigmf"
    if container := container_of(path):
        return container
    matches = (f for f in FORMATS for end in (f, *_OTHER_ENDINGS.get(f, ())) if name.endswith(f".{end}"))
    by_ending = next(matches, None)
    chosen = given or by_ending
    if chosen in PART_TYPES and is_text(path):
        # --format sc16 is meant for rx.dat, and must not turn the tx.csv beside it into noise.
        if by_ending in ("csv", "tsv", "hex"):
            return by_ending
        if not has_header:
            raise FdsicError(
                f"{path} is text, not raw samples. Give --format csv for a table, or hex for a dump of words."
            )
    if chosen:
        return chosen
    raise FdsicError(
        f"the ending of {path} does not say what it holds. Give --format one of {', '.join(FORMATS)}, or "
        "--tx-format and --rx-format if the two differ. GNU Radio's complex files are cf32; "
        "UHD's are sc16 unless told otherwise."
    )
