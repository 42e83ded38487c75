"""The Hammerstein canceller through the commands, on a simulated amplifier with memory."""

import re
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.oracle import fxp_residual
from fdsic import CoreOptions, FdsicError, QuantizeOptions, Run, SimOptions, Source, SweepOptions, TrainOptions
from fdsic.store.directory import RunDirectory
from fdsic.store.stored import Stored
from fdsic.sweep.points import size_points
from tests.designs import codes
from tests.radios import amplifier_with_memory

ALONE = TrainOptions(taps=7, only="hammerstein", tables=3)


def trained(run, folder, capture, options=ALONE, delay=6, gain=1):
    np.savez(folder / "radio.npz", tx=capture.tx, rx=gain * capture.rx)
    run.train(folder / "radio.npz", options, delay)
    return run


@pytest.fixture(scope="module")
def core(built_once, tmp_path_factory):
    def build(run):
        trained(run, tmp_path_factory.mktemp("radio"), amplifier_with_memory(samples=3000))
        run.quantize(QuantizeOptions("hammerstein", bits=15, widths={"address1": 8, "address2": 7}))
        run.verilog(CoreOptions(4))

    return built_once("hammerstein", build)


def test_training_it_alone_loads_neither_torch_nor_the_hardware_tools(tmp_path):
    script = (
        "import sys; from fdsic.cli import main; "
        "main(['train', '--only', 'hammerstein', '--window', '3000', '-o', 'r']); "
        "print({'torch', 'amaranth', 'cocotb', 'scipy.signal', 'matplotlib'} & set(sys.modules))"
    )
    output = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert output.stdout.endswith("set()\n") and "--canceller best builds the hammerstein" in output.stdout
    figures = Run(tmp_path / "r").results["train"]
    assert figures["hammerstein_db"] > figures["linear_db"] + 5 and "network_db" not in figures


def test_the_design_keeps_the_look_ahead_and_matches_fxpmath(core):
    canceller, tx, rx = core.canceller(), codes(1, 300), codes(2, 300)
    assert (canceller.design.delay, canceller.design.look_ahead) == (4, 2)
    assert np.array_equal(canceller.process(tx, rx), fxp_residual(canceller.design, tx, rx))
    counts = core.results["train"]["counts"]["hammerstein"]
    assert core.results["quantize"]["multiplications"] == counts["multiplications_with_fir"] == 40
    assert "--taps 7 --delay 6 --only hammerstein" in (core.path / "rtl/fdsic_canceller.md").read_text()


@pytest.mark.slow
def test_later_commands_take_the_canceller_that_was_trained_alone(cli, tmp_path):
    path = tmp_path / "run"
    assert cli("train", "--only", "hammerstein", "--window", 3000, "-o", path)[0] == 0
    assert cli("quantize", path, "--track")[0] == cli("report", path)[0] == 0
    figures = Run(path).results["quantize"]
    assert (figures["canceller"], figures["warnings"]) == ("hammerstein", [])
    assert figures["validation_loss_db"] <= 0.05 and figures["cancellation_db"] > figures["float_db"] - 0.15
    assert abs(figures["linear_mode_db"] - Run(path).results["train"]["linear_db"]) < 0.3
    assert all((path / "plots" / f"{name}.png").exists() for name in ("amplifier", "channel"))
    status, _, errors = cli("quantize", path, "--canceller", "network")
    assert status == 2 and "holds no network canceller, only linear, hammerstein" in errors
    status, _, errors = cli("run", "--only", "linear", "--canceller", "network", "-o", path)
    assert status == 2 and "--only linear does not train the network" in errors


@pytest.mark.thorough
def test_taps_that_are_too_many_for_a_polynomial_serve_a_hammerstein_canceller(cli, tmp_path):
    run = Run(tmp_path / "run")
    assert cli("train", "--taps", 211, "--delay", 7, "--only", "hammerstein", "--tables", 1, "-o", run.path)[0] == 0
    assert run.quantize(QuantizeOptions(bits=18))["cancellation_db"] > 44
    stored = Stored(RunDirectory(run.path), "quantize")
    points = size_points(stored.stimulus, stored.train_options, SweepOptions(sizes=True, hidden=[(2,)]))
    assert {point.options.order for point in points if point.kind.basis} == {3, 5}


def test_the_best_is_built_and_explained(small_run, copy_of, cli):
    run = copy_of(small_run)
    status, output, _ = cli("quantize", run.path, "--canceller", "best", "--bits", 14)
    assert status == 0 and run.results["quantize"]["canceller"] == "hammerstein"
    assert run.results["quantize"]["best"] == run.results["train"]["best"]
    assert re.search(r"The hammerstein canceller was chosen: .*validation.* dB with \d\d multiplications", output)


@pytest.mark.usefixtures("capture_only")
@pytest.mark.slow
@pytest.mark.thorough
def test_another_radio_reloads_with_the_cores_own_lags_and_runs_in_the_rtl(core, tmp_path):
    capture = amplifier_with_memory(8, 2000)
    run = trained(Run(tmp_path / "new"), tmp_path, capture, TrainOptions(taps=6, only="hammerstein", tables=1), 8, 0.7j)
    figures = run.reload(core.path, tmp_path / "writes.txt", max_loss=6, simulator=SimOptions.simulator)
    assert figures["shape_hash"] == core.results["verilog"]["shape_hash"]
    assert figures["rtl_cancellation_db"] == figures["cancellation_db"] > run.results["train"]["hammerstein_db"] + 10


def test_a_delay_too_short_for_the_cores_look_ahead_is_refused(core, tmp_path):
    run = trained(Run(tmp_path / "new"), tmp_path, amplifier_with_memory(1, 2000), delay=1)
    with pytest.raises(FdsicError, match="looks 2 samples ahead"):
        run.reload(core.path, tmp_path / "writes.txt")


@pytest.mark.slow
def test_a_recording_is_cancelled(core, tmp_path):
    capture = amplifier_with_memory(samples=3000)
    np.savez(tmp_path / "radio.npz", tx=capture.tx, rx=capture.rx)
    figures = core.cancel(Source(tmp_path / "radio.npz"), tmp_path / "out.npy")
    assert figures["cancellation_db"] > 50 > core.results["train"]["linear_db"] + 20


def test_its_signals_are_swept(core, copy_of, cli, monkeypatch):
    monkeypatch.setattr("fdsic.sweep.points.UNIFORM_BITS", (4, 24))
    monkeypatch.setattr("fdsic.sweep.points.SINGLE_BITS", (3, 16))
    run = copy_of(core)
    status, output, _ = cli("sweep", run.path, "--jobs", 1)
    assert status == 0 and "one signal of the hammerstein canceller" in output
    points = {(p["signal"], p["bits"]): p["cancellation_db"] for p in run.results["sweep"]["points"]}
    assert all(points[name, 3] < points[name, 16] - 3 for name in core.results["quantize"]["widths"])
