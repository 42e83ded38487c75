"""Builds the soak's program around a package's Verilog, as it is on disk, and runs it."""

import json
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fdsic.common.errors import FdsicError
from fdsic.common.progress import progress
from fdsic.common.templates import templates_beside
from fdsic.interface.manifest import Manifest, load_manifest
from fdsic.interface.registers import FIRST_REVISION, REVISION, Access
from fdsic.quantize.arithmetic import Codes, pack
from fdsic.quantize.corners import corner_codes
from fdsic.sim.altered import altered
from fdsic.sim.program import TDATA_HEADER, compile_c, verilated
from fdsic.sim.reference import settling_beats
from fdsic.software.emit import MODEL_FILES, write_model

SOURCES = ("soak.cpp", "random.h", "scenes.h", "script.h")
# The one inner signal that the soak reads. It tells which sample is the first to meet a write.
VERILATOR_CONTROL = '`verilator_config\npublic_flat_rd -module "{module}" -var "taking"\n'
# Below so many clocks, optimising takes longer than it saves.
OPTIMISED_CLOCKS = 2_000_000
# These act on a sample at its launch, or on none. The others act further on, and are used only at rest.
TIMED_AT_LAUNCH = ("MODE", "FLUSH", "ERRORS", "ADAPT_FREEZE", "ADAPT_CLEAR", "TRACK_CLEAR", "ADAPT_INDEX")


def run_soak(rtl: Path, tx: Codes, rx: Codes, samples: int, seed: int) -> dict[str, Any]:
    """`tx` and `rx` are the capture's codes, from which most of the traffic is made."""
    manifest = load_manifest(rtl)
    if not manifest.register_map.checks_loads:
        raise FdsicError("an earlier release emitted this core, and the soak needs today's. Run `fdsic verilog` again.")
    module = manifest.options.module
    with tempfile.TemporaryDirectory(prefix="fdsic-soak-") as scratch:
        folder = Path(scratch)
        for source in (manifest.find_verilog(rtl), TDATA_HEADER, *map(Path(__file__).with_name, SOURCES)):
            shutil.copyfile(source, folder / source.name)
        (folder / "inner.vlt").write_text(VERILATOR_CONTROL.format(module=module))
        _write_inputs(folder, manifest, tx, rx)
        level = "-O2" if samples * manifest.options.cycles_per_sample > OPTIMISED_CLOCKS else "-O0"
        model = compile_c(folder, folder / MODEL_FILES[0], level)
        program = verilated(folder, module, ["inner.vlt", f"{module}.v", SOURCES[0], model], level)
        return {"seed": seed, **_run(program, samples, seed)}


def _write_inputs(folder: Path, manifest: Manifest, tx: Codes, rx: Codes) -> None:
    register_map, design = manifest.register_map, manifest.design
    write_model(folder, register_map)
    for name, ports in (("capture", (tx, rx)), ("corners", corner_codes(design))):
        pack(np.hstack(ports)).tofile(folder / name)
    designs = [design, *(altered(design, number) for number in (1, 2, 3))]
    for revision, name in ((REVISION, "framed"), (FIRST_REVISION, "unframed")):
        loads = [replace(register_map, design=each, revision=revision).load_sequence() for each in designs]
        np.array(loads, "<u4").tofile(folder / name)
    facts = {"manifest": manifest, "map": register_map, "designs": len(designs), "timed": TIMED_AT_LAUNCH}
    facts["settling"] = settling_beats(design, manifest.options.samples_per_clock)
    (folder / "core.h").write_text(templates_beside(__file__).get_template("core.h.jinja").render(facts, Access=Access))


def _run(program: Path, samples: int, seed: int) -> dict[str, Any]:
    """It prints its figures as a line of JSON, now and then and at its end."""
    figures: dict[str, Any] = {}
    command = [str(program), str(samples), str(seed)]
    with (
        subprocess.Popen(command, cwd=program.parent, stdout=subprocess.PIPE, text=True) as process,
        progress("soak", total=samples, unit=" samples", unit_scale=True) as bar,
    ):
        try:
            for line in filter(lambda line: line.startswith("{"), process.stdout or ()):
                figures = json.loads(line)
                bar.update(min(figures["samples"], samples) - bar.n)
        finally:
            process.kill()
    if not figures:
        raise FdsicError("the soak's program did not start. If the Verilog was edited, run `fdsic verilog` again.")
    if figures["samples"] < samples and not figures["failures"]:
        figures["failures"] = [f"the simulation stopped after {figures['samples']:,} samples"]
    return figures
