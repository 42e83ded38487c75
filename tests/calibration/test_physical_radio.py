"""The simulated radio on which the calibrator's figures rest."""

import numpy as np
import pytest

from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.common.dsp import lagged, power, ratio_db

SIGNAL = ofdm(0, 40_000)


def linear_db(tx, rx, delay=40):
    columns = np.column_stack([np.ones(len(tx)), *(lagged(tx, delay + lag) for lag in range(-5, 8))])[100:-100]
    heard = rx[100:-100] - rx.mean()
    return ratio_db(power(heard), power(heard - columns @ np.linalg.lstsq(columns, heard)[0]))


def test_its_noise_is_50_db_down_and_a_linear_canceller_reaches_35_to_38():
    air = on_air(SIGNAL, [(0, Setting())])
    assert ratio_db(power(air.rx - air.rx.mean()), power(air.ideal)) == pytest.approx(50, abs=0.5)
    assert 35 < linear_db(air.tx, air.rx) < 38
    assert not any((codes % 16).any() for codes in air.codes())


def test_more_drive_is_more_distortion_and_more_rx_gain_is_not():
    driven, gained = (on_air(SIGNAL, [(0, Setting(**{name: 4}, rx_image=0))]) for name in ("drive_db", "rx_gain_db"))
    assert linear_db(driven.tx, driven.rx) < linear_db(gained.tx, gained.rx) - 4


def test_a_retune_acts_ahead_of_the_receivers_image():
    before, after = (on_air(SIGNAL, [(0, Setting(degrees=degrees))]) for degrees in (0, 90))
    heard, turned = (air.rx - air.ideal - (air.rx - air.ideal).mean() for air in (before, after))
    assert ratio_db(power(heard), power(turned - 1j * heard)) == pytest.approx(40 - 6, abs=0.1)


def test_a_setting_holds_from_its_sample_on_and_pieces_leave_no_seam():
    first, second = Setting(), Setting(delay=50, drive_db=2)
    changed = on_air(SIGNAL, [(0, first), (12_345, second)]).rx
    joined = np.r_[on_air(SIGNAL, [(0, first)]).rx[:12_345], on_air(SIGNAL, [(0, second)]).rx[12_345:]]
    assert np.abs(changed - joined).max() <= 16 * np.sqrt(2) and np.mean(changed != joined) < 0.01
