"""Pairing with two tx and two rx."""

import numpy as np
import pytest

from fdsic.capture.simulated import ofdm
from fdsic.host.fdsic_history import TxRing
from fdsic.host.fdsic_pairing import EDGE, PAIRED_PATH, Pairing, Recording
from fdsic.host.fdsic_samples import as_codes

SAMPLES, START, PAIRS, LONGEST = 60_000, 40_000, 8192, 1023
FIRST, SECOND, FOREIGN = (ofdm(seed, SAMPLES) for seed in range(3))
STREAMS = {
    "two streams": (FIRST, SECOND),
    "one beam": (FIRST, 1j * FIRST),
    "tx0 silent": (0 * FIRST, SECOND),
    "tx1 silent": (FIRST, 0 * SECOND),
}
# For each rx, the gain and the lag of its path from each tx.
PATHS = ((1, 0), (0.3, 3)), ((0.3j, 4), (1, 2))


class Radio:
    def __init__(self, *parts, as_samples=lambda samples: samples.astype(np.complex64)):
        """tx is each of these pairs of streams in turn."""
        self.tx, self.as_samples = np.concatenate([np.column_stack(part) for part in parts]), as_samples
        samples = as_samples(self.tx)
        ring = TxRing(len(samples), np.dtype((samples.dtype, samples.shape[1:])))
        ring.add(samples)
        self.pairing, self.lag = Pairing(ring, LONGEST, EDGE, 2, 2), 0

    def slip_found(self, delay, start=START, paths=PATHS, rx0=None, is_paired=False):
        heard = [
            sum(gain * self.tx[start - delay - lag :, tx][:PAIRS] for tx, (gain, lag) in enumerate(own))
            for own in paths
        ]
        heard[0] = heard[0] if rx0 is None else rx0[:PAIRS]
        recording = Recording(start, self.as_samples(np.column_stack(heard)), self.lag, is_paired, 30_000)
        _, match, move = self.pairing.find(recording)
        slip, moved = self.pairing.follow(recording, match, None if is_paired else move)
        self.lag += moved
        return slip


@pytest.mark.parametrize("streams", STREAMS)
@pytest.mark.parametrize("rx0", [None, 0 * FOREIGN, 10 * FOREIGN], ids=["sound", "dead", "foreign"])
def test_the_delay_and_each_slip_are_found_by_any_route(streams, rx0):
    radio = Radio(STREAMS[streams])
    assert radio.slip_found(20_000, rx0=rx0) == 0 and 0 <= radio.lag - (20_000 - PAIRED_PATH) <= 4
    first_lag = radio.lag
    assert radio.slip_found(15_000, rx0=rx0) == -5000 and radio.lag == first_lag - 5000
    assert radio.slip_found(14_999, rx0=rx0, is_paired=True) == -1 and radio.lag == first_lag - 5001


def test_codes_pair_like_floats():
    radio = Radio(STREAMS["tx0 silent"], as_samples=lambda samples: as_codes(samples, 4000))
    assert [radio.slip_found(delay) for delay in (20_000, 19_636)] == [0, -364]


@pytest.mark.parametrize("earlier", ["two streams", "one beam"])
def test_a_tx_that_falls_silent_is_no_slip(earlier):
    """The strongest path then is another, a few samples later."""
    paths = (PATHS[0],) * 2 if earlier == "two streams" else (((0.3, 3), (1, 0)),) * 2
    radio = Radio(STREAMS[earlier], STREAMS["tx0 silent" if earlier == "two streams" else "tx1 silent"])
    radio.slip_found(20_000, paths=paths)
    lag = radio.lag
    assert radio.slip_found(20_000, START + SAMPLES, paths, is_paired=True) == 0 and radio.lag == lag


def test_the_earliest_route_gets_the_room_ahead_of_it():
    radio = Radio(STREAMS["two streams"])
    radio.slip_found(20_000, paths=(((1, 0), (0.3, -100)), PATHS[1]))
    assert radio.lag == 20_000 - 100 - PAIRED_PATH
