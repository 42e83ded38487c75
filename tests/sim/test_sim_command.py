import re

import pytest

from fdsic import CoreOptions, QuantizeOptions, SimOptions
from fdsic.quantize.stimulus import make_stimulus
from fdsic.store.directory import RunDirectory
from fdsic.store.stored import Stored
from fdsic.sweep.points import measure_word_lengths, word_length_points
from tests.sim.edits import edit_verilog

pytestmark = pytest.mark.slow


@pytest.mark.usefixtures("capture_only")
def test_a_corrupted_coefficient_fails_and_names_the_first_sample(small_run, copy_of, cli, each_simulator):
    run = copy_of(small_run)
    edit_verilog(run, r"(lane0_weight_banks\[0\] = -?\d+'sd)(\d+)", lambda m: f"{m[1]}{int(m[2]) ^ 8}")
    status, _, errors = cli("sim", run.path, "--simulator", each_simulator, "--samples", 200, "--waves")
    assert status == 1
    assert re.search(r"capture: \d+ of 200 samples differ, first at sample [789]: the RTL gave", errors)
    assert run.results["sim"]["mismatches"] > 0
    assert next((run.path / "sim").glob("waves.*")).stat().st_size > 10_000


def test_a_core_that_never_answers_fails_and_does_not_hang(small_run, copy_of, cli):
    run = copy_of(small_run)
    edit_verilog(run, r"( launch <= )taking", r"\g<1>1'b0")
    status, _, errors = cli("sim", run.path, "--samples", 20)
    assert status == 1 and "capture: after sample 0, the output hung" in errors
    assert (run.results["sim"]["mismatches"], run.results["sim"]["cancellation_db"]) == (20, None)


@pytest.mark.usefixtures("capture_only")
@pytest.mark.parametrize(("stuck", "sample"), [(0, 19), (1, 0)])
def test_the_capture_notices_a_wrong_tlast(small_run, copy_of, cli, stuck, sample):
    run = copy_of(small_run)
    edit_verilog(run, r"(assign m_axis_tlast = ).*;", rf"\g<1>1'b{stuck};")
    status, _, errors = cli("sim", run.path, "--samples", 20)
    assert status == 1 and f"capture: tlast is wrong at sample {sample}" in errors


def test_verilog_that_does_not_build_is_an_error(small_run, copy_of, cli):
    run = copy_of(small_run)
    edit_verilog(run, "endmodule", "endmodul")
    status, _, errors = cli("sim", run.path)
    assert status == 2 and "could not build" in errors and "sim" not in run.results


def test_the_papers_capture_in_rtl(paper_run, copy_of):
    run = copy_of(paper_run)
    figures = run.sim()
    assert (figures["samples"], figures["mismatches"]) == (20480, 0)
    assert figures["cancellation_db"] == run.results["quantize"]["cancellation_db"]
    assert figures["cancellation_db"] > run.results["train"]["network_db"] - 0.1


@pytest.mark.thorough
def test_the_order_7_core_on_the_papers_capture(paper_run, copy_of):
    """The start of the capture and every other testbench; `make bench` runs all of it in both simulators."""
    run = copy_of(paper_run)
    widths = {"tx": 15, "fir": 14, "input": 11, "basis": 12, "weights": 12}
    fixed = run.quantize(QuantizeOptions("polynomial", widths=widths))
    assert fixed["cancellation_db"] > run.results["train"]["polynomial_db"] - 0.15
    run.verilog(CoreOptions())
    assert run.sim(SimOptions(samples=2000))["mismatches"] == 0


@pytest.mark.usefixtures("capture_only")
@pytest.mark.parametrize(("signal", "bits"), [("all", 4), ("weights1", 3)])
@pytest.mark.thorough
def test_sweep_points_of_the_papers_capture_in_rtl(paper_run, copy_of, signal, bits):
    run = copy_of(paper_run)
    stored = Stored(RunDirectory(run.path), "train")
    options = QuantizeOptions(bits=bits) if signal == "all" else QuantizeOptions(bits=16, widths={signal: bits})
    assert options in word_length_points(stored.trained, "network")
    point = measure_word_lengths((stored.trained, make_stimulus(stored.dataset)), options)
    run.quantize(options)
    run.verilog(CoreOptions(cycles_per_sample=4))
    figures = run.sim()
    assert (figures["mismatches"], figures["cancellation_db"]) == (0, point["cancellation_db"])
