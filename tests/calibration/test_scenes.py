"""A first radio that calibrates itself on the simulated radio. The scenes are the benchmark's, cut shorter."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.calibration.changes import CHANGES
from benchmarks.calibration.looped import calibrated_db
from benchmarks.calibration.scenes import HARD_SCENES, SCENES
from fdsic import QuantizeOptions, Run, Source, TrainOptions
from fdsic.apply.calibrating import CalibratingCanceller
from fdsic.capture.analysis.survey import survey
from fdsic.capture.load import load_capture
from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.interface.registers import RegisterMap
from tests.marks import thorough

pytestmark = pytest.mark.slow
WIDE_BAND = "signal-20MHz_sampled-80MHz_txAmp-8_circulator_passive-50dB_iq-0.mat"
# The core's shape holds the aliasing filter's scene near 2.7 dB, as the docs say.
ALL = {name: scene for name, scene in (SCENES | HARD_SCENES).items() if "aliases" not in name}


def actions(outcomes):
    return [outcome["action"] for outcome in outcomes]


@pytest.mark.parametrize("name", ALL)
def test_it_comes_near_the_noise(calibrated, name):
    scene = replace(ALL[name], within=ALL[name].within // 2, before=min(ALL[name].before, 110_000))
    air = scene.air(1)
    # The docs' figures are taken twice as long after the start or the change, when more recordings have added up.
    most_db = 1.0 if name == "cold start" else 4.0 if "of 30 dB" in name else 1.5
    assert air.excess_db(calibrated(*air.codes())[0], scene.measured(1)) < most_db


@pytest.mark.parametrize(
    ("name", "delay", "least_db"), [("fdTestbedData20MHz10dBm.mat", 7, 46.1), (WIDE_BAND, 5, 39.8)]
)
def test_a_measured_capture_needs_no_training(manifest, measured, name, delay, least_db):
    dataset = survey(load_capture(Source(str(measured(name)))), 13, delay).dataset
    assert calibrated_db(manifest, dataset) > least_db


def test_any_pieces_give_the_same_bits(calibrated, manifest):
    tx, rx = on_air(ofdm(0, 120_000), [(0, Setting())]).codes()
    canceller = CalibratingCanceller(manifest.register_map)
    cuts = [0, 1, 8191, 8192, 8193, 40_960, 65_535, 70_000]
    pieces = [canceller.process(*pair) for pair in zip(np.split(tx, cuts), np.split(rx, cuts), strict=True)]
    assert np.array_equal(np.concatenate(pieces), calibrated(tx, rx)[0])
    assert [event.sample for event in canceller.events] == [8192 + 32_768, 65_536 + 8192 + 32_768]


def test_a_refresh_keeps_the_taps_that_have_followed_a_later_change(calibrated):
    """The echo comes between the recording and its load, so the fit's own taps are 30 dB off."""
    hotter = Setting(drive_db=2)
    air = on_air(ofdm(0, 120_000), [(0, Setting()), (50_000, hotter), (80_000, replace(hotter, echo_db=-20))])
    output, outcomes = calibrated(*air.codes())
    assert actions(outcomes) == ["loaded", "refreshed"]
    assert air.excess_db(output, slice(106_496, 108_000)) < 2 < air.excess_db(output, slice(100_000, 106_496)) - 4


@pytest.mark.parametrize(
    ("spoil", "limit"),
    [(lambda tx, rx: (0 * tx, rx // 256), "no_tx"), (lambda tx, rx: (tx, rx.clip(-8000, 8000)), "clipping")],
)
def test_what_is_known_outlives_a_skipped_recording(calibrated, spoil, limit):
    air = on_air(ofdm(0, 280_000), [(0, Setting())])
    tx, rx = air.codes()
    tx[125_000:145_000], rx[125_000:145_000] = spoil(tx[125_000:145_000], rx[125_000:145_000])
    output, outcomes = calibrated(tx, rx)
    assert [outcome["limit"] for outcome in outcomes] == ["noise", "noise", limit, "noise"]
    assert [outcome["recordings"] for outcome in outcomes] == [1, 2, 2, 3]
    assert air.excess_db(output, slice(200_000, None)) < 1


def test_a_recording_with_a_step_is_skipped_and_the_next_starts_afresh(calibrated):
    air = on_air(ofdm(0, 270_000), [(0, Setting()), (135_000, Setting(degrees=90))])
    outcomes = calibrated(*air.codes())[1]
    assert [(each["limit"], each["recordings"]) for each in outcomes[1:]] == [("noise", 2), ("step", 2), ("noise", 1)]
    assert actions(outcomes)[2:] == ["kept", "refreshed"]


def test_a_strong_new_echo_brings_no_needless_move_of_the_delay(calibrated):
    """Each move spoils a few outputs, which costs more than a window that is a little worse."""
    for scene in CHANGES["an echo 10 dB down, lag 1 to 3"]:
        air = scene.air(0)
        assert air.excess_db(calibrated(*air.codes())[0], scene.measured(0)) < 2


def test_a_channel_that_never_rests_is_still_served(calibrated):
    air = on_air(ofdm(0, 400_000), [(0, Setting(rx_image=0))])
    tx, rx = air.codes()
    moving = air.rx + 0.1 * np.roll(air.rx - air.rx.mean(), 2) * np.exp(2j * np.pi * 4e-5 * np.arange(len(rx)))
    output, outcomes = calibrated(tx, np.rint(moving.view(float).reshape(-1, 2)).astype(np.int16))
    assert [outcome["limit"] for outcome in outcomes[:2]] == ["step", "movement"]
    # The echo is 30 dB over the noise, and the loop lags it. The docs promise no figure, only that it is followed.
    assert air.excess_db(output, slice(300_000, None)) < 15


@pytest.mark.parametrize(
    "loops",
    [{}, {"adapt": True}, thorough({"track": True}), thorough({"rounding": "truncate"})],
    ids=lambda loops: "".join(loops),
)
def test_a_trained_core_calibrates_to_another_radio(calibrated, tmp_path, loops):
    """Its words are as narrow as its own capture allowed."""
    run, trained_on = Run(tmp_path), on_air(ofdm(0, 12_000), [(0, Setting(delay=20))])
    run.train(Source.from_arrays(trained_on.tx, trained_on.rx), TrainOptions(only="hammerstein", tables=3))
    run.quantize(QuantizeOptions("hammerstein", tx_scale=1, rx_scale=1, **loops))
    air = on_air(ofdm(1, 300_000), [(0, Setting(delay=300, degrees=90)), (110_000, Setting(delay=500, drive_db=-1))])
    output = calibrated(*air.codes(), RegisterMap(run.canceller().design, 10))[0]
    assert max(air.excess_db(output, part) for part in (slice(45_000, 110_000), slice(200_000, None))) < 1.5
