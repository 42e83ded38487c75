"""The package as users get it: from a wheel or a git URL, outside the checkout, and through make."""

import json
import os
import shutil
import site
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fdsic.capture.simulated import simulate

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
SOURCES = (
    "common",
    "capture",
    "model",
    "quantize",
    "interface",
    "hdl",
    "c",
    "host",
    "software",
    "sim",
    "flow",
    "pyproject.toml",
    "README.md",
)
QUICK = ["--window", "2000", "--hidden", "2", "--network-taps", "4", "--order", "1", "--epochs", "1"]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs_outside_the_checkout(tmp_path, origin):
    source, environment, work = tmp_path / "source", tmp_path / "venv", tmp_path / "work"
    source.mkdir()
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    source_files = list(source.rglob("*"))
    call(sys.executable, "-m", "venv", "--without-pip", environment)
    # The dependencies are borrowed; a path in a .pth file does not bring this checkout's editable link along.
    (next(environment.glob("lib/*/site-packages")) / "dependencies.pth").write_text(site.getsitepackages()[0])
    pip = [environment / "bin" / "python", "-m", "pip"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if origin == "wheel":
        call(*pip, "wheel", *offline, "-w", tmp_path, source)
        wanted = next(tmp_path.glob("fdsic-*.whl"))
    else:
        identity = [
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
            "-c",
            "commit.gpgsign=false",
        ]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
            call("git", *step, cwd=source)
        wanted = f"git+{source.as_uri()}"
    call(*pip, "install", *offline, "--ignore-installed", wanted)
    shutil.rmtree(source)
    work.mkdir()
    (work / "model.py").write_text("raise SystemExit('the user has a model.py too')")
    where = call(environment / "bin" / "python", "-c", "import fdsic.model as m; print(m.__file__)", cwd=work)
    assert where.startswith(str(environment))
    installed = {path.name for path in environment.glob("lib/*/site-packages/fdsic/**/*")}
    assert {path.name for path in source_files if path.suffix in (".py", ".jinja", ".cpp", ".c", ".h")} <= installed
    if origin == "wheel":
        call(environment / "bin" / "fdsic", "run", "-o", "out", *QUICK, cwd=work)
        assert json.loads((work / "out" / "results.json").read_text())["sim"]["mismatches"] == 0


def make_in_root(*arguments):
    outside_make = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))}
    return call("make", *arguments, cwd=ROOT, env=outside_make)


@pytest.mark.parametrize(("goals", "last"), [([], "report"), (["verilog"], "verilog"), (["sim", "train"], "sim")])
def test_make_lets_only_its_last_stage_print_the_table(tmp_path, goals, last):
    planned = make_in_root("--dry-run", "--old-file", "setup", f"RUN={tmp_path}", *goals).splitlines()
    assert [line.split()[1] for line in planned if "bin/fdsic " in line and "--quiet" not in line] == [last]


def test_make_takes_torch_from_another_index_only_if_told_to(tmp_path):
    def planned(*settings):
        return make_in_root("--dry-run", f"VENV={tmp_path}", f"{tmp_path}/.installed", *settings)

    assert "--index-url" not in planned("TORCH_INDEX=")
    assert '--index-url "$TORCH_INDEX" torch' in planned(f"TORCH_INDEX={tmp_path.as_uri()}")


def test_make_redoes_only_what_changed(tmp_path):
    capture = tmp_path / "it's $HOME; a (capture).npz"

    def make(*settings):
        fixed = [
            f"RUN={tmp_path / 'run'}",
            f"CAPTURE={capture}",
            f"TRAIN={' '.join(QUICK)}",
            f"BIN={Path(sys.executable).parent}",
        ]
        output = make_in_root("--old-file", "setup", "verilog", *fixed, *settings)
        return [line.split()[1] for line in output.splitlines() if "bin/fdsic " in line]

    for seed in (0, 1):
        radio = simulate(seed, samples=2000)
        np.savez(capture, tx=radio.tx, rx=radio.rx)
        assert make() == ["train", "quantize", "verilog"]
    assert make() == []
    assert make("VERILOG=--cycles-per-sample 2") == ["verilog"]
    assert make() == []
    assert make("VERILOG=") == ["verilog"]


def test_a_run_keeps_its_capture_and_flags_until_others_are_given(tmp_path):
    """A stand-in for `fdsic` notes its arguments, and makes the stage's file."""
    stand_in, run = tmp_path / "fdsic", tmp_path / "run"
    stand_in.write_text(
        f"#!/bin/sh\nprintf '%s|' \"$@\" >>{tmp_path}/calls; echo >>{tmp_path}/calls\n"
        f"[ $1 = train ] && touch {run}/model.json || touch {run}/design.json\n"
    )
    stand_in.chmod(0o755)

    def make(*settings):
        (tmp_path / "calls").write_text("")
        make_in_root("--old-file", "setup", "quantize", f"RUN={run}", f"BIN={tmp_path}", *settings)
        return (tmp_path / "calls").read_text().replace(f"{run}|", "").splitlines()

    run.mkdir()
    (run / "model.json").touch()
    assert make() == ["quantize|"]
    first = make("CAPTURE=it's $tx", "RX=r x", 'TRAIN=--noise "it\'s here"', "QUANTIZE=--adapt")
    assert first == ["train|-o|--rx=r x|--quiet|--noise|it's here|--|it's $tx|", "quantize|--adapt|"]
    assert make() == make("CAPTURE=it's $tx") == []
    (run / "model.json").unlink()
    assert make() == first
    assert make("CAPTURE=other", "TRAIN=") == ["train|-o|--quiet|--|other|", "quantize|--adapt|"]
