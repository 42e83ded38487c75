"""The paper's capture, which has no licence to be shipped: found in a folder, or downloaded once."""

import hashlib
import os
from pathlib import Path

from fdsic.common.atomic import replacing
from fdsic.common.errors import FdsicError

PAPER_FILE = "fdTestbedData20MHz10dBm.mat"
PAPER_URL = (
    f"https://raw.githubusercontent.com/abalatsoukas/fdnn/7b880c27faa781d551025f31a3a61f42c8048b15/data/{PAPER_FILE}"
)
PAPER_SHA256 = "9cd04822753a332bf6ed3fe1ccc268e1d29b961b4914648b1eadfdca5d5c93ec"
PAPER_SAMPLE_RATE = 20e6  # stated in the paper, not in the file
PAPER_CREDIT = (
    "Measured by A. Balatsoukas-Stimming and O. Afisiadis at EPFL, and published at "
    "github.com/abalatsoukas/fdnn with arXiv:1711.00379."
)
LARGEST_DOWNLOAD = 2**21  # three times the file
TIMEOUT_SECONDS = 20


def fetch_paper_capture(url: str = PAPER_URL, cache: Path | None = None, sha256: str = PAPER_SHA256) -> Path:
    """The file in the folder that FDSIC_DATA names, else in the cache, else downloaded into the cache."""
    from platformdirs import user_cache_path

    folder = os.environ.get("FDSIC_DATA")
    if folder and (local := Path(folder) / PAPER_FILE).exists():
        if not is_paper_capture(local, sha256):
            raise FdsicError(
                f"{local} is not the paper's capture: its sha256 differs. Replace it, or unset FDSIC_DATA."
            )
        return local
    cached = (cache or user_cache_path("fdsic")) / PAPER_FILE
    if not is_paper_capture(cached, sha256):
        content = _download(url)
        if hashlib.sha256(content).hexdigest() != sha256:
            raise FdsicError(
                f"what {url} sent is not the paper's capture: its sha256 differs. A proxy or a login page "
                "may have answered. Try again, or put the file in a folder and name that in FDSIC_DATA."
            )
        with replacing(cached) as draft:
            draft.write_bytes(content)
    return cached


def is_paper_capture(path: Path, sha256: str = PAPER_SHA256) -> bool:
    try:
        return path.stat().st_size <= LARGEST_DOWNLOAD and file_sha256(path) == sha256
    except OSError:
        return False


def file_sha256(*paths: Path) -> str:
    """Of the files' bytes, one file after the other."""
    state = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            hashlib.file_digest(file, lambda: state)
    return state.hexdigest()


def _download(url: str) -> bytes:
    from http.client import HTTPException
    from urllib.request import urlopen

    try:
        with urlopen(url, timeout=TIMEOUT_SECONDS) as response:
            return bytes(response.read(LARGEST_DOWNLOAD))
    except (OSError, HTTPException) as error:
        raise FdsicError(
            f"cannot download {url}: {getattr(error, 'reason', error)}. If this machine is offline, get the "
            "file elsewhere, put it in a folder and name that folder in FDSIC_DATA."
        ) from error
