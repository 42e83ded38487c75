import re
from dataclasses import replace

import numpy as np
import pytest

from fdsic.capture.analysis.diagnose import diagnose
from fdsic.capture.analysis.frequency_offset import remove_requested_offset
from fdsic.capture.simulated import simulate

pytestmark = pytest.mark.filterwarnings("error")


def with_rx(change):
    return lambda capture: replace(capture, rx=change(capture.rx))


def turned(rx, offset):
    return rx * np.exp(2j * np.pi * offset * np.arange(len(rx)))


def clipped(rx):
    limit = np.quantile(abs(rx.real), 0.98)
    return rx.real.clip(-limit, limit) + 1j * rx.imag.clip(-limit, limit)


def noise_like(rx):
    return rx.std() * np.random.default_rng(1).normal(size=(len(rx), 2)) @ [1, 1j]


def kinds(diagnosis):
    return [finding.kind for finding in diagnosis.findings]


def option(diagnosis, name):
    return float(re.search(rf"--{name}[ =](-?\d[\d.e-]*\d|\d)", diagnosis.findings[0].message)[1])


FAULTS = {
    "large offset": ("frequency_offset", True, with_rx(lambda rx: turned(rx, -0.21))),
    "small offset": ("frequency_offset", False, with_rx(lambda rx: turned(rx, 2e-6))),
    "swap": ("swapped_iq", True, with_rx(lambda rx: 1j * rx.conj())),
    "swap and offset": ("swapped_iq", True, with_rx(lambda rx: turned(rx.conj(), 0.1))),
    "exchange": ("exchanged", False, lambda capture: replace(capture, tx=capture.rx, rx=capture.tx)),
    "clip": ("clipping", False, with_rx(clipped)),
    "blurred clip": ("clipping", False, with_rx(lambda rx: clipped(rx) + 2e-3 * noise_like(rx))),
    "one dropped": ("dropped_samples", False, with_rx(lambda rx: np.delete(rx, 3000))),
    "dropped near the end": ("dropped_samples", True, with_rx(lambda rx: np.delete(rx, np.s_[-700:-650]))),
    "zeros": ("dropped_samples", False, with_rx(lambda rx: rx * (abs(np.arange(len(rx)) - 3000) > 50))),
    "echo": ("too_few_taps", False, with_rx(lambda rx: rx + 0.3 * np.roll(rx, 30))),
    "unrelated": ("unrelated", True, with_rx(noise_like)),
    "buried": ("weak", True, with_rx(lambda rx: rx + noise_like(rx))),
    "silent": ("constant", True, with_rx(np.zeros_like)),
    "same file twice": ("identical", True, lambda capture: replace(capture, rx=capture.tx)),
    "early rx": ("negative_delay", False, with_rx(lambda rx: rx[300:])),
}


@pytest.mark.parametrize("name", ["simulated", "paper"])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_and_no_other(name, fault, named_capture):
    kind, fatal, spoil = FAULTS[fault]
    diagnosis = diagnose(spoil(named_capture(name)), 13)
    assert [(finding.kind, finding.fatal) for finding in diagnosis.findings] == [(kind, fatal)]
    assert not re.search(r"\b(nan|inf)\b", str(diagnosis.lines()))


@pytest.mark.parametrize("name", ["simulated", "paper", "80 MS/s", "OpenDPD", "LabVIEW"])
def test_no_fault_is_claimed_of_a_clean_capture(name, named_capture):
    assert diagnose(named_capture(name), 13).findings == ()


def test_a_capture_just_long_enough_to_train_is_diagnosed():
    assert kinds(diagnose(simulate(samples=470), 13)) == []


def test_coarse_codes_and_rectangular_symbols_are_no_fault(radio):
    assert kinds(diagnose(replace(radio, rx=np.round(radio.rx * 40)), 13)) == []
    tx = np.repeat(np.random.default_rng(0).choice([1, -1], (2048, 2)) @ [1, 1j], 4)
    assert kinds(diagnose(replace(radio, tx=tx, rx=np.convolve(tx, [0, 0, 0.3, 1, 0.3])), 13)) == []


@pytest.mark.parametrize("rate", [None, 491.52e6])
def test_the_zte_offset_is_named_and_its_printed_value_removes_it(rate, named_capture):
    diagnosis = diagnose(named_capture("ZTE", sample_rate=rate), 13)
    assert kinds(diagnosis) == ["frequency_offset"]
    assert diagnosis.findings[0].fatal
    value = option(diagnosis, "frequency-offset")
    assert value == pytest.approx(157.44e6 if rate else 157.44 / 491.52, rel=1e-5)
    cured = named_capture("ZTE", sample_rate=rate, frequency_offset=value)
    assert "core will not" in cured.notes[0]
    assert (cured.tx_is_codes, cured.rx_is_codes) == (True, False)
    assert diagnose(cured, 13).findings == ()


@pytest.mark.parametrize("offset", [3e-6, 0.3])
@pytest.mark.parametrize("dc_turns", [False, True])
def test_removing_an_offset_restores_the_cancellation(offset, dc_turns, radio, least_squares_db):
    dc = 0 if dc_turns else radio.rx.mean()
    cured = remove_requested_offset(replace(radio, rx=turned(radio.rx - dc, offset) + dc), "auto")
    assert least_squares_db(cured, 5) > least_squares_db(radio, 5) - 0.3


def test_the_suggested_window_avoids_the_drop(radio):
    rx = np.delete(radio.rx, np.s_[5000:5363])
    diagnosis = diagnose(replace(radio, rx=rx, start=100), 13)
    assert "rx lost about 363" in diagnosis.findings[0].message
    assert option(diagnosis, "start") == 100
    assert option(diagnosis, "window") == pytest.approx(5000, abs=4)


def test_the_suggested_taps_cure_a_short_window(radio, least_squares_db):
    diagnosis = diagnose(radio, 3)
    assert kinds(diagnosis) == ["too_few_taps"]
    assert least_squares_db(radio, int(option(diagnosis, "delay")), taps=int(option(diagnosis, "taps"))) > 36


def test_a_given_delay_is_kept_and_a_wrong_one_is_named(radio):
    assert (diagnose(radio, 13, 7).delay, kinds(diagnose(radio, 13, 7))) == (7, [])
    assert [(finding.kind, finding.fatal) for finding in diagnose(radio, 13, 500).findings] == [("delay", True)]


def test_the_summary_measures_what_was_put_in():
    radio = simulate(drift=0)
    fraction = np.exp(-2j * np.pi * np.fft.fftfreq(len(radio.tx)) * -40.3)
    rx = np.fft.ifft(np.fft.fft(radio.tx) * fraction) * np.linspace(1, 1.02, len(radio.tx)) + 0.1
    diagnosis = diagnose(replace(radio, rx=rx), 13)
    lines = dict(diagnosis.lines())
    assert "-40.30 samples" in lines["delay"]
    assert float(re.search(r"gain (\S+)%", lines["drift"])[1]) == pytest.approx(2, abs=0.05)
    assert "-20.1 dBc" in lines["DC offset"]
    assert lines["ahead of the core"] == f"delay rx by {-diagnosis.delay} samples"
