import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fdsic.capture.alignment import Alignment, excerpt

lengths = st.integers(12, 30)


@given(st.integers(-10, 10), lengths, lengths)
def test_a_pair_is_what_meets_in_the_core_at_its_beat(delay, tx_length, rx_length):
    tx, rx, alignment = np.arange(tx_length) + 100j, np.arange(rx_length) + 200j, Alignment(delay)
    sent, heard = alignment.pairs(tx, rx)
    assert set(heard - sent) == {delay + 100j} and (sent[-1] == tx[-1] or heard[-1] == rx[-1])
    tx_port, rx_port = alignment.at_ports(tx, rx, slice(0, 60))
    beats = alignment.first_beat + np.arange(len(sent))
    assert np.array_equal(np.roll(tx_port, max(delay, 0))[beats], sent) and np.array_equal(rx_port[beats], heard)


@given(st.integers(-9, 15), st.integers(0, 20))
def test_an_excerpt_is_zero_outside_the_signal(start, count):
    signal = np.arange(1, 7) + 0j
    expected = [signal[n] if 0 <= n < 6 else 0 for n in range(start, start + count)]
    assert excerpt(signal, start, start + count).tolist() == expected
