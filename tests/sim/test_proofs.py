import pytest

from fdsic import CoreOptions
from fdsic.hdl.emit.package import write_package
from fdsic.sim.prove import run as proofs
from tests.designs import codes, random_design
from tests.sim.edits import edit_verilog

pytestmark = pytest.mark.slow


def test_a_small_core_is_proved(tiny_run, copy_of, cli):
    run = copy_of(tiny_run)
    status, output, _ = cli("prove", run.path)
    assert status == 0 and output.count("Proved by induction") == 2 and "A read is answered within 3 clocks" in output
    assert [group["result"] for group in run.results["prove"]["groups"].values()] == ["reached", "proved", "proved"]
    assert not list(run.path.glob("prove/*.vcd")) and "Proved by induction" in run.report().read_text()
    run.verilog()
    assert "prove" not in run.results and not (run.path / "prove").exists()


def test_the_banks_of_an_adaptive_core_are_proved_where_its_loop_writes_in_most_clocks(tmp_path, monkeypatch):
    monkeypatch.setattr(proofs, "GROUPS", ("bus",))
    options = CoreOptions(1, prefix="sdr", always_okay=True)
    write_package(tmp_path / "rtl", random_design("linear", adapt=True), options, codes(1, 9), codes(2, 9))
    (verdict,) = proofs.run_proofs(tmp_path / "rtl", tmp_path / "logs")["groups"].values()
    assert verdict == {"result": "proved", "depth": proofs.SHORT_DEPTH, "properties": []}


FAULTS = {
    "an answer is withdrawn": ("bus", r"if \(bvalid & bready\)", "if (bvalid)", "s_axil_bvalid_holds_until_ready"),
    "a commit is answered too soon": (
        "bus",
        r"(clocks_to_response <= write_hits_commit \? \d+'d)\d+",
        r"\g<1>3",
        "drain",
    ),
    "a load meets bank 0": ("bus", r"(weights_write_address <= \{)shadow_bank", r"\g<1>2'd0", "a_bank_in_use_is_never"),
    "a beat is dropped": ("streams", r"(assign tx_ready = ).*;", r"\g<1>1'b1;", "no_beat_is_lost"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_protocol_fault_fails_with_a_waveform(tiny_run, copy_of, cli, monkeypatch, fault):
    run, (group, pattern, replacement, broken) = copy_of(tiny_run), FAULTS[fault]
    monkeypatch.setattr(proofs, "GROUPS", (group,))
    edit_verilog(run, pattern, replacement)
    status, _, errors = cli("prove", run.path)
    assert status == 1 and broken in errors and "fails in clock" in errors
    assert "s_axil_awvalid" in (run.path / "prove" / f"{group}.vcd").read_text()


def test_a_core_that_answers_no_read_misses_that_cover(tiny_run, copy_of, cli, monkeypatch):
    run = copy_of(tiny_run)
    monkeypatch.setattr(proofs, "GROUPS", ("traffic",))
    edit_verilog(run, r"rvalid <= 1'b1;", "")
    status, _, errors = cli("prove", run.path)
    assert status == 1 and "a_read_is_answered" in errors and "a_write_is_answered" not in errors


def test_verilog_without_the_signals_of_the_proofs_is_an_error(tiny_run, copy_of, cli):
    run = copy_of(tiny_run)
    path = run.path / "rtl" / "fdsic_canceller.v"
    path.write_text(path.read_text().replace("have_address", "renamed"))
    status, _, errors = cli("prove", run.path)
    assert status == 2 and "has no signal 'u_registers.have_address'" in errors and "prove" not in run.results
