import json
import re
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
from pydantic import TypeAdapter

from fdsic import (
    CoreOptions,
    FdsicError,
    QuantizeOptions,
    Run,
    SimOptions,
    Source,
    SweepOptions,
    SynthOptions,
    TrainOptions,
)
from fdsic.capture.simulated import simulate
from fdsic.cli import COMMANDS, build_parser
from fdsic.cli.from_fields import options_from
from fdsic.store.figures import RunResults
from tests.released.observe import command_line

QUICK = ["--window", 3000, "--hidden", 3, "--network-taps", "4", "--order", 3, "--epochs", 2]
CONTRACT = {
    "capture": {"samples", "delay", "sha256", "noise_limit_db"},
    "train": {"linear_db", "polynomial_db", "network_db", "multiplications"},
    "quantize": {"cancellation_db", "tx_scale", "rx_scale"},
    "verilog": {"cycles_per_sample", "latency_cycles"},
    "sim": {"samples", "mismatches", "cancellation_db"},
}


@pytest.mark.slow
def test_run_replaces_an_earlier_run_and_says_that_it_is_simulated(small_run, copy_of, cli):
    run = copy_of(small_run, "a folder with spaces")
    (run.path / "notes.txt").write_text("mine")
    status, output, _ = cli("run", "-o", run.path, *QUICK, "--cycles-per-sample", 2, "--track")
    results = json.loads((run.path / "results.json").read_text())
    assert status == 0 and results["format_version"] == 2
    assert all(keys <= set(results[stage]) for stage, keys in CONTRACT.items())
    assert (results["sim"]["samples"], results["sim"]["mismatches"]) == (3000, 0)
    assert results["sim"]["cancellation_db"] == results["quantize"]["cancellation_db"] > 35
    assert re.search(rf"RTL in verilator, with tracking +{results['sim']['cancellation_db']:.2f}", output)
    assert "of the SIMULATED radio" in output
    assert "built-in <strong>simulated</strong> radio" in (run.path / "report.html").read_text()
    assert "trained on the simulated radio" in (run.path / "rtl/fdsic_canceller.v").read_text()
    assert (run.path / "notes.txt").read_text() == "mine"
    assert not list(run.path.glob(".partial-*"))


def test_a_measured_capture_is_not_called_simulated(tmp_path, cli):
    radio = simulate(samples=3000)
    np.savez(tmp_path / "bench.npz", tx=radio.tx, rx=radio.rx)
    output = cli("train", tmp_path / "bench.npz", "-o", tmp_path / "run", *QUICK)[1]
    assert "of bench.npz" in output and "simulated" not in output.lower()


def test_a_quiet_stage_prints_no_table(small_run, copy_of, cli):
    assert cli("quantize", copy_of(small_run).path, "--bits", 12, "--quiet")[:2] == (0, "")


def test_help_loads_no_heavy_library():
    script = "import sys, fdsic.cli; fdsic.cli.build_parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "scipy", "torch", "amaranth", "cocotb", "pydantic", "matplotlib"} & set(loaded.split())


def test_the_bit_true_stages_load_no_torch(small_run, copy_of):
    script = "import sys, fdsic; run = fdsic.Run(sys.argv[1]); run.quantize(); run.canceller(); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script, copy_of(small_run).path], capture_output=True, text=True, check=True
    )
    assert "torch" not in done.stdout.split()


@pytest.mark.parametrize("command", [command.__name__ for command in COMMANDS])
def test_every_command_has_help(cli, capsys, command):
    with pytest.raises(SystemExit, match="0"):
        cli(command, "--help")
    assert f"usage: fdsic {command}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "kind"),
    [
        ("train", Source),
        ("train", TrainOptions),
        ("quantize", QuantizeOptions),
        ("verilog", CoreOptions),
        ("sim", SimOptions),
        ("synth", SynthOptions),
        ("sweep", SweepOptions),
    ],
)
def test_every_option_is_a_flag_of_its_command(command, kind):
    flags = {f"--{field.name.replace('_', '-')}" for field in fields(kind)} - {"--path", "--arrays"}
    assert flags - set(command_line()[command]) <= {"--widths", "--route"}


def test_flags_become_options_of_the_right_types():
    def parsed(kind, line):
        return options_from(kind, build_parser().parse_args(line.split()))

    assert parsed(QuantizeOptions, "quantize d --width fir=9 --width tx=8 --max-loss 1 --adapt") == QuantizeOptions(
        widths={"fir": 9, "tx": 8}, max_loss=1.0, adapt=True
    )
    assert parsed(SweepOptions, "sweep d --hidden 2 --hidden 3,4") == SweepOptions(hidden=((2,), (3, 4)))
    assert parsed(SynthOptions, "synth d --no-route") == SynthOptions(route=False)
    assert parsed(SimOptions, "sim d --soak 1e7") == SimOptions(soak=10**7)
    assert parsed(Source, "inspect a --frequency-offset auto") == Source("a", frequency_offset="auto")


def test_the_results_type_names_every_key(small_run, adaptive_run):
    for run in (small_run, adaptive_run):
        assert TypeAdapter(RunResults).validate_python(run.results, extra="forbid") == run.results


@pytest.fixture(scope="module")
def bad_files(tmp_path_factory):
    folder, radio = tmp_path_factory.mktemp("bad"), simulate(samples=3000)
    (folder / "corrupt.mat").write_bytes(b"MATLAB 5.0 MAT-file" + bytes(range(256)))
    np.savez(folder / "nan.npz", tx=radio.tx, rx=np.where(np.arange(3000) == 77, np.nan, radio.rx))
    np.savez(folder / "short.npz", tx=radio.tx[:60], rx=radio.rx[:60])
    np.savez(folder / "unrelated.npz", tx=radio.tx, rx=radio.noise[:3000])
    return folder


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("train {bad}/missing.mat -o {run}", 2, "missing.mat"),
        ("train {bad}/corrupt.mat -o {run}", 2, "corrupt.mat"),
        ("run {bad}/nan.npz -o {run}", 2, "sample 77 .* NaN"),
        ("train {bad}/short.npz -o {run}", 2, "too few samples"),
        ("train {bad}/unrelated.npz -o {run}", 1, "unrelated"),
        ("inspect {bad}/unrelated.npz", 1, "no useful canceller"),
        ("train -o {run} --taps 0", 2, "--taps"),
        ("train -o {run} --hidden 3,x", 2, "--hidden"),
        ("run -o {run} --cycles-per-sample 0", 2, "--cycles-per-sample"),
        ("run -o {run} --window 3000 --epochs 1 --hidden 2 --order 3 --width basis=9", 2, "has no basis"),
        ("quantize {run} --bits 64", 2, "2 to 24"),
        ("quantize {run} --bits 8 --max-loss 1", 2, "one of the two"),
        ("quantize {run} --max-loss nan", 2, "above 0"),
        ("quantize {run} --width weights", 2, "SIGNAL=BITS"),
        ("quantize {run} --dc-step 3", 2, "--track"),
        ("quantize {run} --rx-scale 1e9", 2, "above its port's full scale"),
        ("quantize {run} --width fir=3 --max-loss 0.01", 1, "more than --max-loss"),
        ("quantize {run} --track --gain-step 0 --dc-step 0", 1, "next to nothing"),
        ("verilog {run} --max-delay 3", 2, "--max-delay"),
        ("verilog {run} --prefix ../x", 2, "--prefix"),
        ("sim {run} --block polynomial", 2, "no polynomial"),
        ("synth {run} --target ecp5 --part LFE5U-99F-8", 2, "no ECP5 part"),
        ("sweep {run} --seeds 0", 2, "--seeds"),
        ("cancel {run} -o {run}/out.wav", 2, "End it in"),
        ("reload {run} --core {bad} -o {run}/writes.txt", 2, "fdsic verilog"),
        ("sim", 2, "DIR"),
        ("", 2, "name a command"),
    ],
)
def test_a_fault_is_named_and_leaves_earlier_results_whole(
    small_run, copy_of, bad_files, cli, snapshot, arguments, status, cause
):
    run = copy_of(small_run)
    before = snapshot(run.path)
    got, _, errors = cli(*(word.format(bad=bad_files, run=run.path) for word in arguments.split()))
    assert got == status and re.search(f"fdsic: .*{cause}", errors), errors
    assert snapshot(run.path) == before


@pytest.mark.parametrize("command", [("sim",), ("run", "-o")])
def test_a_missing_compiler_is_named_before_any_work(small_run, copy_of, cli, snapshot, monkeypatch, command):
    run = copy_of(small_run)
    monkeypatch.setenv("PATH", "")
    status, _, errors = cli(*command, run.path)
    assert status == 2 and "C++ compiler" in errors and "Training" not in errors
    assert snapshot(run.path) == snapshot(small_run.path)


def test_redoing_a_stage_drops_what_depended_on_it(small_run, copy_of, cli):
    run = copy_of(small_run)
    run.report()
    run.quantize(QuantizeOptions(bits=12))
    assert set(run.results) == {"format_version", "capture", "train", "versions", "quantize"}
    assert not (run.path / "rtl").exists() and not (run.path / "report.html").exists()
    for command in ("sim", "synth"):
        status, _, errors = cli(command, run.path)
        assert status == 2 and f"Run `fdsic verilog {run.path}` first" in errors


def test_a_stage_out_of_order_creates_nothing(tmp_path, cli):
    status, _, errors = cli("verilog", tmp_path / "new")
    assert status == 2 and "fdsic train" in errors and not (tmp_path / "new").exists()


@pytest.mark.parametrize("name", ["results.json", "capture.npz", "model.json", "design.json"])
@pytest.mark.parametrize("content", [None, b"", b'{"format_version": 1, "train": 3}', b'{"format_version": 99}'])
def test_a_damaged_run_is_named(small_run, copy_of, name, content):
    run = copy_of(small_run)
    (run.path / name).unlink()
    if content is not None:
        (run.path / name).write_bytes(content)
    with pytest.raises(FdsicError, match=r"fdsic (train|quantize)|newer fdsic"):
        run.report()


def test_a_result_is_not_published_over_a_model_that_changed_meanwhile(small_run, copy_of):
    run = copy_of(small_run)
    with pytest.raises(FdsicError, match="changed while verilog ran"), run._directory.redo("verilog"):
        Run(run.path).quantize(QuantizeOptions(bits=11))


def test_the_papers_figures(paper_file, tmp_path, cli):
    status, output, _ = cli("train", paper_file, "-o", tmp_path, "--preset", "paper", "--delay", 7)
    train = Run(tmp_path).results["train"]
    assert status == 0 and train["multiplications"] == 515 and train["network_db"] > 43.9
    assert (train["linear_db"], train["polynomial_db"]) == pytest.approx((37.86, 44.80), abs=0.03)
    for row, dbm in (("rx", -42.7), ("linear", -80.6), ("polynomial, order", -87.5), ("noise limit", -90.8)):
        assert re.search(rf"\n  {row}.* {dbm}\b", output)
    assert re.search(r"polynomial +520 +492 +741", output) and re.search(r"network +521 +493 +476", output)
