import re

import pytest

from fdsic import CoreOptions, QuantizeOptions, SynthOptions
from fdsic.hdl.synth.run import DoesNotFit

pytestmark = pytest.mark.slow

SMALL_PART = "LFE5U-12F-8"


@pytest.mark.thorough
def test_a_small_core_routes_on_an_ecp5_and_meets_its_rate(small_run, copy_of):
    run = copy_of(small_run)
    run.quantize(QuantizeOptions("linear", bits=8))
    multipliers = run.verilog(CoreOptions(cycles_per_sample=4, max_delay=15))["multipliers"]
    figures = run.synth(SynthOptions("ecp5", SMALL_PART))
    assert (figures["dsps"], figures["part"], figures["rate_met"]) == (multipliers, SMALL_PART, True)
    assert figures["msps"] == figures["fmax_mhz"] / 4 and run.results["synth"] == {"ecp5": figures}
    log = (run.path / "synth/ecp5/nextpnr.log").read_text()
    assert f"{figures['fmax_mhz']:.2f} MHz" in log
    assert int(re.search(r"Placed (\d+) cells based on constraints", log)[1]) >= multipliers
    assert f"<td>{SMALL_PART}</td>" in run.report().read_text()


def test_too_many_multipliers_for_the_part_are_named_before_any_tool_runs(small_run, copy_of):
    run = copy_of(small_run)
    run.verilog(CoreOptions(cycles_per_sample=1))
    with pytest.raises(DoesNotFit, match=rf"needs 75 multipliers and an {SMALL_PART} has 28"):
        run.synth(SynthOptions("ecp5", SMALL_PART))
    assert "synth" not in run.results
