"""Every testbench on cores of many shapes. `simulate` compares exactly; these tests see that it ran and passed."""

import pytest

from fdsic import CoreOptions, SimOptions
from fdsic.hdl.emit.package import write_package
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.sim.runner import read_verdicts, simulate
from tests.designs import codes, random_design, random_rules

pytestmark = pytest.mark.slow

STREAM_CHECKS = 7
CORE_CHECKS = 17
TX, RX = codes(1, 150), codes(2, 150)


def check(tmp_path, design, cycles, simulator="verilator", block="core", **options):
    write_package(tmp_path / "rtl", design, CoreOptions(cycles, **options), TX, RX)
    outcome = simulate(tmp_path / "rtl", TX, RX, SimOptions(simulator, block=block), tmp_path / "logs")
    assert (outcome.failures, outcome.mismatches) == ([], 0)
    loop_checks = bool(design.tracking) + 5 * bool(design.adaptation)
    assert len(outcome.passed) == (CORE_CHECKS + loop_checks if block == "core" else STREAM_CHECKS)
    return outcome.output


@pytest.mark.parametrize("cycles", [1, 3, 8, 64])
def test_every_folding_gives_the_same_bits(tmp_path, cycles):
    design = random_design(hidden=(5,), track=True)
    assert (check(tmp_path, design, cycles) == BitTrueCanceller(design).process(TX, RX)).all()


@pytest.mark.parametrize(
    ("kind", "taps", "cycles"), [("network", 13, 1), ("hammerstein", 4, 2), ("polynomial", 2, 7), ("linear", 1, 9)]
)
def test_an_adaptive_core_is_exact(tmp_path, kind, taps, cycles):
    rounding = "truncate" if kind == "polynomial" else "nearest"
    # A complex loop with an odd number of taps, and one with an even number.
    loop = {"adapt": True, "is_complex": kind in ("hammerstein", "polynomial")}
    check(tmp_path, random_design(kind, taps=taps, order=3, hidden=(2,), rounding=rounding, **loop), cycles)


@pytest.mark.thorough
def test_an_adaptive_core_with_longer_blocks_and_other_rules_is_exact(tmp_path):
    check(tmp_path, random_design("linear", taps=15, adapt=True, seed=1, rules=random_rules(2)), 3)


def test_beside_a_long_capture_every_other_testbench_runs_once(tmp_path, monkeypatch):
    monkeypatch.setattr("fdsic.sim.runner.LONG_CAPTURE", len(RX))
    check(tmp_path, random_design("linear", taps=1), 1)
    assert (tmp_path / "logs/sim.log").read_text().count("TESTS=") == 2


def test_an_adaptive_core_has_no_unknown_bits(tmp_path, icarus):
    check(tmp_path, random_design("linear", taps=1, adapt=True), 1, "icarus")


SHAPES = {
    "one tap": (random_design("linear", taps=1, delay=0, track=True), 2),
    "one neuron, 2 bits": (random_design(taps=2, hidden=(1,), bits=2), 5),
    "deep, sparse taps": (random_design(taps=5, hidden=(4, 3, 5), network_taps=(1, 4)), 7),
    "truncating": (random_design(rounding="truncate", track=True), 2),
    "24 bits": (random_design(bits=24, taps=2, hidden=(2,)), 3),
    "reduced polynomial": (random_design("polynomial", reduced=True, track=True), 1),
    "hammerstein, a sample a clock": (random_design("hammerstein", track=True), 1),
    "hammerstein, many tables": (random_design("hammerstein", seed=1, tables=7, bits=12), 8),
    "hammerstein, one table, truncating": (random_design("hammerstein", tables=1, bits=3, rounding="truncate"), 2),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_odd_shapes(tmp_path, shape):
    check(tmp_path, *SHAPES[shape])


@pytest.mark.thorough
def test_a_full_polynomial_with_the_deepest_delay_and_a_prefix(tmp_path, each_simulator):
    design = random_design("polynomial", order=7, taps=2, bits=9, delay=15)
    check(tmp_path, design, 5, each_simulator, max_delay=15, prefix="radio2", always_okay=True)


@pytest.mark.parametrize("block", ["fir", "network"])
def test_a_branch_alone(tmp_path, each_simulator, block):
    check(tmp_path, random_design(taps=5, hidden=(7,), adapt=True), 3, each_simulator, block)


@pytest.mark.parametrize("reduced", [False, True])
def test_a_polynomial_alone(tmp_path, reduced):
    check(tmp_path, random_design("polynomial", taps=2, reduced=reduced), 3, block="polynomial")


def test_a_front_end_with_its_fir_alone(tmp_path, each_simulator):
    check(tmp_path, random_design("hammerstein", seed=2), 3, each_simulator, "hammerstein")


@pytest.mark.parametrize("content", [None, "", "<testsuites><testsuite/></testsuites>"])
def test_a_simulator_that_ran_no_test_has_failed(tmp_path, content):
    if content is not None:
        (tmp_path / "results.xml").write_text(content)
    assert read_verdicts(tmp_path / "results.xml") == ([], ["the simulator ran no test"])
