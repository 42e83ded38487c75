from dataclasses import replace

import numpy as np
import pytest

from fdsic.model.drift import without_drift
from fdsic.model.kinds import REDUCED_POLYNOMIAL
from fdsic.model.metrics import measure
from fdsic.model.options import TrainOptions
from fdsic.model.training import train


def polynomial(dataset, preset="default"):
    return train(dataset, TrainOptions(preset), [REDUCED_POLYNOMIAL])[REDUCED_POLYNOMIAL]


def gain_over_plain_db(dataset):
    aware, plain = polynomial(dataset), polynomial(dataset, "paper")
    return measure(aware, dataset, dataset.test) - measure(plain, dataset, dataset.test)


@pytest.mark.parametrize("seed", range(4))
def test_a_steady_radio_is_left_alone(radio, seed):
    dataset = radio(12_000, drift=0, seed=seed)
    np.testing.assert_array_equal(without_drift(dataset).rx, dataset.rx)
    assert gain_over_plain_db(dataset) > -0.02


@pytest.mark.parametrize("seed", range(4))
def test_a_drifting_radio_is_cancelled_better(radio, seed):
    assert gain_over_plain_db(radio(12_000, seed=seed)) > 1.5


def test_the_model_takes_the_gain_and_dc_at_the_end_of_training(radio):
    steady = radio(12_000, drift=0)
    late = np.arange(len(steady.rx)) > 5000
    gain, dc = 1.02 * np.exp(0.03j), 0.004 - 0.002j
    stepped = replace(steady, rx=np.where(late, gain * steady.rx + dc, steady.rx))

    before, after = (polynomial(dataset) for dataset in (steady, stepped))

    assert after.fir[4] / before.fir[4] == pytest.approx(gain, abs=2e-3)
    assert after.offset - gain * before.offset == pytest.approx(dc, abs=2e-4)


def test_silence_in_the_training_part_does_no_harm(radio):
    dataset = radio(12_000)
    tx, rx = dataset.tx.copy(), dataset.rx.copy()
    tx[:3000], rx[:3000] = 0, 0
    assert gain_over_plain_db(replace(dataset, tx=tx, rx=rx)) > 0
