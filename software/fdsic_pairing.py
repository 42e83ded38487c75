"""Finds the part of tx that a recording of rx has heard, and follows it through slips. It needs only numpy.

fdsic emits this file beside the C.
"""

from dataclasses import dataclass

import numpy as np

from fdsic.software.fdsic_history import PIECE, Sent

# A match that explains less of rx than this is none. The preambles that all packets share come close to it.
LEAST_SHARE = 0.1
# A tx that repeats matches equally well in many places. Each sample of distance costs this share, so the nearest wins.
DISTANCE_COST = 1e-9
# So many lags on each side of the strongest path show the channel's shape.
SKIRT = 8
# A match that explains more of rx than this ends a search.
CLEAR_SHARE = 0.5
# Most slips are short, so a search first looks this far.
NEAR = 2**17
# Packets that are nearly alike match nearly as well at a wrong place. So after this many fits, one search looks
# everywhere. Sooner, it would hold up the fits that matter most.
CHECKED_FIT = 4
# The core's own delay serves if the strongest path lies so far within its range. Pairing anew puts it at the second.
EDGE, PAIRED_PATH = 8, 32
# With no tx in the pair, an rx below this share of the last interference is only a pause.
PAUSE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Recording:
    start: int
    rx: np.ndarray
    lag: int  # rx[n] was paired with tx[n - lag]
    is_paired: bool  # the core cancelled it
    reach: int  # of a search for its tx; 0 for none

    @property
    def place(self) -> int:
        return self.start - self.lag


@dataclass(frozen=True, eq=False)
class Match:
    place: int  # the tx sample that the recording's first one hears, by the strongest path
    share: float  # of rx, that this path explains
    shape: np.ndarray  # the correlation around it


def as_signal(samples: np.ndarray) -> np.ndarray:
    if samples.ndim == 2:
        return samples.astype(float).view(complex)[:, 0]
    return np.where(np.isfinite(samples), samples, 0).astype(complex)


def _powers(signal: np.ndarray) -> np.ndarray:
    return signal.real**2 + signal.imag**2


def best_match(sent: Sent, rx: np.ndarray, places: range, expected: int) -> "Match | None":
    heard = as_signal(rx)
    heard -= heard.mean()
    spectrum = np.fft.fft(heard / (np.linalg.norm(heard) or 1), PIECE).conj()
    step = PIECE - len(rx) - 2 * SKIRT
    best = None
    for first in range(places.start, places.stop, step):
        tx = sent.span(first - SKIRT, PIECE)
        if not tx.any():
            continue
        tx, count = as_signal(tx), min(step, places.stop - first)
        sums = np.cumsum(_powers(tx))[SKIRT - 1 :]
        correlation = np.fft.ifft(np.fft.fft(tx) * spectrum)
        # The last term keeps the FFT's rounding from counting in a silence.
        shares = _powers(correlation[SKIRT:][:count]) / (sums[len(rx) :][:count] - sums[:count] + 1e-9 * sums[-1])
        if not shares.max() > (best.share if best else LEAST_SHARE):
            continue
        shares *= 1 - DISTANCE_COST * np.minimum(np.abs(first - expected + np.arange(count)), 2**24)
        peak = int(shares.argmax())
        if shares[peak] > (best.share if best else LEAST_SHARE):
            best = Match(first + peak, float(shares[peak]), correlation[peak : peak + 2 * SKIRT + 1].copy())
    return best


def shift_between(earlier: Match, later: Match) -> int:
    """How far the channel's shape has moved against its peak. Two paths of equal strength take turns as the peak."""
    return int(np.abs(np.correlate(later.shape, earlier.shape, "full")).argmax()) - 2 * SKIRT


@dataclass(frozen=True)
class _Heard:
    match: Match
    delay: int  # of its strongest path
    lag: int  # that suits it


class Pairing:
    """For a core whose own delay goes up to `longest`. `find` may run on another thread."""

    def __init__(self, sent: Sent, longest: int) -> None:
        self._sent, self._longest = sent, longest
        self._fits, self._interference = 0, 0.0
        self._heard: _Heard | None = None

    def find(self, recording: Recording) -> "tuple[np.ndarray, Match | None, int]":
        """The tx to fit it with, its match, and by how much that tx needs the lag to grow."""
        place, pairs = recording.place, len(recording.rx)
        is_wide = self._fits == CHECKED_FIT or not recording.is_paired
        places = self._sent.around(place, max(recording.reach * is_wide, self._longest + pairs))
        # A fast stream would overwrite the ring before the search is done.
        sent = self._sent.frozen(range(places.start, places.stop + pairs + PAIRED_PATH))
        match = self._search(sent, recording) if recording.reach else None
        is_outside = match and not EDGE <= place - match.place <= self._longest
        move = place - match.place - min(PAIRED_PATH, self._longest) if match and is_outside else 0
        return sent.span(place - move, pairs), match, move

    def _search(self, sent: Sent, recording: Recording) -> "Match | None":
        place, rx = recording.place, recording.rx
        expected = place - PAIRED_PATH
        if self._fits == CHECKED_FIT:
            return best_match(sent, rx, sent.around(place, recording.reach), expected)
        is_pause = np.var(as_signal(rx)) < PAUSE_SHARE * self._interference and not sent.span(place, len(rx)).any()
        if recording.is_paired or is_pause:
            return best_match(sent, rx, range(expected - self._longest, place + 1), expected)
        for reach in sorted({min(NEAR, recording.reach), recording.reach}):
            match = best_match(sent, rx, sent.around(place, reach), expected)
            if match and match.share > CLEAR_SHARE:
                break
        return match

    def follow(self, recording: Recording, match: "Match | None", loaded_move: "int | None") -> tuple[int, int]:
        """After a fit: by how much the delay has grown since the last, and by how much the lag must.

        `loaded_move` is that of `find`, if the fit's taps were loaded.
        """
        self._fits, self._interference = self._fits + 1, float(np.var(as_signal(recording.rx)))
        if not match:
            return 0, 0
        earlier, delay = self._heard, recording.start - match.place
        slip = delay - shift_between(earlier.match, match) - earlier.delay if earlier else 0
        unmended = slip - (recording.lag - earlier.lag) if earlier else 0
        # The loop follows a short slip by itself, but a few would push the channel to the edge of its taps.
        move = loaded_move if loaded_move is not None else unmended if abs(unmended) <= SKIRT else 0
        self._heard = _Heard(match, delay, recording.lag + move)
        return slip, move
