"""One seed on the paper's capture. The benchmarks hold the medians of five."""

import pytest

from fdsic.capture.dataset import split
from fdsic.capture.load import load_capture
from fdsic.capture.source import Source
from fdsic.model.kinds import NETWORK
from fdsic.model.metrics import measure
from fdsic.model.options import TrainOptions
from fdsic.model.training import train


@pytest.fixture(scope="module")
def dataset(paper_file):
    return split(load_capture(Source(str(paper_file))), delay=7, taps=13)


def test_a_third_of_the_multiplications_beats_the_paper(dataset):
    network = train(dataset, TrainOptions("compact"), [NETWORK])[NETWORK]
    assert measure(network, dataset, dataset.test) > 45.25
