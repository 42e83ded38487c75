from dataclasses import replace

import numpy as np
import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits

from fdsic.common.errors import FdsicError
from fdsic.model.cancellers.canceller import Counts
from fdsic.model.cancellers.linear import Linear
from fdsic.model.kinds import LINEAR, NETWORK, POLYNOMIAL, REDUCED_POLYNOMIAL
from fdsic.model.metrics import measure
from fdsic.model.options import TrainOptions
from fdsic.model.training import candidate_networks, train

QUICK = TrainOptions(epochs=2)


def quick_network(dataset, **settings):
    return train(dataset, replace(QUICK, **settings), [NETWORK])[NETWORK]


def scores(trained, dataset):
    models = (trained[LINEAR], trained[POLYNOMIAL], trained[REDUCED_POLYNOMIAL], trained[NETWORK])
    return np.array([measure(model, dataset, dataset.test) for model in models])


def test_counts_are_the_papers(quickly_trained):
    assert quickly_trained[POLYNOMIAL].counts() == Counts(520, 492, 741)
    assert quickly_trained[NETWORK].counts() == Counts(521, 493, 476)
    assert quickly_trained[LINEAR].counts() == Counts(26, 24, 39)
    models = (quickly_trained[LINEAR], quickly_trained[POLYNOMIAL], quickly_trained[NETWORK])
    assert [model.multiplications for model in models] == [39, 780, 515]


def test_counts_extend_to_several_layers(short_dataset):
    network = quick_network(short_dataset, hidden=(5, 3), network_taps=(6, 4))
    assert (network.input_taps, network.hidden) == ((6, 4), (5, 3))
    assert network.counts() == Counts(26 + 25 + 18 + 8, 20 + 5 + 15 + 3 + 6, 20 + 15 + 6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{}, {"preset": "paper"}, {"preset": "compact"}, {"max_multiplications": 90}], ids=str
)
def test_the_test_part_changes_no_coefficient(short_dataset, coefficients, settings):
    tx, rx, stop = short_dataset.tx.copy(), short_dataset.rx.copy(), short_dataset.training.stop
    tx[stop:], rx[stop:] = 30 * tx[stop:][::-1], 5 - 2j * rx[stop:]
    options = replace(QUICK, order=3, **settings)
    original, altered = train(short_dataset, options), train(replace(short_dataset, tx=tx, rx=rx), options)
    np.testing.assert_array_equal(coefficients(altered), coefficients(original))
    assert altered.history.training_db == original.history.training_db
    assert altered.history.test_db != original.history.test_db


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_change_nothing_and_are_restored(short_dataset, quickly_trained, coefficients, threads):
    usual = torch.get_num_threads()
    with threadpool_limits(threads):
        torch.set_num_threads(threads)
        before = threadpool_info(), torch.get_num_threads()
        trained = train(short_dataset, QUICK)
        after = threadpool_info(), torch.get_num_threads()
    torch.set_num_threads(usual)
    assert after == before
    np.testing.assert_array_equal(coefficients(trained), coefficients(quickly_trained))


def test_another_seed_gives_another_network(short_dataset, quickly_trained):
    assert not np.allclose(quick_network(short_dataset, seed=1).weights[0], quickly_trained[NETWORK].weights[0])


def test_a_kind_trained_alone_is_the_same(short_dataset, quickly_trained):
    alone = train(short_dataset, QUICK, [NETWORK])
    network, history = alone[NETWORK], alone.history
    reduced = train(short_dataset, QUICK, [REDUCED_POLYNOMIAL])[REDUCED_POLYNOMIAL]
    np.testing.assert_array_equal(network.weights[0], quickly_trained[NETWORK].weights[0])
    np.testing.assert_array_equal(reduced.coefficients, quickly_trained[REDUCED_POLYNOMIAL].coefficients)
    assert history == quickly_trained.history
    assert history.test_db[-1] == measure(network, short_dataset, short_dataset.test)


@pytest.mark.parametrize(("tx_gain", "rx_gain"), [(1e-6, 1e4), (8191, 1e-6), (1, 0.7 * np.exp(0.87j))])
def test_scale_and_phase_make_no_difference(short_dataset, quickly_trained, tx_gain, rx_gain):
    scaled = replace(short_dataset, tx=short_dataset.tx * tx_gain, rx=short_dataset.rx * rx_gain)
    expected = scores(quickly_trained, short_dataset)
    np.testing.assert_allclose(scores(train(scaled, QUICK), scaled), expected, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("drift", [0, 0.007])
def test_the_default_is_no_worse_than_the_paper_recipe(radio, drift):
    dataset = radio(10_000, drift)
    default, paper = train(dataset, TrainOptions(epochs=40)), train(dataset, TrainOptions("paper"))
    gains = scores(default, dataset) - scores(paper, dataset)
    assert gains.min() > -0.02
    assert gains[-1] > 0.5
    assert (paper[LINEAR].offset, paper[POLYNOMIAL].offset, paper[NETWORK].offset) == (0, 0, 0)
    assert len(paper.history.training_db) == 20
    fir_alone = Linear(default[NETWORK].fir, default[NETWORK].offset)
    assert measure(fir_alone, dataset, dataset.test) > scores(default, dataset)[0] - 4


@pytest.mark.parametrize(("preset", "multiplications"), [("compact", 175), ("deep", 511)])
def test_small_presets_find_the_strongest_path(short_dataset, preset, multiplications):
    network = quick_network(short_dataset, preset=preset)
    assert 4 in network.input_taps
    assert (len(network.fir), network.multiplications) == (13, multiplications)


@pytest.mark.parametrize("budget", [43, 110, 200])
def test_a_budget_is_kept_and_mostly_spent(short_dataset, budget):
    assert 0.8 * budget < quick_network(short_dataset, max_multiplications=budget).multiplications <= budget


def test_a_budget_keeps_what_the_user_fixed(short_dataset):
    on_taps = quick_network(short_dataset, max_multiplications=110, network_taps=(4, 9))
    with_layers = quick_network(short_dataset, max_multiplications=110, hidden=(7,))
    assert (on_taps.input_taps, with_layers.hidden) == ((4, 9), (7,))
    assert max(on_taps.multiplications, with_layers.multiplications) <= 110


def test_candidates_are_distinct_explicit_shapes(short_dataset):
    candidates = candidate_networks(short_dataset, replace(QUICK, seed=3, max_multiplications=110))
    assert len({(each.network_taps, each.hidden) for each in candidates}) == len(candidates) > 5
    assert all(4 in each.network_taps for each in candidates)
    assert {(each.seed, each.epochs, each.max_multiplications) for each in candidates} == {(3, 2, None)}


@pytest.mark.parametrize("settings", [{}, {"preset": "deep"}, {"max_multiplications": 30}], ids=str)
def test_one_tap_and_first_order_train(short_dataset, settings):
    dataset = replace(short_dataset, rx=0.5j * short_dataset.tx, taps=1)
    assert scores(train(dataset, replace(QUICK, taps=1, order=1, **settings)), dataset).min() > 100


def test_too_few_samples_name_the_canceller_that_lacks_them(radio):
    with pytest.raises(FdsicError, match=r"too few samples: the polynomial.*--order"):
        train(radio(600), QUICK)
    with pytest.raises(FdsicError, match=r"too few samples: the network.*--hidden"):
        train(radio(600), replace(QUICK, order=1))


@pytest.mark.parametrize(
    ("signal", "factor", "cause"),
    [("tx", 0, "tx is constant"), ("rx", 0, "rx is constant"), ("rx", np.nan, "NaN")],
)
def test_unusable_samples_are_refused(short_dataset, signal, factor, cause):
    with pytest.raises(FdsicError, match=cause):
        train(replace(short_dataset, **{signal: getattr(short_dataset, signal) * factor}), QUICK)


def test_options_for_other_taps_are_refused(short_dataset):
    with pytest.raises(FdsicError, match="--taps is 9"):
        train(short_dataset, replace(QUICK, taps=9))
