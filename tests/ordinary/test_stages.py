"""The bit-true oscillator and phase tracker against their equations, and the ordinary radio against its facts."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdsic.capture.ordinary import ORDINARY, lte_like, qpsk, wifi_like
from fdsic.capture.physical import on_air
from fdsic.common.dsp import as_complex, as_pairs, decibels, power
from fdsic.model.cancellers.hammerstein import half_earlier, half_later
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.synthesizers.floating import track_phase
from fdsic.quantize.synthesizers.formats import LATENCY, phase_tracking
from fdsic.quantize.synthesizers.oscillator import Oscillator, offset_word
from fdsic.quantize.synthesizers.phase_tracker import PhaseTracker, logarithm
from tests.designs import SDR_STAGES, codes, random_design

SAMPLES = 20_000
RADIANS = np.radians(0.37) * 2**0.5


def whole(samples):
    return np.rint(as_pairs(samples)).astype(np.int64)


@given(st.integers(1, 2**24 - 1))
def test_the_logarithm_is_the_top_bits_place_and_the_four_below(value):
    place = value.bit_length() - 1
    assert logarithm(np.array([value]))[0] == 16 * place + (value << 4 >> place) - 16


@given(st.floats(-0.5, 0.5).filter(lambda share: abs(share) > 1e-9))
@settings(max_examples=20)
def test_the_oscillator_turns_by_its_offset_and_not_at_all_without_one(share):
    signal = whole(7000 * lte_like(0, 2000))
    oscillator = Oscillator(offset_word(share), 16, "nearest")
    exact = as_complex(signal) * np.exp(2j * np.pi * share * np.arange(1, 2001))
    # The table's steps truncate the phase, and the taps take up their mean.
    assert decibels(power(as_complex(oscillator(signal)[0]) - exact) / power(exact)) < -55
    oscillator.offset = 0
    assert np.array_equal(oscillator(signal)[0], signal) and oscillator.phase == 0


def tracked_db(radians, told, wanted, level=5000):
    """The scores of the bit-true tracker and of the float one, with the noise 50 dB below the estimate."""
    random, estimate = np.random.default_rng(0), level * lte_like(0, SAMPLES)
    shape = 1 / (1 + 1j * np.fft.rfftfreq(SAMPLES) / 0.005)
    phase = np.fft.irfft(np.fft.rfft(random.standard_normal(SAMPLES)) * shape) * radians / np.sqrt(power(shape))
    noise = level / 316 * (random.standard_normal((SAMPLES, 2)) @ [1, 1j]) / 2**0.5
    ideal = noise + level / 316 * wanted * lte_like(1, SAMPLES)
    residual, tracking = ideal + 1j * phase * estimate, phase_tracking(told)
    exact = as_complex(PhaseTracker(tracking).process(whole(residual), whole(4 * estimate)))[LATENCY:]
    outputs = exact, track_phase(residual, estimate, tracking)[:-LATENCY]
    return [decibels(1 + power((each - ideal[:-LATENCY])[500:]) / power(noise)) for each in outputs]


@pytest.mark.parametrize("level", [1000, 5000, 7000])
@pytest.mark.parametrize(("wanted", "most_db"), [(0, 1.2), (10**0.5, 3.5), (10, 6.7)])
def test_the_tracker_sets_its_speed_at_any_level_and_loses_little_to_float(wanted, most_db, level):
    bit_true, floating = tracked_db(RADIANS, RADIANS, wanted, level)
    assert bit_true < most_db and bit_true < floating + 0.25


@pytest.mark.parametrize("wanted", [0, 3, 10, 300])
def test_with_nothing_to_track_it_does_no_harm(wanted):
    assert tracked_db(0, 0, wanted)[0] < 0.15


def test_a_wanted_packet_is_not_eaten_as_it_begins():
    is_on = np.arange(SAMPLES) // 1000 % 2
    assert tracked_db(RADIANS, RADIANS, 100 * is_on)[0] < tracked_db(RADIANS, 0, 100 * is_on)[0]


@given(st.integers(0, 2**16), st.lists(st.integers(1, 399), max_size=5, unique=True))
@settings(max_examples=10)
def test_any_pieces_give_the_same_bits(seed, cuts):
    design = random_design("hammerstein", seed, stages=SDR_STAGES, adapt=seed % 2)
    tx, rx, canceller = codes(seed, 400), codes(seed + 1, 400) >> 3, BitTrueCanceller(design)
    pieces = [
        canceller.process(*piece) for piece in zip(*(np.split(port, sorted(cuts)) for port in (tx, rx)), strict=True)
    ]
    assert np.array_equal(np.concatenate(pieces), BitTrueCanceller(design).process(tx, rx))


def test_the_half_sample_filter_moves_a_wide_signal_by_half_a_sample():
    times, middle = np.arange(200), slice(20, -20)
    for cycles in (0, 0.2, -0.4):
        tone = np.exp(2j * np.pi * cycles * times)
        for moved, by in ((half_later(tone), 0.5), (half_earlier(tone), -0.5)):
            assert np.abs(moved - tone * np.exp(2j * np.pi * cycles * by))[middle].max() < 0.03


@pytest.mark.parametrize(("waveform", "edge"), [(lte_like, 0.3), (wifi_like, 0.42), (qpsk, 0.34)])
def test_each_waveform_has_unit_power_and_fills_its_band(waveform, edge):
    signal = waveform(0, 2**14)
    powers, frequencies = np.abs(np.fft.fft(signal)) ** 2, np.abs(np.fft.fftfreq(2**14))
    assert power(signal) == pytest.approx(1, rel=0.02)
    assert powers[frequencies > edge].sum() < 0.01 * powers.sum() < powers[frequencies > 0.8 * edge].sum()


def test_a_far_echo_arrives_whole_across_the_pieces_of_the_simulation():
    tx = lte_like(0, 40_000)
    direct, with_echo = (on_air(tx, [(0, replace(ORDINARY, room=room))]).heard for room in ((), ((900.3, 0.05),)))
    echo = np.abs(with_echo - direct) ** 2
    assert echo[:850].max() < 4 and all(part.mean() > 0.002 * 5000**2 for part in echo[1000:].reshape(-1, 500))
