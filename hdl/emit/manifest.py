"""What an emitted core is: stored beside its Verilog, for simulation, synthesis and reloading."""

from pathlib import Path

from fdsic.common.records import read_record
from fdsic.hdl.axi.registers import RegisterMap
from fdsic.hdl.options import CoreOptions
from fdsic.quantize.arithmetic import Frozen
from fdsic.quantize.design import Design

FORMAT_VERSION = 1
MANIFEST_NAME = "core.json"


class Manifest(Frozen):
    format_version: int = FORMAT_VERSION
    options: CoreOptions
    latency_cycles: int
    multipliers: int
    delay_bits: int
    design: Design

    @property
    def register_map(self) -> RegisterMap:
        return RegisterMap(self.design, self.delay_bits)

    def verilog_path(self, folder: Path) -> Path:
        return folder / f"{self.options.module}.v"


def load_manifest(folder: Path) -> Manifest:
    return read_record(folder / MANIFEST_NAME, Manifest, FORMAT_VERSION, "verilog")
