"""What the user may ask of synthesis. Light enough for `--help` to import."""

import re
from dataclasses import KW_ONLY, dataclass

from fdsic.common.checks import check_range, convert_fields
from fdsic.common.errors import FdsicError
from fdsic.common.flags import flag

SYNTHESIS = "synthesis"
TARGETS = ("xc7", "ecp5")
DEFAULT_PART = "LFE5U-85F-8"
ECP5_PART = re.compile(r"LFE5U-(12|25|45|85)F-[678]|LFE5UM-(25|45|85)F-[678]|LFE5UM5G-(25|45|85)F-8")


@dataclass(frozen=True)
class SynthOptions:
    """The flags of `fdsic synth`.

    `part`, `route` and `seed` (the placer's) are for ECP5, the target that is also placed and routed.
    `check` simulates the xc7 netlist on the golden vectors.

    >>> SynthOptions("ecp5", part="LFE5U-25F-8").route
    True
    """

    target: str = flag("xc7", SYNTHESIS, "xc7: resources (the default); ecp5: also place and route", choices=TARGETS)
    part: str = flag(DEFAULT_PART, SYNTHESIS, "the ECP5 part (default: {})")
    route: bool = flag(True, SYNTHESIS, "stop after synthesis", name="--no-route")
    seed: int = flag(1, SYNTHESIS, "the placer's seed (default: {})")
    _: KW_ONLY
    radio: bool = flag(False, SYNTHESIS, "the radio, and not the bare core")
    check: bool = flag(False, SYNTHESIS, "also simulate the xc7 netlist on the golden vectors")

    def __post_init__(self) -> None:
        convert_fields(self)
        if self.check and (self.target != "xc7" or self.radio):
            raise FdsicError("--check simulates the bare core's xc7 netlist. Drop --target and --radio.")
        if self.target not in TARGETS:
            raise FdsicError(f"--target takes {' or '.join(TARGETS)}, not {self.target!r}.")
        if not ECP5_PART.fullmatch(self.part):
            raise FdsicError(
                f"--part {self.part!r} is no ECP5 part. Write family, size and speed grade as in {DEFAULT_PART}: "
                "LFE5U-12F to -85F or LFE5UM-25F to -85F with -6 to -8, or LFE5UM5G-25F to -85F with -8."
            )
        if self.target != "ecp5" and self.part != DEFAULT_PART:
            raise FdsicError("--part names an ECP5 part. Add --target ecp5.")
        check_range("--seed", self.seed, 0, 2**31 - 1)
