"""The C model beside GNU Radio's own FIR, and beside the processor's limit."""

import json
import os
import platform
import re
import subprocess
import tempfile
from pathlib import Path

from benchmarks.cancellation import ADAPTIVE, HAMMERSTEIN
from benchmarks.pages import Blocks, table
from benchmarks.runs import Case
from benchmarks.software.interpreter import gnuradio_python
from fdsic import FdsicError

MODELS = {"Hammerstein": HAMMERSTEIN, "Hammerstein, adaptive": ADAPTIVE, "network 26-17-2": Case()}
HERE = Path(__file__).parent


def _printed(*command: object, **environment: str) -> str:
    words = list(map(str, command))
    return subprocess.run(words, env=environment or None, check=True, stdout=subprocess.PIPE, text=True).stdout


def _multiply_limit(model: Path, scratch: Path) -> float:
    _printed("cc", "-O3", "-march=native", "-I", model, "-o", scratch / "limit", HERE / "multiply_limit.c")
    return float(_printed(scratch / "limit"))


def software() -> Blocks:
    if not (python := gnuradio_python()):
        raise FdsicError("this section needs GNU Radio: Debian's gnuradio.")
    runs = [case.quantized() for case in MODELS.values()]
    folders = [run.path / "software" for run in runs]
    for run in runs:
        run.software()
    with tempfile.TemporaryDirectory() as scratch:
        limit = _multiply_limit(folders[0], Path(scratch))
        command = *python, "-B", HERE / "in_gnuradio.py", runs[0].path / "capture.npz", *folders
        printed = _printed(*command, PATH=os.defpath, HOME=scratch, PYTHONPATH=str(folders[0]))
    rates = json.loads(printed.splitlines()[-1])
    rows: list[list[object]] = [["GNU Radio's `fir_filter_ccc`, 13 taps", "", f"{rates['fir'] / 1e6:.0f} (1)", "", ""]]
    for number, (name, run) in enumerate(zip(MODELS, runs, strict=True)):
        fixed, of_codes = run.results["quantize"], rates[f"codes {number}"]
        products = fixed["multiplications"] + fixed.get("adaptation_multiplications", 0)
        cells = [f"{rate / 1e6:.0f} ({rate / rates['fir']:.2f})" for rate in (of_codes, rates[f"floats {number}"])]
        rows.append([name, *cells, f"{rates[f'flowgraph {number}'] / 1e6:.0f}", f"{of_codes * products / limit:.0%}"])
    names = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    machine = f"Measured on one core ({names[0]}), whose limit is {limit / 1e9:.0f} billion 16-bit products a second."
    header = ["", "sc16, MS/s (times the FIR)", "complex floats", "in a flowgraph, MS/s", "of the multiply limit"]
    return {"software": f"{machine}\n\n{table(header, rows)}"}
