"""The block's state comes from what its core delivered, and its time tags are believed only where they are true."""

import numpy as np
import pytest

from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from tests.calibration.blocks import Block

pytestmark = pytest.mark.slow
SAMPLES, CHANGE = 600_000, 200_000
LAST = slice(-100_000, None)


@pytest.fixture(scope="module")
def air():
    return on_air(ofdm(0, SAMPLES), [(0, Setting())])


@pytest.fixture
def block(manifest):
    return Block(manifest.register_map)


def ended(tx, rx, air):
    tx[CHANGE:], rx[CHANGE:] = 0, air.ideal[CHANGE:].view(float).reshape(-1, 2)
    return tx, rx


def clipped(tx, rx, _):
    rx[CHANGE:] = (20.0 * rx[CHANGE:]).clip(-32768, 32752)
    return tx, rx


def overflowing(tx, rx, _):
    return tx, np.delete(rx, np.add.outer(np.arange(CHANGE, SAMPLES - 500, 23_000), np.arange(500)), axis=0)


@pytest.mark.parametrize(("spoil", "is_warned"), [(ended, False), (clipped, True), (overflowing, True)])
def test_the_state_is_not_cancelling_where_the_core_is_not(block, air, spoil, is_warned):
    block.play(*spoil(*air.codes(), air))
    before = [state["state"] for state in block.states if state["sample"] < CHANGE]
    after = {state["state"] for state in block.states if state["sample"] > CHANGE + 30_000}
    assert before[:2] == ["searching", "cancelling"] and after == {"searching"} and bool(block.warnings) == is_warned


def test_a_frozen_loop_that_falls_behind_is_named_and_ending_the_freeze_is_enough(manifest):
    air = on_air(ofdm(0, 300_000), [(0, Setting(rx_image=0, carrier_offset=3e-8))])
    frozen, free = Block(manifest.register_map), Block(manifest.register_map)
    frozen.model.write("ADAPT_FREEZE", 1)
    frozen_db, free_db = (air.excess_db(each.play(*air.codes()), LAST) for each in (frozen, free))
    assert set(frozen.warnings) == {"frozen"} and not free.warnings and free_db < 1 < 5 < frozen_db


def times(rate, jitter):
    random = np.random.default_rng(0)
    stamps = {at: divmod(100 + at / 1e6 + jitter * random.normal(), 1) for at in range(0, SAMPLES, 50_000)}
    return {at: {"rx_time": stamp, "rx_rate": rate} for at, stamp in stamps.items()}


@pytest.mark.parametrize(("rate", "jitter"), [(1e6, 0), (1e6, 20e-6), (1e6, 0.5e-6), (4e6, 0), (1.1e6, 0)])
def test_times_that_jitter_or_a_wrong_rate_cost_nothing(manifest, air, rate, jitter):
    output = Block(manifest.register_map, 2**18).play(*air.codes(), times(rate, jitter))
    assert air.excess_db(output, slice(50_000, None)) < 0.7


@pytest.mark.parametrize("lost", [1, 364])
def test_a_true_gap_is_healed_at_its_tag(block, air, lost):
    tx, rx = air.codes()
    tags = {at: {"rx_time": (7, (at + lost * (at > 0)) / 1e6), "rx_rate": 1e6} for at in (0, CHANGE)}
    output = block.play(tx, np.delete(rx, slice(CHANGE, CHANGE + lost), axis=0)[: CHANGE + 5000], tags)
    assert air.excess_db(np.pad(output, ((lost, 0), (0, 0))), slice(CHANGE + lost + 100, CHANGE + 5000)) < 1.5


def test_a_file_that_begins_with_a_long_silence_is_cancelled_when_tx_comes(block, air):
    """The silence lasts for more than eight leads, and tx for longer than the ring could run ahead."""
    tx, rx = (np.pad(port, ((1_500_000, 0), (0, 0))) for port in air.codes())
    assert air.excess_db(block.play(np.r_[tx, tx], rx)[-SAMPLES:], slice(150_000, None)) < 1
