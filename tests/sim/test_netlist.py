import pytest

from fdsic import CoreOptions, FdsicError, SynthOptions
from fdsic.quantize.design import save_design
from tests.designs import random_design
from tests.sim.edits import edit_verilog

pytestmark = pytest.mark.slow


@pytest.mark.thorough
def test_each_multiplier_becomes_one_dsp_block_and_a_netlist_with_a_block_ram_is_exact(tiny_run, copy_of, cli):
    run = copy_of(tiny_run)
    scales = {name: run.results["quantize"][name] for name in ("tx_scale", "rx_scale")}
    save_design(run.path / "design.json", random_design().model_copy(update=scales))
    multipliers = run.verilog(CoreOptions(cycles_per_sample=8, max_delay=1023))["multipliers"]
    status, output, _ = cli("synth", run.path, "--check")
    figures = run.results["synth"]["xc7"]
    vectors = len((run.path / "rtl" / "fdsic_canceller_vectors.hex").read_text().splitlines())
    assert status == 0 and f"gives all {vectors} golden vectors exactly" in output and figures["brams"]
    assert figures["dsps"] == multipliers == 7 and 300 < figures["luts"] < 1500
    assert not list(run.path.rglob("*.netlist.json"))


def test_a_fault_that_only_synthesis_sees_is_found(tiny_run, copy_of, cli):
    run = copy_of(tiny_run)
    edit_verilog(run, r"(assign m_axis_tlast = )(.*);", r"\1\n`ifdef SYNTHESIS\n!\n`endif\n\2;")
    status, _, errors = cli("synth", run.path, "--check")
    assert status == 1 and "the xc7 netlist fails on the golden vectors: sample 0" in errors
    assert run.results["synth"]["xc7"]["check"]["failures"]


def test_only_the_bare_cores_xc7_netlist_can_be_checked():
    with pytest.raises(FdsicError, match="--check"):
        SynthOptions("ecp5", check=True)
