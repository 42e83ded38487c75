"""Whichever write fails, and wherever a command is killed, the earlier run and the user's files stay whole."""

import errno
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import tarfile
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from fdsic import CoreOptions, FdsicError, QuantizeOptions, Run, Source, SweepOptions, TrainOptions, stages
from fdsic import train as train_stage
from fdsic.common.atomic import scratch_folder
from fdsic.report import curves, page, tables
from fdsic.report.plot import Plot
from fdsic.sim.runner import Outcome

RELEASED = Path(__file__).parents[1] / "released/9db6ae4/network.tar.xz"
TINY = TrainOptions(taps=7, hidden=(2,), network_taps=(3,), order=1, epochs=1)
watchers = []


def watch_writes(event, arguments):
    """Python announces every opening, renaming and removal of a file before it does it."""
    is_write = event in ("os.rename", "os.mkdir", "os.remove") or (event == "open" and arguments[2] & os.O_ACCMODE)
    if watchers and is_write and isinstance(arguments[0], str | Path):
        watchers[0](os.fspath(arguments[0]))


sys.addaudithook(watch_writes)


@contextmanager
def at_write(number, folder, action):
    """Do `action` in place of the write with this number below `folder`. Yields the writes seen."""
    seen = []

    def watcher(path):
        if path.startswith(str(folder)):
            seen.append(path)
            if len(seen) == number:
                action()

    watchers.append(watcher)
    try:
        yield seen
    finally:
        watchers.clear()


def disk_full():
    raise OSError(errno.EIO, "the disk failed")


@pytest.fixture
def whole_run(tmp_path):
    """A run with every stage, two earlier outputs, and the user's files among its own."""
    with tarfile.open(RELEASED) as archive:
        archive.extractall(tmp_path / "original", filter="data")
    for name in ("rtl/top.v", "sim/tb.v", "synth/xc7/top.xdc", "plots/mine.png", "notes.txt"):
        (tmp_path / "original/run" / name).write_text("mine")
    run = Run(tmp_path / "original/run")
    run.cancel(run.path / "capture.npz", tmp_path / "original/out.sigmf-meta")
    return run


@pytest.fixture
def quick_tools(monkeypatch, tmp_path):
    """Each stage runs once for each of its writes, so its slow part is done once, or is left out."""

    def once(module, name):
        real, results = getattr(module, name), []
        monkeypatch.setattr(
            module, name, lambda *arguments: (results or results.append(real(*arguments)) or results)[0]
        )

    def simulate(rtl, tx, rx, options, logs):
        logs.mkdir()
        (logs / "sim.log").write_text("new")
        return Outcome(np.zeros((1, 2), int), 0, ["stand-in"], [])

    def yosys(script, log):
        log.write_text("new")
        log.with_name("cells.json").write_text(json.dumps({"design": {"num_cells_by_type": {"LUT2": 1}}}))

    def run_proofs(rtl, logs):
        logs.mkdir()
        (logs / "bus.log").write_text("new")
        groups = {name: {"result": "proved"} for name in ("streams", "bus", "traffic")}
        return {"groups": groups, "bounds": dict.fromkeys(("read", "write", "commit", "output"), 1), "failures": []}

    def write_package(folder, *arguments):
        if not (tmp_path / "rtl").exists():
            manifests.append(real_write_package(tmp_path / "rtl", *arguments))
        shutil.copytree(tmp_path / "rtl", folder)
        return manifests[0]

    manifests, real_write_package = [], stages.write_package
    monkeypatch.setattr(stages, "write_package", write_package)
    monkeypatch.setattr("fdsic.common.atomic.STARTING_SECONDS", -1)
    for module, name in (
        (train_stage, "diagnose"),
        (train_stage.training, "train"),
        (stages, "make_design"),
        (page, "spectrum_plot"),
        (page, "learned_plots"),
        (curves, "epoch_plot"),
    ):
        once(module, name)
    sweep_plots, drawn = curves.sweep_plots, {}
    monkeypatch.setattr(
        curves,
        "sweep_plots",
        lambda stage, *data: drawn.get(stage) or drawn.setdefault(stage, sweep_plots(stage, *data)),
    )
    monkeypatch.setattr(stages, "simulate", simulate)
    monkeypatch.setattr(stages, "run_proofs", run_proofs)
    monkeypatch.setattr("fdsic.hdl.synth.run.run_yosys", yosys)
    monkeypatch.setattr("fdsic.sweep.points.word_length_points", lambda *_: [QuantizeOptions(bits=9)])
    monkeypatch.setattr(Plot, "save", lambda plot, folder: (path := folder / f"{plot.name}.png", path.touch())[0])


STAGES = {
    "train": lambda run: run.train(Source(window=1000), TINY),
    "quantize": lambda run: run.quantize(QuantizeOptions("linear", bits=10)),
    "verilog": lambda run: run.verilog(CoreOptions(prefix="other")),
    "sim": lambda run: run.sim(),
    "software": lambda run: run.software(),
    "prove": lambda run: run.prove(),
    "synth": lambda run: run.synth(),
    "sweep": lambda run: run.sweep(SweepOptions(jobs=1)),
    "report": lambda run: run.report(),
    "cancel": lambda run: run.cancel(Source(window=10), run.path.parent / "out.sigmf-meta"),
    "reload": lambda run: run.reload(run.path, run.path.parent / "writes.txt"),
}


def lasting(files):
    return {name: content for name, content in files.items() if not name.endswith(".lock") and "-points/" not in name}


@pytest.mark.parametrize("stage", STAGES)
def test_a_failure_at_any_write_leaves_all_as_it_was(whole_run, quick_tools, tmp_path, snapshot, stage):
    def attempt(number):
        shutil.rmtree(tmp_path / "copy", ignore_errors=True)
        run = Run(shutil.copytree(whole_run.path.parent, tmp_path / "copy") / "run")
        with at_write(number, tmp_path / "copy", disk_full) as seen, suppress(FdsicError):
            STAGES[stage](run)
            return "done", seen
        return "failed", seen

    outcome, writes = attempt(0)
    states = {"failed": lasting(snapshot(whole_run.path.parent)), "done": lasting(snapshot(tmp_path / "copy"))}
    assert outcome == "done" and states["done"] != states["failed"]
    outcomes = []
    for number in range(1, len(writes) + 1):
        outcomes.append(attempt(number)[0])
        for folder in (tmp_path / "copy", tmp_path / "copy/run"):
            with scratch_folder(folder):
                pass  # the next command clears away what could not be removed
        assert lasting(snapshot(tmp_path / "copy")) == states[outcomes[-1]], writes[number - 1]
    assert outcomes.count("failed") > 4


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_command_killed_at_any_write_is_undone_by_the_next(whole_run, quick_tools, tmp_path, snapshot):
    before, done = lasting(snapshot(whole_run.path)), Run(shutil.copytree(whole_run.path, tmp_path / "done"))
    STAGES["quantize"](done)
    for number in count(1):
        run = Run(shutil.copytree(whole_run.path, tmp_path / str(number)))
        if not (child := os.fork()):
            try:
                with at_write(number, run.path, lambda: os._exit(1)):
                    STAGES["quantize"](run)
            finally:
                os._exit(0)
        was_killed = os.waitpid(child, 0)[1]
        is_new = run.results["quantize"]["canceller"] == "linear"
        assert lasting(snapshot(run.path)) == (lasting(snapshot(done.path)) if is_new else before), number
        if not was_killed:
            break
    assert is_new and number > 20


def test_a_file_size_limit_leaves_the_earlier_run(whole_run, snapshot):
    before, usual = lasting(snapshot(whole_run.path)), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, usual[1]))
    try:
        with pytest.raises(FdsicError, match="File too large"):
            STAGES["quantize"](whole_run)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert lasting(snapshot(whole_run.path)) == before


@pytest.mark.parametrize("kill", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_command_leaves_no_scratch_folder_for_good_and_a_live_one_is_spared(whole_run, kill):
    with subprocess.Popen([sys.executable, "-m", "fdsic", "train", "-o", whole_run.path]) as training:
        while not list(whole_run.path.glob(".partial-*/new/capture.npz")):
            assert training.poll() is None
            time.sleep(0.02)
        assert "sim" in whole_run.results and list(whole_run.path.glob(".partial-*"))
        training.send_signal(kill)
    assert bool(list(whole_run.path.glob(".partial-*"))) == (kill == signal.SIGKILL)
    assert "sim" in whole_run.results and not list(whole_run.path.glob(".partial-*"))


def test_a_report_of_figures_that_changed_meanwhile_is_not_published(whole_run, quick_tools, monkeypatch):
    def quantize_meanwhile(*arguments):
        STAGES["quantize"](whole_run)
        return epoch_plot(*arguments)

    epoch_plot = curves.epoch_plot
    monkeypatch.setattr(page.curves, "epoch_plot", quantize_meanwhile)
    with pytest.raises(FdsicError, match="changed while"):
        whole_run.report()
    assert "report" not in whole_run.results and not (whole_run.path / "report.html").exists()


def paths_in(content, path=()):
    for key, value in content.items() if isinstance(content, dict) else enumerate(content[:1]):
        yield from ([(*path, key)] if isinstance(content, dict) else [])
        if isinstance(value, dict | list):
            yield from paths_in(value, (*path, key))


def test_a_result_with_any_key_missing_is_shown_or_named(whole_run, monkeypatch):
    """Everything that reads results.json: the tables, the page's template and the plots' data."""
    whole = whole_run.results
    whole["synth"]["ecp5"] = whole["synth"]["xc7"] | {"part": "a", "fmax_mhz": 1, "msps": 1, "rate_met": True}
    refused = 0
    for *parents, key in paths_in(whole):
        damaged = entry = json.loads(json.dumps(whole))
        for parent in parents:
            entry = entry[parent]
        del entry[key]
        (whole_run.path / "results.json").write_text(json.dumps(damaged))
        try:
            results = whole_run.results
        except FdsicError as error:
            refused += "results.json is damaged" in str(error)
            continue
        images = dict.fromkeys(["spectrum", "changes", "precision", "signals", "rounding", "sizes"], ("", ""))
        assert str(tables.cancellation_table(results)) and "</html>" in page.render(results, images, [])
    assert refused > 60
