import os

import pytest

from benchmarks.own_networks.author import Habits, author
from fdsic.capture.simulated import simulate

os.environ["KERAS_BACKEND"] = "torch"


@pytest.fixture(scope="session")
def authored():
    """Trains on the simulated radio, once for each set of habits."""
    radio, trained = simulate(), {}

    def train(habits=None, module=None):
        habits = habits or Habits()
        if module or habits not in trained:
            result = author(radio.tx, radio.rx, habits, module)
            return result if module else trained.setdefault(habits, result)
        return trained[habits]

    return train
