"""Cores with several channels, in every check that the emitted Verilog has."""

import re
import subprocess

import numpy as np
import pytest

from fdsic import CoreOptions, SimOptions, SynthOptions
from fdsic.hdl.emit.package import write_package
from fdsic.hdl.synth.run import NETLIST, synthesize
from fdsic.sim.beats import from_beats, to_beats
from fdsic.sim.netlist import check_netlist
from fdsic.sim.prove import run as proofs
from fdsic.sim.runner import simulate
from fdsic.sim.soak.run import run_soak
from tests.designs import SDR_STAGES, codes, random_design
from tests.hdl.test_emitted_verilog import lint
from tests.marks import thorough
from tests.sim.test_cosimulation import CORE_CHECKS, STREAM_CHECKS

LOOP_CHECKS = 5
SDR = {"kind": "hammerstein", "taps": 2, "bits": 10, "tables": 2, "stages": SDR_STAGES, "echo_taps": (2,)}
SMALL_FIR = {"kind": "linear", "taps": 1}
SMALL_LOOP = SMALL_FIR | {"adapt": True}


def emitted(tmp_path, channels, shape, cycles):
    """The package's folder, and codes of tx and rx."""
    design = random_design(channels=channels, **shape)
    tx, rx = (codes(seed, 150, count) for seed, count in enumerate(channels))
    write_package(tmp_path / "rtl", design, CoreOptions(cycles), tx, rx >> 2)
    return tmp_path / "rtl", tx, rx >> 2


def spoil_output(rtl, mask):
    path = rtl / "fdsic_canceller.v"
    text, count = re.subn(r"(assign m_axis_tdata = .*);", rf"\1 ^ ({mask});", path.read_text())
    assert count == 1
    path.write_text(text)


def test_a_beat_has_channel_0_lowest():
    pairs = np.array([[1, -2, 3, 4, -32768, 32767]])
    assert to_beats(pairs) == [0x7FFF_8000_0004_0003_FFFE_0001]
    assert np.array_equal(from_beats(to_beats(pairs), 3), pairs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channels", "shape", "cycles", "simulator"),
    [
        ((2, 2), {"taps": 2, "hidden": (2,)}, 3, "verilator"),
        ((2, 2), SMALL_LOOP, 1, "verilator"),
        thorough((2, 2), {"kind": "hammerstein", "taps": 2, "tables": 2, "adapt": True}, 1, "verilator"),
        thorough((2, 2), SDR | {"adapt": True, "is_complex": True}, 5, "verilator"),
        thorough((3, 2), SDR | {"rounding": "truncate"}, 1, "verilator"),
        thorough((1, 4), {"kind": "hammerstein"}, 7, "verilator"),
        thorough((4, 3), {"taps": 2, "hidden": (3, 2)}, 1, "verilator"),
        thorough((2, 1), {"taps": 2, "hidden": (2,), "adapt": True}, 3, "verilator"),
        thorough((1, 2), {"taps": 2, "hidden": (2,), "adapt": True}, 2, "verilator"),
        thorough((4, 4), {"kind": "linear", "taps": 2}, 2, "icarus"),
        thorough((2, 2), SMALL_LOOP, 1, "icarus"),
    ],
)
def test_every_testbench_passes(tmp_path, request, channels, shape, cycles, simulator):
    if simulator == "icarus":
        request.getfixturevalue("icarus")
    rtl, tx, rx = emitted(tmp_path, channels, shape, cycles)
    outcome = simulate(rtl, tx, rx, SimOptions(simulator), tmp_path / "logs")
    assert (outcome.failures, outcome.mismatches, outcome.output.shape) == ([], 0, rx.shape)
    assert len(outcome.passed) == CORE_CHECKS + LOOP_CHECKS * shape.get("adapt", False)
    assert lint("-Wall", "--default-language", "1364-2005", rtl / "fdsic_canceller.v") == (0, "")


@pytest.mark.parametrize(
    ("channels", "shape", "block"),
    [
        ((2, 4), {"taps": 1, "hidden": (1,)}, "network"),
        thorough((3, 1), {"adapt": True}, "fir"),
        thorough((2, 2), SDR, "hammerstein"),
    ],
)
def test_a_branch_alone_gives_each_receivers_estimate(tmp_path, icarus, channels, shape, block):
    rtl, tx, rx = emitted(tmp_path, channels, shape, 2)
    outcome = simulate(rtl, tx, rx, SimOptions("icarus", block=block), tmp_path / "logs")
    assert (outcome.failures, len(outcome.passed), outcome.output.shape) == ([], STREAM_CHECKS, rx.shape)


def test_a_fault_in_the_last_receiver_fails_both_testbenches_and_is_named(tmp_path, icarus, capture_only):
    rtl, tx, rx = emitted(tmp_path, (2, 3), SMALL_FIR, 1)

    def plain_testbench():
        subprocess.run(["iverilog", "-o", tmp_path / "tb", *rtl.glob("*.v")], check=True)
        return subprocess.run(["vvp", tmp_path / "tb"], cwd=rtl, capture_output=True, text=True, check=False).stdout

    assert "PASS" in plain_testbench()
    spoil_output(rtl, "96'd1 << 80")
    assert "FAIL: sample 0 " in plain_testbench()
    assert "first at sample 0 of rx 2:" in simulate(rtl, tx, rx, SimOptions("icarus"), tmp_path / "logs").main_failure


@pytest.mark.thorough
def test_the_soak_finds_and_names_that_fault_too(tmp_path):
    rtl, tx, rx = emitted(tmp_path, (2, 3), SMALL_FIR, 1)
    spoil_output(rtl, "96'd1 << 80")
    assert "sample 0 of rx 2 is" in run_soak(rtl, tx, rx, 1000, 0)["failures"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channels", "shape", "cycles"),
    [
        ((2, 2), SMALL_LOOP, 3),
        thorough((2, 2), SDR | {"adapt": True, "is_complex": True}, 3),
        thorough((2, 2), SDR | {"adapt": True}, 1),
        thorough((3, 2), {"taps": 2, "adapt": True}, 5),
        thorough((1, 4), SMALL_LOOP, 2),
        thorough((4, 1), {"kind": "hammerstein"}, 10),
        # Blocks of 512 and of 1,024, whose gradients are wider. Their sums lie in registers, and then in memories.
        thorough((2, 1), SMALL_LOOP | {"taps": 32}, 2),
        thorough((4, 1), SMALL_LOOP | {"taps": 32, "is_complex": True}, 10),
    ],
)
def test_the_soak_finds_no_difference(tmp_path, channels, shape, cycles):
    figures = run_soak(*emitted(tmp_path, channels, shape, cycles), 30_000, 0)
    assert figures["samples"] >= 30_000 and figures["loads"] and not figures["failures"]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("channels", "shape", "cycles"),
    [((2, 2), {"kind": "hammerstein", "tables": 1, "adapt": True}, 3), ((3, 4), SMALL_FIR, 2)],
)
def test_the_protocols_are_proved(tmp_path, channels, shape, cycles):
    figures = proofs.run_proofs(emitted(tmp_path, channels, shape, cycles)[0], tmp_path / "logs")
    assert [group["result"] for group in figures["groups"].values()] == ["reached", "proved", "proved"]


@pytest.mark.slow
def test_the_proofs_are_told_of_every_loop(tmp_path, monkeypatch):
    monkeypatch.setattr(proofs, "GROUPS", ())
    proofs.run_proofs(emitted(tmp_path, (1, 2), SMALL_LOOP, 1)[0], tmp_path / "logs")
    properties = (tmp_path / "logs" / proofs.PROPERTIES).read_text()
    for wanted in ("rx1_the_loop_never_crowds_out", "inner_rx1_phase", r"loop_in_use.*u_rx1\.u_fir"):
        assert re.search(wanted, properties)


@pytest.mark.thorough
def test_the_banks_of_every_loop_are_proved_where_they_write_in_most_clocks(tmp_path, monkeypatch):
    monkeypatch.setattr(proofs, "GROUPS", ("bus",))
    (verdict,) = proofs.run_proofs(emitted(tmp_path, (2, 2), SMALL_LOOP, 1)[0], tmp_path / "logs")["groups"].values()
    assert verdict == {"result": "proved", "depth": proofs.SHORT_DEPTH, "properties": []}


@pytest.mark.thorough
def test_the_proofs_watch_the_highest_bit_of_the_output(tmp_path, monkeypatch):
    monkeypatch.setattr(proofs, "GROUPS", ("streams",))
    rtl, _, _ = emitted(tmp_path, (1, 3), SMALL_FIR, 2)
    spoil_output(rtl, "{m_axis_tready, 95'd0}")
    assert "m_axis_tvalid_holds_until_ready fails" in proofs.run_proofs(rtl, tmp_path / "logs")["failures"][0]


@pytest.mark.thorough
def test_the_netlist_gives_the_golden_vectors(tmp_path):
    rtl, _, _ = emitted(tmp_path, (3, 2), {"kind": "linear", "taps": 2}, 8)
    assert synthesize(rtl, SynthOptions(check=True), None, tmp_path / "synth")["dsps"]
    vectors = len((rtl / "fdsic_canceller_vectors.hex").read_text().splitlines())
    assert check_netlist(rtl, tmp_path / "synth" / NETLIST) == {"samples": vectors, "failures": []}
