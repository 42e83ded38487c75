"""What an emitted core is: stored beside its Verilog, for simulation, synthesis and reloading."""

from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from pydantic import Field

from fdsic.common.errors import FdsicError
from fdsic.common.migrations import CORE_FORMAT
from fdsic.common.records import read_record
from fdsic.common.words import counted
from fdsic.interface.options import CoreOptions
from fdsic.interface.radio import RadioSpec
from fdsic.interface.registers import FIRST_REVISION, REVISION, RegisterMap
from fdsic.quantize.arithmetic import Frozen
from fdsic.quantize.design import Design
from fdsic.quantize.options import require_wide_stages

MANIFEST_NAME = "core.json"


class Manifest(Frozen):
    format_version: int = CORE_FORMAT.version
    fdsic_version: str = Field(default_factory=lambda: version("fdsic"))
    options: CoreOptions
    latency_cycles: int
    multipliers: int
    delay_bits: int
    bus_revision: int = Field(default=REVISION, ge=FIRST_REVISION, le=REVISION)
    radio: RadioSpec | None = None
    design: Design

    @property
    def register_map(self) -> RegisterMap:
        return RegisterMap(self.design, self.delay_bits, self.bus_revision, self.options.always_okay)

    @property
    def radio_map(self) -> RegisterMap:
        if self.radio is None:
            raise FdsicError("this core was emitted without a radio. Run `fdsic verilog --radio`.")
        return replace(self.register_map, always_okay=True, radio=self.radio)

    def find_verilog(self, folder: Path, module: str | None = None) -> Path:
        path = folder / f"{module or self.options.module}.v"
        if not path.is_file():
            raise FdsicError(f"{path} is missing. Run `fdsic verilog` again.")
        return path


def register_map_for(design: Design, options: CoreOptions) -> RegisterMap:
    """That of a new core. Refuses a design that cannot run at its pace."""
    lanes = options.samples_per_clock
    require_wide_stages(lanes, bool(design.tracking), bool(design.phase_tracking) or design.offset is not None)
    loop = design.adaptation
    if loop and options.cycles_per_sample == 1 and loop.block_factor < design.least_block_factor(lanes):
        raise FdsicError(
            f"this design's adaptive loop has no time for {counted(lanes, 'sample')} a clock. Quantize it again with "
            f"--adapt --samples-per-clock {lanes}, or without --adapt."
        )
    return RegisterMap(design, options.delay_bits(design.tx_delay), always_okay=options.always_okay)


def load_manifest(folder: Path) -> Manifest:
    return read_record(folder / MANIFEST_NAME, CORE_FORMAT, Manifest)
