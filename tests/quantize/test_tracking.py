import numpy as np
import pytest

from fdsic.common.dsp import as_complex, as_pairs, decibels, power
from fdsic.quantize.options import DEFAULT_DC_STEP, DEFAULT_GAIN_STEP
from fdsic.quantize.parts import Tracking
from fdsic.quantize.tracking import BLOCK, BitTrueTracker, track_float

FAST = Tracking(gain_step=9, dc_step=8, power_log2=28)
DEFAULT = Tracking(gain_step=DEFAULT_GAIN_STEP, dc_step=DEFAULT_DC_STEP, power_log2=28)
NOISE_RMS = 16


def gaussian(seed, rms, count=12_000):
    return as_complex(np.random.default_rng(seed).normal(0, rms / np.sqrt(2), (count, 2)))


ESTIMATE = gaussian(0, 4096)


def tracked(tracker, rx, estimate=ESTIMATE):
    rx, estimate = (np.rint(as_pairs(signal) * 4).astype(np.int64) for signal in (rx, estimate))
    return as_complex(tracker.process(rx - estimate, estimate)[0])


def test_the_loops_find_a_changed_gain_and_offset():
    tracker, noise = BitTrueTracker(FAST, "nearest"), gaussian(1, NOISE_RMS)
    rx = (1.03 - 0.02j) * ESTIMATE + (50 - 70j) + noise
    residual = tracked(tracker, rx)
    assert decibels(power(residual[-2000:]) / power(noise)) == pytest.approx(0, abs=0.2)
    gain, offset = as_complex(tracker.applied)
    assert gain / 2**18 == pytest.approx(0.03 - 0.02j, abs=5e-4)
    assert offset / 4 == pytest.approx(50 - 70j, abs=3)
    assert np.abs(residual - track_float(rx, ESTIMATE, FAST, rx_scale=1)).max() < 2


def test_an_update_takes_effect_one_whole_block_after_its_own():
    residual = tracked(BitTrueTracker(FAST, "nearest"), np.full(4 * BLOCK, 800 + 0j), np.zeros(4 * BLOCK, complex))
    assert residual.real.tolist() == [800] * 2 * BLOCK + [700] * BLOCK + [600] * BLOCK


def test_silence_changes_nothing():
    tracker = BitTrueTracker(FAST, "nearest")
    assert not tracked(tracker, 0 * ESTIMATE, 0 * ESTIMATE).any()
    assert not tracker.state.any()


def test_the_loops_recover_from_full_scale_input():
    tracker, rng = BitTrueTracker(FAST, "nearest"), np.random.default_rng(2)
    tracked(tracker, *(as_complex(rng.choice([-32767, 32767], (3000, 2))) for _ in range(2)))
    assert np.abs(tracker.applied).max() <= 2**17
    noise = gaussian(3, NOISE_RMS)
    assert decibels(power(tracked(tracker, ESTIMATE + noise)[-2000:]) / power(noise)) < 0.2


def test_the_default_steps_leave_a_strong_wanted_signal_nearly_alone():
    wanted = gaussian(4, NOISE_RMS * 10**1.5)
    disturbance = tracked(BitTrueTracker(DEFAULT, "nearest"), ESTIMATE + wanted) - wanted
    assert decibels(power(disturbance) / power(wanted)) < -32


def test_frozen_loops_keep_their_corrections():
    tracker = BitTrueTracker(FAST, "nearest")
    tracked(tracker, 1.1 * ESTIMATE)
    tracker.frozen, before = True, tracker.state.copy()
    tracked(tracker, 0.8 * ESTIMATE)
    assert before.any() and np.array_equal(tracker.state, before)
