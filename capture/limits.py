"""The sizes past which input is refused, before any memory is taken for it."""

from fdsic.common.errors import FdsicError

MAX_SAMPLES = 2**24  # of one signal, in the window that is held in memory
MAX_TAPS = 256
MAX_DELAY = 2**16  # either way
MAX_LOADED_BYTES = 2**30  # of a variable that cannot be read in parts
MAX_TEXT_BYTES = 2**28
MAX_HEADER_BYTES = 2**24  # of SigMF metadata, or ahead of raw samples
MAX_VARIABLES = 4096  # in one file, struct fields included
MAX_CHANNELS = 16  # a wider matrix is not taken for samples
MAX_MAGNITUDE = 1e30


def check_loadable(what: str, size: int, limit: int = MAX_LOADED_BYTES) -> None:
    if size > limit:
        raise FdsicError(
            f"{what} claims {size:,} bytes, and the limit for this format is {limit:,}. If the file is not "
            "damaged, save a shorter part, or save it as raw samples or SigMF, which are read in parts."
        )
