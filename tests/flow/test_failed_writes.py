"""Whichever write fails, and wherever a command is killed, the earlier run and the user's files stay whole."""

import errno
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from fdsic import CoreOptions, FdsicError, QuantizeOptions, SimOptions, Source, SweepOptions, TrainOptions
from fdsic.common.atomic import clear_abandoned
from fdsic.report import page, tables
from tests.marks import thorough
from tests.released.archives import HERE, unpacked

pytestmark = pytest.mark.slow

TINY = TrainOptions(taps=7, only="linear")
watchers = []


def watch_writes(event, arguments):
    """Python announces every opening, renaming and removal of a file before it does it."""
    is_write = event in ("os.rename", "os.mkdir", "os.remove") or (event == "open" and arguments[2] & os.O_ACCMODE)
    if watchers and is_write and isinstance(arguments[0], str | Path):
        watchers[0](os.fspath(arguments[0]))


sys.addaudithook(watch_writes)


@contextmanager
def before_each_write(folder, action):
    """Call `action` before each write of the main thread below `folder`. If it raises, the watch ends."""

    def watcher(path):
        if path.startswith(str(folder)) and threading.current_thread() is threading.main_thread():
            watchers.clear()
            action(path)
            watchers.append(watcher)

    watchers.append(watcher)
    try:
        yield
    finally:
        watchers.clear()


def with_users_files(run):
    for name in ("rtl/top.v", "sim/tb.v", "synth/xc7/top.xdc", "plots/mine.png", "notes.txt"):
        (run.path / name).parent.mkdir(parents=True, exist_ok=True)
        (run.path / name).write_text("mine")
    run.cancel(run.path / "capture.npz", run.path.parent / "out.sigmf-meta")
    return run


@pytest.fixture
def whole_run(tmp_path):
    """A run with every stage, two earlier outputs, and the user's files among its own."""
    return with_users_files(unpacked(HERE / "9db6ae4/network.tar.xz", tmp_path / "live").run)


@pytest.fixture
def quick_run(tiny_run, copy_of):
    """The same for a core that the slow tools take in seconds."""
    return with_users_files(copy_of(tiny_run, "live/run"))


STAGES = {
    "train": ("whole_run", lambda run: run.train(Source(window=1000), TINY)),
    "quantize": ("whole_run", lambda run: run.quantize(QuantizeOptions("linear", bits=10))),
    "verilog": ("whole_run", lambda run: run.verilog(CoreOptions(prefix="other"))),
    "software": ("whole_run", lambda run: run.software()),
    "report": ("whole_run", lambda run: run.report()),
    "cancel": ("whole_run", lambda run: run.cancel(Source(window=10), run.path.parent / "out.sigmf-meta")),
    "reload": ("whole_run", lambda run: run.reload(run.path, run.path.parent / "new.txt")),
    "sim": ("quick_run", lambda run: run.sim(SimOptions(samples=20))),
    "prove": ("quick_run", lambda run: run.prove()),
    "synth": ("quick_run", lambda run: run.synth()),
    "sweep": ("whole_run", lambda run: run.sweep(SweepOptions(hidden=[[1]], seeds=1, jobs=1))),
}


def lasting(files):
    return {
        name: content
        for name, content in files.items()
        if not name.endswith(".lock") and "-points/" not in name and not name.startswith("temporary/")
    }


def as_the_next_command_finds(folder):
    """A while later, when a scratch folder cannot be that of a command that is just starting."""
    for parent in (folder, folder / "run"):
        for scratch in parent.glob(".partial-*"):
            os.utime(scratch, (0, 0))
        clear_abandoned(parent)
    return folder


@pytest.mark.usefixtures("capture_only")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("stage", [thorough(name) if name in ("prove", "synth") else name for name in STAGES])
def test_a_failure_or_a_kill_at_any_write_leaves_all_as_it_was_or_all_done(
    request, tmp_path, monkeypatch, snapshot, stage
):
    """The stage runs once. At each write a fork of it meets a failing disk, and then the files are put back."""
    fixture, perform = STAGES[stage]
    run, live, parent = request.getfixturevalue(fixture), tmp_path / "live", os.getpid()
    (live / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(live / "temporary"))
    before = lasting(snapshot(live))
    killed, has_failed = [], []
    not_results = shutil.ignore_patterns("temporary", "*-points")

    def try_a_failure(path):
        # A kill leaves the files just as they are now.
        killed.append(shutil.copytree(live, tmp_path / f"killed{len(killed)}", ignore=not_results))
        # A fork cannot go on to take its parent's lock, so the next test has those writes.
        if path.endswith("lock") or Path(path).is_dir():
            return
        # Links keep the files that this process has open.
        subprocess.run(["cp", "-al", live, tmp_path / "kept"], check=True)
        if not (child := os.fork()):
            raise OSError(errno.EIO, "the disk failed")
        has_failed.append({0: False, 2: True}[os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])])
        live.rename(tmp_path / f"failed{len(has_failed)}")
        (tmp_path / "kept").rename(live)

    status = 1
    try:
        with before_each_write(live / "run" if stage not in ("cancel", "reload") else live, try_a_failure):
            perform(run)
        status = 0
    except FdsicError as error:
        status = error.exit_status
    finally:
        if os.getpid() != parent:
            os._exit(status)

    done = lasting(snapshot(live))
    assert status == 0 and done != before and sum(has_failed) > 4
    for number, failed in enumerate(has_failed, 1):
        assert lasting(snapshot(as_the_next_command_finds(tmp_path / f"failed{number}"))) == (
            before if failed else done
        )
    assert all(lasting(snapshot(as_the_next_command_finds(folder))) in (before, done) for folder in killed)


@pytest.mark.parametrize("name", ["/lock", "/.fdsic.lock"])
def test_a_lock_that_cannot_be_made_leaves_all_as_it_was(whole_run, snapshot, name):
    def fail(path):
        if path.endswith(name):
            raise OSError(errno.EIO, "the disk failed")

    before = lasting(snapshot(whole_run.path))
    with before_each_write(whole_run.path, fail), pytest.raises(FdsicError, match="the disk failed"):
        whole_run.software()
    assert lasting(snapshot(whole_run.path)) == before


def test_a_file_size_limit_leaves_the_earlier_run(whole_run, snapshot):
    before, usual = lasting(snapshot(whole_run.path)), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, usual[1]))
    try:
        with pytest.raises(FdsicError, match="File too large"):
            whole_run.quantize(QuantizeOptions("linear", bits=10))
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


def test_a_report_of_figures_that_changed_meanwhile_is_not_published(whole_run):
    def quantize_meanwhile(_):
        if whole_run.results["quantize"]["canceller"] != "linear":
            whole_run.quantize(QuantizeOptions("linear", bits=10))

    with before_each_write(whole_run.path, quantize_meanwhile), pytest.raises(FdsicError, match="changed while"):
        whole_run.report()
    assert "report" not in whole_run.results and not (whole_run.path / "report.html").exists()


def paths_in(content, path=()):
    for key, value in content.items() if isinstance(content, dict) else enumerate(content[:1]):
        if isinstance(content, dict):
            yield (*path, key)
        if isinstance(value, dict | list):
            yield from paths_in(value, (*path, key))


def test_a_result_with_any_key_missing_is_shown_or_named(whole_run):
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
