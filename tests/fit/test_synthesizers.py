"""`synthesizers.c` and `faint.c`, against what the simulated radio was set to."""

import ctypes

import numpy as np
import pytest

from tests.fit.inside import RECORDED, noise, planes


def measured(c):
    c.call("fit_channel", 0)
    c.call("synthesizers", beliefs := np.zeros((2, 2)))
    return [(value, precision**-0.5) for value, precision in beliefs]


def test_an_offset_is_measured_and_phase_noise_does_not_pass_for_one(c, record):
    record(carrier_offset=-2e-6)
    offset, deviation = measured(c)[0]
    assert offset == pytest.approx(-2e-6, rel=0.05) and deviation < 1e-7
    record(tx_phase_noise=1.0, rx_phase_noise=1.0)
    (offset, deviation), (variance, _) = measured(c)
    assert abs(offset) < 4 * deviation and variance == pytest.approx(2 * np.radians(1) ** 2, rel=0.25)


def test_beliefs_add_up_until_one_is_contradicted(c):
    belief, clear = np.zeros(2), np.zeros(1)
    c.call("update_belief", belief, np.array([3.0, 1.0]), clear)
    assert belief.tolist() == [3, 1] and clear[0] == 0
    c.call("update_belief", belief, np.array([4.0, 1.0]), clear)
    assert belief == pytest.approx([(0.95 * 3 + 4) / 1.95, 1.95]) and clear[0] == belief[0]
    c.call("update_belief", belief, np.array([-5.0, 1.0]), clear)
    assert belief.tolist() == [-5, 1]


@pytest.mark.parametrize("gain", [0, 10 ** (-32 / 20)])
def test_a_faint_path_shows_only_in_several_recordings_and_no_path_never(c, record, gain):
    record()
    paths = []
    for number in range(30):
        u = 1000 * noise(number, RECORDED)
        c.u[:], c.rx[:] = planes(u), planes(gain * 1j**number * np.roll(u, 77) + 1000 * noise(99 + number, RECORDED))
        paths.append(c.call("add_evidence", number == 0, result=ctypes.c_int))
    assert paths[0] == -1 and set(paths[15:]) == {77 if gain else -1}
