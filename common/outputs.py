"""Files that a user names with -o. Without --force, only an earlier output of fdsic or an empty file is replaced.

Raw samples cannot carry a mark, so each output's size and time are noted in the user's cache folder. That lets a
command be repeated as it is.
"""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

from fdsic.common.atomic import scratch_folder, swap_in
from fdsic.common.errors import FdsicError, writing


@contextmanager
def new_outputs(
    paths: Sequence[Path],
    inputs: Iterable[Path],
    looks_ours: Callable[[Path], bool] = lambda _: False,
    flag: str = "-o",
    force: bool = False,
) -> Iterator[list[Path]]:
    """Yield a scratch path for each of `paths`, which share a folder. All take their place if the block succeeds.

    `looks_ours` may recognise an earlier output by its content.
    """
    inputs = list(inputs)

    def check() -> None:
        for path in filter(os.path.lexists, paths):
            if is_one_of(path, inputs):
                raise FdsicError(f"{path} is an input of this command. Give {flag} another file.")
            if not path.is_file():
                raise FdsicError(f"{path} is not an ordinary file. Give {flag} the name of one.")
            if not (force or path.stat().st_size == 0 or _is_noted(path) or looks_ours(path)):
                raise FdsicError(
                    f"{path} exists, and is not an earlier output that fdsic knows. "
                    f"Add --force to replace it, or give {flag} another file."
                )

    with writing(paths[0]):
        check()
        with scratch_folder(paths[0].parent) as folder:
            yield [folder / path.name for path in paths]
            check()
            swap_in(folder, [path.name for path in paths])
    for path in paths:
        with suppress(OSError):
            _note_of(path).parent.mkdir(parents=True, exist_ok=True)
            _note_of(path).write_text(_fingerprint(path))


def is_one_of(path: Path, others: Iterable[Path]) -> bool:
    """Also through links."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def _is_noted(path: Path) -> bool:
    try:
        return _note_of(path).read_text() == _fingerprint(path)
    except OSError:
        return False


def _note_of(path: Path) -> Path:
    return user_cache_path("fdsic") / "outputs" / hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:32]


def _fingerprint(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}"
