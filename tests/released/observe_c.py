"""What a user's program can see of the emitted C and the GNU Radio block. It uses the emitted files only."""

import ast
import re
import runpy
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import yaml

from tests.released.observe import holds, words
from tests.software.builds import SANITIZERS

HERE = Path(__file__).parent
PIECE = 64
TRACED = ("ADAPT_STEP_USED", "ADAPT_RECOVERIES", "SATURATIONS")
CONTROL_CALLS = (
    "status",
    "clear",
    "mode bypass",
    "mode linear",
    "mode full",
    "mode fast",
    "record recorded.csv",
    "load writes.txt",
    "load short.txt",
    "load absent.txt",
    "load",
)
# What the radio of `logged_bus.c` shows, by address, beside its ID and SHAPE.
READINGS = {0x08: 2, 0x10: 7, 0x18: 9, 0x1C: 3, 0x20: 400_000, 0x6C: 5, 0xCC: 11, 0xD0: 1, 0xDC: 2**32 - 6}
READINGS |= {0xE4: 0, 0xEC: 3, 0xF4: 0x8000_0001, 0xF8: 0x0010_FFF0}


def model_of(software, cache):
    return runpy.run_path(software / "fdsic_model.py")["Model"](software, cache)


def play(model, tx, rx):
    """The output words, and the counters and the step after each piece."""
    output, trace = [], []
    for start in range(0, len(rx), PIECE):
        output += words(model.process(*(port[start : start + PIECE].astype(np.int16) for port in (tx, rx))))
        trace.append([model.read(name) for name in TRACED if model.has(name)])
    return output, trace


def software_interface(software):
    header = re.sub(r"(?s)/\*.*?\*/", "", (software / "fdsic_model.h").read_text())
    block = yaml.safe_load((software / "fdsic_canceller.block.yml").read_text())
    return {
        "files": sorted(path.name for path in software.iterdir() if path.is_file()),
        "macros": dict(re.findall(r"(?m)^#define (\w+) (\S+)", header)),
        "functions": [" ".join(found.split()) for found in re.findall(r"(?m)^\w+ fdsic_model_\w+\([^;]*", header)],
        "methods": _methods(software / "fdsic_model.py") | _methods(software / "fdsic_block.py"),
        "block": {"id": block["id"], "inputs": block["inputs"], "outputs": block["outputs"]},
        "parameters": {each["id"]: [each["dtype"], each.get("default")] for each in block["parameters"]},
    }


def require_kept(today, released):
    """Both are from `software_interface`."""
    for part in ("files", "functions"):
        assert set(released[part]) <= set(today[part])
    for part in ("macros", "methods", "parameters"):
        assert holds(today[part], released[part]), part
    assert today["block"]["id"] == released["block"]["id"]
    for side in ("inputs", "outputs"):
        assert today["block"][side][: len(released["block"][side])] == released["block"][side]


def _methods(path):
    """Each public method's arguments that may be given by position, and their defaults."""
    classes = (
        node for node in ast.parse(path.read_text()).body if isinstance(node, ast.ClassDef) and node.name[0] != "_"
    )
    return {
        f"{owner.name}.{node.name}": [[a.arg for a in node.args.args], [ast.unparse(d) for d in node.args.defaults]]
        for owner in classes
        for node in owner.body
        if isinstance(node, ast.FunctionDef) and (node.name == "__init__" or node.name[0] != "_")
    }


def header_client(rtl, compiler="cc"):
    with tempfile.TemporaryDirectory() as work:
        subprocess.run([compiler, *SANITIZERS, "-I", rtl, HERE / "header_client.c"], cwd=work, check=True)
        return subprocess.run(["./a.out"], cwd=work, check=True, capture_output=True, text=True).stdout


def control_program(rtl, shape, writes):
    """For each call, the exit status and the lines printed, among them the writes on the bus."""
    with tempfile.TemporaryDirectory() as work:
        folder, readings = Path(work), READINGS | {0x00: int.from_bytes(b"FDSC"), 0x04: shape}
        np.array([readings.get(address, 0) for address in range(0, 0x100, 4)], "<u4").tofile(folder / "radio")
        (folder / "writes.txt").write_text(writes.read_text())
        (folder / "short.txt").write_text(writes.read_text()[:-36])
        sources = rtl / "fdsic_ctl.c", HERE / "logged_bus.c"
        subprocess.run(["cc", *SANITIZERS, "-DFDSIC_OWN_BUS", *sources], cwd=work, check=True)
        seen = {}
        for call in CONTROL_CALLS:
            done = subprocess.run(["./a.out", "--uio", "radio", *call.split()], cwd=work, capture_output=True)
            assert b"Sanitizer" not in done.stderr and b"runtime error" not in done.stderr, done.stderr
            seen[call] = {"status": done.returncode, "lines": done.stdout.decode().splitlines()}
        return seen | {"the recording": {"status": 0, "lines": (folder / "recorded.csv").read_text().splitlines()}}
