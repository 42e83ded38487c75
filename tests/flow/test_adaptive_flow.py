"""An adaptive core through the commands."""

import numpy as np
import pytest

from fdsic import QuantizeOptions, Run, TrainOptions
from fdsic.capture.changes import Change
from fdsic.capture.simulated import simulate
from fdsic.interface.manifest import load_manifest
from fdsic.report.timeline import Timeline
from fdsic.store.directory import RunDirectory
from fdsic.store.stored import Stored
from tests.released.observe import read_writes


def saved(folder, change, samples=12_000, tx=None):
    radio = simulate(2, samples, change=change, tx=tx)
    np.savez(folder / "radio.npz", tx=radio.tx, rx=radio.rx)
    return folder / "radio.npz"


@pytest.mark.slow
def test_its_figures_are_labelled_and_close_to_float(adaptive_run, copy_of, cli):
    figures = adaptive_run.results["quantize"]
    assert (figures["adaptation"], figures["tracking"], figures["recoveries"]) == (True, False, 0)
    assert figures["cancellation_db"] == pytest.approx(figures["float_db"], abs=0.1)
    assert figures["cancellation_db"] > figures["static_db"] > 46
    run = copy_of(adaptive_run)
    assert "bit-true, with adaptation" in cli("report", run.path)[1]
    assert "When the channel changes" in (run.path / "report.html").read_text()
    assert (run.path / "plots" / "changes.png").stat().st_size > 10_000


@pytest.mark.usefixtures("capture_only")
@pytest.mark.slow
def test_a_reload_brings_new_taps_and_a_new_matrix_and_runs_in_the_rtl(adaptive_run, tmp_path):
    run = Run(tmp_path / "new")
    white = np.random.default_rng(0).permutation(simulate(2, 3000).tx)
    run.train(saved(tmp_path, Change(gain=0.6, degrees=70), 3000, white), TrainOptions(only="hammerstein", tables=2))
    figures = run.reload(adaptive_run.path, tmp_path / "writes.txt", simulator="verilator")
    assert figures["shape_hash"] == adaptive_run.results["verilog"]["shape_hash"]
    assert figures["rtl_cancellation_db"] == figures["cancellation_db"] > 38 and figures["adaptation"]

    # The core was trained on half of the band, and its matrix magnifies the other half. White tx needs no such gain.
    table = load_manifest(adaptive_run.path / "rtl").register_map.tables["ADAPT_MATRIX"]
    written = dict(read_writes(tmp_path / "writes.txt"))
    loaded = np.array([written[address] for address, _ in table.writes()], np.uint32).view(np.int32)
    old, new = (np.reshape(words, table.shape)[0::2][:13, :13] for words in (table.words, loaded))
    assert np.linalg.cond(old) > 1000 and np.linalg.cond(new) < 2


@pytest.mark.slow
def test_adaptation_is_part_of_the_shape(adaptive_run, copy_of):
    run = copy_of(adaptive_run)
    run.quantize(QuantizeOptions("hammerstein", widths=run.results["quantize"]["widths"]))
    assert run.canceller().design == adaptive_run.canceller().design.static
    assert run.verilog()["shape_hash"] != adaptive_run.results["verilog"]["shape_hash"]


@pytest.mark.slow
def test_a_recording_is_plotted_and_no_users_file_is_replaced(adaptive_run, tmp_path, cli):
    command = "cancel", adaptive_run.path, saved(tmp_path, Change(degrees=180)), "-o", tmp_path / "out.npy", "--plot"
    for _ in range(2):
        status, output, errors = cli(*command, tmp_path / "time.png")
        assert status == 0 and "with adaptation" in output and "louder than rx 1 time" in errors
    assert (tmp_path / "time.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "out.npy").unlink()
    (tmp_path / "mine.png").write_text("mine")
    assert "give --plot another file" in cli(*command, tmp_path / "mine.png")[2]
    assert "must end in .png" in cli(*command, tmp_path / "time.pdf")[2]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine.png", "radio.npz", "time.png"]


@pytest.mark.slow
def test_the_timeline_tells_the_three_cores_apart_in_any_pieces(adaptive_run):
    stored = Stored(RunDirectory(adaptive_run.path), "quantize")
    tx, rx = stored.stimulus.tx, stored.stimulus.rx
    turned = rx[:, ::-1] * (-1, 1)
    whole, cut = (Timeline(stored.design, stored.stimulus, len(rx)) for _ in range(2))
    whole.add(tx, turned)
    for part in (slice(0, 777), slice(777, None)):
        cut.add(tx[part], turned[part])
    last = {name: values[-1] for name, values in whole.decibels().items()}
    assert last["static"] == pytest.approx(-3, abs=0.5) and last["tracking"] < 5 and last["adaptive"] > 46
    assert all(np.allclose(cut.decibels()[name], values) for name, values in whole.decibels().items())
