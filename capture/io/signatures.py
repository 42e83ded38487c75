"""Recognises a container by its first bytes, so that no header is ever taken for samples."""

import re
import tarfile
import zipfile
from pathlib import Path

from fdsic.capture.io.headers import mapped, read_bytes
from fdsic.capture.io.readers.kraken import SYNC_WORD
from fdsic.capture.io.readers.mat4 import is_mat4
from fdsic.capture.io.readers.sdriq import is_sdriq
from fdsic.capture.io.text_header import CHARACTER, has_text_header
from fdsic.common.errors import FdsicError

HEAD_BYTES = 1024
READABLE = {
    "hdf5": rb"(.{512})?\x89HDF\r\n",
    "mat5": rb"MATLAB|.{124}(\x00\x01IM|\x01\x00MI)\x00{0,3}[\x0e\x0f]",
    "npy": rb"\x93NUMPY",
    "wav": rb"(RIFF|RIFX|RF64)....WAVE",
    "gnuradio": rb"[\x07\x09]\x07\x02\x00.(strt|bytes|cplx|type|size|rx_time|rx_rate|version)",
    "kraken": re.escape(SYNC_WORD) + rb".\x00{3}",
    "ila": rb"(\xef\xbb\xbf)?Sample in Buffer",
    "signaltap": rb"(\xef\xbb\xbf)?Groups:\s*\n.*\[\d+\.\.\d+\]",
}
ZIP = rb"PK\x03\x04"
TAR = rb".{257}ustar"
COMPRESSED = rb"\x1f\x8b\x08|\xfd7zXZ\x00|BZh[1-9]1AY&SY"
UNREADABLE = {
    rb"Octave-1-[LB]|# Created by Octave": "in Octave's own format. Save it again with `save -v7`.",
    rb"TDSm": "a LabVIEW TDMS file. Export tx and rx as CSV, or convert them with npTDMS.",
    rb"BLUE(EEEI|IEEE)": "a Midas BLUE file. Convert it with the sigmf package.",
    rb"7z\xbc\xaf\x27\x1c|\x28\xb5\x2f\xfd|Rar!\x1a\x07": "compressed. Unpack it first.",
    rb"\$(date|version|timescale)\s": "a VCD trace. Export the probes as CSV, or dump the words with $writememh.",
    rb"Signal Legend:": "a SignalTap list file. Export the data as CSV instead.",
    rb"PAR1\x15": "a Parquet table. Save it as CSV or with numpy.save.",
    rb"\x80[\x04\x05]\x95": "a Python pickle, which is never loaded because it can run code. Use numpy.savez.",
}


def container_of(path: Path) -> str | None:
    """The reader that the file's first bytes call for. Raises on a known format that has none."""
    head = read_bytes(path, 0, 0, HEAD_BYTES)

    def starts_with(pattern: bytes) -> bool:
        return re.match(pattern, head, re.DOTALL) is not None

    for pattern, advice in UNREADABLE.items():
        if starts_with(pattern):
            raise FdsicError(f"{path} is {advice}")
    if is_sdriq(head) or path.suffix.lower() == ".sdriq":
        return "sdriq"
    if starts_with(ZIP):
        return _zipped(path)
    if starts_with(TAR) or starts_with(COMPRESSED):
        return _archived(path)
    return next((name for name, pattern in READABLE.items() if starts_with(pattern)), "mat4" if is_mat4(path) else None)


def is_text(path: Path) -> bool:
    """Whether it starts with lines of text that are not the header of raw samples."""
    head = read_bytes(path, 0, 0, HEAD_BYTES).removeprefix(b"\xef\xbb\xbf")
    # The head may end inside a character.
    if len(head.splitlines()) <= 3 or not re.fullmatch(CHARACTER + rb"++[\x80-\xff]{0,2}", head):
        return False
    with mapped(path) as content:
        return not has_text_header(content)


def _zipped(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "waveform.csv" in names:
        raise FdsicError(f"{path} is a Vivado ILA archive. Export it with `write_hw_ila_data -csv_file`.")
    if "xl/workbook.xml" in names:
        raise FdsicError(f"{path} is a spreadsheet. Save it as CSV.")
    if any(name.endswith(".sigmf-meta") for name in names):
        return "sigmf"
    if names and not any(name.endswith(".npy") for name in names):
        raise FdsicError(f"{path} is a zip archive. Unpack it first.")
    return "npz"


def _archived(path: Path) -> str:
    if not tarfile.is_tarfile(path):
        raise FdsicError(f"{path} is compressed, or is a damaged archive. Unpack it first.")
    with tarfile.open(path) as archive:
        for member in archive:
            if member.name.endswith((".sigmf-meta", ".sigmf-data")):
                return "sigmf"
            if member.name.endswith(".xml"):
                return "iq.tar"
    raise FdsicError(f"{path} is an archive with neither a SigMF nor an iq.tar recording. Unpack it first.")
