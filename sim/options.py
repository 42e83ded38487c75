"""What the user may ask of a simulation. Light enough for `--help` to import."""

from dataclasses import KW_ONLY, dataclass

from fdsic.capture.limits import MAX_SAMPLES
from fdsic.common.checks import check_range, convert_fields
from fdsic.common.errors import FdsicError
from fdsic.common.flags import flag
from fdsic.model.kinds import CANCELLERS, LINEAR
from fdsic.model.options import MAX_SEED

SIMULATION, SOAK = "simulation", "soak"
SIMULATORS = ("verilator", "icarus")
MAX_SOAK_SAMPLES = 10**12
BLOCKS = ("core", "fir", *(name for name in CANCELLERS if name != LINEAR.canceller))


@dataclass(frozen=True)
class SimOptions:
    """The flags of `fdsic sim`.

    `samples` cuts the capture short; `block` simulates one branch alone instead of the emitted core.
    `soak` runs so many samples of random traffic from `seed`, in place of the testbenches.

    >>> SimOptions("icarus", samples=500).block
    'core'
    """

    simulator: str = flag("verilator", SIMULATION, "(default: {})", choices=SIMULATORS)
    waves: bool = flag(False, SIMULATION, "save a trace in DIR/sim; large, so use it with --samples")
    samples: int | None = flag(None, SIMULATION, "simulate only the capture's first N samples")
    block: str = flag("core", SIMULATION, "simulate one branch alone (default: the emitted core)", choices=BLOCKS)
    _: KW_ONLY
    soak: int | None = flag(None, SOAK, "instead, N samples of random traffic against the C model")
    seed: int = flag(0, SOAK, "the same seed gives the same traffic (default: {})")

    def __post_init__(self) -> None:
        convert_fields(self)
        if self.simulator not in SIMULATORS:
            raise FdsicError(f"--simulator takes {' or '.join(SIMULATORS)}, not {self.simulator!r}.")
        if self.block not in BLOCKS:
            raise FdsicError(f"--block takes one of {', '.join(BLOCKS)}, not {self.block!r}.")
        if self.samples is not None:
            check_range("--samples", self.samples, 1, MAX_SAMPLES)
        check_range("--seed", self.seed, 0, MAX_SEED)
        if self.soak is None:
            if self.seed:
                raise FdsicError("--seed belongs to the soak. Add --soak.")
            return
        check_range("--soak", self.soak, 1, MAX_SOAK_SAMPLES)
        if (self.simulator, self.waves, self.samples, self.block) != ("verilator", False, None, "core"):
            raise FdsicError(
                "--soak runs the whole core in Verilator. Drop --simulator, --waves, --samples and --block."
            )
