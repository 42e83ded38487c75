from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from fdsic import FdsicError, TrainOptions
from fdsic.capture.capture import Capture
from fdsic.capture.dataset import split
from fdsic.common.dsp import lagged
from fdsic.model.cancellers.hammerstein import spline
from fdsic.model.choice import choose_among
from fdsic.model.kinds import HAMMERSTEIN, LINEAR, NETWORK, POLYNOMIAL
from fdsic.model.metrics import measure
from fdsic.model.storage import load_trained, save_trained
from fdsic.model.training import train
from tests.radios import amplifier_with_memory, gaussian, oversampled


def fitted(dataset, **options):
    return train(dataset, TrainOptions(taps=dataset.taps, **options), [HAMMERSTEIN])[HAMMERSTEIN]


@pytest.fixture(scope="module")
def dataset():
    return split(amplifier_with_memory(), 6, 7)


@pytest.fixture(scope="module")
def model(dataset):
    return fitted(dataset, tables=3)


@given(st.integers(4, 12), st.integers(0, 99))
def test_the_spline_is_scipys_up_to_its_end_and_level_beyond(count, seed):
    points, levels = gaussian(np.random.default_rng(seed), count), np.linspace(0, 2, 41)
    reference = BSpline(np.arange(-3, count + 1) / (count - 3), points, 3)
    assert np.allclose(spline(points, levels), reference(np.minimum(levels, 1)))


def test_it_finds_the_radios_lags_and_image_and_reaches_the_noise(dataset, model):
    assert model.lags == ((0, 0), (0, 2), (1, -1))
    assert np.allclose(model.image, [0.01, 0.03 + 0.01j, 0], atol=2e-4)
    assert measure(model, dataset, dataset.test) > 58.5
    assert model.multiplications == 3 * 7 + 9 + 2 + 2 * 4


def test_tables_that_do_not_pay_are_left_out():
    assert fitted(split(oversampled(6), 4, 7), tables=16).lags == ((0, 0),)


def test_the_carriers_are_bounded_by_the_tables_asked_for(dataset):
    assert fitted(dataset, tables=2).lags == ((0, 0), (0, 2))


def test_beyond_the_training_peak_the_gain_is_held(model):
    at_peak, beyond = np.array(model.gains(np.array([1, 100]) * model.peak)).T
    assert np.array_equal(at_peak, beyond) and 0.4 < abs(1 + beyond[0]) < 1


def test_the_test_part_has_no_say(dataset, model):
    known = np.arange(len(dataset.tx)) < dataset.training.stop
    other = fitted(replace(dataset, tx=np.where(known, dataset.tx, 9), rx=dataset.rx * known), tables=3)
    assert np.array_equal(other.estimate(dataset.tx), model.estimate(dataset.tx))


@pytest.mark.parametrize("delay", [-2, 0, 1, 2])
def test_it_looks_no_further_ahead_than_the_delay(delay):
    assert fitted(split(amplifier_with_memory(delay, 2000), delay, 7)).reach[1] == max(delay, 0)


def test_a_part_is_estimated_as_within_the_whole(dataset, model):
    assert np.allclose(model.estimate_part(dataset.tx, slice(50, 60)), model.estimate(dataset.tx)[50:60], atol=1e-12)


def test_a_constant_envelope_trains():
    rng = np.random.default_rng(0)
    tx = np.exp(2j * np.pi * rng.random(2000))
    dataset = split(Capture(tx, lagged(tx, 4) + 1e-2 * gaussian(rng, 2000), "", "", simulated=True), 2, 5)
    model = fitted(dataset)
    assert measure(model, dataset, dataset.test) > 39 and np.abs(model.gains(np.linspace(0, 2))).max() < 0.2


@pytest.mark.parametrize(
    "damage",
    [{"lags": ((0, 1),)}, {"peak": 0.0}, {"image_lags": (0, 1, 99)}, {"image_lags": (0,)}, {"tables": (np.ones(2),)}],
)
def test_fields_that_do_not_fit_together_are_refused(quickly_trained, damage):
    with pytest.raises(ValueError, match=r"lag|peak|table"):
        replace(quickly_trained[HAMMERSTEIN], **damage).check()


def test_a_damaged_file_is_named(quickly_trained, tmp_path):
    save_trained(tmp_path / "model.json", quickly_trained)
    text = (tmp_path / "model.json").read_text()
    (tmp_path / "model.json").write_text(text.replace('"peak":', '"peak":-'))
    with pytest.raises(FdsicError, match="damaged"):
        load_trained(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("decibels", "costs", "chosen"),
    [
        ((38.0, 45.6, 45.7, 45.5), (39, 589, 515, 58), NETWORK),
        ((38.0, 45.6, 45.7, 45.65), (39, 589, 515, 58), HAMMERSTEIN),
        ((38.0, 45.7, 45.65, 40.0), (39, 589, 515, 58), POLYNOMIAL),
        ((45.65, 45.7, 45.6, 45.69), (39, 589, 515, 58), LINEAR),
    ],
)
def test_the_best_cancels_most_unless_one_is_close_and_much_cheaper(decibels, costs, chosen):
    kinds = LINEAR, POLYNOMIAL, NETWORK, HAMMERSTEIN
    choice = choose_among(dict(zip(kinds, decibels, strict=True)), dict(zip(kinds, costs, strict=True)))
    assert choice.kind == chosen and f"{max(decibels):.2f} dB" in choice.reason
