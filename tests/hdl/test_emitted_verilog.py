"""The emitted text, as tools and readers meet it."""

import os
import re
import subprocess

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from fdsic import CoreOptions
from fdsic.hdl.core import Core
from fdsic.hdl.emit.package import write_package
from fdsic.hdl.verilog.writer import to_verilog
from fdsic.interface.registers import RegisterMap
from fdsic.sim.simulators import verilator_root
from tests.designs import codes, random_design


def emit(folder, design, cycles):
    write_package(folder / "rtl", design, CoreOptions(cycles), codes(1, 20), codes(2, 20))
    return folder / "rtl" / "fdsic_canceller.v"


def lint(*arguments):
    command = [verilator_root() / "bin" / "verilator", "--lint-only", *arguments]
    environment = os.environ | {"VERILATOR_ROOT": str(verilator_root())}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    return done.returncode, done.stderr


@pytest.fixture(scope="module")
def small_core(tmp_path_factory):
    return emit(tmp_path_factory.mktemp("verilog"), random_design(track=True), 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "cycles", "language"),
    [
        (random_design(taps=13, hidden=(17,), track=True), 8, "1800-2023"),
        (random_design("polynomial", rounding="truncate"), 1, "1364-2005"),
        (random_design("hammerstein", tables=6), 8, "1364-2005"),
        (random_design(taps=13, adapt=True), 8, "1364-2005"),
        (random_design("hammerstein", adapt=True), 1, "1364-2005"),
        (random_design("hammerstein", adapt=True, is_complex=True), 5, "1364-2005"),
        (random_design("linear", taps=1, delay=0), 64, "1364-2005"),
    ],
)
def test_verilator_lint_is_clean(tmp_path, design, cycles, language):
    assert lint("-Wall", "--default-language", language, emit(tmp_path, design, cycles)) == (0, "")


@pytest.mark.slow
@settings(max_examples=25, phases=[Phase.generate])
@given(
    st.builds(
        random_design,
        kind=st.sampled_from(["network", "polynomial", "linear", "hammerstein"]),
        taps=st.integers(1, 4),
        hidden=st.lists(st.integers(1, 4), min_size=1, max_size=3),
        order=st.sampled_from([1, 3, 7]),
        reduced=st.booleans(),
        track=st.booleans(),
        adapt=st.booleans(),
        rounding=st.sampled_from(["nearest", "truncate"]),
    ),
    st.sampled_from([1, 2, 5, 64]),
)
def test_no_name_is_generated_no_wire_is_an_alias_and_every_module_is_explained(design, cycles):
    text = to_verilog(Core(RegisterMap(design, 6), cycles), "core")
    assert not re.findall(r"\w*(?:\\|\$(?!signed|unsigned)|__|\b_)\w*", text)
    assert not re.findall(r"assign \w+ = [a-z]\w*;", text)
    assert len(re.findall(r"(?m)^// .*[\w)]\.\nmodule ", text)) == text.count("endmodule")


def test_every_port_and_nothing_else_names_its_bus_for_vivado(small_core):
    text = small_core.read_text()
    ports = re.search(r"module fdsic_canceller \(.*?\n\);", text, re.S)[0]
    marked = re.findall(
        r'X_INTERFACE_INFO = "xilinx.com:\S+ (\w+) (\w+)" \*\)\n(?:.*\*\)\n)? *(?:in|out)put.* (\w+)', ports
    )
    assert len(marked) == len(re.findall(r"(?m)^ *(?:in|out)put ", ports)) == 32
    assert all(port in (bus, f"{bus}_{signal.lower()}") for bus, signal, port in marked)
    assert "ASSOCIATED_BUSIF s_axis_tx:s_axis_rx:m_axis:s_axil, ASSOCIATED_RESET aresetn" in ports
    assert ports.count("(*") == text.count("(*")


@pytest.mark.parametrize("directives", ["", "`timescale 1ns / 1ps\n`default_nettype none\n"])
@pytest.mark.parametrize("order", [1, -1], ids=["core first", "core last"])
def test_it_compiles_beside_files_with_and_without_a_timescale(small_core, tmp_path, icarus, directives, order):
    (tmp_path / "user.v").write_text(directives + "module user; fdsic_canceller core(); endmodule\n")
    files = [small_core, tmp_path / "user.v"][::order]
    assert lint("-Wno-PINMISSING", *files) == (0, "")
    done = subprocess.run(["iverilog", "-o", tmp_path / "out", *files], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
