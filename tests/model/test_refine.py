import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from fdsic.common.dsp import power
from fdsic.model.fit.levenberg_marquardt import mean_error, refine
from fdsic.model.fit.linear import fit_linear
from fdsic.model.fit.problem import Fit, Problem
from fdsic.model.options import layer_shapes


@pytest.fixture(scope="module")
def problem(short_dataset):
    return Problem(short_dataset, fit_linear(short_dataset))


def random_fit(taps, hidden):
    random = np.random.default_rng(0)
    shapes = [(outputs, inputs + 1) for inputs, outputs in layer_shapes(len(taps), hidden)]
    *layers, fir = (0.4 * random.standard_normal(shape, np.float32) for shape in [*shapes, (13, 2)])
    return Fit(taps, tuple(layers), fir)


@pytest.mark.parametrize("hidden", [(5,), (6, 4, 3)])
def test_the_exported_network_leaves_the_residual_that_training_sees(problem, short_dataset, hidden):
    fit, part = random_fit((7, 2, 4), hidden), short_dataset.training
    residual = short_dataset.rx - problem.network(fit).estimate(short_dataset.tx)
    seen = mean_error(problem, fit, part) * abs(problem.rx_unit) ** 2
    assert power(residual[part]) == pytest.approx(seen, rel=1e-5)


def test_feeding_more_taps_changes_no_estimate(problem, short_dataset):
    fit = random_fit((7, 2), (5,))
    narrow, wide = (problem.network(each).estimate(short_dataset.tx) for each in (fit, fit.fed((2, 9, 7))))
    np.testing.assert_allclose(wide, narrow, atol=1e-12)


@pytest.mark.parametrize("hidden", [(12,), (10, 8)])
def test_refining_alone_learns_the_amplifier(problem, short_dataset, hidden):
    fits = refine(problem, random_fit((3, 4), hidden), short_dataset.fitting, 25)
    assert mean_error(problem, fits[-1], short_dataset.fitting) < 0.4


def test_refining_on_all_cores_gives_the_same_bits(problem, short_dataset):
    arguments = problem, random_fit((3, 4), (6,)), short_dataset.training, 2
    with threadpool_limits(1):
        alone, shared = (refine(*arguments, on_all_cores)[-1] for on_all_cores in (False, True))
    assert all(map(np.array_equal, (*alone.layers, alone.fir), (*shared.layers, shared.fir)))


def test_too_large_a_network_is_not_refined(problem, short_dataset):
    assert refine(problem, random_fit((4,), (64, 64)), short_dataset.fitting, 5) == []
