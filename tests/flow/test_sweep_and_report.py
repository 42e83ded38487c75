import csv
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.signal import welch

from fdsic import FdsicError, QuantizeOptions, Run, Source, SweepOptions, TrainOptions
from fdsic.capture.simulated import simulate
from fdsic.report.page import pictures_of, report
from fdsic.report.spectrum import welch_spectrum
from fdsic.store.directory import RunDirectory
from fdsic.store.stored import Stored
from fdsic.sweep import points as sweeps

pytestmark = pytest.mark.slow

SEEDS = {"hidden": ((2,), (3, 2)), "seeds": 2}


@pytest.fixture(scope="module")
def swept(small_run, built_once):
    return built_once(
        "small-swept",
        lambda draft: Run(shutil.copytree(small_run.path, draft.path)).sweep(SweepOptions(jobs=2)),
    )


def test_a_users_samples_are_not_called_measured(tmp_path):
    radio, run = simulate(samples=2000), Run(tmp_path)
    run.train(Source.from_arrays(radio.tx, radio.rx), TrainOptions(only="linear"))
    run.sweep(SweepOptions(jobs=1))
    with (tmp_path / "sweep" / "sweep.csv").open() as file:
        assert {row["data"] for row in csv.DictReader(file)} == {"supplied"}
    assert not re.search(r"\bmeasured\b", run.report().read_text())


def test_the_sweep_has_every_curve_and_a_point_is_what_quantize_gives(swept, copy_of):
    with (swept.path / "sweep" / "sweep.csv").open() as file:
        rows = {(r["canceller"], r["signal"], r["rounding"], int(r["bits"])): r for r in csv.DictReader(file)}
    for kind in ("linear", "polynomial", "network"):
        curve = [float(rows[kind, "all", "nearest", bits]["cancellation_db"]) for bits in range(4, 25)]
        assert curve[0] < curve[4] < curve[-1] == pytest.approx(swept.results["train"][f"{kind}_db"], abs=0.03)
    assert {key[1] for key in rows} == {"all", *swept.results["quantize"]["widths"]}
    assert {row["data"] for row in rows.values()} == {"simulated"}
    run = copy_of(swept)
    for key, options in (
        (("network", "all", "truncate", 7), QuantizeOptions(bits=7, rounding="truncate")),
        (("network", "activations1", "nearest", 3), QuantizeOptions(bits=16, widths={"activations1": 3})),
    ):
        assert run.quantize(options)["cancellation_db"] == float(rows[key]["cancellation_db"])


def test_an_interrupted_sweep_resumes(swept, copy_of, monkeypatch):
    run, measure, measured = copy_of(swept), sweeps.measure_word_lengths, []

    def interrupted_once(shared, point):
        measured.append(point)
        if len(measured) == 100:
            raise KeyboardInterrupt
        return measure(shared, point)

    monkeypatch.setattr(sweeps, "measure_word_lengths", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        run.sweep(SweepOptions(jobs=1))
    assert run.results == swept.results
    points = run.sweep(SweepOptions(jobs=1))["points"]
    assert points == swept.results["sweep"]["points"] and len(measured) == len(points) + 1


@pytest.mark.thorough
def test_joblib_and_a_dask_cluster_agree(small_run, copy_of, cli):
    distributed = pytest.importorskip("distributed")
    run = copy_of(small_run)
    local = run.sweep(SweepOptions(jobs=2, **SEEDS))["points"]
    assert [(row["shape"], row["seed"]) for row in local] == [
        ("6-2-2", 0),
        ("6-2-2", 1),
        ("6-3-2-2", 0),
        ("6-3-2-2", 1),
    ]
    assert len({row["cancellation_db"] for row in local}) == 4
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster:
        address = cluster.scheduler_address
        status, output, _ = cli("sweep", run.path, "--hidden", 2, "--hidden", "3,2", "--seeds", 2, "--dask", address)
        assert cluster.scheduler.n_tasks > 0
    assert status == 0 and "network 6-3-2-2" in output and run.results["sizes"]["points"] == local
    with pytest.raises(FdsicError, match="no Dask scheduler"):
        run.sweep(SweepOptions(dask=address, **SEEDS))


@pytest.mark.thorough
def test_the_size_sweep_has_every_non_linear_canceller(small_run, copy_of):
    run = copy_of(small_run)
    points = run.sweep(SweepOptions(sizes=True, seeds=1, jobs=1))["points"]
    assert {row["canceller"] for row in points} == {"network", "full polynomial", "reduced polynomial", "hammerstein"}
    assert all(row["cancellation_db"] > row["float_db"] - 0.2 for row in points)
    assert (run.path / "sizes" / "sizes.png").stat().st_size > 10_000


@pytest.mark.parametrize("segment", [15, 64])
def test_the_spectrum_is_welchs(segment):
    samples = simulate(samples=1000).rx
    expected = welch(samples, 2e6, nperseg=segment, detrend=False, return_onesided=False)
    np.testing.assert_allclose(welch_spectrum(samples, segment, 2e6), np.fft.fftshift(expected, axes=1))


def test_plots_drawn_ahead_are_refused_if_the_design_has_changed_since(small_run, copy_of):
    run = copy_of(small_run)
    directory = RunDirectory(run.path)
    pictures = pictures_of(Stored(directory, "quantize"))
    report(directory, pictures)
    run.quantize(QuantizeOptions("linear"))
    with pytest.raises(FdsicError, match="changed while its plots were drawn"):
        report(directory, pictures)


def test_the_report_shows_the_stages_that_exist_and_keeps_names_as_text(tmp_path):
    radio, name = simulate(samples=3000), "<img src=x onerror=alert(1)> $\\bad{$.npz"
    np.savez(tmp_path / name, tx=radio.tx, rx=radio.rx)
    run = Run(tmp_path / "run")
    run.train(tmp_path / name, TrainOptions(hidden=(2,), order=1, epochs=2))
    page = run.report().read_text()
    assert "<img src=x" not in page and "&lt;img src=x" in page and str(tmp_path) not in page
    assert re.findall("<h2>(.*)</h2>", page) == ["Spectra", "Training", "The radio", "To repeat this run"]
    assert run.results["capture"]["sha256"] in page and "dBm" not in re.sub(r"base64,\S+", "", page)
    assert {path.stem for path in (run.path / "plots").iterdir()} == {"amplifier", "channel", "epochs", "spectrum"}


def test_the_report_renders_alone_in_chromium(swept, copy_of, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    page = copy_of(swept).report().read_text()
    assert set(re.findall(r'(?:src|href)="(\w+):?', page)) == {"data"}
    probe = "<script>onload = () => document.title = [...document.images].map(i => i.naturalWidth) + ''</script>"
    (tmp_path / "alone.html").write_text(page + probe)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    command = [browser, *flags, "--dump-dom", (tmp_path / "alone.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    assert f"<title>{','.join(['936'] * 8)}</title>" in shown
    assert "The format of each signal" in shown and "Cancellation against word length" in shown
