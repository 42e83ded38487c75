"""Each phase and each state of docs/how-it-works/block.md, and each arrow between them."""

import threading

import numpy as np
import pytest

from fdsic.host.fdsic_calibrating import (
    LOAD_LAG,
    LONGEST_REST,
    ODD_PERIOD,
    PERIOD,
    SETTLED,
    SETTLING,
    Phase,
    SelfCalibration,
)
from fdsic.host.fdsic_calibrator import PAIRS
from fdsic.host.fdsic_clock import RxClock
from fdsic.host.fdsic_history import TxRing
from fdsic.host.fdsic_live import LiveCanceller
from fdsic.host.fdsic_pairing import NEAR
from tests.live.stand_ins import UNRELATED, Core, Fitter, silence

CODES = np.dtype((np.int16, 2))


class Stream:
    """tx runs `lead` samples ahead of rx."""

    def __init__(self, is_live=True, lead=2 * NEAR, rx_channels=1, **outcome):
        self.core, self.events, ring = Core(rx_channels), [], TxRing(4 * NEAR, CODES)
        self.fitter = Fitter(self.core)
        self.fitter.outcome |= outcome
        ring.add(silence(lead))
        self.calibration = SelfCalibration(self.core, self.fitter, ring, self.events.append, is_live=is_live)

    def phase_at(self, sample):
        calibration = self.calibration
        rx = silence(sample - calibration.done, self.core.rx_channels)
        calibration.sent.add(rx[:, :2])
        calibration.process(rx, rx)
        return calibration.phase

    def phase_after_fit(self, sample):
        self.phase_at(sample)
        self.calibration.join()
        return self.phase_at(sample)


def test_on_files_it_records_fits_and_waits_by_the_timetable():
    stream = Stream(is_live=False, recordings=SETTLED)
    assert stream.calibration.phase is Phase.WAITING
    for start in (0, PERIOD):
        ends = {Phase.RECORDING: PAIRS, Phase.FITTING: PAIRS + LOAD_LAG, Phase.WAITING: PERIOD}
        for phase, end in ends.items():
            assert stream.phase_at(start + end - 1) is phase and stream.phase_at(start + end) is not phase
    assert [event["sample"] for event in stream.events] == [PAIRS + LOAD_LAG, PERIOD + PAIRS + LOAD_LAG]


def test_after_a_recording_without_a_fit_it_waits_out_of_step():
    stream = Stream(is_live=False, **UNRELATED)
    assert (stream.phase_at(ODD_PERIOD - 1), stream.phase_at(ODD_PERIOD)) == (Phase.WAITING, Phase.RECORDING)


def test_a_recording_begins_again_if_the_pairing_has_moved():
    stream = Stream()
    stream.phase_at(100)
    stream.calibration.lag = 7
    assert stream.phase_at(2 * PAIRS - 1) is Phase.RECORDING and stream.fitter.fits == 0


def test_a_live_stream_does_not_wait_for_a_fit():
    stream, may_end = Stream(), threading.Event()
    stream.fitter.fit = lambda *_: may_end.wait()
    assert stream.phase_at(PERIOD - 1) is Phase.FITTING and not stream.events
    may_end.set()
    assert stream.phase_after_fit(PERIOD - 1) is Phase.WAITING and len(stream.events) == 1


def test_after_a_late_load_the_core_settles_before_the_next_recording():
    stream, may_end = Stream(action="loaded"), threading.Event()
    stream.fitter.fit = lambda *_: may_end.wait()
    stream.phase_at(2 * PERIOD)
    may_end.set()
    assert stream.phase_after_fit(2 * PERIOD) is stream.phase_at(2 * PERIOD + SETTLING - 1) is Phase.WAITING
    assert stream.phase_at(2 * PERIOD + SETTLING) is Phase.RECORDING


def test_a_fit_that_fails_raises_in_the_stream():
    stream = Stream()
    stream.fitter.fit = lambda *_: 1 / 0
    with pytest.raises(ZeroDivisionError):
        stream.phase_after_fit(PAIRS)


def test_an_unrelated_recording_is_fitted_once_more_when_later_tx_has_come():
    assert Stream(**UNRELATED).phase_after_fit(PAIRS) is Phase.WAITING
    stream = Stream(lead=0, **UNRELATED)
    assert stream.phase_after_fit(PAIRS) is stream.phase_at(PAIRS + NEAR - 1) is Phase.AWAITING_TX
    assert stream.phase_after_fit(PAIRS + NEAR) is Phase.RECORDING and stream.fitter.fits == 2


@pytest.mark.parametrize("news", [{"recordings": SETTLED - 1}, {"action": "refreshed"}, {"cancelling": False}])
def test_it_does_not_rest_while_it_learns(news):
    stream = Stream(**{"recordings": SETTLED} | news)
    stream.phase_after_fit(PAIRS)
    assert stream.phase_at(PERIOD) is Phase.RECORDING


@pytest.fixture
def resting():
    stream = Stream(recordings=SETTLED)
    stream.phase_after_fit(PAIRS)
    assert stream.phase_at(PERIOD) is Phase.RESTING
    return stream


@pytest.mark.parametrize(("energy", "phase"), [(1090, Phase.RESTING), (1110, Phase.RECORDING), (900, Phase.RECORDING)])
def test_a_rest_ends_when_the_output_changes(resting, energy, phase):
    resting.core.energies = (10**8, energy)
    assert resting.phase_at(2 * PERIOD) is phase and resting.events[-1].keys() == {"sample", "core_db"}


def test_a_rest_ends_when_tx_does_although_the_output_stays(resting):
    resting.core.energies = (1000, 1000)
    assert resting.phase_at(2 * PERIOD) is Phase.RECORDING


def test_a_dead_rx_neither_delays_the_other_nor_keeps_it_awake_until_it_is_heard_again():
    stream = Stream(lead=0, rx_channels=2, **UNRELATED)
    stream.fitter.others[0]["recordings"] = SETTLED
    stream.core.energies = [1000, 10**8], [1000, 1000]
    assert stream.phase_after_fit(PAIRS) is Phase.WAITING and stream.phase_at(PERIOD) is Phase.RECORDING
    stream.phase_after_fit(PERIOD + PAIRS)
    assert [stream.phase_at(turn * PERIOD) for turn in (2, 3, 4)] == [Phase.RESTING] * 3
    assert stream.events[-1]["core_db"] == 0 and stream.calibration.fitted_at == 4 * PERIOD
    stream.core.energies = [10**8, 10**8], [10**8, 1000]
    assert stream.phase_at(5 * PERIOD) is Phase.RECORDING


def test_the_state_is_the_worst_receivers_and_lists_each():
    core, states = Core(rx_channels=2), []
    (fitter := Fitter(core)).outcome |= UNRELATED
    live = LiveCanceller(core, fitter, CODES, 1000, lambda _, state: states.append(state))
    while not states:
        live.process(silence(PAIRS), silence(PAIRS, 2), silence(PAIRS, 2))
        live.calibration.join()
    state, (dead, sound) = states[0], states[0]["receivers"]
    assert (state["state"], state["receiver"], state["limit"]) == ("searching", 0, "unrelated")
    assert dead.items() < state.items() and (sound["state"], sound["receiver"], sound["core_db"]) == (
        "cancelling",
        1,
        50,
    )


def test_after_a_part_of_a_sweep_it_watches_for_tx_to_be_far_from_that():
    """This sweep keeps step with the timetable."""
    time, core, ring = np.arange(3 * PERIOD) % PERIOD, Core(), TxRing(3 * PERIOD, np.dtype(np.complex64))
    ring.add(rx := np.exp(0.5j * np.pi * time * (time / PERIOD - 1)).astype(np.complex64))
    (fitter := Fitter(core)).outcome["limit"] = "partial_band"
    calibration, phases = SelfCalibration(core, fitter, ring, lambda _: None), []
    for piece in np.split(rx[: 2 * PERIOD], 2 * PERIOD // 4096):
        calibration.process(piece, piece.copy())
        phases.append(calibration.phase)
    watched = phases[16 : phases.index(Phase.RECORDING, 16)]
    # Six tenths of the way up, it is 0.7 times as far from the first eighth as it can get.
    assert watched == [Phase.WATCHING] * len(watched) and len(watched) == int(0.6 * PERIOD / 4096)


def test_a_rest_ends_after_its_time(resting):
    phases = [resting.phase_at(sample) for sample in range(2 * PERIOD, 2 * PERIOD + LONGEST_REST, PERIOD)]
    assert phases == [Phase.RESTING] * (len(phases) - 1) + [Phase.RECORDING]


def test_the_state_follows_what_the_core_delivered():
    core, states = Core(), []
    fitter, piece = Fitter(core), silence(ODD_PERIOD)
    live = LiveCanceller(core, fitter, CODES, 1000, lambda _, state: states.append(state["state"]))
    for outcome in ({"action": "loaded", "cancelling": False}, {"action": "kept", "cancelling": True}, UNRELATED):
        fitter.outcome |= outcome
        known = len(states)
        while len(states) == known:
            live.process(piece[:PAIRS], piece[:PAIRS], piece[:PAIRS])
            live.calibration.join()
    assert states == ["searching", "cancelling", "searching"]


def test_only_a_time_that_the_count_misses_is_a_gap():
    clock = RxClock()
    tags = [
        (0, (100, 0.5), 1e6),
        (500_000, (101, 0.0), 1e6),
        (600_000, (101, 0.100364), None),
        (700_000, (9, 0.0), 2e6),
    ]
    assert [clock.lost_before(*tag) for tag in tags] == [0, 0, 364, 0]


@pytest.mark.parametrize("time", [5, "now", (1,), (1, 2, 3), ("a", "b"), (1, float("nan")), (1, 1e308), (None, 0.5)])
def test_a_malformed_time_is_no_gap(time):
    clock = RxClock()
    assert [clock.lost_before(0, (1, 0.0), 1e6), clock.lost_before(100, time, "fast")] == [0, 0]
