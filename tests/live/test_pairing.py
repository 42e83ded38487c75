from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsic.capture.simulated import ofdm
from fdsic.host.fdsic_history import TxRing
from fdsic.host.fdsic_pacing import MOMENT, PATIENCE, UNPAIRED_LEADS, Pacing, lead_for
from fdsic.host.fdsic_pairing import CUT_SHORT, best_match, shift_between

TX = ofdm(0, 100_000).astype(np.complex64)


def ring_of(tx):
    ring = TxRing(len(tx), tx.dtype)
    ring.add(tx)
    return ring


def found(ring, rx, start=0, expected=None):
    return best_match(ring, rx, ring.around(start, 10**6), start, expected)


@given(st.lists(st.integers(0, 70), max_size=6), st.integers(-60, 400), st.integers(0, 120))
def test_the_ring_gives_its_latest_samples_and_zeros_for_all_others(pieces, start, count):
    ring = TxRing(50, np.dtype((np.int16, 2)))
    for piece in pieces:
        ring.add(np.outer(ring.count + 1 + np.arange(piece), [1, -1]))
    places = start + np.arange(count)
    is_kept = (places >= max(sum(pieces) - 50, 0)) & (places < sum(pieces))
    assert np.array_equal(ring.span(start, count), np.outer((places + 1) * is_kept, [1, -1]))


def test_a_frozen_part_outlives_the_ring():
    ring = TxRing(50_000, TX.dtype)
    ring.add(TX[:70_000])
    frozen = ring.frozen(range(10_000, 90_000))
    ring.add(TX)
    assert np.array_equal(frozen.span(19_999, 50_002), np.pad(TX[20_000:70_000], 1))


@given(st.integers(-4000, len(TX) - 4000))
def test_rx_is_found_at_any_place_with_any_gain_and_dc(place):
    ring = ring_of(TX)
    match = found(ring, 1e-4j * ring.span(place, 8192) + 0.3)
    assert match.place == place and match.share > 0.99 * (CUT_SHORT if place < 0 else 1)


def test_noise_silence_and_bad_floats_match_nothing():
    ring = ring_of(TX)
    assert not any(found(ring, rx) for rx in (ofdm(1, 8192), np.zeros(8192), np.full(8192, np.nan)))
    assert not found(ring_of(0 * TX), TX[:8192])


@pytest.mark.parametrize(
    ("start", "expected", "place", "is_repeat"),
    [
        (61_000, None, 60_300, False),
        (61_000, 50_300, 50_300, False),
        (61_000, 61_300, 60_300, True),
        (0, None, -700, False),
    ],
)
def test_of_a_tx_that_repeats_the_shortest_causal_delay_is_taken_or_a_causal_one_that_is_known(
    start, expected, place, is_repeat
):
    ring = ring_of(np.tile(TX[:1000], 100))
    match = found(ring, ring.span(300, 8192), start, expected)
    assert (match.place, match.is_repeat) == (place, is_repeat)


def test_a_tone_is_paired_where_the_core_can_take_it():
    ring = ring_of(np.exp(0.3j * np.arange(100_000)).astype(np.complex64))
    assert found(ring, ring.span(5, 8192), 50_000).place == 50_000 - 32


def test_one_huge_float_in_either_stream_hides_no_match():
    tx, rx = TX.copy(), TX[5000:13_192].copy()
    tx[6000] = rx[100] = 1e30
    assert found(ring_of(tx), rx).place == 5000


def test_a_peak_that_changes_sides_is_no_slip():
    ring = ring_of(TX)
    earlier, later = (found(ring, TX[5000:13_192] + gain * TX[5003:13_195]) for gain in (0.95, 1.05))
    assert later.place - earlier.place == 3 and shift_between(earlier, later) == -3


def test_a_pairing_that_the_ring_has_left_behind_is_sought_among_the_newest():
    ring = TxRing(30_000, TX.dtype)
    ring.add(TX)
    assert 95_000 in ring.around(0, 10_000)


@pytest.fixture
def paced():
    stream = SimpleNamespace(done=0, lag=0, fitted_at=0, max_delay=1000, count=0, now=0.0)
    stream.counts = Pacing(stream, stream, lambda: stream.now).counts
    return stream


LEAD = lead_for(1000)


def test_files_keep_in_step(paced):
    assert paced.counts(10**7, 0) == (LEAD, 0) and paced.counts(30, 500) == (30, 30)
    paced.lag = 100
    assert paced.counts(0, 500) == (0, 100)


def test_rx_goes_on_when_tx_stays_away_and_then_hardly_waits_again(paced):
    for patience in (PATIENCE, MOMENT):
        assert paced.counts(0, 500) == (0, 0)
        paced.now += 0.9 * patience
        assert paced.counts(0, 500) == (0, 0)
        paced.now += 0.2 * patience
        assert paced.counts(0, 500) == paced.counts(0, 500) == (0, 500)
        assert paced.counts(5, 0) == (5, 0)


def test_tx_goes_on_when_rx_stays_away_until_the_next_fit(paced):
    paced.count = LEAD
    assert paced.counts(500, 0) == (0, 0)
    paced.now += PATIENCE
    assert paced.counts(500, 0) == (500, 0) and paced.counts(500, 9) == (500, 9)
    paced.count, paced.done, paced.fitted_at = LEAD + 9, 9, 9
    assert paced.counts(500, 9) == (0, 9)


def test_tx_may_lead_by_twice_as_much_and_no_more_for_a_pairing_that_is_long_unproved(paced):
    paced.done = UNPAIRED_LEADS * LEAD + 1
    paced.count = paced.done + LEAD
    assert paced.counts(500, 9) == (500, 9) and paced.counts(10**7, 9) == (LEAD, 9)
