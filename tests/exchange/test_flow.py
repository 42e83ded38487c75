"""From there it is a network like fdsic's own; and the way back, as data and as files."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import torch

from benchmarks.own_networks.author import Habits, chain
from fdsic import FdsicError, QuantizeOptions, Run, SweepOptions, TrainOptions, UserNetwork
from fdsic.capture.simulated import simulate
from fdsic.common.dsp import as_complex, as_pairs, lagged, tapped
from tests.flow.test_installation import make_in_root

ONLY = TrainOptions(only="network")
SMALL = Habits((6,), taps=(3, 4, 5))
ROOT = Path(__file__).parents[2]


@pytest.mark.slow
@pytest.mark.usefixtures("capture_only")
def test_the_example_goes_from_a_torch_loop_to_checked_rtl(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "torch_to_rtl.py"))
    printed = capsys.readouterr().out
    in_torch, in_rtl = map(float, re.findall(r"(\S+) dB", printed))
    assert in_rtl == pytest.approx(in_torch, abs=0.15) and "with 0 mismatches" in printed
    assert in_rtl > Run("runs/own").results["train"]["linear_db"] + 3


@pytest.mark.slow
def test_every_table_names_it_as_the_users_and_the_earlier_model_is_gone(authored, small_run, copy_of, tmp_path, cli):
    run, file = copy_of(small_run), tmp_path / "<b>it's.pt"
    torch.save(authored(SMALL).module.state_dict(), file)
    status, printed, _ = cli("train", "-o", run.path, "--order", 3, "--network", file)
    figures = run.results["train"]
    assert status == 0 and re.search(rf"your network 6-6-2, float +{figures['network_db']:.2f}", printed)
    assert "bit-true" not in printed and "Hammerstein" in printed
    assert "your network, bit-true" in cli("quantize", run.path)[1]
    assert "your network" in cli("sweep", run.path, "--jobs", 1)[1]
    page = run.report().read_text()
    assert "&lt;b&gt;it&#39;s.pt" in page and "<b>" not in page and figures["user_network"]["flags"] in page
    assert "epochs" not in run.plots()
    run.sweep(SweepOptions(seeds=1, jobs=1))
    assert "none is your network" in run.report().read_text()
    run.train(None, TrainOptions(only="network", hidden=(2,), epochs=1))
    assert "your" not in cli("report", run.path)[1]


@pytest.mark.slow
@pytest.mark.parametrize("adapt", [False, True])
def test_it_reloads_into_a_core_that_was_built_for_another_network(authored, tmp_path, adapt):
    core, today = Run(tmp_path / "core"), Run(tmp_path / "today")
    core.train(None, TrainOptions(only="network", hidden=(8,), network_taps=(3, 4, 5), epochs=5), delay=7)
    core.quantize(QuantizeOptions(bits=12, adapt=adapt))
    core.verilog()
    trained = today.train(None, ONLY, 7, network=authored(SMALL).module)
    assert today.reload(core.path, tmp_path / "writes.txt")["static_db"] > trained["network_db"] - 0.15


def test_a_model_that_was_edited_does_not_get_the_stored_figures(tiny_run, copy_of, cli):
    run = copy_of(tiny_run)
    model = json.loads((run.path / "model.json").read_text())
    model["linear"]["fir"][0][0] += 0.01
    (run.path / "model.json").write_text(json.dumps(model))
    for command in ("quantize", "report"):
        status, printed, errors = cli(command, run.path)
        assert (status, printed) == (2, "") and "has changed" in errors and "--network" in errors


def test_the_dataset_holds_aligned_rows_and_parts_that_do_not_overlap(tiny_run):
    radio, whole, left = simulate(), tiny_run.dataset(target="rx"), tiny_run.dataset()
    row, delay = 500, tiny_run.results["capture"]["delay"]
    assert np.allclose(whole.inputs[row].view(np.complex64), radio.tx[[row, row - 1]] * whole.input_scale)
    steps = np.diff(as_complex(whole.targets[row : row + 9])) * whole.output_scale
    assert np.allclose(steps, np.diff(radio.rx[row + delay :][:9]), atol=1e-6)
    assert left.training.stop <= left.validation.start < left.validation.stop < left.test.start
    with_no_network = left.cancellation_db(np.zeros_like(left.targets[left.test]), left.test)
    assert with_no_network == pytest.approx(tiny_run.results["train"]["linear_db"], abs=0.05)
    with pytest.raises(FdsicError, match="shape"):
        left.cancellation_db(left.targets, left.test)
    with pytest.raises(FdsicError, match="'residual' or 'rx'"):
        tiny_run.dataset(target="tx")


@pytest.mark.slow
def test_exported_files_give_the_whole_canceller_in_their_own_libraries(small_run, tmp_path, cli):
    import onnx
    from onnx.reference import ReferenceEvaluator

    for name in ("net.onnx", "net.safetensors"):
        assert cli("export", small_run.path, "-o", tmp_path / name)[0] == 0
    graph = onnx.load(tmp_path / "net.onnx")
    onnx.checker.check_model(graph, full_check=True)
    module = chain(6, (4,))
    module.load_state_dict(safetensors.torch.load_file(tmp_path / "net.safetensors"))
    with safetensors.safe_open(tmp_path / "net.safetensors", "pt") as file:
        assert file.metadata() == {entry.key: entry.value for entry in graph.metadata_props}
        rest = json.loads(file.metadata()["fdsic"])
    radio = simulate(samples=300)
    tx = lagged(radio.tx, rest["delay"])
    taps = tapped(as_pairs(tx), rest["network_taps"]).astype(np.float32)
    linear = np.convolve(tx, as_complex(np.array(rest["fir"])))[: len(tx)] + complex(*rest["dc"])
    for outputs in (
        ReferenceEvaluator(graph).run(None, {"taps": taps})[0],
        module(torch.tensor(taps)).detach().numpy(),
    ):
        assert np.allclose(radio.rx - linear - as_complex(outputs), small_run.residual(radio.tx, radio.rx), atol=1e-7)


@pytest.mark.slow
def test_an_exported_network_comes_back_with_its_figure(tmp_path):
    ours, back = Run(tmp_path / "ours"), Run(tmp_path / "back")
    trained = ours.train(None, TrainOptions(only="network", hidden=(8,), network_taps=(5, 3, 4), epochs=30), 7)
    figures = back.train(None, ONLY, 7, network=UserNetwork(ours.export(tmp_path / "net.onnx"), refit=True))
    assert figures["network_db"] == pytest.approx(trained["network_db"], abs=0.05)


def test_export_replaces_only_its_own_files(small_run, tiny_run, tmp_path, cli):
    mine = tmp_path / "mine.safetensors"
    mine.write_text("mine")
    for run, name, message in (
        (small_run, mine, "--force"),
        (small_run, "a.pt", ".onnx"),
        (tiny_run, "a.onnx", "no network"),
    ):
        status, _, errors = cli("export", run.path, "-o", tmp_path / name)
        assert status == 2 and message in errors
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert [cli("export", small_run.path, "-o", mine, *force)[0] for force in (["--force"], [])] == [0, 0]


@pytest.mark.slow
def test_make_takes_a_network_again_when_its_file_changes(tmp_path):
    stand_in, file, run = tmp_path / "fdsic", tmp_path / "my net.pt", tmp_path / "run"
    stand_in.write_text(f"#!/bin/sh\ntouch {run}/model.json\n")
    stand_in.chmod(0o755)
    trains = []
    for content in ("one", "one", "two"):
        file.write_text(content)
        printed = make_in_root(
            "--old-file", "setup", "train", f"RUN={run}", f"BIN={tmp_path}", f'TRAIN=--network "{file}"'
        )
        trains.append("fdsic train" in printed)
    assert trains == [True, False, True]
