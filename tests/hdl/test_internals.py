"""Amaranth's internals: one file reads them, and a release that lacks one gives a clear error."""

import ast
import inspect
import os
import re
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import amaranth
import pytest

from fdsic import FdsicError
from fdsic.hdl.core import Core
from fdsic.hdl.synth.harness import Harness
from fdsic.hdl.top import core_ports
from fdsic.hdl.verilog import internals
from fdsic.hdl.verilog.growing_wire import GrowingWire
from fdsic.hdl.verilog.writer import to_verilog
from fdsic.interface.registers import RegisterMap
from tests.designs import random_design
from tests.hdl.test_verilog_writer import Small
from tests.test_layout import ROOT, SOURCES

SYNTAX = import_module(internals.SYNTAX)
UNDOCUMENTED = {
    SYNTAX.Operator: ["operator", "operands"],
    SYNTAX.Slice: ["value", "start"],
    SYNTAX.Concat: ["parts"],
    SYNTAX.SwitchValue: ["test", "cases"],
    SYNTAX.Assign: ["lhs", "rhs"],
    SYNTAX.Switch: ["test", "cases"],
    amaranth.Fragment: ["origins", "domains", "statements", "subfragments"],
    amaranth.Instance: ["type", "ports"],
    amaranth.Signal: ["duid"],
}
ATTRIBUTES = {f"{owner.__name__}.{name}": (owner, name) for owner, names in UNDOCUMENTED.items() for name in names}


def watch(monkeypatch, owner, on_read):
    """Report each attribute that fdsic reads of these objects, and the module that reads it."""

    def read(self, name):
        reader = inspect.currentframe().f_back.f_globals["__name__"]
        if reader.startswith("fdsic."):
            on_read(self, name, reader)
        return object.__getattribute__(self, name)

    monkeypatch.setattr(owner, "__getattribute__", read)


def hide(monkeypatch, attribute):
    owner, hidden = ATTRIBUTES[attribute]

    def refuse(_, name, reader):
        if name == hidden:
            raise AttributeError(name)

    watch(monkeypatch, owner, refuse)


def is_clear(message, name):
    said = (f"Amaranth, {amaranth.__version__}, has no {name},", f"pip install amaranth=={internals.TESTED_VERSION}")
    return all(part in message for part in said)


@pytest.mark.parametrize("attribute", ATTRIBUTES)
def test_a_missing_attribute_is_named(monkeypatch, attribute):
    hide(monkeypatch, attribute)
    with pytest.raises(FdsicError) as raised:
        internals.require_internals()
    assert is_clear(str(raised.value), attribute)


@pytest.mark.parametrize("command", ["run", "radio"])
def test_a_command_that_ends_in_verilog_fails_before_it_starts(monkeypatch, cli, tmp_path, command):
    hide(monkeypatch, "Slice.start")
    status, printed, errors = cli(command, "-o", tmp_path / "new")
    assert (status, printed, errors.count("\n")) == (2, "", 1) and is_clear(errors, "Slice.start")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("word", "missing"),
    [("_ast", "amaranth.hdl._ast"), ("Concat", "amaranth.hdl._ast.Concat"), ("operands", "Operator.operands")],
)
def test_a_release_that_renames_one_leaves_the_run_as_it_was(tiny_run, copy_of, snapshot, tmp_path, word, missing):
    release = tmp_path / "release" / "amaranth"
    for path in Path(amaranth.__file__).parent.rglob("*.py"):
        copy = release / path.relative_to(Path(amaranth.__file__).parent)
        copy.parent.mkdir(parents=True, exist_ok=True)
        renamed = copy.with_stem(f"{word}2") if copy.stem == word else copy
        renamed.write_text(re.sub(rf"\b{word}\b", f"{word}2", path.read_text("utf-8")), "utf-8")
    run = copy_of(tiny_run)
    before = snapshot(run.path)
    command = [sys.executable, "-m", "fdsic", "verilog", run.path]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(release.parent)}, capture_output=True, text=True)
    assert done.returncode == 2 and is_clear(done.stderr.splitlines()[-1], missing)
    assert "Traceback" not in done.stderr and "Unused" not in done.stderr
    assert snapshot(run.path) == before


def test_the_advised_version_may_be_installed():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert any(each.startswith(f"amaranth>={internals.TESTED_VERSION},") for each in required)


def test_one_file_reads_the_undocumented_attributes(monkeypatch):
    """They have no underscore, so ruff does not see them."""
    readers = {}

    def note(owner, name, reader):
        is_documented = name in ("name", "attrs", "init", "reset_less") or hasattr(amaranth.Value, name)
        if not is_documented:
            readers.setdefault(reader, set()).add(name)

    for owner in UNDOCUMENTED:
        watch(monkeypatch, owner, note)
    register_map = RegisterMap(random_design("linear", taps=2, adapt=True), 4)
    to_verilog(Core(register_map, 3), "core")
    to_verilog(Harness("core", core_ports(register_map)), "harness")
    assert readers == {internals.__name__: {name for _, name in ATTRIBUTES.values()}}


def test_a_bit_that_a_wire_gave_before_it_grew_is_not_taken_for_the_whole_wire():
    def build(m, a, y):
        wire = GrowingWire("grown", {})
        m.d.comb += y.eq(wire.bit(0))
        wire.bit(len(y) - 1)
        wire.drive(m, ~a)

    assert "assign y = grown[0];" in to_verilog(Small(build), "small")


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def test_one_file_imports_the_private_modules():
    """import-linter sees another package only as a whole."""
    files = [*SOURCES, *(path for folder in ("tests", "benchmarks") for path in (ROOT / folder).rglob("*.py"))]
    users = {
        path
        for path in files
        if "amaranth" in path.read_text("utf-8")
        and any(re.match(r"amaranth(\.\w+)*\._[^_]", name) for name in imported_names(path))
    }
    assert users == {ROOT / "hdl/verilog/internals.py", Path(__file__)}
