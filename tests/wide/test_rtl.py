"""Cores of several samples a clock, in every check that the emitted Verilog has."""

import re
import subprocess

import pytest
from amaranth import Fragment

from fdsic import CoreOptions, SimOptions, SynthOptions
from fdsic.hdl.core import Core
from fdsic.hdl.emit.package import write_package
from fdsic.hdl.synth.run import NETLIST, synthesize
from fdsic.hdl.verilog.writer import to_verilog
from fdsic.interface.registers import RegisterMap
from fdsic.sim.netlist import check_netlist
from fdsic.sim.prove import run as proofs
from fdsic.sim.reference import settling_beats
from fdsic.sim.runner import simulate
from fdsic.sim.soak.run import run_soak
from tests.antennas.test_rtl import LOOP_CHECKS, spoil_output
from tests.designs import codes, random_design
from tests.hdl.test_emitted_verilog import lint
from tests.marks import thorough
from tests.sim.test_cosimulation import CORE_CHECKS, STREAM_CHECKS

LINEAR = {"kind": "linear", "taps": 5, "delay": 3}
NETWORK = {"taps": 3, "hidden": (2, 2)}
POLYNOMIAL = {"kind": "polynomial", "taps": 2, "order": 3}
HAMMERSTEIN = {"kind": "hammerstein", "tables": 2}
SDR = HAMMERSTEIN | {"taps": 2, "stages": ("groups", "half", "rx_image"), "echo_taps": (2,)}
LOOP = {"adapt": True, "is_complex": True}
SMALL_LOOP = {"kind": "linear", "taps": 2} | LOOP
# No whole number of beats.
SAMPLES = 151


def emitted(tmp_path, shape, lanes, cycles=1, **options):
    """The package's folder, and codes of tx and rx."""
    design = random_design(**{"lanes": lanes} | shape)
    tx, rx = (codes(seed, SAMPLES, count) for seed, count in enumerate(design.channels))
    write_package(tmp_path / "rtl", design, CoreOptions(cycles, samples_per_clock=lanes, **options), tx, rx >> 2)
    return tmp_path / "rtl", tx, rx >> 2


def built(design, lanes):
    core = Core(RegisterMap(design, 6), 1, lanes)
    Fragment.get(core, None)
    return core


def plain_testbench(rtl):
    subprocess.run(["iverilog", "-o", rtl / "tb", *rtl.glob("*.v")], check=True)
    return subprocess.run(["vvp", "tb"], cwd=rtl, capture_output=True, text=True, check=False).stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "lanes"),
    [
        (LINEAR, 8),
        (LINEAR | {"taps": 1, "delay": 0}, 2),
        (LINEAR | {"bits": 14}, 4),  # words so long that only one split fits a multiplier
        (NETWORK | {"taps": 5, "network_taps": (0, 3, 3, 2)}, 4),
        (POLYNOMIAL, 2),
        (POLYNOMIAL | {"reduced": True, "rounding": "truncate"}, 4),
        (SDR | {"channels": (2, 1)}, 2),
    ],
)
def test_the_golden_vectors_pass_under_stalls(tmp_path, icarus, shape, lanes):
    assert plain_testbench(emitted(tmp_path, shape, lanes)[0]).startswith("PASS")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "lanes"),
    [
        (HAMMERSTEIN | LOOP, 4),
        *(thorough(shape, lanes) for shape in (LINEAR, NETWORK, POLYNOMIAL, HAMMERSTEIN) for lanes in (2, 4, 8)),
        thorough(HAMMERSTEIN | LOOP, 2),
        thorough(HAMMERSTEIN | {"adapt": True, "rounding": "truncate"}, 8),
        thorough(NETWORK | LOOP, 2),
        thorough(SDR | LOOP, 4),
        thorough(SMALL_LOOP | {"channels": (2, 2)}, 2),
    ],
)
def test_every_testbench_passes(tmp_path, shape, lanes):
    rtl, tx, rx = emitted(tmp_path, shape, lanes)
    outcome = simulate(rtl, tx, rx, SimOptions(), tmp_path / "logs")
    assert (outcome.failures, outcome.mismatches, outcome.output.shape) == ([], 0, rx.shape)
    assert len(outcome.passed) == CORE_CHECKS + LOOP_CHECKS * shape.get("adapt", False)
    assert lint("-Wall", "--default-language", "1364-2005", rtl / "fdsic_canceller.v") == (0, "")


@pytest.mark.thorough
def test_an_adaptive_core_has_no_unknown_bits(tmp_path, icarus):
    rtl, tx, rx = emitted(tmp_path, SMALL_LOOP, 2)
    assert simulate(rtl, tx, rx, SimOptions("icarus"), tmp_path / "logs").failures == []


def test_a_delay_line_may_be_shorter_than_a_beat(tmp_path, icarus):
    rtl, _, _ = emitted(tmp_path, LINEAR | {"taps": 1, "delay": 1}, 8, max_delay=1)
    assert plain_testbench(rtl).startswith("PASS")


def test_a_branch_alone_gives_its_estimate(tmp_path, icarus):
    rtl, tx, rx = emitted(tmp_path, {"taps": 2, "hidden": (1,)}, 2)
    outcome = simulate(rtl, tx, rx, SimOptions("icarus", block="network"), tmp_path / "logs")
    assert (outcome.failures, len(outcome.passed), outcome.output.shape) == ([], STREAM_CHECKS, rx.shape)


def test_a_fault_in_the_last_lane_fails_both_testbenches_and_is_named(tmp_path, icarus, capture_only):
    rtl, tx, rx = emitted(tmp_path, LINEAR | {"taps": 1}, 4)
    spoil_output(rtl, "128'd1 << 100")
    assert "FAIL: beat 0 " in plain_testbench(rtl)
    assert "first at sample 3:" in simulate(rtl, tx, rx, SimOptions("icarus"), tmp_path / "logs").main_failure


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "lanes", "cycles"),
    [
        (SMALL_LOOP | {"stages": ("groups",), "echo_taps": (2,)}, 4, 1),
        thorough(SDR | LOOP | {"channels": (2, 2)}, 2, 1),
        thorough(HAMMERSTEIN | LOOP, 8, 1),
        thorough(NETWORK | LOOP, 2, 1),
        thorough(POLYNOMIAL, 8, 1),
        # The longest loops that their blocks allow.
        thorough(SMALL_LOOP | {"taps": 13}, 8, 1),
        thorough(SMALL_LOOP | {"taps": 14}, 2, 1),
        # A design that allows for more samples a clock than its core takes.
        thorough(SMALL_LOOP | {"lanes": 8}, 2, 1),
        thorough(SMALL_LOOP | {"lanes": 4}, 1, 1),
        thorough(SMALL_LOOP | {"lanes": 8, "taps": 13}, 1, 5),
    ],
)
def test_the_soak_finds_no_difference(tmp_path, shape, lanes, cycles):
    figures = run_soak(*emitted(tmp_path, shape, lanes, cycles), 40_000 * lanes, 0)
    assert figures["samples"] >= 40_000 * lanes and figures["loads"] and not figures["failures"]


@pytest.mark.thorough
def test_the_protocols_are_proved(tmp_path):
    figures = proofs.run_proofs(emitted(tmp_path, HAMMERSTEIN | LOOP | {"tables": 1}, 2)[0], tmp_path / "logs")
    assert [group["result"] for group in figures["groups"].values()] == ["reached", "proved", "proved"]
    properties = (tmp_path / "logs" / proofs.PROPERTIES).read_text()
    for wanted in ("the_loop_never_crowds_out", r"loop_in_use.*u_fir\.u_layer1", r"u_sample1\.u_front_end"):
        assert re.search(wanted, properties)


@pytest.mark.thorough
def test_each_multiplier_is_one_dsp_block_and_the_netlist_gives_the_golden_vectors(tmp_path):
    rtl, _, _ = emitted(tmp_path, LINEAR | {"taps": 2}, 2)
    assert synthesize(rtl, SynthOptions(check=True), None, tmp_path / "synth")["dsps"] == 3 * 3 + 2 * 4
    beats = len((rtl / "fdsic_canceller_vectors.hex").read_text().splitlines())
    assert check_netlist(rtl, tmp_path / "synth" / NETLIST) == {"samples": 2 * beats, "failures": []}


@pytest.mark.parametrize(("lanes", "bits", "products"), [(2, 7, 20), (4, 7, 31), (8, 7, 49), (4, 24, 52)])
def test_the_lanes_share_the_firs_multipliers_unless_the_words_are_too_long(lanes, bits, products):
    of_meters = 4 * lanes
    assert built(random_design("linear", taps=13, bits=bits), lanes).multipliers == 3 * products + of_meters


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lanes", "stages", "taps"),
    [(1, ("rx_image",), 12), (1, ("rx_image", "offset", "phase_tracking"), 12), (2, (), 14), (4, (), 13), (8, (), 13)],
)
def test_the_longest_loop_fits_its_blocks_and_one_more_tap_gets_longer_ones(lanes, stages, taps):
    design, longer = (random_design("linear", taps=n, stages=stages, lanes=lanes, **LOOP) for n in (taps, taps + 1))
    assert (design.least_block_factor(lanes), design.adaptation.block_factor) == (lanes, lanes)
    assert longer.least_block_factor(lanes) == 2 * lanes or longer.adaptation.block_bits > design.adaptation.block_bits
    core = built(design, lanes)
    assert core.block.length <= core.latency + settling_beats(design, lanes)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "lanes"), [(SDR | LOOP, 4), (NETWORK | LOOP, 2), (POLYNOMIAL, 2)])
def test_no_name_is_generated_no_module_is_empty_and_each_is_explained(shape, lanes):
    text = to_verilog(Core(RegisterMap(random_design(lanes=lanes, **shape), 6), 1, lanes), "core")
    assert not set(re.findall(r"\w*__\w*", text)) and not re.findall(
        r"\);\s*endmodule", re.sub(r"(?m)^  .*$", "x", text)
    )
    assert len(re.findall(r"(?m)^// .*[\w)]\.\nmodule ", text)) == text.count("endmodule")
