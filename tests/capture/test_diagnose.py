import re
from dataclasses import replace

import numpy as np
import pytest

from fdsic import CheckFailed
from fdsic.capture.analysis.frequency_offset import remove_requested_offset
from fdsic.capture.analysis.survey import survey
from fdsic.capture.simulated import simulate
from fdsic.cli.inspection import describe
from fdsic.model.expected import expected_db
from tests.capture.faults import FAULTS, diagnose, kinds, noise_like, turned
from tests.radios import bursts, oversampled

pytestmark = pytest.mark.filterwarnings("error")


def option(diagnosis, name):
    return float(re.search(rf"--{name}[ =](-?\d[\d.e-]*\d|\d)", diagnosis.findings[0].message)[1])


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_on_the_papers_capture_and_no_other(fault, named_capture):
    kind, fatal, spoil = FAULTS[fault]
    diagnosis = diagnose(spoil(named_capture("paper", window=8192)), 13)
    assert [(finding.kind, finding.fatal) for finding in diagnosis.findings] == [(kind, fatal)]


@pytest.mark.parametrize("name", ["simulated", "paper", "80 MS/s", "OpenDPD", "LabVIEW"])
def test_no_fault_is_claimed_of_a_clean_capture(name, named_capture):
    assert diagnose(named_capture(name), 13).findings == ()


@pytest.mark.parametrize("seed", range(1, 6))
def test_nor_of_the_simulated_radio_at_another_seed(seed):
    """`make bench BENCH=false_warnings` tries a hundred."""
    assert diagnose(simulate(seed), 13).findings == ()


@pytest.mark.parametrize("silent", ["both", "rx alone", "rx, past the end of tx"])
def test_a_recording_may_end_in_silence(silent):
    radio = oversampled(path_delay=20)
    quiet = 0.004 * noise_like(radio.rx)[:1100] + 0.02j
    tx = {"both": np.pad(radio.tx, (0, 1100)), "rx alone": np.resize(radio.tx, 7100)}.get(silent, radio.tx)
    diagnosis = diagnose(replace(radio, tx=tx, rx=np.concatenate([radio.rx, quiet])), 13)
    assert kinds(diagnosis) == ([] if tx is radio.tx else ["silence"])
    assert diagnosis.survey.nonlinear_db == pytest.approx(diagnose(radio, 13).survey.nonlinear_db, abs=0.5)


def test_a_silence_under_much_noise_is_not_a_reason_to_record_again(radio):
    rx = np.concatenate([radio.rx[:7000], radio.rx.mean() + 0.1 * noise_like(radio.rx)[7000:]])
    (finding,) = diagnose(replace(radio, rx=rx), 13).findings
    assert re.fullmatch(
        r"the recording ends in silence, from sample 7,000. --start 0 --window 7000 gives .*", finding.message
    )


def test_a_step_between_two_packets_is_named():
    packets = bursts(lambda time: time * 5 % 1 < 0.5)
    diagnosis = diagnose(replace(packets, rx=packets.rx * np.where(np.arange(10_000) > 7500, 1.1, 1)), 13)
    assert kinds(diagnosis) == ["step", "silence"] and 7000 <= option(diagnosis, "window") <= 8015


def test_phase_noise_is_not_called_a_step(radio):
    wander = np.cumsum(np.random.default_rng(0).normal(size=len(radio.rx))) * 1e-3
    assert "step" not in kinds(diagnose(replace(radio, rx=radio.rx * np.exp(1j * wander)), 13))


@pytest.mark.parametrize(("frequency", "level", "costs"), [(0.002, 0.03, range(14, 19)), (0.3, 1.4, range(40, 52))])
def test_a_line_close_to_dc_or_stronger_than_the_interference_is_named_with_its_cost(radio, frequency, level, costs):
    line = level * radio.rx.std() * turned(np.ones(len(radio.rx)), frequency)
    (finding,) = diagnose(replace(radio, rx=radio.rx + line), 13).findings
    found = re.search(r"a line at (\S+) of the sample rate.* costs about (\d+) dB", finding.message)
    assert float(found[1]) == pytest.approx(frequency, abs=2e-4) and int(found[2]) in costs


def test_a_window_behind_a_loss_is_told_the_radios_delay(radio):
    diagnosis = diagnose(FAULTS["early loss"][2](radio), 13, start=700)
    assert kinds(diagnosis) == ["slipped"] and "ahead of the core" not in describe(diagnosis, expected_db)
    assert re.search(r"not the radio's, which is [4-7] .* --tx-skip 364 gives", diagnosis.findings[0].message)
    assert kinds(diagnose(radio, 13, start=700)) == []


def test_a_loss_under_a_looped_tx_is_named(radio):
    period = radio.tx[:2048]
    rx = np.roll(simulate(samples=14_336, drift=0, tx=np.tile(period, 7)).rx[2048:], 1281)
    (finding,) = diagnose(replace(radio, tx=period, rx=np.delete(rx, np.s_[4096:5127])), 13, loop_tx=True).findings
    assert re.search(r"rx lost about 1,031 near sample 4,096.* the radio's, which is 128[5-8]", finding.message)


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


@pytest.mark.parametrize("early", ["rx", "tx"])
def test_a_start_beyond_the_delay_search_is_found(radio, early):
    signal = getattr(radio, early)
    before = 1e-3 * np.resize(noise_like(radio.rx), 100_000) + signal.mean()
    with pytest.raises(CheckFailed, match="true delay") as refusal:
        diagnose(replace(radio, **{early: np.concatenate([before, signal])}), 13).require_trainable()
    skipped = np.concatenate([before, signal])[int(re.search(rf"--{early}-skip (\d+)", str(refusal.value))[1]) :]
    cured = diagnose(replace(radio, **{early: skipped}), 13)
    assert cured.delay >= 0 and cured.survey.linear_db > 36


def test_one_period_of_a_looped_tx_is_named(radio):
    rx = np.roll(np.tile(radio.tx[:1000], 8), 330) + radio.noise[:8000]
    (finding,) = diagnose(replace(radio, tx=radio.tx[:1000], rx=rx), 13).findings
    assert "only 1,000 of rx's 8,000" in finding.message and "--loop-tx" in finding.message
    (finding,) = diagnose(replace(radio, tx=radio.tx[:1000]), 13).findings
    assert finding.kind == "short_tx" and "--loop-tx" not in finding.message


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("tones", lambda tx: np.exp(0.3j * np.arange(len(tx)))),
        ("tones", lambda tx: np.cos(0.31 * np.arange(len(tx))) + 0j),
        ("hotter_in_test", lambda tx: tx * np.where(np.arange(len(tx)) > 0.9 * len(tx), 2, 1)),
        ("silence", lambda tx: tx * (np.arange(len(tx)) % 2000 < 1200)),
    ],
)
def test_what_tx_cannot_teach_is_named(radio, kind, change):
    tx = change(radio.tx)
    assert kinds(diagnose(replace(radio, tx=tx, rx=np.convolve(tx, [0, 0.2, 1j])[:-2] + radio.noise), 13)) == [kind]


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0, 6e-8])
def test_a_mean_in_tx_changes_no_figure_and_hides_no_offset(offset):
    steady = simulate(samples=60_000, drift=0)
    radio = replace(steady, rx=turned(steady.rx - steady.rx.mean(), 4 * offset))
    plain, with_mean = diagnose(radio, 13), diagnose(replace(radio, tx=radio.tx + 0.05), 13)
    assert kinds(with_mean) == kinds(plain) == (["frequency_offset"] if offset else [])
    assert with_mean.survey.linear_db == pytest.approx(plain.survey.linear_db, abs=0.01)


def test_the_taps_start_ahead_of_the_strongest_path_where_distortion_needs_it():
    capture = oversampled(path_delay=-2)
    by_linear_fit = survey(capture, 13)
    chosen = diagnose(capture, 13).survey
    assert chosen.dataset.delay <= -2 < by_linear_fit.dataset.delay
    assert chosen.nonlinear_db > by_linear_fit.nonlinear_db + 2


def test_a_given_delay_is_kept_and_a_wrong_one_is_named(radio):
    assert (diagnose(radio, 13, 7).delay, kinds(diagnose(radio, 13, 7))) == (7, [])
    assert [(finding.kind, finding.fatal) for finding in diagnose(radio, 13, 500).findings] == [("delay", True)]


def test_the_summary_measures_what_was_put_in():
    radio = simulate(drift=0)
    fraction = np.exp(-2j * np.pi * np.fft.fftfreq(len(radio.tx)) * -40.3)
    rx = np.fft.ifft(np.fft.fft(radio.tx) * fraction) * np.linspace(1, 1.02, len(radio.tx)) + 0.1
    diagnosis = diagnose(replace(radio, rx=rx), 13)
    lines = dict(re.findall(r"(?m)^(.+?)  +(.+)$", describe(diagnosis, expected_db)))
    assert "-40.30 samples" in lines["delay"]
    assert float(re.search(r"gain (\S+)%", lines["drift"])[1]) == pytest.approx(2, abs=0.05)
    assert "-20.1 dBc" in lines["DC offset"]
    assert lines["ahead of the core"] == f"delay rx by {-diagnosis.delay} samples"
