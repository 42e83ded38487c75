"""Each rule of the adaptive loop alone, in the order of docs/how-it-works/loop.md. Values are worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from fdsic.common.dsp import power, tapped
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.adaptive.fallback import Fallback
from fdsic.quantize.adaptive.guard import DivergenceGuard
from fdsic.quantize.adaptive.loop import AdaptiveFir
from fdsic.quantize.adaptive.rules import LoopRules
from fdsic.quantize.adaptive.step_size import Statistics, StepSize
from fdsic.quantize.arithmetic import Resize
from fdsic.quantize.design import Design
from fdsic.quantize.parts import Adaptation, Branch, Layer
from tests.designs import random_design
from tests.radios import gaussian

RULES, BLOCK, FLOOR_BITS = LoopRules(), 64, 20
FASTEST, SLOWEST = 9, 15
# For blocks of 64, a product of gradients is 4 bits short of the energy's units.
ENERGY, SHORT = 12, 4


def block(over_floor=10, correlation=-3, polyak=0):
    """Each in bits: the residual's energy over the floor; the correlation and the descent over the error's energy."""
    energy = ENERGY + over_floor % 2
    return Statistics(
        descent=energy - SHORT + polyak,
        correlation=0 if correlation is None else energy - SHORT + correlation,
        energy=energy,
        exponent=5 + (FLOOR_BITS + over_floor - energy) // 2,
    )


def steps(*blocks, acceleration=0, fixed=0):
    rule = StepSize(RULES, adapted=14)
    rule.acceleration = acceleration
    return [rule.choose(each, FLOOR_BITS, fixed) for each in blocks], rule.acceleration


def test_the_step_is_the_fastest_up_to_the_error_floor_and_halves_with_each_doubling_above_it():
    assert steps(*map(block, (-4, 0, 1, 2, 5, 6, 9)))[0] == [FASTEST, FASTEST, 10, 11, 14, SLOWEST, SLOWEST]


def test_strong_correlation_doubles_the_step_every_two_blocks_up_to_the_fastest():
    chosen, acceleration = steps(*[block(correlation=4)] * 14)
    assert chosen == [15, 14, 14, 13, 13, 12, 12, 11, 11, 10, 10, 9, 9, 9] and acceleration == 96


@pytest.mark.parametrize(("correlation", "change"), [(4, 8), (3, 1), (1, 1), (0, -1), (None, -2)])
def test_the_acceleration_moves_by_the_correlation(correlation, change):
    assert steps(block(correlation=correlation), acceleration=40)[1] == 40 + change


def test_at_the_floor_the_acceleration_falls_so_that_a_packet_meets_a_slow_step():
    assert steps(*[block(0, correlation=9)] * 40, block(), acceleration=40) == ([FASTEST] * 40 + [SLOWEST], 0)


@pytest.mark.parametrize(("fixed", "expected"), [(0, [FASTEST, 10, 18]), (1, [9, 10, 18]), (12, [12, 12, 18])])
def test_no_step_is_faster_than_a_quarter_of_polyaks_not_even_a_fixed_one(fixed, expected):
    assert steps(*(block(0, polyak=bits) for bits in (7, 8, 16)), fixed=fixed)[0] == expected


def test_the_mismatch_is_the_octaves_by_which_the_limit_slows_the_fastest_step():
    assert [StepSize(RULES, 14).mismatch(block(polyak=bits)) for bits in (5, 7, 9)] == [-2, 0, 2]


def fed(fallback, *mismatches, was_test=False):
    return [fallback.drops_update(each, fallback.is_on and not was_test, was_test) for each in mismatches]


def test_the_fallback_starts_at_the_third_mismatched_block_in_a_row_and_drops_what_was_under_way():
    fallback = Fallback(RULES)
    assert not any(fed(fallback, 2, 2, 1, 2, 2)) and not fallback.is_on
    assert fed(fallback, 2) == [True] and fallback.is_on
    assert [fallback.drops_update(0, took_fallback, False) for took_fallback in (False, True)] == [True, False]


@pytest.mark.parametrize(("mismatch", "stays_on"), [(-1, True), (-2, False)])
def test_one_block_in_31_is_a_test_and_only_a_test_ends_the_fallback(mismatch, stays_on):
    fallback = Fallback(RULES)
    fed(fallback, 2, 2, 2)
    wishes = [(fed(fallback, -9), fallback.wants_test)[1] for _ in range(70)]
    assert np.flatnonzero(wishes).tolist() == [29, 60] and fallback.is_on
    assert fed(fallback, mismatch, was_test=True) == [True] and fallback.is_on == stays_on


def test_the_guard_allows_a_quarter_more_than_rx_and_four_codes_for_rounding():
    guard = DivergenceGuard(RULES, BLOCK)
    assert guard.allowed_powers(np.array([0, 3, 4, 1000])).tolist() == [0, 3, 5, 1250]
    assert not any(guard.trips(4 * BLOCK - 1) for _ in range(9))
    assert any(guard.trips(4 * BLOCK) for _ in range(9))


def test_the_guard_trips_at_the_fourth_diverged_block_in_a_row_and_holds_for_four():
    guard = DivergenceGuard(RULES, BLOCK)
    seen = [(guard.trips(1e6 * has_diverged), guard.is_holding) for has_diverged in (1, 1, 1, 0, 1, 1, 1, 1, *[0] * 5)]
    assert [np.flatnonzero(column).tolist() for column in np.transpose(seen)] == [[7], [7, 8, 9, 10]]


TAPS, STEP = 3, 12
CHANNEL = np.array([0.5, -0.2j, 0.1 + 0.1j])


def plain_design(preconditioner):
    """Taps that start at zero. A regressor is a tap's input over 2^6, and a tap of 2^12 has a gain of one."""
    output = Resize(shift=10, bits=18)
    zeros = [[0] * TAPS] * 2
    layer = Layer(weights=zeros, is_complex=True, input_bits=16, weight_bits=15, output=output, min_shift=10)
    words = np.rint(2**18 * preconditioner).astype(int).tolist()
    adaptation = Adaptation(
        tap_bits=17,
        tap_shift=0,
        branch_input=None,
        regressor=Resize(shift=6, bits=10),
        rules=RULES,
        error_floor_bits=0,
        preconditioner=words,
        fallback_preconditioner=words,
    )
    fir = Branch(input=Resize(shift=0, bits=16), taps=range(TAPS), layers=[layer])
    return Design(kind="linear", tx_scale=1, rx_scale=1, delay=0, dc=(0, 0), linear=fir, adaptation=adaptation)


@pytest.fixture(scope="module")
def coloured():
    """The inputs of three taps and of DC's, for a tx whose neighbouring samples are much alike; and rx."""
    tx = np.rint(np.convolve(gaussian(np.random.default_rng(0), 200 * BLOCK), [2000, 3000, 2000], "same"))
    dc_input = plain_design(np.eye(4) / 2**14).dc_input
    inputs = np.column_stack([tapped(tx, range(TAPS)), np.full(len(tx), dc_input)])
    return inputs, np.rint(inputs[:, :TAPS] @ CHANNEL + 30)


def whitening(inputs):
    return np.linalg.inv((inputs.conj().T @ inputs).real / len(inputs) / 64**2)


def adapted(preconditioner, inputs, rx):
    loop = AdaptiveFir(plain_design(preconditioner))
    loop.fixed_step = STEP
    return loop.process(inputs, 4 * rx, np.zeros(len(rx), bool))[0]


def test_at_a_fixed_step_the_loop_is_the_textbooks_delayed_block_lms(coloured):
    """Written from the equations, with none of the loop's code."""
    inputs, rx = coloured
    matrix, regressors = whitening(inputs), inputs / 64
    taps, residual = np.zeros((len(rx) // BLOCK + 4, TAPS + 1), complex), np.zeros_like(rx)
    for number in range(len(rx) // BLOCK):
        part = slice(number * BLOCK, (number + 1) * BLOCK)
        residual[part] = rx[part] - regressors[part] @ taps[number]
        gradient = regressors[part].conj().T @ residual[part]
        # The gradients of the first four blocks fall into the settling.
        taps[number + 4] = taps[number + 3] + (2.0**-STEP * matrix @ gradient if number >= 4 else 0)
    assert power(residual[-BLOCK:]) < power(rx) / 100
    assert power(adapted(matrix, inputs, rx) - residual) < 1e-4 * power(residual)


def test_the_preconditioner_makes_weak_modes_converge_as_fast_as_strong_ones(coloured):
    inputs, _ = coloured
    plain = np.diag(1 / np.linalg.inv(whitening(inputs)).diagonal())

    def fall_db(matrix, channel):
        rx = np.rint(inputs[:, :TAPS] @ channel)
        return 10 * np.log10(power(rx) / power(adapted(matrix, inputs, rx)[-10 * BLOCK :]))

    strong, weak = np.array([0.3, 0.4, 0.3]), np.array([1, -1.4, 1])
    assert fall_db(whitening(inputs), weak) == pytest.approx(fall_db(whitening(inputs), strong), abs=3)
    assert fall_db(plain, weak) < 5 < 20 < fall_db(whitening(inputs), weak)


def test_the_error_is_clipped_so_that_a_spike_of_any_size_moves_the_taps_alike(coloured):
    inputs, rx = coloured
    outputs = []
    for size in (0, 4000, 20_000):
        spiked = rx.copy()
        spiked[190 * BLOCK :][:30] += size
        outputs.append(adapted(whitening(inputs), inputs, spiked)[194 * BLOCK : 195 * BLOCK])
    assert np.array_equal(outputs[1], outputs[2]) and not np.array_equal(outputs[0], outputs[1])


@pytest.mark.parametrize("name", LoopRules.model_fields)
def test_each_rule_is_stored_with_the_design_and_is_part_of_its_shape(name):
    rules = LoopRules(**{name: getattr(RULES, name) + 1})
    usual = RegisterMap(random_design("linear", adapt=True), 4)
    changed = Design.model_validate_json(random_design("linear", adapt=True, rules=rules).model_dump_json())
    assert changed.adaptation.rules == rules and replace(usual, design=changed).shape_hash != usual.shape_hash
