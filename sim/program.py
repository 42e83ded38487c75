"""Builds Verilog into a program of its own, with Verilator."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from fdsic.common.errors import FdsicError
from fdsic.common.progress import still_working
from fdsic.sim.runtime_cache import RuntimeCache
from fdsic.sim.simulators import require_simulator, verilator_environment

PROGRAM = "program"
# For the C++ around a core to include.
TDATA_HEADER = Path(__file__).with_name("tdata.h")
LOG_LINES_SHOWN = 5


def compile_c(folder: Path, source: Path, *flags: str) -> str:
    """Returns the name of its object file in `folder`."""
    _build(folder, ["cc", "-std=c99", *flags, "-o", f"{source.stem}.o", "-c", source], os.environ)
    return f"{source.stem}.o"


def verilated(folder: Path, top: str, arguments: Sequence[str], optimisation: str) -> Path:
    """Build in `folder`, whose path must have no spaces, for make's sake. The C++ class is `Vtop`."""
    require_simulator("verilator")
    cache = RuntimeCache("timing" if "--timing" in arguments else "plain", optimisation)
    environment = os.environ | verilator_environment(cache.restore(folder))
    flags = ["--cc", "--exe", "--build", "-Wno-fatal", "-Wno-lint", "--output-split", "0", "--prefix", "Vtop"]
    _build(folder, ["verilator", *flags, "-Mdir", ".", "-o", PROGRAM, "--top-module", top, *arguments], environment)
    cache.keep(folder, environment)
    return folder / PROGRAM


def _build(folder: Path, command: Sequence[str | Path], environment: Mapping[str, str]) -> None:
    with still_working("building"):
        built = subprocess.run(command, cwd=folder, env=environment, capture_output=True, errors="replace", check=False)
    if built.returncode:
        raise build_failure(str(command[0]), built.stderr)


def build_failure(tool: str, log: str) -> FdsicError:
    lines = log.splitlines()
    shown = [line for line in lines if "error" in line.lower()][:LOG_LINES_SHOWN] or lines[-LOG_LINES_SHOWN:]
    return FdsicError(
        f"{tool} could not build the simulation. If the emitted files were edited, run `fdsic verilog` again; "
        "otherwise check the compiler. It said:\n" + "\n".join(shown)
    )
