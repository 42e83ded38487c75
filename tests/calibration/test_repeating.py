"""A tx that repeats or sweeps. `make bench` sets more of them against training."""

import numpy as np
import pytest

from benchmarks.calibration.repeating import MEASURED, RECORDERS, SETTLED, calibrated
from benchmarks.causes.scenes import already_running, cyclic, radio, sweep
from fdsic import Source
from fdsic.capture.physical import Air, Setting, on_air
from fdsic.common.dsp import power, ratio_db

pytestmark = pytest.mark.slow
NAMES = ["a cyclic buffer of 32,768", *(f"a sweep every {period:,}" for period in (300, 25_600, 65_536, 100_000))]


@pytest.mark.parametrize("name", NAMES)
def test_it_comes_within_2_db_of_the_noise_at_the_shortest_delay_and_with_no_slip(first_radio, tmp_path, name):
    air = RECORDERS[name](SETTLED + MEASURED, 3)
    cancellation_db, slips, delay = calibrated(first_radio, air, tmp_path)
    assert cancellation_db > ratio_db(np.var(air.rx[SETTLED:]), power(air.ideal)) - 2
    assert slips == 0 and 40 - 13 < delay <= 40


def test_a_sweep_that_jumps_back_just_as_each_recording_is_due_is_learnt_too(first_radio, tmp_path):
    assert calibrated(first_radio, radio(sweep(32_768))(SETTLED + MEASURED, 0), tmp_path)[0] > 48


def events_of(first_radio, air, folder):
    return first_radio.cancel(Source.from_arrays(air.tx, air.rx), folder / "out.cf32", calibrate=True)["calibration"]


@pytest.mark.parametrize("signal", [cyclic(32_768), sweep(3000)], ids=["cyclic", "sweep"])
def test_the_first_load_has_the_shortest_causal_delay_and_the_whole_band(first_radio, tmp_path, signal, caplog):
    first, second = events_of(first_radio, already_running(radio(signal))(110_000, 0), tmp_path)
    assert 40 - 13 < first["delay"] <= 40 and second["core_db"] > 48.5 and not caplog.messages


def test_a_round_that_came_too_late_for_the_first_recording_is_taken_up_without_a_slip(first_radio, tmp_path):
    air = on_air(cyclic(32_768)(0, 520_000), [(0, Setting(delay=20_000))])
    events = events_of(first_radio, Air(*(each[32_768:] for each in vars(air).values())), tmp_path)
    assert events[0]["delay"] < 0 < 20_000 - events[-1]["delay"] < 13 and events[-1]["core_db"] > 49
    assert not any(event["slip"] for event in events)


def test_one_slow_sweep_is_warned_of_as_seen_in_part(first_radio, tmp_path, caplog):
    events_of(first_radio, radio(sweep())(100_000, 0), tmp_path)
    assert len(caplog.messages) == 1 and "only a part of tx's band" in caplog.messages[0]


def test_blocks_from_before_a_retune_are_dropped(first_radio, tmp_path):
    air = on_air(sweep(25_600)(0, SETTLED + MEASURED), [(0, Setting()), (400_000, Setting(degrees=90))])
    assert calibrated(first_radio, air, tmp_path)[0] > 48
