import re

import pytest

from fdsic import CoreOptions, FdsicError, SimOptions
from fdsic.hdl.emit.package import write_package
from fdsic.report.checks import soak_line
from fdsic.sim.soak.run import run_soak
from tests.designs import SDR_STAGES, codes, random_design
from tests.sim.edits import edit_verilog

pytestmark = pytest.mark.slow

EVENTS = ("loads", "mode_changes", "resets", "channel_changes")


def test_an_adaptive_core_is_exact_through_every_kind_of_event(adaptive_run, copy_of, cli):
    run = copy_of(adaptive_run)
    status, output, _ = cli("sim", run.path, "--soak", "2e5", "--seed", 3)
    figures = run.results["soak"]
    assert status == 0 and "no bit differs" in output and "sim" not in run.results
    assert figures["samples"] >= 200_000 and min(figures[event] for event in EVENTS) > 5


@pytest.mark.parametrize(("taps", "cycles"), [(4, 2), (13, 3), (13, 5)])
@pytest.mark.thorough
def test_so_is_one_with_a_complex_loop_whose_sums_lie_in_registers_or_in_memories(tmp_path, taps, cycles):
    design = random_design("hammerstein", taps=taps, tables=6, adapt=True, is_complex=True)
    write_package(tmp_path / "rtl", design, CoreOptions(cycles), codes(1, 9), codes(2, 9))
    figures = run_soak(tmp_path / "rtl", codes(1, 900), codes(2, 900), 50_000, 0)
    assert figures["samples"] >= 50_000 and not figures["failures"]


@pytest.mark.parametrize(("cycles", "loops"), [(1, {"adapt": True}), (3, {"track": True}), (10, {"adapt": True})])
def test_so_is_one_with_the_stages_of_the_sdr_profile(tmp_path, cycles, loops):
    design = random_design("hammerstein", cycles, taps=4, bits=10, stages=SDR_STAGES, **loops)
    write_package(tmp_path / "rtl", design, CoreOptions(cycles), codes(1, 9), codes(2, 9))
    figures = run_soak(tmp_path / "rtl", codes(1, 900), codes(2, 900) >> 3, 40_000, 0)
    assert figures["samples"] >= 40_000 and not figures["failures"]


def test_so_is_a_tracking_network_that_always_answers_okay(tmp_path):
    options = CoreOptions(3, prefix="a__b", always_okay=True)
    write_package(tmp_path / "rtl", random_design(track=True), options, codes(1, 9), codes(2, 9))
    figures = run_soak(tmp_path / "rtl", codes(1, 900), codes(2, 900), 200_000, 0)
    assert figures["samples"] >= 200_000 and not figures["failures"]


def test_a_register_that_reset_forgets_is_found_and_the_seed_repeats_it(tiny_run, copy_of, cli):
    run = copy_of(tiny_run)
    edit_verilog(run, r"rx_energy_hi <= 0;", "")
    first, again, other = (cli("sim", run.path, "--soak", 900_000, "--seed", seed) for seed in (1, 1, 2))
    failures = [re.search(r"RX_ENERGY_HI reads .* by clock \d+", errors)[0] for _, _, errors in (first, again, other)]
    assert first[0] == 1 and "--soak 900000 --seed 1 repeats it" in first[2]
    assert failures[0] == failures[1] != failures[2] and "The soak FAILED with seed 2" in run.report().read_text()


def test_streams_that_hang_are_found_though_the_bus_still_answers(tiny_run, copy_of, cli):
    run = copy_of(tiny_run)
    edit_verilog(run, r"reserved \+ reserve - freed", "reserved + reserve")
    status, _, errors = cli("sim", run.path, "--soak", 2000)
    assert status == 1 and "the streams hang" in errors


@pytest.mark.parametrize("options", [{"soak": 0}, {"seed": 1}, {"soak": 9, "waves": True}, {"soak": 9, "block": "fir"}])
def test_options_that_do_not_belong_together_are_refused(options):
    with pytest.raises(FdsicError, match="--soak"):
        SimOptions(**options)


def test_the_summary_counts_one_event_in_the_singular():
    figures = {"samples": 2000, "seed": 0, "seconds": 1, "failures": [], "loads": 2, "mode_changes": 0}
    line = soak_line(figures | {"resets": 1, "channel_changes": 1})
    assert "2,000 samples with seed 0, through 2 loads, 0 mode changes, 1 reset and 1 channel change:" in line
