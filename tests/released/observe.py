"""What a user's program can see of fdsic. It uses public names only, so it runs on every release."""

import argparse
import inspect
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import fdsic
from fdsic.cli import build_parser

WRITE, READ, PAIR = range(3)
OKAY = 0
METER = 0x14
REGISTER_ADDRESSES = range(0, 0x100, 4)
SOURCES = ("bench.v", "fdsic_canceller.v")


def holds(today, released):
    """Whether everything released is still there. Later releases may add keys."""
    if isinstance(released, dict):
        return all(key in today and holds(today[key], value) for key, value in released.items())
    return today == released


def words(codes):
    return np.ascontiguousarray(codes, "<i2").view("<u4").ravel().tolist()


def read_writes(path):
    return [[int(word, 16) for word in line.split()] for line in path.read_text().splitlines()]


def in_icarus(folder, steps, defines):
    subprocess.run(["iverilog", f"-Pbench.STEPS={steps}", *defines, *SOURCES], cwd=folder, check=True)
    return ["vvp", "a.out"]


def drive(rtl, tx, rx, writes=(), build=in_icarus):
    """Make the writes, meter the samples, then read every address below the tables."""
    steps = [(WRITE, *write) for write in (*writes, (METER, len(rx)))]
    steps += [(PAIR, *pair) for pair in zip(words(tx), words(rx), strict=True)]
    steps += [(READ, address, 0) for address in REGISTER_ADDRESSES]
    with tempfile.TemporaryDirectory() as work:
        Path(work, "program.hex").write_text("".join(f"{kind:x}{a:08x}{b:08x}\n" for kind, a, b in steps))
        for source in (Path(__file__).with_name("bench.v"), rtl / "fdsic_canceller.v"):
            shutil.copy(source, work)
        command = build(Path(work), len(steps), ["-DHAS_FREEZE"] if "freeze" in port_order(rtl) else [])
        printed = subprocess.run(command, cwd=work, check=True, capture_output=True, text=True).stdout
    reads = zip(REGISTER_ADDRESSES, re.findall(r"read (\d) (\d+)", printed), strict=True)
    return {
        "refused_writes": sum(int(response) != OKAY for response in re.findall(r"write (\d)", printed)),
        "output": [int(word) for word in re.findall(r"output (\d+)", printed)],
        "registers": {f"{address:#04x}": int(value) for address, (response, value) in reads if int(response) == OKAY},
    }


def header_macros(rtl):
    return dict(re.findall(r"(?m)^#define (\w+(?:\(.*?\))?) (.+)$", (rtl / "fdsic_canceller.h").read_text()))


def port_order(rtl, module="fdsic_canceller"):
    text = re.sub(r"\(\*.*?\*\)|//.*", "", (rtl / f"{module}.v").read_text())
    ports = re.search(rf"module {module} ?\((.*?)\);", text, re.S)[1]
    return [port.split("=")[0].split()[-1] for port in ports.split(",")]


def radio_registers(rtl):
    """The address and the width of each register that the radio's datasheet adds to the core's."""
    rows = re.findall(r"(?m)^\| (0x\w+) \| (\w+) \| (\d+)", (rtl / "fdsic_radio.md").read_text())
    return {name: [address, bits] for address, name, bits in rows}


def command_line():
    """For each command, its flags and its positional arguments: how many values each takes, and which."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        command: {
            name: {"values": action.nargs, "required": action.required, "choices": list(action.choices or ())}
            for action in parser._actions
            for name in action.option_strings or [action.metavar]
        }
        for command, parser in commands.choices.items()
    }


def python_api():
    """The parameters of every public class and method, as [name, may be positional, default]."""
    exported = {name: getattr(fdsic, name) for name in fdsic.__all__}
    callables = {name: each for name, each in exported.items() if not issubclass(each, Exception)}
    callables |= {f"Run.{n}": f for n, f in inspect.getmembers(fdsic.Run, inspect.isfunction) if n[0] != "_"}
    return {
        name: [[p.name, p.kind != p.KEYWORD_ONLY, repr(p.default)] for p in inspect.signature(each).parameters.values()]
        for name, each in callables.items()
    }


def make_targets(root):
    listed = subprocess.run(["make", "-s", "help"], cwd=root, check=True, capture_output=True, text=True).stdout
    return [line.split()[0] for line in listed.splitlines()]
