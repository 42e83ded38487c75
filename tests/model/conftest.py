import numpy as np
import pytest

from fdsic.capture.dataset import split
from fdsic.capture.simulated import simulate
from fdsic.model.kinds import HAMMERSTEIN, LINEAR, NETWORK, POLYNOMIAL, REDUCED_POLYNOMIAL
from fdsic.model.options import TrainOptions
from fdsic.model.training import train


@pytest.fixture(scope="session")
def radio():
    """A dataset from the simulated radio, whose strongest path falls on tap 4."""

    def record(samples=4000, drift=0.007, seed=0):
        return split(simulate(seed, samples, drift=drift, delay=11), delay=7, taps=13)

    return record


@pytest.fixture(scope="session")
def short_dataset(radio):
    return radio()


@pytest.fixture(scope="session")
def quickly_trained(short_dataset):
    return train(short_dataset, TrainOptions(epochs=2))


@pytest.fixture(scope="session")
def coefficients():
    """Every trained number of all the cancellers, in one vector."""

    def gather(trained):
        models = (
            trained[LINEAR],
            trained[POLYNOMIAL],
            trained[REDUCED_POLYNOMIAL],
            trained[NETWORK],
            trained[HAMMERSTEIN],
        )
        arrays = [array for model in models for array in (model.fir, model.offset)]
        arrays += [trained[POLYNOMIAL].coefficients, trained[REDUCED_POLYNOMIAL].coefficients]
        arrays += [*trained[NETWORK].weights, *trained[NETWORK].biases, trained[NETWORK].input_taps]
        arrays += [trained[HAMMERSTEIN].image, *trained[HAMMERSTEIN].tables, trained[HAMMERSTEIN].lags]
        return np.concatenate([np.ravel(array) for array in arrays])

    return gather
