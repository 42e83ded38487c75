"""The kinds of canceller. Training, storage, conversion, reloading, simulation and the tables all read `KINDS`.

A kind is one entry here, and a module with its canceller's name in each of three folders:

    model/cancellers/   the float model, and its stored form: a subclass of `Canceller`
    model/fit/          how it is trained: see `Fitter` in `model/training.py`
    quantize/fit/       how it becomes a branch of a design: see `Conversion` in `quantize/fit/convert.py`

Those are imported when first needed, so that `--help` can list the kinds without loading numpy.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

from fdsic.common.errors import FdsicError


@dataclass(frozen=True)
class Kind:
    name: str  # its key in model.json, and the stem of its keys in results.json
    canceller: str  # what --canceller calls it, and its modules' name
    label: str  # its row in the tables
    colour: str  # its curves in the plots
    basis: str | None = None  # what --basis calls it, where one canceller comes in several kinds
    part: Literal["branch", "front end"] | None = "branch"  # in a design: beside the FIR, or ahead of it
    takes_antennas: bool = False  # whether it can have several channels

    @property
    def title(self) -> str:
        return f"{self.basis} {self.canceller}" if self.basis else self.canceller

    @property
    def model_class(self) -> Any:
        return getattr(self.module("fdsic.model.cancellers"), self.canceller.capitalize())

    def module(self, package: str) -> Any:
        return import_module(f"{package}.{self.canceller}")


LINEAR = Kind("linear", "linear", "linear, {taps} taps", "#D55E00", part=None, takes_antennas=True)
POLYNOMIAL = Kind("polynomial", "polynomial", "polynomial, order {order}", "#009E73", "full")
REDUCED_POLYNOMIAL = Kind("reduced_polynomial", "polynomial", "reduced polynomial, order {order}", "#E69F00", "reduced")
NETWORK = Kind("network", "network", "network {layers}", "#0072B2", takes_antennas=True)
HAMMERSTEIN = Kind(
    "hammerstein", "hammerstein", "Hammerstein, {tables}", "#882255", part="front end", takes_antennas=True
)

KINDS = (LINEAR, POLYNOMIAL, REDUCED_POLYNOMIAL, NETWORK, HAMMERSTEIN)
CANCELLERS = tuple(dict.fromkeys(kind.canceller for kind in KINDS))
BASES = tuple(kind.basis for kind in KINDS if kind.basis)


def kind_of(canceller: str, basis: str = "full") -> Kind:
    """The kind that --canceller and --basis name."""
    return next(kind for kind in KINDS if kind.canceller == canceller and kind.basis in (None, basis))


def require_for_antennas(canceller: str) -> None:
    if not kind_of(canceller).takes_antennas:
        others = ", ".join(kind.canceller for kind in KINDS if kind.takes_antennas)
        raise FdsicError(f"the {canceller} canceller has one transmitter and one receiver. Choose one of {others}.")
