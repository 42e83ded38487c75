"""What an emitted core is: stored beside its Verilog, for simulation, synthesis and reloading."""

from pathlib import Path

from fdsic.common.errors import FdsicError
from fdsic.common.migrations import CORE_FORMAT
from fdsic.common.records import read_record
from fdsic.hdl.axi.registers import RegisterMap
from fdsic.hdl.options import CoreOptions
from fdsic.quantize.arithmetic import Frozen
from fdsic.quantize.design import Design

MANIFEST_NAME = "core.json"


class Manifest(Frozen):
    format_version: int = CORE_FORMAT.version
    options: CoreOptions
    latency_cycles: int
    multipliers: int
    delay_bits: int
    design: Design

    @property
    def register_map(self) -> RegisterMap:
        return RegisterMap(self.design, self.delay_bits)

    def find_verilog(self, folder: Path) -> Path:
        path = folder / f"{self.options.module}.v"
        if not path.is_file():
            raise FdsicError(f"{path} is missing. Run `fdsic verilog` again.")
        return path


def load_manifest(folder: Path) -> Manifest:
    return read_record(folder / MANIFEST_NAME, CORE_FORMAT, Manifest)
