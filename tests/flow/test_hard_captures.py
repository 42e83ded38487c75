"""Ordinary recordings that must give a good core, or say why they do not."""

import json
import re
import time
from dataclasses import replace

import numpy as np
import pytest

from fdsic import CheckFailed, CoreOptions, QuantizeOptions, Run, SimOptions, TrainOptions
from fdsic.capture.dataset import split
from fdsic.capture.simulated import simulate
from fdsic.common import progress
from fdsic.model.kinds import KINDS
from tests.radios import bursts, oversampled

SMALL = TrainOptions(hidden=(6,), network_taps=(3, 4, 5), order=5, epochs=5)
EVERY_KIND = [QuantizeOptions(kind.canceller, kind.basis or "full") for kind in KINDS]
BURSTS = {
    "silent over the validation slice": bursts(lambda t: (t < 0.8) | (t > 0.91)),
    "silent over the test part": bursts(lambda t: t < 0.85),
    "one late packet": bursts(lambda t: (t > 0.62) & (t < 0.88), samples=20_000),
    "short packets": bursts(lambda t: t * 25 % 1 < 0.4),
    "a noisy tx between packets": bursts(lambda t: t * 5 % 1 < 0.5, tx_noise=3e-3),
}


@pytest.fixture
def trained(tmp_path):
    def train(capture, options=SMALL, delay=None):
        np.savez(tmp_path / "in.npz", tx=capture.tx, rx=capture.rx)
        Run(tmp_path / "run").train(tmp_path / "in.npz", options, delay)
        return Run(tmp_path / "run")

    return train


@pytest.mark.slow
@pytest.mark.parametrize("pattern", BURSTS)
def test_bursts_give_a_core_as_good_as_the_float_model(trained, pattern):
    run = trained(BURSTS[pattern], delay=5)
    assert (
        run.results["train"]["reduced_polynomial_db"] > 42 and "tx is silent" in run.results["capture"]["warnings"][0]
    )
    for options in (*EVERY_KIND, QuantizeOptions("polynomial", "reduced", track=True)):
        figures = run.quantize(options)
        assert figures["float_db"] > 28 and abs(figures["float_db"] - figures["cancellation_db"]) < 0.2


@pytest.mark.parametrize("pattern", BURSTS)
def test_every_part_holds_active_samples(pattern):
    dataset = split(BURSTS[pattern], 5, 13)
    assert all(np.var(dataset.tx[part]) > 0.75 for part in (dataset.fitting, dataset.validation, dataset.test))


def test_a_capture_without_silence_keeps_its_split():
    dataset = split(simulate(), 7, 13)
    assert (dataset.kept, dataset.validation, dataset.test) == (None, slice(16583, 18425), slice(18438, 20473))


@pytest.mark.usefixtures("capture_only")
@pytest.mark.slow
def test_the_rtl_is_measured_on_the_same_active_samples(trained):
    run = trained(bursts(lambda t: t * 3 % 1 < 0.5, samples=2400), replace(SMALL, order=1))
    figures = run.quantize(QuantizeOptions("linear"))
    run.verilog(CoreOptions(cycles_per_sample=1))
    assert run.sim(SimOptions())["cancellation_db"] == figures["cancellation_db"] > 25


def test_an_older_run_with_a_silent_validation_slice_asks_to_be_trained_again(trained):
    run = trained(BURSTS["silent over the validation slice"], delay=5)
    (run.path / "results.json").write_text(json.dumps(run.results | {"format_version": 1}))
    with pytest.raises(CheckFailed, match="silent in this run's validation slice"):
        run.quantize()


@pytest.mark.slow
@pytest.mark.parametrize("delay", [None, 0, 1])
def test_an_oversampled_float_tx_survives_fixed_point(trained, delay):
    run = trained(oversampled(), replace(SMALL, network_taps=(0, 1, 2)), delay)
    for options in EVERY_KIND:
        figures = run.quantize(options)
        assert figures["float_db"] - figures["cancellation_db"] < 0.1, options


@pytest.mark.slow
@pytest.mark.parametrize(("peak", "scale"), [(100, 128), (400, 32)])
def test_coarse_codes_name_the_scale_that_cures_their_loss(trained, peak, scale):
    radio = simulate(samples=5000)
    run = trained(replace(radio, tx=np.round(radio.tx * 500), rx=np.round(radio.rx / abs(radio.rx).max() * peak)))
    coarse = run.quantize(QuantizeOptions("polynomial", "reduced"))
    (warning,) = coarse["warnings"]
    assert f"--rx-scale {scale}." in warning and "words" not in warning
    cured = run.quantize(QuantizeOptions("polynomial", "reduced", rx_scale=scale))
    assert cured["warnings"] == [] and cured["float_db"] - cured["cancellation_db"] < 0.1
    assert cured["cancellation_db"] > coarse["cancellation_db"] + 0.15


@pytest.mark.slow
def test_a_design_far_below_its_float_model_is_never_a_quiet_success(small_run, copy_of, cli):
    run = copy_of(small_run)
    status, _, errors = cli("quantize", run.path, "--bits", 4)
    assert status == 0 and re.search(r"warning: The design loses \d+\.\d+ dB against float. Wider words", errors)
    assert "The design loses" in run.report().read_text()
    status, _, errors = cli("quantize", run.path, "--tx-scale", 10)
    assert status == 1 and re.search(r"loses \d+\.\d dB against float", errors)


def test_peaks_beyond_the_trainings_are_named(trained):
    radio = simulate(samples=5000)
    tx = radio.tx * np.where(np.arange(5000) > 4600, 3, 1)
    run = trained(replace(radio, tx=tx, rx=np.roll(tx, 11) + radio.noise[:5000]))
    assert "hotter in the test part" in run.results["capture"]["warnings"][-1]
    assert re.search(
        r"tx peaks \d\.\d dB higher than in training", run.quantize(QuantizeOptions("linear"))["warnings"][0]
    )


@pytest.mark.slow
def test_cancel_names_a_tx_that_is_hotter_than_in_training(small_run, tmp_path, cli):
    radio = simulate(seed=1, samples=6000)
    gated = radio.tx * (np.arange(6000) % 2000 < 800)
    for gain, level in ((1, None), (2, 6)):
        np.savez(tmp_path / "in.npz", tx=gain * gated, rx=gain * radio.rx)
        found = re.search(
            r"tx is (\S+) dB hotter", cli("cancel", small_run.path, tmp_path / "in.npz", "-o", tmp_path / "o.npy")[2]
        )
        assert (found and pytest.approx(float(found[1]), abs=0.7)) == level


@pytest.mark.slow
def test_a_perfect_fit_gives_no_absurd_figure(tmp_path, cli):
    tx = np.round(simulate(samples=3000).tx * 500)
    np.savez(tmp_path / "in.npz", tx=tx, rx=np.roll(tx, 9), noise=1e-20 * tx)
    quick = ["--hidden", 2, "--order", 1, "--epochs", 1]
    commands = [("inspect", tmp_path / "in.npz"), ("train", tmp_path / "in.npz", "-o", tmp_path / "run", *quick)]
    commands += [
        ("quantize", tmp_path / "run"),
        ("cancel", tmp_path / "run", tmp_path / "in.npz", "-o", tmp_path / "o.npy"),
    ]
    for command in commands:
        status, output, errors = cli(*command)
        assert status == 0 and not re.search(r"(?<![\d,.])(1[3-9]|[2-9]\d)\d\.\d+(?= dB|\s+\d*\n)", output + errors), (
            output
        )


@pytest.mark.slow
def test_inspect_expects_what_train_gives(trained, tmp_path, cli):
    radio = simulate(samples=6000)
    figures = trained(replace(radio, tx=radio.tx + 0.04), replace(SMALL, order=7)).results["train"]
    expected = f"{figures['linear_db']:.1f} dB linear, about {figures['reduced_polynomial_db']:.1f} dB non-linear"
    assert expected in cli("inspect", tmp_path / "in.npz")[1]


def test_a_command_that_stays_silent_shows_that_it_is_working(small_run, cli, monkeypatch):
    def silent(*_):
        started = progress.STDERR.last_write
        for _ in range(3000):
            if progress.STDERR.last_write == started:
                time.sleep(0.01)

    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.05)
    monkeypatch.setattr("fdsic.stages.emit.verilog", silent)
    assert "verilog: running for" in cli("verilog", small_run.path)[2]
