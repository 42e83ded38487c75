"""Progress on standard error."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

# The longest that a command stays silent. A log file also gets its updates no more often than this.
QUIET_SECONDS = 3.0


class _Stream:
    """Standard error, noting when it was last written."""

    def __init__(self) -> None:
        self.last_write = time.monotonic()

    def write(self, text: str) -> int:
        self.last_write = time.monotonic()
        return sys.stderr.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.stderr, name)


STDERR: Any = _Stream()


class _LoggedBar(tqdm):
    """For a log file: each update is a line of its own, and the cursor never moves."""

    def display(self, msg: str | None = None, pos: int | None = None) -> Any:
        # A bar that closes asks for an empty message, to wipe itself out.
        if msg is None:
            STDERR.write(f"{self}\n")
        return False


def progress(label: str, items: Iterable[Any] | None = None, **options: Any) -> "tqdm[Any]":
    """A bar. Quick work shows none."""
    options |= {"desc": label, "file": STDERR, "leave": False}
    if sys.stderr.isatty():
        return tqdm(items, delay=0.5, dynamic_ncols=True, **options)
    return _LoggedBar(items, delay=QUIET_SECONDS, mininterval=QUIET_SECONDS, ncols=0, **options)


@contextmanager
def still_working(label: str) -> Iterator[None]:
    """Show the time spent whenever nothing else has been shown for a while."""
    done = threading.Event()
    STDERR.last_write = time.monotonic()

    def tick() -> None:
        with progress(label, bar_format="{desc}: running for {elapsed}", miniters=1) as bar:
            while not done.wait(QUIET_SECONDS / 10):
                if time.monotonic() - STDERR.last_write > QUIET_SECONDS:
                    bar.update()

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()
