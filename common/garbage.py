"""Python's garbage collector, for the processes that are fdsic's own."""

import atexit
import gc

OBJECTS_BETWEEN_COLLECTIONS = 50_000


def collect_rarely() -> None:
    """Left alone, it searches the objects of large libraries again and again, and once more at exit: for seconds."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
