"""One seed on the paper's capture. The benchmarks hold the medians of five."""

import pytest

from fdsic.capture.dataset import split
from fdsic.capture.load import load_capture
from fdsic.capture.source import Source
from fdsic.model.kinds import LINEAR, NETWORK, POLYNOMIAL
from fdsic.model.metrics import measure
from fdsic.model.options import TrainOptions
from fdsic.model.training import train


@pytest.fixture(scope="module")
def dataset(paper_file):
    return split(load_capture(Source(str(paper_file))), delay=7, taps=13)


def test_the_paper_preset_gives_the_papers_figures(dataset):
    trained = train(dataset, TrainOptions("paper"))
    assert measure(trained[LINEAR], dataset, dataset.test) == pytest.approx(37.86, abs=0.03)
    assert measure(trained[POLYNOMIAL], dataset, dataset.test) == pytest.approx(44.80, abs=0.03)
    assert measure(trained[NETWORK], dataset, dataset.test) > 43.9


def test_a_third_of_the_multiplications_beats_the_paper(dataset):
    network = train(dataset, TrainOptions("compact"), [NETWORK])[NETWORK]
    assert measure(network, dataset, dataset.test) > 45.25
