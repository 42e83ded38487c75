"""Estimates of size and speed, from Yosys and nextpnr."""

import json
import math
import re
import shutil
from pathlib import Path
from typing import Any

from fdsic.common.errors import CheckFailed
from fdsic.hdl.options import SynthOptions
from fdsic.hdl.radio.top import radio_ports
from fdsic.hdl.synth import floorplan
from fdsic.hdl.synth.cells import count_resources
from fdsic.hdl.synth.harness import CLOCKS, Harness
from fdsic.hdl.synth.tools import run_tool, run_yosys
from fdsic.hdl.top import core_ports
from fdsic.hdl.verilog.writer import to_verilog
from fdsic.interface.manifest import load_manifest
from fdsic.interface.options import CoreOptions

SYNTHESIS = {"xc7": "synth_xilinx -family xc7 -flatten", "ecp5": "synth_ecp5"}
NETLIST = "core.netlist.json"
# Every ECP5 size comes in this package; the harness needs three of its pins for each clock.
PACKAGE = "CABGA381"
ECP5_MULTIPLIERS = {"12F": 28, "25F": 28, "45F": 72, "85F": 156}
OUT_OF_SITES = "no BELs remaining|at utilisation limit|Failed to expand region"
# About what a multiplier allows. A higher goal only slows the tools, and some goal is needed with no sample rate.
HIGHEST_GOAL_MHZ = 170.0


class DoesNotFit(CheckFailed):
    """The part has too few resources for the core."""


def synthesize(rtl: Path, options: SynthOptions, sample_rate: float | None, work: Path) -> dict[str, Any]:
    """Figures for the package in `rtl`. The logs stay in the new folder `work`, and with `options.check` NETLIST."""
    manifest = load_manifest(rtl)
    lanes = manifest.options.samples_per_clock
    ports = radio_ports(manifest.radio_map, lanes) if options.radio else core_ports(manifest.register_map, lanes)
    module = manifest.options.radio_module if options.radio else manifest.options.module
    verilog = manifest.find_verilog(rtl, module)
    routed = options.target == "ecp5" and options.route
    if routed:
        _require_multipliers(manifest.multipliers, options.part, lanes)
    work.mkdir(parents=True)
    copy = Path(shutil.copy(verilog, work))
    figures: dict[str, Any] = measure_resources([copy.name], module, options.target, work, routed or options.check)
    figures["module"] = module
    if routed:
        _require_multipliers(figures["dsps"], options.part, lanes)
        figures |= _route(Harness(module, ports), manifest.options, options, sample_rate, work)
    for bulky in (copy, *work.glob("*.netlist.json"), work / "harness.v") if routed else (copy,):
        bulky.unlink()
    return figures


def measure_resources(
    sources: list[str], top: str, target: str, work: Path, keep_netlist: bool = False
) -> dict[str, int]:
    """LUTs, flip-flops, DSP blocks and block RAMs of any Verilog in `work`."""
    script = [
        f"read_verilog {' '.join(sources)}",
        f"{SYNTHESIS[target]} -top {top}",
        "tee -o cells.json stat -json",
    ]
    if keep_netlist:
        script.append(f"write_json {NETLIST}")
    run_yosys(script, work / "yosys.log")
    cells = json.loads((work / "cells.json").read_text())["design"]["num_cells_by_type"]
    return count_resources(target, cells)


def _route(
    harness: Harness, core: CoreOptions, options: SynthOptions, sample_rate: float | None, work: Path
) -> dict[str, Any]:
    (work / "harness.v").write_text(to_verilog(harness, "harness"))
    # The harness is mapped around a black box, so that the core is routed exactly as it was counted.
    script = (
        f"read_verilog -lib {harness.module}.v; read_verilog harness.v; synth_ecp5 -top harness; "
        f"design -stash harness; read_json {NETLIST}; design -copy-from harness harness; "
        "hierarchy -top harness; flatten; delete t:$scopeinfo; write_json harness.netlist.json"
    )
    run_yosys([script], work / "harness.log")
    family, size, speed = options.part.split("-")
    device = {"LFE5U": "", "LFE5UM": "um-", "LFE5UM5G": "um5g-"}[family] + size.replace("F", "k")
    goal_mhz = min(sample_rate * core.clocks_per_sample / 1e6, HIGHEST_GOAL_MHZ) if sample_rate else HIGHEST_GOAL_MHZ
    chip = [f"--{device}", "--package", PACKAGE, "--speed", speed]
    _floorplan(work / "harness.netlist.json", chip, ECP5_MULTIPLIERS[size])
    goal = ["--freq", f"{goal_mhz:g}", "--seed", str(options.seed), "--timing-allow-fail"]
    _run_nextpnr([*chip, *goal, "--json", "harness.netlist.json", "--report", "timing.json"], work / "nextpnr.log")
    nets = json.loads((work / "timing.json").read_text())["fmax"]
    fmax = {clock: figures["achieved"] for net, figures in nets.items() for clock in CLOCKS if f"${clock}$" in net}
    msps = min(fmax["aclk"] / core.clocks_per_sample, fmax.get("sample_clk", math.inf) * core.samples_per_clock)
    rate_met = None if sample_rate is None else msps * 1e6 >= sample_rate
    return {
        "part": options.part,
        "seed": options.seed,
        "fmax_mhz": fmax["aclk"],
        **({"sample_fmax_mhz": fmax["sample_clk"]} if options.radio else {}),
        "msps": msps,
        "rate_met": rate_met,
    }


def _floorplan(path: Path, chip: list[str], site_count: int) -> None:
    probe, placed = path.with_name("probe.netlist.json"), path.with_name("placed.netlist.json")
    probe.write_text(json.dumps(floorplan.site_probe(site_count)))
    _run_nextpnr([*chip, "--json", probe.name, "--no-route", "--write", placed.name], path.with_name("sites.log"))
    netlist = json.loads(path.read_text())
    floorplan.pin_multipliers(netlist, floorplan.placed_sites(json.loads(placed.read_text())))
    path.write_text(json.dumps(netlist))


def _require_multipliers(needed: int, part: str, lanes: int = 1) -> None:
    available = ECP5_MULTIPLIERS[part.split("-")[1]]
    if needed > available:
        slower = "Lower --samples-per-clock" if lanes > 1 else "Raise --cycles-per-sample"
        raise DoesNotFit(
            f"the core needs {needed} multipliers and an {part} has {available}. "
            f"{slower}, train a smaller canceller or choose a larger --part."
        )


def _run_nextpnr(arguments: list[str], log: Path) -> None:
    if (reason := run_tool("nextpnr", arguments, log)) is None:
        return
    if re.search(OUT_OF_SITES, reason):
        raise DoesNotFit(f"the core does not fit: {reason} Try a larger --part or more folding.")
    raise CheckFailed(f"the core does not place and route: {reason} Try another --seed or a larger --part.")
