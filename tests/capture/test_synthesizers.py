"""What two synthesizers and a clipping DAC add to the physical radio."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from fdsic.capture.physical import FULL_SCALE, LOOP_BANDWIDTH, TX_LEVEL, Setting, on_air
from fdsic.capture.simulated import ofdm

pytestmark = pytest.mark.slow
CARRIER = np.ones(60_000, complex)
PLAIN = Setting(rx_image=0)


def phase(*schedule):
    heard, plain = (on_air(CARRIER, each).heard[200:-200] for each in (schedule, [(0, PLAIN)]))
    return np.unwrap(np.angle(heard / plain))


def test_each_mixer_has_its_own_phase_noise_of_the_size_and_the_shape_that_are_set():
    of_tx, of_rx = (phase((0, replace(PLAIN, **{name: 2.0}))) for name in ("tx_phase_noise", "rx_phase_noise"))
    assert np.degrees([of_tx.std(), of_rx.std()]) == pytest.approx(2, rel=0.07)
    assert abs(np.corrcoef(of_tx, of_rx)[0, 1]) < 0.1
    frequencies, density = welch(of_rx, nperseg=1024, detrend=False)
    flattened = density * (1 + (frequencies / LOOP_BANDWIDTH) ** 2)
    assert flattened[1:6].mean() == pytest.approx(flattened[40:60].mean(), rel=0.2)


def test_the_phase_has_no_seam_between_pieces_or_settings():
    noisy = replace(PLAIN, tx_phase_noise=1.0, rx_phase_noise=1.0, carrier_offset=2e-4)
    changed = phase((0, noisy), (12_345, replace(noisy, carrier_offset=-1e-4)))
    expected = phase((0, noisy)) - 2 * np.pi * 3e-4 * np.maximum(np.arange(200, 59_800) - 12_345, 0)
    assert np.abs(changed - expected).max() < 2e-3
    assert np.polyfit(np.arange(12_000), changed[:12_000], 1)[0] / (2 * np.pi) == pytest.approx(2e-4, rel=0.01)


def test_the_dac_clips_what_is_sent_and_not_what_is_recorded():
    signal, limit = ofdm(0, 10_000), 0.25 * FULL_SCALE / TX_LEVEL
    air = on_air(signal, [(0, Setting(dac_limit=0.25))])
    assert np.array_equal(air.tx, on_air(signal, [(0, Setting())]).tx)
    assert np.array_equal(air.rx, on_air(signal.view(float).clip(-limit, limit).view(complex), [(0, Setting())]).rx)
