"""The C model beside GNU Radio's own FIR, and beside the processor's limit."""

import json
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.cancellation import ADAPTIVE, HAMMERSTEIN
from benchmarks.live.healing import prepare
from benchmarks.pages import Blocks, processor, table
from benchmarks.runs import Case
from benchmarks.software.interpreter import gnuradio_python, in_gnuradio
from fdsic import FdsicError

MODELS = {"Hammerstein": HAMMERSTEIN, "Hammerstein, adaptive": ADAPTIVE, "network 26-17-2": Case()}
MODELS["`--profile sdr`, adaptive"] = replace(ADAPTIVE, recipe="--profile sdr")
PEERS = {"fir": "GNU Radio's `fir_filter_ccc`, 13 taps", "lms": "liquid-dsp's `eqlms_cccf`, 13 taps"}
HERE = Path(__file__).parent


def _printed(*command: object) -> str:
    words = list(map(str, command))
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def _multiply_limit(model: Path, scratch: Path) -> float:
    _printed("cc", "-O3", "-march=native", "-I", model, "-o", scratch / "limit", HERE / "multiply_limit.c")
    return float(_printed(scratch / "limit"))


def _lms_program(scratch: Path) -> Path:
    try:
        # Debian's header marks the whole equaliser as deprecated, by a slip.
        _printed("cc", "-O3", "-march=native", "-w", "-o", scratch / "lms", HERE / "lms_rate.c", "-lliquid", "-lm")
    except subprocess.CalledProcessError as error:
        raise FdsicError("this section needs liquid-dsp: Debian's libliquid-dev.") from error
    return scratch / "lms"


def software() -> Blocks:
    if not gnuradio_python():
        raise FdsicError("this section needs GNU Radio: Debian's gnuradio.")
    runs = [case.quantized() for case in MODELS.values()]
    folders = [run.path / "software" for run in runs]
    for run in runs:
        run.software()
    with tempfile.TemporaryDirectory() as folder:
        prepare(scratch := Path(folder))
        arguments = runs[0].path / "capture.npz", _lms_program(scratch), *folders
        limit = _multiply_limit(folders[0], scratch)
        printed = in_gnuradio(scratch / "block", scratch, HERE / "in_gnuradio.py", *arguments)
    rates = json.loads(printed.splitlines()[-1])
    rows: list[list[object]] = [
        [title, "", f"{rates[key] / 1e6:.0f} ({rates[key] / rates['fir']:.2f})", "", ""] for key, title in PEERS.items()
    ]
    for number, (name, run) in enumerate(zip(MODELS, runs, strict=True)):
        fixed, of_codes = run.results["quantize"], rates[f"codes {number}"]
        products = fixed["multiplications"] + fixed.get("adaptation_multiplications", 0)
        cells = [f"{rate / 1e6:.0f} ({rate / rates['fir']:.2f})" for rate in (of_codes, rates[f"floats {number}"])]
        rows.append([name, *cells, f"{rates[f'flowgraph {number}'] / 1e6:.0f}", f"{of_codes * products / limit:.0%}"])
    machine = (
        f"Measured on one core ({processor()}), whose limit is {limit / 1e9:.0f} billion 16-bit products a second."
    )
    header = ["", "sc16, MS/s (times the FIR)", "complex floats", "in a flowgraph, MS/s", "of the multiply limit"]
    plain, calibrating, small = (rates[f"{k} flowgraph"] / 1e6 for k in ("plain", "calibrating", "small-buffered"))
    settled = (
        "A whole flowgraph with [the calibrating block](../guides/gnuradio.md), settled on the simulated radio, does "
        f"{calibrating:.0f} million samples in a processor second. That is {calibrating / plain:.2f} times the "
        f"{plain:.0f} million of one with that FIR and a subtraction in its place. With the default buffer, the "
        f"block's flowgraph does {small:.0f} million."
    )
    return {"software": f"{machine}\n\n{table(header, rows)}\n\n{settled}"}
