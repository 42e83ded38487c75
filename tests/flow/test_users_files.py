"""fdsic removes and replaces only what it wrote, and never an input."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fdsic import CoreOptions, FdsicError, QuantizeOptions, Run, Source, SweepOptions, TrainOptions
from fdsic.capture.simulated import simulate

ROOT = Path(__file__).parents[2]
TINY = TrainOptions(hidden=(2,), network_taps=(4,), order=1, epochs=1)
SHORT = Source(window=2000)
MINE = [
    "rtl/top.v",
    "rtl/ip/pll.v",
    "sim/tb.v",
    "synth/top.xdc",
    "synth/xc7/pins.xdc",
    "sweep/notes.txt",
    "plots/a.png",
]
MINE += ["sizes/old.csv", ".sweep-points/sweep/mine.json", ".partial-notes/draft.txt", "other.lock"]


def plant(folder, names=MINE):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")
    return dict.fromkeys(names, b"mine")


@pytest.fixture(params=["today's", "released"])
def any_run(request, small_run, copy_of, tmp_path):
    if request.param == "today's":
        return copy_of(small_run)
    with tarfile.open(ROOT / "tests/released/9db6ae4/network.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return Run(tmp_path / "run")


@pytest.mark.slow
def test_each_stage_takes_away_its_own_files_and_no_others(any_run, snapshot):
    mine = plant(any_run.path)
    any_run.verilog(CoreOptions(prefix="other"))
    assert not (any_run.path / "rtl/fdsic_canceller.v").exists() and not (any_run.path / "sim/sim.log").exists()
    any_run.quantize(QuantizeOptions(bits=12))
    any_run.train(SHORT, TINY)
    left = snapshot(any_run.path)
    assert mine.items() <= left.items()
    assert set(left) - set(mine) - {".lock"} == {"results.json", "capture.npz", "model.json", ".fdsic.lock"}


def test_clean_leaves_the_users_files_alone(any_run, cli, snapshot):
    mine = plant(any_run.path, [*MINE, ".lock"])
    assert cli("clean", any_run.path)[0] == 0
    assert snapshot(any_run.path) == mine


def test_make_clean_removes_whole_runs_but_not_a_users_file(small_run, tmp_path, snapshot):
    for name in ("plain", "with a wrapper"):
        plant(Path(shutil.copytree(small_run.path, tmp_path / "runs" / name)), [".make/TRAIN"])
    mine = plant(tmp_path, ["runs/with a wrapper/rtl/top.v", "runs/notes/todo.txt"])
    command = ["make", "-f", ROOT / "Makefile", "clean", f"BIN={Path(sys.executable).parent}"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert snapshot(tmp_path) == mine and not (tmp_path / "runs/plain").exists()


def test_a_project_folder_can_be_trained_into(tmp_path, snapshot):
    mine = plant(tmp_path, [*MINE, ".lock"])
    Run(tmp_path).train(SHORT, TINY)
    assert mine.items() <= snapshot(tmp_path).items()


@pytest.mark.parametrize(
    "files",
    [
        {"results.json": '{"accuracy": 0.9}'},
        {"results.json": '{"format_version": 1}', "model.json": "{}"},
        {"results.json": '{"format_version": 99}'},
        {"model.json": "{}", "capture.npz": ""},
    ],
    ids=str,
)
@pytest.mark.parametrize("command", ["train", "run"])
def test_a_folder_with_a_namesake_or_a_newer_run_is_refused_at_once(tmp_path, cli, snapshot, files, command):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    before = snapshot(tmp_path)
    status, _, errors = cli(command, "-o", tmp_path)
    assert status == 2 and any(name in errors for name in files) and "Training" not in errors
    assert snapshot(tmp_path) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "name"), [("report", "report.html"), ("report", "plots"), ("verilog", "rtl/b_canceller.h")]
)
def test_a_users_file_in_the_way_stops_the_stage(small_run, copy_of, cli, snapshot, stage, name):
    run = copy_of(small_run)
    before = plant(run.path, [name]) | snapshot(run.path)
    status, _, errors = cli(stage, run.path, *(["--prefix", "b"] if stage == "verilog" else []))
    assert status == 2 and f"{name} is in the way" in errors and snapshot(run.path) == before


def test_a_file_list_cannot_lead_out_of_the_run(small_run, copy_of, tmp_path):
    run, mine = copy_of(small_run), plant(tmp_path, ["outside.txt"])
    results = run.results
    for path in ("../outside.txt", str(tmp_path / "outside.txt")):
        results["verilog"]["files"] = [path]
        (run.path / "results.json").write_text(json.dumps(results))
        with pytest.raises(FdsicError, match="damaged"):
            run.quantize(QuantizeOptions(bits=12))
    assert (tmp_path / "outside.txt").read_bytes() == mine["outside.txt"]


@pytest.mark.slow
def test_a_run_trains_again_on_its_own_capture_but_never_cuts_it(any_run, cli, snapshot):
    capture, before = any_run.path / "capture.npz", snapshot(any_run.path)
    (link := any_run.path.parent / "link.npz").symlink_to(capture)
    for name in (capture, link):
        status, _, errors = cli("train", name, "-o", any_run.path, "--window", 1000)
        assert status == 2 and "is an input" in errors and snapshot(any_run.path) == before
    any_run.train(capture, TINY)
    assert capture.read_bytes() == before["capture.npz"] and any_run.results["capture"]["simulated"]


def test_no_output_replaces_a_recording_a_runs_file_or_a_stranger(small_run, copy_of, tmp_path, cli, snapshot):
    run, radio = copy_of(small_run), simulate(samples=500)
    np.savez(tmp_path / "in.npz", tx=radio.tx, rx=radio.rx)
    np.save(tmp_path / "tx.npy", radio.tx)
    run.cancel(tmp_path / "in.npz", tmp_path / "rx.sigmf-meta")
    plant(tmp_path, ["notes.sc16", "other.sigmf-data"])
    before, recording = snapshot(tmp_path), [tmp_path / "tx.npy", "--rx", tmp_path / "rx.sigmf-meta"]
    for name in ("rx.sigmf-data", "rx.sigmf-meta", "tx.npy", "notes.sc16", "other.sigmf-meta"):
        assert cli("cancel", run.path, *recording, "-o", tmp_path / name)[0] == 2
    for name in ("rx.sigmf-data", "rx.sigmf-meta", "tx.npy"):
        assert "is an input" in cli("cancel", run.path, *recording, "-o", tmp_path / name, "--force")[2]
    for name in ("run/model.json", "run"):
        assert cli("reload", run.path, "--core", run.path, "-o", tmp_path / name, "--force")[0] == 2
    for name in ("run/model.json", "run/capture.npz", "run/rtl/fdsic_canceller.v", "in.npz", "run"):
        assert cli("reload", run.path, "--core", run.path, "-o", tmp_path / name)[0] == 2
    assert snapshot(tmp_path) == before


def test_an_earlier_output_or_an_empty_file_is_replaced_unless_it_was_changed(small_run, tmp_path):
    (writes := tmp_path / "writes.txt").touch()
    small_run.reload(small_run.path, writes)
    small_run.reload(small_run.path, shutil.copy(writes, tmp_path / "copied.txt"))
    writes.write_text("# my notes\n" + writes.read_text())
    with pytest.raises(FdsicError, match="not an earlier output"):
        small_run.reload(small_run.path, writes)


def test_force_replaces_a_stranger(small_run, tmp_path, cli):
    plant(tmp_path, ["notes.sc16", "notes.png", "notes.txt"])
    for command in (
        (
            "cancel",
            small_run.path,
            small_run.path / "capture.npz",
            "-o",
            tmp_path / "notes.sc16",
            "--plot",
            tmp_path / "notes.png",
        ),
        ("reload", small_run.path, "--core", small_run.path, "-o", tmp_path / "notes.txt"),
    ):
        assert "Add --force" in cli(*command)[2] and cli(*command, "--force")[0] == 0
    assert all(path.stat().st_size > 1000 for path in tmp_path.iterdir())


@pytest.mark.slow
def test_numpy_numbers_paths_and_lists_are_ordinary_arguments(tmp_path):
    radio = simulate(samples=2000)
    np.savez(tmp_path / "in.npz", tx=radio.tx, rx=radio.rx)
    run, source = Run(tmp_path / "run"), Source(tmp_path / "in.npz", sample_rate=np.float32(1e6), window=np.int32(1900))
    options = TrainOptions(seed=np.int64(1), hidden=np.array([2]), network_taps=[4], order=np.uint8(1), epochs=1)
    assert options == replace(TINY, seed=1)
    run.train(source, options, np.int64(7))
    run.quantize(QuantizeOptions(widths={"weights": np.int64(6)}, track=np.True_, max_loss=np.float32(2)))
    run.verilog(CoreOptions(np.int16(4)))
    assert run.results["capture"]["delay"] == 7 and run.results["quantize"]["options"]["widths"] == {"weights": 6}
    assert SweepOptions(hidden=np.array([[2, 3]])).hidden == ((2, 3),)


@pytest.mark.parametrize(
    "call",
    [
        lambda run: TrainOptions(seed="1"),
        lambda run: TrainOptions(taps=13.0),
        lambda run: TrainOptions(hidden=17),
        lambda run: TrainOptions(preset=["paper"]),
        lambda run: QuantizeOptions(widths=[("fir", 3)]),
        lambda run: QuantizeOptions(max_loss="0.1"),
        lambda run: QuantizeOptions(track="no"),
        lambda run: CoreOptions(prefix=None),
        lambda run: Source(np.zeros(4)),
        lambda run: Source(window=None),
        lambda run: Run(3),
        lambda run: run.train(TrainOptions()),
        lambda run: run.train(delay=7.5),
        lambda run: run.quantize({"bits": 8}),
        lambda run: run.run(quantize=CoreOptions()),
        lambda run: run.cancel(None, None),
        lambda run: run.reload(run.path, "out.txt", max_loss=None),
    ],
)
def test_a_wrong_type_is_an_fdsic_error(small_run, call):
    with pytest.raises(FdsicError, match=r" must be .*, not "):
        call(small_run)


@pytest.mark.slow
def test_a_latin_1_name_is_kept_readable(tmp_path, cli):
    radio, name = simulate(samples=2000), tmp_path / os.fsdecode(b"mesur\xe9.npz")
    np.savez(name, tx=radio.tx, rx=radio.rx)
    run = Run(tmp_path / os.fsdecode(b"r\xe9sultat"))
    run.train(name, TINY)
    assert cli("report", run.path)[0] == 0 and "mesuré.npz" in (run.path / "report.html").read_text()


def test_a_released_run_with_a_latin_1_name_opens(any_run):
    path = any_run.path / "results.json"
    results = json.loads(path.read_text())
    results["capture"]["name"] = "mesur\udce9.npz"
    path.write_text(json.dumps(results | {"format_version": 1}))
    assert any_run.results["capture"]["name"] == "mesuré.npz"
