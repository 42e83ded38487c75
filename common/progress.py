"""The one progress bar."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(label: str, items: Iterable[Any] | None = None, **options: Any) -> "tqdm[Any]":
    """A bar on standard error. Quick work shows none, and a log file gets an update every ten seconds."""
    in_log = not sys.stderr.isatty()
    wait, interval = (10, 10) if in_log else (0.5, 0.1)
    return tqdm(items, desc=label, delay=wait, mininterval=interval, leave=in_log, **options)
