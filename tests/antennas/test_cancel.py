"""`fdsic cancel` with two tx and two rx."""

import json

import numpy as np
import pytest
import sigmf

from fdsic import FdsicError, QuantizeOptions, Source, TrainOptions
from fdsic.capture.antennas import streams, with_antennas
from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.common.channels import Channels
from fdsic.common.dsp import as_complex
from fdsic.stages.first_radio import first_design
from fdsic.store.directory import RunDirectory
from fdsic.store.stored import Stored

pytestmark = pytest.mark.slow
TWO_EACH, SAMPLES, SHORT, DELAY = Channels(2, 2), 190_000, 6000, 3000


@pytest.fixture
def run(built_once):
    shape, loops = TrainOptions().for_antennas(TWO_EACH), QuantizeOptions("hammerstein", adapt=True)
    return built_once("first-two-each", lambda run: first_design(run.path, shape, loops, 1.0))


@pytest.fixture(scope="module")
def air():
    """The basic shape has no stage for the receivers' images, so this radio has none."""
    radio = with_antennas(Setting(delay=DELAY, rx_image=0), TWO_EACH, 0)
    return on_air(streams(ofdm, 0, SAMPLES, TWO_EACH.tx), [(0, radio)])


@pytest.fixture
def trained_on(run):
    """Port codes of the run's own capture, and the core's output for them."""
    stimulus = Stored(RunDirectory(run.path), "quantize").stimulus
    tx, rx = (port[:SHORT].astype("<i2") for port in (stimulus.tx, stimulus.rx))
    return tx, rx, run.canceller().process(tx, rx)


@pytest.fixture
def cancel(run, cli, tmp_path):
    """Each of tx and rx is the codes of one raw file, or a list of those. Gives the exit status, output and errors."""

    def written(port, files):
        names = [tmp_path / f"{port}{index}.sc16" for index in range(len(files))]
        for name, codes in zip(names, files, strict=True):
            codes.astype("<i2").tofile(name)
        return ",".join(map(str, names))

    def call(tx, rx, *flags):
        tx, rx = (written(port, each if isinstance(each, list) else [each]) for port, each in (("tx", tx), ("rx", rx)))
        return cli("cancel", run.path, tx, "--rx", rx, "-o", tmp_path / "out.sc16", *flags)

    return call


def output_in(folder):
    return np.fromfile(folder / "out.sc16", "<i2").reshape(-1, 4)


def test_interleaved_files_and_one_for_each_channel_give_the_cores_output(trained_on, cancel, tmp_path):
    tx, rx, expected = trained_on
    for files in ((tx, rx), (np.hsplit(tx, 2), np.hsplit(rx, 2))):
        status, printed, errors = cancel(*files)
        assert status == 0 and np.array_equal(output_in(tmp_path), expected) and "rx 0" not in errors
        assert "in the worst receiver" in printed and "In each: rx 0 " in printed


def test_arrays_give_the_same_in_every_format(run, trained_on, tmp_path):
    tx, rx, expected = trained_on
    for ending in ("npy", "sigmf"):
        figures = run.cancel(Source.from_arrays(tx, rx), tmp_path / f"out.{ending}")
    assert figures["cancellation_db"] == min(figures["receivers"]["cancellation_db"]) > 30
    assert np.array_equal(np.load(tmp_path / "out.npy"), as_complex(expected))
    assert np.array_equal(sigmf.fromfile(tmp_path / "out.sigmf").read_samples(), as_complex(expected))
    assert np.array_equal(run.residual(tx, rx, bit_true=True), as_complex(expected))


def test_the_float_canceller_serves_each_receiver(run, trained_on):
    scales = run.results["quantize"]
    tx, rx = (
        as_complex(codes) / scales[f"{port}_scale"] for port, codes in zip(("tx", "rx"), trained_on, strict=False)
    )
    assert (np.std(run.residual(tx, rx)[100:], axis=0) < np.std(rx, axis=0) / 30).all()
    assert [np.shape(own["fir"]) for own in run.coefficients()["receivers"]] == [(26,), (26,)]


def test_a_poor_receiver_a_dead_one_and_a_silent_tx_are_named(trained_on, cancel):
    tx, rx, _ = trained_on
    _, printed, errors = cancel(tx, np.hstack([rx[:, :2], rx[::-1, 2:]]), "--json")
    figures = json.loads(printed)
    assert "In rx 1: The canceller removed next to nothing" in errors and "In rx 0" not in errors
    assert figures["cancellation_db"] < 3 and figures["receivers"]["cancellation_db"][0] > 30
    _, _, errors = cancel(tx * [1, 1, 0, 0], rx * [1, 1, 0, 0] + 7)
    assert "rx 1 is dead" in errors and "tx 1 is silent" in errors and "In rx" not in errors


@pytest.mark.parametrize(("flags", "is_pointed"), [((), True), (("--rx-image",), False)])
def test_several_receivers_are_pointed_to_their_images(cli, tmp_path, flags, is_pointed):
    status, printed, _ = cli("gnuradio", "-o", tmp_path, "--taps", 3, "--tables", 1, "--rx-channels", 2, *flags)
    assert status == 0 and ("Add --rx-image" in printed) == is_pointed


def test_channels_and_lengths_that_disagree_are_named(run, trained_on, cancel, tmp_path):
    tx, rx, _ = trained_on
    with pytest.raises(FdsicError, match="is for 2 tx and 2 rx, and the recording has 1 tx and 2 rx"):
        run.residual(tx[:, :2], rx)
    status, _, errors = cancel(tx, [rx[:, :2], rx[1:, 2:]])
    assert status == 2 and "the channels of rx differ in length" in errors
    status, _, errors = cancel(tx, [rx[:, :2]] * 3)
    assert status == 2 and "is for 2 tx and 2 rx" in errors and "names 3 files" in errors
    assert not (tmp_path / "out.sc16").exists()
    assert "tx has 3,000 samples and rx 6,000, read as this canceller's 2 tx" in cancel(tx[:, :2], rx)[2]


def test_it_pairs_and_calibrates_both_receivers(air, cancel, tmp_path):
    status, printed, errors = cancel(*air.codes(), "--calibrate", "--json", "--plot", tmp_path / "plot.png")
    figures = json.loads(printed)
    assert status == 0 and "warning" not in errors and air.score_db(output_in(tmp_path), slice(-50_000, None)) < 1.5
    assert min(figures["receivers"]["cancellation_db"]) > 45 and (tmp_path / "plot.png").exists()
    assert all(0 < DELAY - own["delay"] < 13 for own in figures["calibration"][-1]["receivers"])


def test_it_calibrates_one_receiver_beside_another_that_hears_only_noise(air, cancel):
    tx, rx = air.codes()
    noise = np.random.default_rng(0).normal(0, 30, (SAMPLES, 2))
    _, printed, errors = cancel(tx, [noise, rx[:, 2:]], "--calibrate", "--json")
    figures = json.loads(printed)
    assert "In rx 0: No recording gave a fit. rx is unrelated to tx" in errors and "In rx 1" not in errors
    assert figures["cancellation_db"] < 1 and figures["receivers"]["cancellation_db"][1] > 45
