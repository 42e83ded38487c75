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


def progress(label: str, items: Iterable[Any] | None = None, **options: Any) -> "tqdm[Any]":
    """A bar. Quick work shows none."""
    in_log = not sys.stderr.isatty()
    wait, interval = (QUIET_SECONDS, QUIET_SECONDS) if in_log else (0.5, 0.1)
    settings: dict[str, Any] = {"delay": wait, "mininterval": interval, "leave": in_log, "dynamic_ncols": not in_log}
    return tqdm(items, desc=label, file=STDERR, **settings, **options)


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
