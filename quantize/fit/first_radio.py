"""The shape and the word lengths of a first radio. No data chose them, so that they suit any capture."""

from fdsic.model.cancellers.canceller import Canceller
from fdsic.quantize.fit.convert import signal_names

# The tables beside the main one, nearest first. The first five need one more carrier, and each further five two.
LAGS = (
    *((0, 1), (0, -1), (1, 1), (1, 0), (0, 2)),
    *((-1, -1), (-1, 0), (0, -2), (1, 2), (2, 2)),
    *((-1, -2), (-1, 1), (1, -1), (-2, -2), (2, 1)),
)
# Wider than any search would pick.
WIDTHS = {
    "tx": 16,
    "fir": 15,
    "input": 12,
    "image": 12,
    "gains": 14,
    "address1": 10,
    "address2": 8,
    "basis": 15,
    "weights": 12,
    "activations": 11,
}


def first_widths(model: Canceller) -> dict[str, int]:
    """Those of WIDTHS for which this kind of canceller has a signal."""
    names = signal_names(model)
    return {name: bits for name, bits in WIDTHS.items() if any(each.startswith(name) for each in names)}
