"""The diagnosis against causes that were put into the physical radio."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.causes import files, scenes
from benchmarks.causes.scenes import CLEAN, SCENES, band, cyclic, radio, spoiled, sweep
from fdsic.capture.analysis.clipping import full_scale_share
from fdsic.capture.analysis.survey import survey_for_training
from fdsic.capture.capture import Capture
from fdsic.capture.diagnosis.residual import drop_from_validation
from fdsic.capture.physical import FULL_SCALE, Setting, at_the_adc, on_air
from fdsic.capture.simulated import ofdm
from fdsic.cli.inspection import describe
from fdsic.common.dsp import lagged, power, ratio_db
from tests.capture.faults import kinds

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]
SAMPLES = 18_000
# These need no warning, since training copes.
HARMLESS = {CLEAN, "weak_tx", "late_echo"}


def quick(seen):
    """Stands in for training, which takes as long again. `python -m benchmarks.causes.files 30000 0` trains."""
    return seen.linear_db, seen.nonlinear_db


def diagnosed(recorder, samples=SAMPLES, **options):
    return files.diagnosed(recorder(samples, 1), quick, **options)


def numbers(pattern, text):
    return [float(each.replace(",", "")) for each in re.search(pattern, text).groups()]


def with_echoes(recorder, *echoes):
    return spoiled(lambda heard: heard + sum(10 ** (db / 20) * lagged(heard, lag) for lag, db in echoes), recorder)


@pytest.mark.parametrize("name", SCENES)
def test_each_scene_is_told_its_true_cause_and_no_other(name):
    found = files.verdict(name, 30_000, 0, quick)
    assert found.is_right and found.names_the_cause == (found.cause not in HARMLESS), found
    assert found.cause not in HARMLESS or found.over_noise_db < 1


@pytest.mark.parametrize("samples", [8192, SAMPLES])
def test_inspect_gives_the_size_and_the_cost_of_phase_noise(samples):
    diagnosis, without = (diagnosed(scenes.synthesizers(degrees), samples) for degrees in (0.37, 0))
    degrees, cost = numbers(r"(?m)^phase noise +(\S+) degrees RMS .* about (\d+) dB", describe(diagnosis, quick))
    assert degrees == pytest.approx(0.37 * np.sqrt(2), rel=0.12)
    assert cost == pytest.approx(without.survey.reach_db - diagnosis.survey.reach_db, abs=1.5)
    assert kinds(diagnosis) == ["phase_noise"] * (samples == SAMPLES) and without.phase_noise is None


def test_a_dac_is_told_its_limit_and_a_level_that_stays_under_it():
    (finding,) = diagnosed(radio(dac_limit=0.3)).findings
    limit, lower_db = numbers(r"stop at (\S+),.* by (\d+) dB", finding.message)
    assert limit == pytest.approx(0.3 * FULL_SCALE, rel=0.01)
    assert kinds(diagnosed(radio(scenes.scaled(10 ** (-lower_db / 20)), dac_limit=0.3))) == []


def test_a_sweep_at_full_scale_does_not_clip():
    assert full_scale_share(16 * np.rint(2047 * sweep(3000)(0, SAMPLES))) == 0


@pytest.mark.parametrize(
    ("recorder", "most"),
    [(scenes.in_a_room(24), 36), (scenes.in_a_room(55), 67), (radio(echo_db=-42, echo_lag=30.5), 42)],
)
def test_the_advised_taps_reach_the_noise_at_once_and_are_not_many_more(recorder, most):
    (finding,) = diagnosed(recorder).findings
    taps, delay = map(int, numbers(r"--taps (\d+) --delay (\d+)", finding.message))
    cured = diagnosed(recorder, taps=taps, delay=delay)
    assert taps <= most and kinds(cured) == [] and cured.survey.reach_db > 49.3


@pytest.mark.parametrize(("tx", "also"), [(ofdm, []), (sweep(6000), []), (sweep(width=0.04), ["unseen_band"])])
def test_far_echoes_are_placed_and_are_neither_a_step_nor_movement(tx, also):
    diagnosis = diagnosed(with_echoes(radio(tx), (300, -35), (460, -38)))
    assert kinds(diagnosis) == ["far_echoes", *also]
    assert numbers(r"about (\d+) and (\d+) samples", diagnosis.findings[0].message) == pytest.approx([300, 460], abs=5)


def test_taps_may_outnumber_the_samples_of_a_cyclic_buffer():
    assert kinds(diagnosed(scenes.already_running(radio(cyclic(128))), 8000, taps=140)) == []


def test_what_one_sweep_hides_is_not_called_a_step_a_spur_or_a_bad_stretch():
    assert kinds(diagnosed(radio(sweep(), echo_db=-30, echo_lag=6.4))) == ["unseen_band"]
    assert set(kinds(diagnosed(with_echoes(radio(sweep()), (30, -30))))) <= {"too_few_taps", "unseen_band"}


def test_an_offset_under_a_sweep_is_neither_a_delay_nor_a_loss_of_samples():
    assert kinds(diagnosed(radio(sweep(3000), carrier_offset=3e-3))) == ["frequency_offset"]


def test_phase_noise_on_a_tone_is_neither_a_spur_nor_a_wrapped_word():
    assert kinds(diagnosed(scenes.synthesizers(1, scenes.tones(0.1)))) == ["phase_noise", "tones"]


@pytest.mark.parametrize(
    "recorder",
    [
        lambda samples, seed: on_air(ofdm(seed, samples), [(0, Setting())], seed, 3 * ofdm(99, samples)),
        radio(cyclic(300), drive_db=14, rx_gain_db=-12),
    ],
)
def test_a_residual_far_over_the_noise_is_warned_of_when_its_cause_is_not_found(recorder):
    assert kinds(diagnosed(recorder)) in (["no_known_cause"], ["distortion"])


@pytest.mark.parametrize("linear", [0, 0.3])
def test_distortion_alone_is_trained_on(cli, tmp_path, linear):
    tx = band(0, 0.25)(0, 6000)
    cubed = tx * np.abs(tx) ** 2
    cubed -= tx * np.vdot(tx, cubed) / len(tx)
    air = at_the_adc(1500 * tx, 500 * lagged(cubed / cubed.std() + linear * tx, 211), 0, None)
    np.savez(tmp_path / "in.npz", tx=air.tx, rx=air.rx)
    status, output, errors = cli("train", tmp_path / "in.npz", "-o", tmp_path / "run", "--only", "polynomial")
    dataset = survey_for_training(Capture(air.tx, air.rx, "", ""), 13).dataset
    limit_db = ratio_db(power(dataset.rx[dataset.test]), power(air.ideal))
    assert status == 0 and "warning" not in errors
    assert numbers(r"reduced polynomial, order 7, float +(\S+)", output)[0] > limit_db - 1


@pytest.mark.parametrize("peak", [2000, 9000])
def test_a_peak_that_saturates_the_amplifier_is_no_fault_of_the_recording(peak):
    tx = band(0)(1, SAMPLES)
    peak += np.abs(tx[peak : peak + 1000]).argmax()
    tx *= 1 + (3.8 / np.abs(tx[peak]) - 1) * np.exp(-(((np.arange(SAMPLES) - peak) / 20) ** 2))
    saturated = tx / (1 + np.abs(tx / 3) ** 6) ** (1 / 6)
    diagnosis = files.diagnosed(at_the_adc(4000 * tx, 3000 * lagged(saturated, 30), 0, None), quick)
    assert kinds(diagnosis) == [] and diagnosis.survey.reach_db > 44
    # One canceller may miss the test part's peaks where another does not.
    dataset = diagnosis.survey.dataset
    assert drop_from_validation(dataset, 38, 43, 44) is None and drop_from_validation(dataset, 38, 43, 38)


@pytest.mark.parametrize(("period", "delay"), [(300, 250), (300, 940), (3000, 2900), (32_768, 40)])
@pytest.mark.parametrize("tx", [cyclic, sweep])
def test_a_tx_that_repeats_gets_the_shortest_causal_delay(tx, period, delay):
    air = radio(tx(period), delay=delay)(3000 + period + SAMPLES, 1)
    air = replace(air, tx=air.tx[3000:], rx=air.rx[3000:])
    seen = survey_for_training(Capture(air.tx, air.rx, "", ""), 13)
    assert 0 < delay % period - seen.dataset.delay < 13
    assert ratio_db(power(seen.residual[seen.dataset.test]), power(air.ideal)) < 0.5
