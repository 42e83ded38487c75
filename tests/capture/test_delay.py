from dataclasses import replace

import numpy as np
import pytest

from fdsic.capture.analysis.delay import find_delay
from fdsic.capture.dataset import split
from fdsic.capture.limits import MAX_TAPS
from fdsic.capture.simulated import simulate
from fdsic.common.errors import FdsicError

LISTED_LINEAR_DB = {"paper": 37.86, "80 MS/s": 19.15, "OpenDPD": 27.32, "LabVIEW": 38.13, "ZTE": 17.16}


def later(signal, samples):
    return np.concatenate([np.zeros(samples), signal])


@pytest.mark.parametrize("name", LISTED_LINEAR_DB)
def test_measured_captures_reach_their_known_figures(name, named_capture, least_squares_db):
    capture = named_capture(name, frequency_offset="auto" if name == "ZTE" else None)
    assert least_squares_db(capture, find_delay(capture, 13)) > LISTED_LINEAR_DB[name] - 0.3


@pytest.mark.parametrize(("scale", "extra"), [(1e-6, 0), (1e4, 0), (1, 5000)])
def test_the_papers_figures_survive_scale_and_delay(scale, extra, named_capture, least_squares_db):
    paper = named_capture("paper")
    capture = replace(paper, rx=later(scale * paper.rx, extra))
    delay = find_delay(capture, 13)
    assert delay == 7 + extra
    assert least_squares_db(capture, delay) == pytest.approx(37.86, abs=0.05)
    assert least_squares_db(capture, delay, order=7) == pytest.approx(44.80, abs=0.05)


def test_scale_changes_nothing_and_delay_adds(radio):
    delay = find_delay(radio, 13)
    assert find_delay(replace(radio, tx=radio.tx * 3e4, rx=radio.rx * 1e-9j), 13) == delay
    assert find_delay(replace(radio, rx=later(radio.rx, 6000)), 13) == delay + 6000
    assert find_delay(replace(radio, tx=later(radio.tx, 3000)), 13) == pytest.approx(delay - 3000, abs=1)
    assert find_delay(replace(radio, tx=radio.tx[:3000]), 13) == pytest.approx(delay, abs=1)


def test_the_test_part_has_no_say(radio):
    delay = find_delay(radio, 13)
    rx = radio.rx.copy()
    first = delay + split(radio, delay, 13).test.start
    rx[first:] = 1e3 * np.roll(radio.tx, 500)[first:]
    assert find_delay(replace(radio, rx=rx), 13) == delay


def test_the_window_covers_a_late_echo_as_well_as_the_peak(radio):
    rx = np.roll(radio.tx, 100) + 0.2 * np.roll(radio.tx, 112) + radio.noise
    assert find_delay(replace(radio, rx=rx), 13) == 100


def test_a_periodic_tx_gets_the_first_causal_delay(radio):
    tx = np.tile(radio.tx[:500], 16)
    delay = find_delay(replace(radio, tx=tx, rx=np.roll(tx, 450) + radio.noise[:8000]), 13)
    assert 450 - 13 < delay <= 450


def test_a_long_capture_that_starts_in_silence():
    burst = simulate(samples=60000, delay=3000)
    capture = replace(burst, tx=later(burst.tx, 200000), rx=later(burst.rx, 200000))
    assert 3000 - 13 < find_delay(capture, 13) <= 3000


@pytest.mark.parametrize(
    ("samples", "taps", "cause"), [(200, 13, "too few"), (999, 0, "--taps"), (999, MAX_TAPS + 1, "--taps")]
)
def test_impossible_requests_are_refused(samples, taps, cause):
    with pytest.raises(FdsicError, match=cause):
        find_delay(simulate(samples=samples), taps)
