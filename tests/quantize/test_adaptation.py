"""The adaptive loop's bit-true model, on the simulated radio."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdsic import FdsicError, QuantizeOptions, Run, Source, TrainOptions
from fdsic.capture.changes import Change
from fdsic.capture.simulated import RX_POWER, SAMPLE_RATE, simulate, wanted_signal
from fdsic.common.dsp import as_complex, power, ratio_db
from fdsic.quantize.adaptive.floating import adapt_float
from fdsic.quantize.adaptive.step_size import AUTOMATIC
from fdsic.quantize.arithmetic import to_codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Design
from fdsic.store.directory import RunDirectory
from fdsic.store.stored import Stored
from tests.designs import codes, random_design

BLOCK = 64
STEADY_DB = 47.5
RADIO = simulate(1, 24_000)


@pytest.fixture(scope="module")
def design(adaptive_run):
    return adaptive_run.canceller().design


def residual(core, tx, rx, **options):
    design = core.design
    ports = to_codes(tx, design.tx_scale)[0], to_codes(rx, design.rx_scale)[0]
    return as_complex(core.process(*ports, **options)) / design.rx_scale


def final_db(left, samples=4096):
    return ratio_db(RX_POWER, power(left[-samples:]))


@pytest.mark.parametrize(
    "change",
    [Change(), Change(degrees=90), Change(degrees=180), Change(gain=0.5), Change(echo_db=-10), Change(slip=1)],
)
def test_it_follows_a_changed_channel_that_a_static_core_cannot(design, change):
    radio = simulate(1, 24_000, change=change)
    assert final_db(residual(BitTrueCanceller(design), radio.tx, radio.rx)) > STEADY_DB - 0.5
    assert change == Change() or final_db(residual(BitTrueCanceller(design.static), radio.tx, radio.rx)) < 11


def test_a_branchs_gain_follows_any_phase(small_run, copy_of):
    run = copy_of(small_run)
    run.quantize(QuantizeOptions("polynomial", bits=14, adapt=True))
    core, radio = run.canceller(), simulate(1, 24_000, change=Change(degrees=120))
    start = complex(*(row[-1] for row in core.design.fir_layer.weights))
    assert final_db(residual(core, radio.tx, radio.rx)) > STEADY_DB - 0.5 > run.results["train"]["linear_db"] + 3
    assert core.adapter.shown_taps[-1] / start == pytest.approx(np.exp(2j * np.pi / 3), abs=0.1)


def test_rounding_alone_parts_the_float_model_from_the_bit_true_one_and_costs_little(adaptive_run, design):
    """The two share their rules. `test_loop_rules.py` checks those against the equations."""
    model = Stored(RunDirectory(adaptive_run.path), "train").trained[QuantizeOptions("hammerstein").kind]
    rx = Change(degrees=20).applied(RADIO.rx)
    exact, floating = residual(BitTrueCanceller(design), RADIO.tx, rx), adapt_float(model, design, RADIO.tx, rx)
    assert 0 < power((exact - floating)[-8000:-10]) < 0.05 * power(exact[-8000:-10])


def test_a_moving_echo_costs_little(design):
    radio = simulate(1, 60_000, change=Change(echo_db=-20, echo_turns=50 / SAMPLE_RATE))
    assert final_db(residual(BitTrueCanceller(design), radio.tx, radio.rx), 40_000) > STEADY_DB - 0.5


@pytest.mark.parametrize(("level_db", "cost_db"), [(20, 1), (30, 3)])
@pytest.mark.parametrize("in_packets", [False, True])
def test_a_wanted_signal_costs_little_at_the_automatic_step_and_much_at_a_fast_one(
    design, level_db, cost_db, in_packets
):
    radio = simulate(1, 60_000, drift=0)
    wanted = wanted_signal(1, 60_000, level_db) * (np.arange(60_000) // 7000 % 2 if in_packets else 1)
    automatic, fast = BitTrueCanceller(design), BitTrueCanceller(design)
    fast.adapter.fixed_step = 9
    assert final_db(residual(automatic, radio.tx, radio.rx + wanted) - wanted, 30_000) > STEADY_DB - cost_db
    assert final_db(residual(fast, radio.tx, radio.rx + wanted) - wanted, 30_000) < STEADY_DB - cost_db


def test_frozen_beats_move_no_tap(design):
    core, packet = BitTrueCanceller(design), slice(8000, 16_000)
    freeze, wanted = np.zeros((2, 24_000), complex)
    freeze[packet], wanted[packet] = 1, wanted_signal(1, 8000, 50)
    left = residual(core, RADIO.tx, RADIO.rx + wanted, freeze=freeze != 0) - wanted
    assert final_db(left[packet], 8000) > STEADY_DB - 2 and core.adapter.recoveries == 0
    with pytest.raises(FdsicError, match="one for each of the 5 pairs"):
        core.process(codes(0, 5), codes(1, 5), freeze=np.ones(4, bool))


def test_in_silence_only_dc_moves(design):
    core = BitTrueCanceller(design)
    residual(core, RADIO.tx[:8000], RADIO.rx[:8000])
    silence = np.zeros(24_000, complex), RADIO.noise + 0.01
    residual(core, *silence)
    before = core.adapter.shown_taps
    left = residual(core, *silence)
    assert np.array_equal(core.adapter.shown_taps[:-1], before[:-1])
    assert power(left) < 1.05 * power(RADIO.noise)


TIME = np.arange(24_000)
OTHER_TX = {
    "a tone in the band": (np.exp(0.2j * TIME), 35),
    "a tone outside it": (np.exp(2.9j * TIME), 42),
    "DC": (np.ones(len(TIME), complex), 42),
    "white": (RADIO.noise / np.sqrt(power(RADIO.noise)), 38),
    "the other half of the band": (RADIO.tx * (-1.0) ** TIME, 20),
}


@pytest.mark.parametrize("name", OTHER_TX)
@pytest.mark.parametrize("fixed_step", [AUTOMATIC, 1])
def test_it_converges_on_a_tx_unlike_that_of_training(design, name, fixed_step):
    core, (tx, least_db) = BitTrueCanceller(design), OTHER_TX[name]
    core.adapter.fixed_step = fixed_step
    left = residual(core, tx, simulate(2, len(tx), change=Change(degrees=90), tx=tx).rx)
    assert final_db(left) > least_db and min(final_db(left[:stop], 512) for stop in range(4096, len(tx), 512)) > 8
    core.adapter.fixed_step = AUTOMATIC
    assert final_db(residual(core, RADIO.tx, RADIO.rx)) > STEADY_DB - 1


@pytest.mark.parametrize("abuse", ["hot", "overload", "rx lost"])
def test_it_is_never_stronger_than_rx_for_long_and_recovers(design, abuse):
    core, rng = BitTrueCanceller(design), np.random.default_rng(0)
    full_scale = as_complex(rng.choice([-9.0, 9.0], (24_000, 2)))
    tx, rx = {
        "hot": (2 * RADIO.tx, 2 * RADIO.rx),
        "overload": (full_scale, np.roll(full_scale, 5000)),
        "rx lost": (RADIO.tx, RADIO.noise + RADIO.rx.mean()),
    }[abuse]
    clipped = as_complex(to_codes(rx, design.rx_scale)[0]) / design.rx_scale
    assert power(residual(core, tx, rx)[20 * BLOCK :]) < 1.25 * power(clipped - RADIO.rx.mean())
    assert core.adapter.recoveries == (abuse == "rx lost")
    assert final_db(residual(core, RADIO.tx, RADIO.rx)) > STEADY_DB - 1


def test_a_clear_returns_to_the_trained_taps_at_once(design):
    core, static = BitTrueCanceller(design), BitTrueCanceller(design.static)
    for canceller in (core, static):
        residual(canceller, RADIO.tx[:3000], -RADIO.rx[:3000])
    core.adapter.clear()
    after = RADIO.tx[3000 : 3000 + 2 * BLOCK], RADIO.rx[3000 : 3000 + 2 * BLOCK]
    assert np.array_equal(residual(core, *after), residual(static, *after))


def test_a_blocks_gradient_reaches_the_fir_four_blocks_later(design):
    tx, rx = RADIO.tx[: 15 * BLOCK], RADIO.rx[: 15 * BLOCK].copy()
    undisturbed = residual(BitTrueCanceller(design), tx, rx)
    rx[9 * BLOCK : 10 * BLOCK] += 2e-3
    differs = residual(BitTrueCanceller(design), tx, rx) != undisturbed
    assert np.flatnonzero(differs.reshape(-1, BLOCK).any(axis=1)).tolist() == [9, 13, 14]


@settings(max_examples=15)
@given(st.sampled_from(["linear", "network", "hammerstein"]), st.integers(0, 99), st.lists(st.integers(0, 900)))
def test_any_pieces_give_the_same_bits_and_the_design_can_be_stored(kind, seed, cuts):
    design, tx, rx = random_design(kind, seed, adapt=True), codes(seed, 900), codes(seed + 1, 900)
    core = BitTrueCanceller(Design.model_validate_json(design.model_dump_json()))
    pieces = [core.process(*pair) for pair in zip(np.split(tx, sorted(cuts)), np.split(rx, sorted(cuts)), strict=True)]
    assert np.array_equal(np.concatenate(pieces), BitTrueCanceller(design).process(tx, rx))


def test_what_cannot_adapt_is_refused(tmp_path):
    with pytest.raises(FdsicError, match="Give one of the two"):
        QuantizeOptions(track=True, adapt=True)
    run = Run(tmp_path / "long")
    run.train(Source(window=4000), TrainOptions(taps=63, only="linear"))
    with pytest.raises(FdsicError, match="at most 62 taps"):
        run.quantize(QuantizeOptions("linear", bits=14, adapt=True))
