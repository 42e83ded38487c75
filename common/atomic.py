"""Writing that leaves either the old content or the new, never part of one."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fdsic.common.errors import FdsicError


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder in `parent`, from which finished files can be renamed into place."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=parent))
    except OSError as error:
        raise FdsicError(f"cannot write in {parent}: {error.strerror}. Choose another place.") from error
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path; the file or folder made there becomes `path` if the block succeeds."""
    with scratch_folder(path.parent) as scratch:
        draft = scratch / path.name
        yield draft
        if path.is_dir() and not draft.is_dir():
            raise FdsicError(f"cannot write {path}: it is a folder. Name a file.")
        draft.replace(path)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
