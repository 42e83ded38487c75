"""The one progress bar."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(label: str, items: Iterable[Any] | None = None, **options: Any) -> "tqdm[Any]":
    """A bar on standard error. Quick work shows none, and a log file gets an update every ten seconds."""
    wait, interval = (0.5, 0.1) if sys.stderr.isatty() else (10, 10)
    return tqdm(items, desc=label, delay=wait, mininterval=interval, leave=False, **options)
