import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsic.model.cancellers.polynomial import Polynomial
from fdsic.model.fit.least_squares import BLOCK, r_factor, residual_energy, solve
from fdsic.model.fit.linear import fit_linear
from fdsic.model.fit.polynomial import fit_terms
from fdsic.model.kinds import NETWORK
from fdsic.model.metrics import cancellation_db, measure
from fdsic.model.options import polynomial_terms


def complex_noise(random, *shape):
    return random.standard_normal(shape) + 1j * random.standard_normal(shape)


@given(st.integers(0, 2**32), st.integers(10, 3 * BLOCK), st.integers(1, 6), st.floats(1e-9, 1))
def test_the_r_factor_gives_the_ridge_solution_of_the_whole_matrix(seed, rows, width, ridge):
    random = np.random.default_rng(seed)
    matrix = complex_noise(random, rows, width) * 10.0 ** random.integers(-2, 3, width)
    target = complex_noise(random, rows)
    gram = matrix.conj().T @ matrix
    expected = np.linalg.solve(gram + ridge * np.diag(np.diag(gram)), matrix.conj().T @ target)

    factor = r_factor(lambda block: matrix[block], target, slice(0, rows))

    np.testing.assert_allclose(solve(factor, np.array([ridge]))[0], expected, rtol=1e-6)
    assert residual_energy(factor, expected) == pytest.approx(np.sum(abs(target - matrix @ expected) ** 2))


@pytest.mark.parametrize(("ordinary", "offset"), [(True, 0), (False, 0.1 - 0.2j)])
def test_a_noiseless_polynomial_is_recovered(short_dataset, ordinary, offset):
    random, terms = np.random.default_rng(1), polynomial_terms(3)
    truth = Polynomial(complex_noise(random, 13), offset, terms, complex_noise(random, len(terms), 13), 2.0)
    dataset = replace(short_dataset, rx=truth.estimate(short_dataset.tx))
    assert measure(fit_terms(dataset, terms, ordinary), dataset, dataset.test) > (100 if ordinary else 95)


def test_the_ridge_keeps_coefficients_small_when_tx_has_one_tone(short_dataset):
    random, count = np.random.default_rng(2), len(short_dataset.tx)
    tx = np.exp(0.3j * np.arange(count)) + 1e-6 * complex_noise(random, count)
    dataset = replace(short_dataset, tx=tx, rx=tx + 0.01 * complex_noise(random, count))
    ridged, plain = fit_linear(dataset), fit_linear(dataset, ordinary=True)
    assert abs(ridged.fir).max() < 1 < abs(plain.fir).max()
    assert measure(ridged, dataset, dataset.test) > measure(plain, dataset, dataset.test) - 0.05


def test_memory_does_not_grow_with_samples_times_terms(radio):
    def peak(dataset):
        tracemalloc.start()
        fit_terms(dataset, polynomial_terms(3))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(radio(80_000)) < 1.2 * peak(radio(20_000))


@given(st.integers(0, 9000), st.integers(1, 9000))
def test_measuring_a_part_equals_cancelling_the_whole_capture(radio, quickly_trained, start, length):
    dataset, part, network = radio(10_000), slice(start, start + length), quickly_trained[NETWORK]
    residual = dataset.rx - network.estimate(dataset.tx)
    assert measure(network, dataset, part) == pytest.approx(cancellation_db(dataset.rx[part], residual[part]))
