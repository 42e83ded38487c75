"""What the user may ask of a simulation. Light enough for `--help` to import."""

from dataclasses import dataclass

from fdsic.capture.limits import MAX_SAMPLES
from fdsic.common.checks import check_range, convert_fields
from fdsic.common.errors import FdsicError
from fdsic.model.kinds import CANCELLERS, LINEAR

SIMULATORS = ("verilator", "icarus")
BLOCKS = ("core", "fir", *(name for name in CANCELLERS if name != LINEAR.canceller))


@dataclass(frozen=True)
class SimOptions:
    """The flags of `fdsic sim`.

    `samples` cuts the capture short; `block` simulates one branch alone instead of the emitted core.

    >>> SimOptions("icarus", samples=500).block
    'core'
    """

    simulator: str = "verilator"
    waves: bool = False
    samples: int | None = None
    block: str = "core"

    def __post_init__(self) -> None:
        convert_fields(self)
        if self.simulator not in SIMULATORS:
            raise FdsicError(f"--simulator takes {' or '.join(SIMULATORS)}, not {self.simulator!r}.")
        if self.block not in BLOCKS:
            raise FdsicError(f"--block takes one of {', '.join(BLOCKS)}, not {self.block!r}.")
        if self.samples is not None:
            check_range("--samples", self.samples, 1, MAX_SAMPLES)
