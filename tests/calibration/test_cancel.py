"""`fdsic cancel --calibrate`."""

import json
import re

import numpy as np
import pytest

from fdsic import Source
from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.common.dsp import power, ratio_db

pytestmark = pytest.mark.slow
AIR = on_air(ofdm(0, 120_000), [(0, Setting(delay=700))])


@pytest.fixture
def cancel(first_radio, tmp_path, cli):
    def run(tx, rx, *flags, directory=first_radio.path):
        tx.tofile(tmp_path / "tx.sc16"), rx.tofile(tmp_path / "rx.sc16")
        files = tmp_path / "tx.sc16", "--rx", tmp_path / "rx.sc16", "-o", tmp_path / "out.sc16"
        return cli("cancel", directory, *files, "--calibrate", *flags)

    return run


def test_it_writes_one_output_for_each_rx_and_lists_the_loads(cancel, calibrated, tmp_path):
    status, printed, errors = cancel(*AIR.codes(), "--plot", tmp_path / "time.png")
    assert status == 0 and "warning" not in errors and printed.startswith("Sample 40,960: Loaded a whole fit.")
    assert "from the first load on: 49." in printed and "and calibration" in printed and "simulated" not in printed
    assert (tmp_path / "out.sc16").read_bytes() == calibrated(*AIR.codes())[0].tobytes()
    assert (tmp_path / "time.png").read_bytes().startswith(b"\x89PNG")


def test_json_is_all_that_is_printed(cancel):
    first, second = json.loads(cancel(*AIR.codes(), "--json")[1])["calibration"]
    assert (first["action"], first["limit"], first["core_db"]) == ("loaded", "noise", 0)
    assert 700 - 13 < first["delay"] < 700 and second["core_db"] == pytest.approx(first["fit_db"], abs=0.5)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda tx, rx: (tx[:40_000], rx[:40_000]), "first load comes after 40,960 samples"),
        (lambda tx, rx: (tx[:40_960], rx[:40_960]), "first load comes after 40,960 samples"),
        (lambda tx, rx: (np.random.default_rng(0).permutation(tx), rx), "the output is rx. rx is unrelated to tx"),
        (lambda tx, rx: (tx, rx.clip(-8000, 8000)), "the output is rx. rx is clipping"),
    ],
)
def test_nothing_loaded_is_no_quiet_success(cancel, spoil, message):
    _, printed, errors = cancel(*spoil(*AIR.codes()))
    assert message in errors and re.search(r"over the whole recording: -?0\.0", printed)


def test_a_tx_file_that_goes_silent_under_the_interference_is_warned_of(cancel):
    tx, rx = on_air(ofdm(0, 200_000), [(0, Setting())]).codes()
    tx[60_000:] = 0
    assert "There is no tx, but rx is loud" in cancel(tx, rx)[2]


def test_a_failure_between_the_recordings_is_warned_of_without_a_cause(cancel):
    tx, rx = AIR.codes()
    tx[80_000:110_000] = 0
    assert "above what the fits leave. No cause was found" in cancel(tx, rx)[2]


def test_a_path_soon_after_tx_is_no_warning_and_the_figure_is_the_outputs(cancel):
    _, printed, errors = cancel(*on_air(ofdm(0, 100_000), [(0, Setting(delay=6))]).codes(), "--json")
    assert "warning" not in errors and json.loads(printed)["cancellation_db"] > 49.3


@pytest.mark.parametrize("port", range(2))
def test_one_huge_float_costs_only_its_own_samples(first_radio, tmp_path, port):
    ports = [AIR.tx / 32768, AIR.rx / 32768]
    ports[port][20_000] = 1e9
    figures = first_radio.cancel(Source.from_arrays(*ports), tmp_path / "out.cf32", calibrate=True)
    assert figures["cancellation_db"] > 49 and figures["clipped_samples"] == 1


def test_another_canceller_is_refused(cancel, small_run, tmp_path):
    status, _, errors = cancel(*AIR.codes(), directory=small_run.path)
    assert status == 2 and "only a Hammerstein core" in errors and not (tmp_path / "out.sc16").exists()


@pytest.mark.parametrize("scale", [1e-7, 1 / 32768, 1.1])
def test_floats_of_any_scale_serve_a_first_radio(first_radio, tmp_path, scale):
    source = Source.from_arrays(scale * AIR.tx, np.sqrt(scale) * AIR.rx)
    figures = first_radio.cancel(source, tmp_path / "out.cf32", calibrate=True)
    assert figures["cancellation_db"] > 49 and figures["clipped_samples"] == 0


@pytest.mark.thorough
def test_a_run_with_no_radio_gets_no_advice_for_one(cancel, adaptive_run):
    air = on_air(ofdm(3, 120_000), [(0, Setting(delay=3000))])
    status, printed, errors = cancel(*air.codes(), directory=adaptive_run.path)
    assert status == 0 and "Loaded a whole fit" in printed and "--max-delay" not in errors


def test_it_heals_slips_on_either_side_and_lists_them(cancel, tmp_path):
    air = on_air(ofdm(3, 1_900_000), [(0, Setting(delay=200_000))])
    tx, rx = air.codes()
    rx = np.delete(rx, np.r_[600_000, 850_000:850_364, 1_150_000:1_200_000], axis=0)
    rx = np.insert(rx, [1_400_000] * 2000, 0, axis=0)
    tx = np.delete(tx, slice(1_480_000, 1_480_777), axis=0)
    status, printed, errors = cancel(tx, rx, "--json")
    events = json.loads(printed)["calibration"]
    assert status == 0 and [event["slip"] for event in events if event["slip"]] == [-1, -364, -50_000, 2000, 777]
    assert 0 < 200_000 - 50_365 + 2777 - events[-1]["delay"] < 13 and "needs --max-delay 1999" in errors
    left = np.fromfile(tmp_path / "out.sc16", np.int16).astype(float).view(complex)
    assert len(left) == len(rx)
    for end in (600_000, 849_000, 1_149_000, 1_400_000, 1_620_000, len(rx)):
        assert ratio_db(power(left[end - 20_000 : end]), power(air.ideal)) < 1


@pytest.mark.parametrize(("delay", "advice"), [(-3000, "--rx-delay 3032 more"), (2, "--rx-delay 30 more")])
def test_an_rx_that_comes_too_early_for_the_core_is_paired_too(cancel, delay, advice):
    _, printed, errors = cancel(*on_air(ofdm(0, 60_000), [(0, Setting(delay=delay))]).codes(), "--json")
    assert json.loads(printed)["calibration"][0]["fit_db"] > 49 and advice in errors


def test_packets_that_are_nearly_alike_are_paired_at_the_right_one(cancel):
    """A ninth of each is its own, and the right place lies beyond the first, near search."""
    packets = np.tile(ofdm(0, 1800), (500, 1))
    packets[:, :200] = ofdm(1, 100_000).reshape(500, 200)
    air = on_air(packets.ravel(), [(0, Setting(delay=200_000))])
    last = json.loads(cancel(*air.codes(), "--json")[1])["calibration"][-1]
    assert 0 < 200_000 - last["delay"] < 13 and last["core_db"] > 48


def test_a_slip_is_healed_when_tx_comes_in_sparse_packets(cancel):
    """The pairing then mostly shows rx beside a silence of tx."""
    air = on_air(ofdm(0, 1_200_000) * (np.arange(1_200_000) // 20_000 % 3 == 0), [(0, Setting())])
    tx, rx = air.codes()
    events = json.loads(cancel(tx, np.delete(rx, slice(150_000, 180_000), axis=0), "--json")[1])["calibration"]
    assert [event["slip"] for event in events if event["slip"]] == [-30_000]


def test_the_pairing_takes_over_a_short_slip_from_the_loop(cancel):
    air = on_air(ofdm(0, 520_000), [(0, Setting(delay=100)), (150_000, Setting(delay=99))])
    events = json.loads(cancel(*air.codes(), "--json")[1])["calibration"]
    assert [(event["slip"], event["lag"]) for event in events[2:6]] == [(0, 0), (-1, -1), (0, -1), (0, -1)]
    assert events[-1]["delay"] == events[0]["delay"] - 1 and events[-1]["core_db"] > 49.4
