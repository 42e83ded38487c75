"""Writing that leaves either the old content or the new, never part of one.

New files are made in a hidden scratch folder and renamed into place. While its command lives, a scratch folder is
locked. One that is not was left by a killed command, and the next to come by clears it away.
"""

import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from fdsic.common.errors import FdsicError

SCRATCH_PREFIX = ".partial-fdsic-"
LOCK = "lock"
# A folder that has no NEW yet is about to be locked by its command, unless it is older than this.
STARTING_SECONDS = 60
JOURNAL = "journal.json"
NEW, OLD = "new", "old"


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """An empty folder, whose files can be renamed into `parent`."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        clear_abandoned(parent)
        scratch = Path(tempfile.mkdtemp(prefix=SCRATCH_PREFIX, dir=parent))
    except OSError as error:
        raise FdsicError(f"cannot write in {parent}: {error.strerror}. Choose another place.") from error
    lock = FileLock(scratch / LOCK)
    try:
        lock.acquire()
        (scratch / NEW).mkdir()
        yield scratch / NEW
    finally:
        # If the earlier files cannot be put back now, the folder stays, and the next command tries again.
        with suppress(OSError):
            _dissolve(scratch)
        lock.release()


def clear_abandoned(parent: Path) -> None:
    """Undo and remove what killed commands left in `parent`."""
    for scratch in parent.glob(f"{SCRATCH_PREFIX}*"):
        # A lock that is held times out, which is an OSError too.
        with suppress(OSError):
            if (scratch / NEW).exists() or time.time() - scratch.stat().st_mtime > STARTING_SECONDS:
                with FileLock(scratch / LOCK, timeout=0):
                    _dissolve(scratch)


def swap_in(folder: Path, new: Sequence[str], outdated: Sequence[str] = ()) -> None:
    """Move the `new` files from a scratch folder to its parent, and take the `outdated` ones away: all or nothing.

    The swap counts as done when the last new file is in place. Until then, leaving the folder undoes it.
    """
    scratch = folder.parent
    parent = folder.parent.parent
    old = [name for name in dict.fromkeys([*outdated, *new]) if name != new[-1] and os.path.lexists(parent / name)]
    for name in new:
        with (folder / name).open("rb") as file:
            os.fsync(file.fileno())
    draft = scratch / f"{JOURNAL}.new"
    draft.write_text(json.dumps({NEW: new, OLD: old}))
    draft.rename(scratch / JOURNAL)
    for name in old:
        _move(parent / name, scratch / OLD / name)
    for name in new:
        _move(folder / name, parent / name)
    remove_empty_folders(parent, old)


def remove_empty_folders(root: Path, names: Sequence[str]) -> None:
    """Those below `root` that held these files."""
    for folder in sorted({folder for name in names for folder in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (root / folder).rmdir()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path; the file or folder made there becomes `path` if the block succeeds."""
    with scratch_folder(path.parent) as scratch:
        draft = scratch / path.name
        yield draft
        draft.replace(path)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def _dissolve(scratch: Path) -> None:
    """Undo a swap that did not finish, then remove the folder. This can itself be interrupted and repeated."""
    parent = scratch.parent
    journal = scratch / JOURNAL
    if journal.exists():
        names = json.loads(journal.read_text())
        if (scratch / NEW / names[NEW][-1]).exists():
            for name in names[NEW]:
                if not (scratch / NEW / name).exists():
                    _move(parent / name, scratch / NEW / name)
            for name in names[OLD]:
                if os.path.lexists(scratch / OLD / name):
                    _move(scratch / OLD / name, parent / name)
            remove_empty_folders(parent, [name for name in names[NEW] if name not in names[OLD]])
        journal.unlink()
    shutil.rmtree(scratch, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
