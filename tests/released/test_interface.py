"""Programs written against a release keep working. Never edit a recording to make these pass."""

import os
import subprocess
from pathlib import Path

import pytest

import fdsic
from tests.released import observe

ROOT = Path(__file__).parents[2]


def test_every_exported_name_is_still_there(interface):
    assert set(interface["exports"]) <= set(fdsic.__all__)
    assert issubclass(fdsic.CheckFailed, fdsic.FdsicError)
    assert (fdsic.CheckFailed.exit_status, fdsic.FdsicError.exit_status) == (1, 2)


def test_arguments_keep_their_order_and_defaults_and_later_ones_are_keyword_only(interface):
    today = observe.python_api()
    for name, released in interface["python"].items():
        assert [p for p in today[name] if p[1]] == [p for p in released if p[1]], name
        assert all(parameter in today[name] for parameter in released), name
        assert not any("_empty" in p[2] for p in today[name] if p not in released), f"{name} needs a new argument"


def test_every_flag_takes_what_it_took_and_no_new_one_is_required(interface):
    today = observe.command_line()
    for command, released in interface["commands"].items():
        for flag, then in released.items():
            now = today[command][flag]
            assert now["values"] == then["values"] and now["required"] <= then["required"], (command, flag)
            assert set(then["choices"]) <= set(now["choices"]) or not now["choices"], (command, flag)
        assert not any(now["required"] for flag, now in today[command].items() if flag not in released), command
        assert [name for name in today[command] if name[0] != "-"] == [name for name in released if name[0] != "-"]


def test_every_make_target_is_still_there(interface):
    assert set(interface["make"]) <= set(observe.make_targets(ROOT))


@pytest.mark.parametrize("stage", ["train", "quantize", "verilog", "sim", "synth", "sweep"])
def test_make_hands_each_stage_its_run_and_its_flags(tmp_path, stage):
    outside_make = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))}
    command = ["make", "--dry-run", "--old-file", "setup", stage, f"RUN={tmp_path}", f"{stage.upper()}=--marker"]
    planned = subprocess.run(command, cwd=ROOT, env=outside_make, check=True, capture_output=True, text=True).stdout
    (call,) = (line for line in planned.splitlines() if f"bin/fdsic {stage} " in line)
    assert str(tmp_path) in call and "--marker" in call
