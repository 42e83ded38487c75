"""`fdsic software`, the block in real GNU Radio, and the commands that use the compiled model."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks.software import interpreter
from fdsic import CoreOptions, Run, Source, TrainOptions
from fdsic.capture.changes import Change
from fdsic.capture.simulated import simulate
from fdsic.host.fdsic_model import Model
from fdsic.quantize.arithmetic import to_codes
from fdsic.quantize.fit.refit import refit
from fdsic.store.directory import RunDirectory
from fdsic.store.stored import Stored

pytestmark = pytest.mark.slow

RADIO = simulate(4, 80_000, drift=0)


@pytest.fixture
def in_gnuradio(tmp_path):
    """Call a command beside a run's software, with GNU Radio's own Python and nothing of this environment."""
    if not interpreter.gnuradio_python():
        pytest.skip("needs GNU Radio: Debian's gnuradio")

    def call(run, *command):
        words = (shutil.which(word) if word == "grcc" else word for word in command)
        return interpreter.in_gnuradio(run.path / "software", tmp_path, *words, timeout=300)

    return call


def through_example(in_gnuradio, run, tx, rx, folder):
    run.software()
    in_gnuradio(run, "grcc", "-o", ".", run.path / "software" / "example.grc")
    for port, samples in (("tx", tx), ("rx", rx)):
        samples.astype(np.complex64).tofile(folder / f"{port}.cf32")
    printed = in_gnuradio(run, "example.py", "--out-file", "left.cf32")
    run.cancel(Source(folder / "tx.cf32", folder / "rx.cf32"), folder / "expected.cf32")
    return printed, *(np.fromfile(folder / name, np.complex64) for name in ("left.cf32", "expected.cf32"))


def test_the_example_flowgraph_compiles_and_gives_the_bit_true_output(in_gnuradio, adaptive_run, copy_of, tmp_path):
    printed, left, expected = through_example(in_gnuradio, copy_of(adaptive_run), RADIO.tx, RADIO.rx, tmp_path)
    assert np.array_equal(left, expected) and "(cancellation_db . 47." in printed


def test_it_does_so_on_the_papers_capture(in_gnuradio, paper_run, copy_of, tmp_path):
    with np.load(paper_run.path / "capture.npz") as capture:
        _, left, expected = through_example(in_gnuradio, copy_of(paper_run), capture["tx"], capture["rx"], tmp_path)
    assert np.array_equal(left, expected) and len(left) == 20_480


def test_the_block_delays_rx_where_the_delay_is_negative(in_gnuradio, tmp_path):
    run, tx, rx = Run(tmp_path / "run"), RADIO.tx[:9000], RADIO.rx[40:9040]
    run.train(Source.from_arrays(tx, rx), TrainOptions(only="linear"))
    run.quantize()
    _, left, expected = through_example(in_gnuradio, run, tx, rx, tmp_path)
    lead = -run.results["capture"]["delay"]
    assert lead > 25 and np.array_equal(left[lead:], expected[:-lead])


def test_the_block_reloads_and_freezes_while_it_runs(in_gnuradio, adaptive_run, copy_of, tmp_path):
    run, other = copy_of(adaptive_run), Run(tmp_path / "other")
    run.software()
    turned = simulate(5, 3000, change=Change(degrees=100))
    other.train(Source.from_arrays(turned.tx, turned.rx), TrainOptions(only="hammerstein", tables=2), 5)
    other.reload(run.path / "software", tmp_path / "writes.txt")
    (tmp_path / "broken.txt").write_text((tmp_path / "writes.txt").read_text()[18:])
    model, stored = run.canceller(), Stored(RunDirectory(other.path), "train")
    ports = np.array([to_codes(RADIO.tx, model.design.tx_scale)[0], to_codes(RADIO.rx, model.design.rx_scale)[0]])
    np.save(tmp_path / "ports.npy", ports.astype(np.int16))
    printed = in_gnuradio(run, Path(__file__).with_name("in_gnuradio.py"))
    expected = [model.process(*ports[:, :40_000])]
    model.commit(refit(stored.trained, stored.dataset, model.design, 1)[0])
    expected += [model.process(*ports[:, 40_000:60_000]), model.process(*ports[:, 60_000:], freeze=True)]
    assert np.array_equal(np.load(tmp_path / "out.npy"), np.concatenate(expected))
    assert "broken.txt was not loaded: it is corrupt" in printed


def test_the_software_takes_the_writes_of_the_runs_core_and_goes_with_its_design(small_run, copy_of, cli, tmp_path):
    run = copy_of(small_run)
    run.verilog(CoreOptions(max_delay=200))
    assert cli("software", run.path)[0] == 0
    run.reload(run.path / "rtl", tmp_path / "writes.txt")
    model = Model(run.path / "software", tmp_path / "cache")
    edited = (tmp_path / "writes.txt").read_text().replace("\n", " \r\n") + "\n"
    (tmp_path / "writes.txt").write_text(edited, "utf-8-sig")
    model.load(tmp_path / "writes.txt")
    assert model.read("COMMIT") == 1 and run.results["software"]["max_delay"] == 255
    assert cli("software", run.path, "--max-delay", 20)[0] == 0
    with pytest.raises(ValueError, match="it is foreign"):
        Model(run.path / "software", tmp_path / "cache").load(tmp_path / "writes.txt")
    (run.path / "software" / "mine.grc").write_text("mine")
    run.quantize()
    assert [path.name for path in (run.path / "software").iterdir()] == ["mine.grc"]


def test_cancel_builds_once_and_gives_the_same_without_a_compiler(adaptive_run, tmp_path, monkeypatch, cli):
    monkeypatch.setattr("fdsic.apply.compiled.user_cache_path", lambda _: tmp_path / "cache")
    np.savez(tmp_path / "in.npz", tx=1.5 * RADIO.tx, rx=-RADIO.rx)

    def cancel(name):
        _, output, errors = cli("cancel", adaptive_run.path, tmp_path / "in.npz", "-o", tmp_path / name)
        built = [(path, path.stat().st_mtime_ns) for path in (tmp_path / "cache").rglob("*.so")]
        return output.replace(name, ""), (tmp_path / name).read_bytes(), built, "numpy" in errors

    *first, is_slow = cancel("first.sc16")
    assert (*first, False) == cancel("again.sc16") and len(first[2]) == 1 and not is_slow
    monkeypatch.setenv("CC", str(tmp_path / "absent"))
    assert (*first, True) == cancel("numpy.sc16") and "; 0 saturated" not in first[0]
