"""What a user's program can see of the calibrator, of `fdsic_ctl auto` and of the block that calibrates.

It uses the emitted files and the command line only, so it runs on every release that has a calibrator.
"""

import json
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.software.interpreter import in_gnuradio
from fdsic.cli import main
from tests.released.observe import header_macros, radio_registers

HERE = Path(__file__).parent
# Commands whose SHAPE bitstreams and reload lists name.
FIRST_SHAPES = (
    "radio",
    "radio --adapt",
    "radio --adapt --taps 21 --tables 3 --tx-peak 0.25 --max-delay 4095",
    "gnuradio",
    "gnuradio --taps 5 --tables 1 --tx-peak 0.5",
)
SAMPLES = 300_000
FIT_MARK = b"# fitted by fdsic_ctl\n"


def kinds(message):
    """A message's keys, with the type of each value. JSON does not tell whole numbers from others."""
    names = {int: "number", float: "number", str: "text", bool: "flag", list: "list", type(None): "null"}
    return {key: names[type(value)] for key, value in message.items()}


def first_shape(command, folder):
    assert main([*command.split(), "-o", str(folder)]) == 0
    if command.startswith("radio"):
        return header_macros(folder / "rtl")["FDSIC_SHAPE_VALUE"]
    return re.search(r"FDSIC_MODEL_SHAPE_VALUE (\w+)", (folder / "fdsic_model.h").read_text())[1]


def c_interface(software):
    """The header's functions, the fields of an outcome in their order, and the value of every enumerator."""
    header = re.sub(r"(?s)/\*.*?\*/", "", (software / "fdsic_calibrator.h").read_text())
    names = re.findall(r"\bFDSIC_\w+", "".join(re.findall(r"enum \w* ?{[^}]*}", header)))
    values = _printed(software, "".join(f'printf("%d\\n", (int){name});' for name in names))
    declarations = re.search(r"struct fdsic_outcome {([^}]*)}", header)[1].split(";")
    fields = map(re.compile(r"\w+").findall, declarations[:-1])
    return {
        "functions": [" ".join(each.split()) for each in re.findall(r"(?m)^\w.*fdsic_calibrator_\w+\([^;]*", header)],
        "outcome": [[kind, name] for kind, *names in fields for name in names],
        "enumerators": dict(zip(names, map(int, values), strict=True)),
    }


def described(software, actions, limits):
    """The JSON of an outcome with each of these actions and limits, but for the wording of its message."""
    pairs = [(action, limits[0]) for action in actions] + [(actions[0], limit) for limit in limits]
    body = "struct fdsic_outcome outcome = {0, 0, 1, 1, 12, 3, 40.5, 41.5, 0.25}; char text[FDSIC_CALIBRATOR_TEXT];"
    for action, limit in pairs:
        body += f"outcome.action = {action}; outcome.limit = {limit};"
        body += "fdsic_calibrator_describe(&outcome, 1, text, sizeof text); puts(text);"
    lines = map(json.loads, _printed(software, body, software / "fdsic_calibrator.c"))
    return {" ".join(pair): line | {"message": "text"} for pair, line in zip(pairs, lines, strict=True)}


def _printed(software, body, *sources):
    with tempfile.TemporaryDirectory() as work:
        program = f'#include <stdio.h>\n#include "fdsic_calibrator.h"\nint main(void) {{ {body} return 0; }}'
        Path(work, "client.c").write_text(program)
        subprocess.run(["cc", "-I", software, "client.c", *sources], cwd=work, check=True)
        return subprocess.run(["./a.out"], cwd=work, check=True, capture_output=True, text=True).stdout.splitlines()


def looped(one_round, samples=SAMPLES, wanted=0):
    """tx and rx, over and over. `wanted` is the RMS of a signal that rx holds beside the interference."""
    tx, rx = (np.resize(port, (samples, 2)) for port in one_round)
    return tx, rx + np.rint(np.random.default_rng(0).normal(0, wanted / np.sqrt(2), rx.shape)).astype(np.int16)


class ControlProgram:
    """`fdsic_ctl` of this run, with its C model as the radio."""

    def __init__(self, run, folder):
        self._folder, rtl, software = folder, run / "rtl", run / "software"
        addresses = {name: address for name, (address, _) in radio_registers(rtl).items()}
        addresses |= {name: f"FDSIC_MODEL_{name}" for name in ("MODE", "METER", "ERRORS", "LOAD_STATUS")}
        macros = ["-DDEPTH=8192", *(f"-D{name}={address}" for name, address in addresses.items())]
        radio = HERE.parent / "calibration/modelled_radio.c"
        subprocess.run(["cc", "-I", software, *macros, "-c", radio], cwd=folder, check=True)
        sources = rtl / "fdsic_ctl.c", software / "fdsic_model.c", "modelled_radio.o"
        subprocess.run(["cc", "-O1", "-DFDSIC_OWN_BUS", *sources], cwd=folder, check=True)

    def __call__(self, codes, call):
        """The exit status, the first line, and the power of the last outputs in dB."""
        np.concatenate(codes).tofile(self._folder / "air")
        done = subprocess.run(["./a.out", "--uio", "air", *call.split()], cwd=self._folder, capture_output=True)
        line = (done.stdout.decode().splitlines() or [""])[0]
        output = np.fromfile(self._folder / "air.out", np.int16)[-40_000:].astype(float)
        return done.returncode, json.loads(line) if "--json" in call else line, 10 * np.log10(2 * np.mean(output**2))


def control_calls(program, one_round):
    """What a script can rely on: each call's exit status, and its first line's keys, action and limit."""
    tx, rx = looped(one_round)
    silent = np.zeros((1_100_000, 2), np.int16)
    calls = {
        "calibrate --json": (tx, rx),
        "auto --json --pause 0": (tx, rx),
        "calibrate": (tx, rx),
        "calibrate --json --fit none.fit": (silent, np.resize(rx, silent.shape)),
        "auto --pause soon": (tx, rx),
        "calibrate --pause 1": (tx, rx),
    }
    seen = {}
    for call, codes in calls.items():
        status, line, output_db = program(codes, call)
        seen[call] = {"status": status, "output_db": output_db}
        if "--json" in call:
            seen[call] |= {"keys": kinds(line), "action": line["action"], "limit": line["limit"]}
    return seen


def fit_fields(path):
    """Version 1 of the fit file, field by field."""
    content = path.read_bytes()
    assert content.startswith(FIT_MARK)
    version, shape = np.frombuffer(content, "<u4", 2, len(FIT_MARK))
    numbers = np.frombuffer(content[len(FIT_MARK) + 8 : -4], "<f8")
    (count,) = (n for n in range(200) if 2 + 3 * n + 2 * (n + 1) ** 2 == len(numbers))
    recordings, span, energies, coefficients, cells = np.split(numbers, np.cumsum([1, 1, count, 2 * count]))
    fields = {"recordings": recordings, "span": span, "energies": energies, "coefficients": coefficients}
    return {"version": np.array([version]), "shape": np.array([shape]), **fields, "equations": cells}


def cancel_figures(run, one_round, folder, capture):
    """What `fdsic cancel --calibrate --json` prints. `capture` returns what has been printed since its last call."""
    for port, codes in zip(("tx", "rx"), looped(one_round), strict=True):
        codes.tofile(folder / f"{port}.sc16")
    files = folder / "tx.sc16", "--rx", folder / "rx.sc16", "-o", folder / "out.sc16"
    capture()
    assert main([*map(str, ("cancel", run, *files)), "--calibrate", "--json"]) == 0
    figures = json.loads(capture())
    first = figures["calibration"][0]
    return {
        "keys": kinds(figures),
        "event keys": kinds(first),
        "first": {key: first[key] for key in ("sample", "action", "limit", "slip", "recordings")},
        "cancellation_db": figures["cancellation_db"],
    }


def block_messages(block, one_round, folder):
    np.save(folder / "round.npy", one_round)
    return json.loads(in_gnuradio(block, folder, HERE / "block_client.py", timeout=200).splitlines()[-1])
