"""Writing that leaves either the old content or the new, never part of one."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fdsic.errors import FdsicError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path; the file or folder made there becomes `path` if the block succeeds."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=path.parent))
    except OSError as error:
        raise FdsicError(f"cannot write {path}: {error.strerror}. Choose another place.") from error
    try:
        draft = scratch / path.name
        yield draft
        if path.is_dir():
            if not draft.is_dir():
                raise FdsicError(f"cannot write {path}: it is a folder. Name a file.")
            path.rename(scratch / f"{path.name}.old")
        draft.replace(path)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
