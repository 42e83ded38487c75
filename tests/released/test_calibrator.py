"""Programs written against the released calibrator and its block keep working, and its figures do not worsen."""

import json
import shutil

import numpy as np
import pytest

from benchmarks.software.interpreter import gnuradio_python
from fdsic import CoreOptions
from tests.released import observe_c
from tests.released import observe_calibrator as observe
from tests.released.archives import HERE, unpacked
from tests.released.observe import holds
from tests.released.record_calibrator import start_under_a_wanted_signal

FOLDER = HERE / "9062255/calibrator"
SEEN = json.loads((FOLDER / "seen.json").read_text())
ROUND = np.load(FOLDER / "round.npz")["codes"]
NO_WORSE_DB = 0.1


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The released radio, with today's software."""
    run = unpacked(FOLDER.parent / "radio.tar.xz", tmp_path_factory.mktemp("radio")).run
    run.software()
    return run


@pytest.fixture(scope="module")
def program(run):
    run.verilog(CoreOptions(**run.results["verilog"]["options"]))
    return observe.ControlProgram(run.path, run.path.parent)


def test_the_header_keeps_its_functions_its_values_and_the_fields_of_an_outcome(run):
    today, released = observe.c_interface(run.path / "software"), SEEN["c"]
    assert set(released["functions"]) <= set(today["functions"])
    assert holds(today["enumerators"], released["enumerators"])
    assert today["outcome"][: len(released["outcome"])] == released["outcome"]


@pytest.mark.slow
def test_each_action_and_limit_keeps_its_name_in_json(run):
    assert holds(observe.described(run.path / "software", SEEN["actions"], SEEN["limits"]), SEEN["described"])


@pytest.mark.slow
def test_calibrate_and_auto_keep_their_statuses_their_json_and_their_figures(program):
    for call, today in observe.control_calls(program, ROUND).items():
        released = dict(SEEN["control"][call])
        assert today["output_db"] < released.pop("output_db") + NO_WORSE_DB and holds(today, released), call


@pytest.mark.slow
def test_a_released_fit_file_still_gives_a_warm_start(program, run):
    shutil.copy(FOLDER / "radio.fit", run.path.parent / "released.fit")
    today, released = start_under_a_wanted_signal(program, ROUND, "--fit released.fit"), SEEN["warm start"]
    assert today["recordings"] == released["recordings"]
    assert today["output_db"] < released["output_db"] + NO_WORSE_DB < SEEN["cold start"]["output_db"] - 3


@pytest.mark.slow
def test_a_fit_file_of_the_released_version_has_the_released_layout(program, run):
    """The calibrator's bits are no promise, so each field need only be close."""
    program(observe.looped(ROUND), "auto --fit today.fit")
    today, released = (observe.fit_fields(path) for path in (run.path.parent / "today.fit", FOLDER / "radio.fit"))
    for name, field in released.items():
        allowed = 0 if name in ("version", "shape", "recordings") else 0.1 * np.linalg.norm(field)
        assert np.linalg.norm(today[name].astype(float) - field) <= allowed, name


@pytest.mark.slow
def test_cancel_keeps_its_json_and_its_timetable(run, tmp_path, capsys):
    today, released = observe.cancel_figures(run.path, ROUND, tmp_path, lambda: capsys.readouterr().out), SEEN["cancel"]
    assert all(holds(today[part], released[part]) for part in ("keys", "event keys", "first"))
    assert today["cancellation_db"] > released["cancellation_db"] - NO_WORSE_DB


@pytest.mark.slow
@pytest.mark.parametrize("command", sorted(SEEN["shapes"].keys() - {"gnuradio"}))
def test_the_same_flags_give_the_same_shape(command, tmp_path):
    assert observe.first_shape(command, tmp_path / "first") == SEEN["shapes"][command]


@pytest.mark.slow
def test_the_block_keeps_its_shape_its_files_its_parameters_and_its_messages(tmp_path):
    assert observe.first_shape("gnuradio", tmp_path / "block") == SEEN["shapes"]["gnuradio"]
    observe_c.require_kept(observe_c.software_interface(tmp_path / "block"), SEEN["block files"])
    if not gnuradio_python():
        pytest.skip("its messages need GNU Radio: Debian's gnuradio")
    assert holds(observe.block_messages(tmp_path / "block", ROUND, tmp_path), SEEN["block"])
