"""`distortion.c`, against scipy's splines, the front end's equations and finite differences."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from fdsic.common.dsp import lagged, power
from tests.fit.inside import BLOCK, COEFFICIENTS, IMAGE_TAPS, POINTS, TAPS, joined, noise

SPAN = 0.6


@pytest.fixture
def coefficients(c, record):
    record()
    c.filter["span"], c.filter["coefficients"] = SPAN, 0.02 * noise(0, COEFFICIENTS)
    c.call("distort", 0)
    return c.filter["coefficients"].copy()


def test_each_table_is_a_quadratic_spline_that_goes_straight_on_and_then_level(c, design, coefficients):
    tables = zip(design.front_end.tables, c.gains, np.split(coefficients[IMAGE_TAPS:], np.cumsum(POINTS)), strict=False)
    for table, gains, points in tables:
        entries = 2**table.address_bits
        envelope = np.minimum(np.sqrt((np.arange(entries) + 0.5) / entries) / SPAN, 1.3)
        spline = BSpline(np.arange(-2, len(points) + 1) / (len(points) - 2), points, 2)
        expected = spline(np.minimum(envelope, 1)) + spline(1, nu=1) * np.maximum(envelope - 1, 0)
        assert np.allclose(gains[:entries], expected, atol=1e-7)


def test_u_follows_the_front_ends_equations(c, design, coefficients):
    front, tx = design.front_end, joined(c.tx)
    v = lagged(tx, front.centre) + np.convolve(tx.conj(), coefficients[:IMAGE_TAPS])[: len(tx)]
    address = np.minimum(np.abs(v) ** 2 / 2.0**front.address.shift, 2**front.address.bits - 1).astype(int)
    u = lagged(v, front.tables[0].carrier)
    for table, gains in zip(front.tables, c.gains, strict=True):
        entry = np.roll(address, table.envelope) >> front.address.bits - table.address_bits
        u = u + lagged(v, table.carrier) * gains[entry]
    scale = 2.0 ** (front.gain_bits - 1 - design.linear.input.shift)
    assert np.abs((joined(c.u) - scale * u)[10:].view(float)).max() < 0.51


def test_the_derivatives_are_those_of_u(c, record):
    record()
    c.filter["span"], start, step = SPAN, 1000, 0.02
    c.call("distort", 0)
    c.call("differentiate", start)
    part = slice(start - TAPS + 1, start + BLOCK)
    before = joined(c.u)[part]
    for index, derivative in enumerate(joined(c.derivatives)):
        c.filter["coefficients"] = step * np.eye(COEFFICIENTS)[index]
        c.call("distort", 0)
        # Both are rounded to codes.
        assert np.abs((joined(c.u)[part] - before - step * derivative).view(float)).max() <= 1.01, index
    assert power(step * joined(c.derivatives)[IMAGE_TAPS + 3]) > 100


def test_rounding_gives_the_nearest_words(c, design, coefficients):
    gains, unity = c.gains.copy(), 2 ** (design.front_end.gain_bits - 1)
    c.call("distort", 1)
    assert np.array_equal(c.gains[0] * unity, np.rint(gains[0] * unity))
    assert 0 < np.abs(c.image - coefficients[:IMAGE_TAPS]).max() < np.abs(c.image).max() * 2**-10
