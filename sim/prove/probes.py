"""A core's Verilog as a netlist, with the inner signals that the proofs speak of brought out as ports.

The arithmetic and the verdict on a load are cut out, and may take any value in any clock. What holds then also holds
for the real ones, and the solver need not multiply.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fdsic.common.channels import signal_name
from fdsic.common.errors import FdsicError
from fdsic.hdl.adaptive.taps import ALL_BANKS
from fdsic.hdl.datapath.weights import BANKS
from fdsic.hdl.synth.run import NETLIST
from fdsic.hdl.synth.tools import run_yosys
from fdsic.interface.manifest import Manifest
from fdsic.quantize.design import Design

# Each instance, and its signals.
PROBES = {
    "u_input_stage": ("tx_full", "rx_full", "taking", "flush"),
    "u_output_fifo": ("reserved", "freed", "credit"),
    "u_output_fifo.u_queue": ("level", "w_en", "produce", "consume"),
    "u_registers": (
        *("have_address", "have_data", "write_word", "started", "execute", "clocks_to_response"),
        *("reading", "decoding", "decoded", "running_bank", "shadow_bank"),
    ),
}
QUEUE = "u_output_fifo.u_queue.storage"
# With several receivers, each has an instance of its own around its FIR and its loop.
FIR = re.compile(r"u_datapath\.(u_rx\d\.)?u_fir\.")
# An adaptive FIR's memories also have banks for the loop. In cores from before version 0.3.0 that makes so many.
FORMER_BANKS = 8
# The memories in these instances have a running and a shadow bank of their own, under this prefix.
OF_THE_LOOP = re.compile(r"u_datapath\.(u_rx\d\.)?u_(fir|loop)\.")
LOOP_PREFIX = "loop_"

Bits = list[int | str]


@dataclass(frozen=True)
class Probed:
    """`ports` has each one's direction and bits. `memories` has the prefix of each coefficient memory's banks.

    `bank_starts` has, for each of those memories, the first address of every bank but bank 0.
    """

    ports: dict[str, tuple[str, int]]
    fifo_depth: int
    memories: dict[str, str]
    bank_starts: list[range]

    @property
    def pulses(self) -> int:
        """A sample is in the datapath for so many clocks."""
        return self.ports["pulses"][1]

    @property
    def loaded_only(self) -> list[int]:
        """The numbers of the memories that only the bus writes."""
        return [number for number, starts in enumerate(self.bank_starts) if len(starts) == BANKS - 1]

    def bits_of(self, ports: list[str]) -> int:
        return sum(self.ports[name][1] for name in ports)


def loop_numbers(design: Design) -> range:
    """The receivers that have an adaptive loop."""
    return range(design.channels.rx if design.adaptation else 0)


def probed_netlist(manifest: Manifest, verilog: Path) -> Probed:
    """Writes NETLIST beside `verilog`."""
    module = manifest.options.module
    path = verilog.with_name(NETLIST)
    script = [
        f"read_verilog -nomem2reg {verilog.name}",
        f"hierarchy -check -top {module}",
        "proc",
        f"cutpoint {module}_datapath/o:* {module}_datapath/w:pulse* %d",
        f"cutpoint {module}_registers/w:commit_is_taken {module}_registers/w:tables_complete",
        "flatten -noscopeinfo",
        "memory_collect",
        f"write_json {NETLIST}",
    ]
    run_yosys(script, verilog.with_name("netlist.log"))
    netlist = json.loads(path.read_text())
    top = netlist["modules"][module]
    memories = {name: cell for name, cell in top["cells"].items() if cell["type"] == "$mem_v2"}
    banked = {name: cell for name, cell in memories.items() if name.endswith("banks")}
    try:
        probes = _signals(top["netnames"], manifest) | _bank_writes(list(banked.values()))
        fifo_depth = _words(memories[QUEUE])
    except KeyError as missing:
        raise FdsicError(
            f"{verilog.name} has no signal {missing}, which the proofs need. It was edited, or an earlier release "
            "emitted it. Run `fdsic verilog` again."
        ) from None
    for name, bits in probes.items():
        top["ports"][f"probe_{name}"] = {"direction": "output", "bits": bits}
    _prune(top)
    path.write_text(json.dumps(netlist))
    ports = {name.removeprefix("probe_"): (port["direction"], len(port["bits"])) for name, port in top["ports"].items()}
    of_loop = LOOP_PREFIX if f"{LOOP_PREFIX}running_bank" in probes else ""
    prefixes = {name: of_loop if OF_THE_LOOP.match(name) else "" for name in banked}
    starts = [_bank_starts(cell, bool(FIR.match(name) and manifest.design.adaptation)) for name, cell in banked.items()]
    return Probed(ports, fifo_depth, prefixes, starts)


def _prune(top: dict[str, Any]) -> None:
    """Keep only the logic that reaches a port. That is a small part, and each group of proofs reads it anew."""

    def bits_of(cell: dict[str, Any], direction: str) -> Bits:
        ports = (port for port, way in cell["port_directions"].items() if way == direction)
        return [bit for port in ports for bit in cell["connections"][port]]

    drivers = {bit: name for name, cell in top["cells"].items() for bit in bits_of(cell, "output")}
    pending = [bit for port in top["ports"].values() for bit in port["bits"]]
    cells = {}
    live = set(pending)
    while pending:
        if (name := drivers.get(pending.pop())) and name not in cells:
            cells[name] = top["cells"][name]
            pending += bits_of(cells[name], "input")
            live.update(*cells[name]["connections"].values())
    wires = live - set("01xz")
    top["cells"] = cells
    top["netnames"] = {name: net for name, net in top["netnames"].items() if wires.intersection(net["bits"])}


def _signals(nets: dict[str, Any], manifest: Manifest) -> dict[str, Bits]:
    paths = {name: f"{instance}.{name}" for instance, names in PROBES.items() for name in names}
    # Up to two cycles, the input stage needs no counter.
    if manifest.options.cycles_per_sample > 2:
        paths["clocks_left"] = "u_input_stage.clocks_left"
    if "REFRESH" in manifest.register_map.registers:
        paths |= {name: f"u_registers.{name}" for name in (f"{LOOP_PREFIX}running_bank", f"{LOOP_PREFIX}shadow_bank")}
    signals = {name: nets[path]["bits"] for name, path in paths.items()}
    for rx in loop_numbers(manifest.design):
        signals |= {signal_name(name, rx): bits for name, bits in _loop_signals(nets, manifest, rx).items()}
    return signals | {"pulses": _pulses(nets)}


def _loop_signals(nets: dict[str, Any], manifest: Manifest, rx: int) -> dict[str, Bits]:
    scope = f"u_datapath.u_rx{rx}." if manifest.design.channels.rx > 1 else "u_datapath."
    signals = {name: nets[f"{scope}u_fir.u_writes.{name}"]["bits"] for name in ("is_waiting", "loop_strobe")}
    signals["write_fir_weights"] = nets[f"u_registers.write_{signal_name('fir_weights', rx)}"]["bits"]
    if manifest.options.cycles_per_sample == 1:
        signals |= _phases({name: net for name, net in nets.items() if name.startswith(scope)})
    return signals


def _pulses(nets: dict[str, Any]) -> Bits:
    if "u_datapath.pulse" in nets:
        return nets["u_datapath.pulse"]["bits"]
    # Cores from before version 0.3.0 have a signal for each clock.
    count = sum(bool(re.fullmatch(r"u_datapath\.pulse\d+", name)) for name in nets)
    names = ["u_datapath.launch", *(f"u_datapath.pulse{clock + 1}" for clock in range(count))]
    return [nets[name]["bits"][0] for name in names]


def _phases(nets: dict[str, Any]) -> dict[str, Bits]:
    """A sample's place among the four that work on one tap, at each clock to which the loop carries it."""
    carried = {name.rpartition(".")[2]: net["bits"] for name, net in nets.items()}
    clocks = [name.removeprefix("half_t") for name in carried if re.fullmatch(r"half_t\d+", name)]
    return {f"phase{t}": carried[f"half_t{t}"] + carried[f"part_t{t}"] for t in clocks if f"part_t{t}" in carried}


def _bank_writes(memories: list[dict[str, Any]]) -> dict[str, Bits]:
    """Each memory's write enable and write address."""
    probes = {}
    for number, memory in enumerate(memories):
        ports = memory["connections"]
        probes[f"writes{number}"] = ports["WR_EN"][:1]
        probes[f"address{number}"] = ports["WR_ADDR"][: (_words(memory) - 1).bit_length()]
    return probes


def _bank_starts(memory: dict[str, Any], is_adapted: bool) -> range:
    words = _words(memory)
    banks = (FORMER_BANKS if words % ALL_BANKS else ALL_BANKS) if is_adapted else BANKS
    return range(words // banks, words, words // banks)


def _words(memory: dict[str, Any]) -> int:
    return int(memory["parameters"]["SIZE"], 2)
