"""Finds the part of tx that a recording of rx has heard, and follows it through slips.

Three offsets lie between a sample of rx and the sample of tx that it hears by the strongest path:

    tx, by sample number    match.place           recording.place       recording.start
                                 |                       |                     |
                                 |<-- inside the core -->|<------- lag ------->|
                                 |<------------------- delay ----------------->|

The core reaches only `longest` samples, so the lag ahead of it takes the rest. A slip changes the delay. A move is a
change of the lag, which brings the strongest path back to where the core's taps are.

With several antennas, all channels share the lag and slip together. So one route from a tx to an rx stands for all. Any
route will do that matches, whichever tx is silent or rx is dead.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from fdsic.host.fdsic_history import PIECE, Sent
from fdsic.host.fdsic_samples import as_signal, as_signals, channels_of

# A match that explains less of rx than this is none. The preambles that all packets share come close to it.
# Several tx divide rx among them, and this share too.
LEAST_SHARE = 0.1
# Until a first fit, a far end may be drowning the interference. A match of this share is then tried: it is no chance.
FAINT_SHARE = 0.012
# A tx that repeats matches in many places. Those that explain this share of what the best one does fit alike.
ALIKE = 0.98
# A recording may begin before the first tx that is known. It is judged by the rest, if that has so many samples.
LEAST_OVERLAP = 1024
# Such a place counts for this share. Its part of a sweep may happen to match better than the whole.
CUT_SHORT = 0.9
# Fewer than so many samples with so many times the power of all others are glitches.
GLITCHES, GLITCH_POWER = 16, 100
# So many lags on each side of the strongest path show the channel's shape.
SKIRT = 8
# Where tx is narrow, the strongest path seems to wander by up to so many samples.
WANDER = 32
# A match that explains more of rx than this ends a search.
CLEAR_SHARE = 0.5
# Most slips are short, so a search first looks this far.
NEAR = 2**17
# Packets that are nearly alike match nearly as well at a wrong place. So after this many fits, one search looks
# everywhere. Sooner, it would hold up the fits that matter most.
CHECKED_FIT = 4
# The core's own delay serves if the strongest path lies within its range, which begins at EDGE or later.
# Pairing anew puts it at PAIRED_PATH, or later by as much.
EDGE, PAIRED_PATH = 8, 32
# With no tx in the pair, an rx below this share of the last interference is only a pause.
PAUSE_SHARE = 0.25
# Only one route's delays show a slip. So the last route stays, unless another explains so many times as much.
BETTER_ROUTE = 2
# The strongest paths of two routes are taken to lie within this share of the core's range.
SKEW_SHARE = 0.25
# What other tx send of a route's own signal adds their paths to its shape. A larger change of that can move its peak.
OTHER_BEAM = 0.2


class Route(NamedTuple):
    tx: int = 0
    rx: int = 0


FIRST_ROUTE = Route()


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
    is_repeat: bool = False  # the place that was expected matches as well
    route: Route = FIRST_ROUTE
    beam: "np.ndarray | float" = 1.0  # how much of that route's tx each tx sends


def _powers(signal: np.ndarray) -> np.ndarray:
    return signal.real**2 + signal.imag**2


def _tamed(samples: np.ndarray) -> np.ndarray:
    """Without the few samples that are far larger than all others. One huge float would outweigh the rest."""
    signal = as_signal(samples)
    powers = _powers(signal)
    if powers.max() * GLITCHES > powers.sum():
        signal[powers > GLITCH_POWER * np.partition(powers, -GLITCHES)[-GLITCHES]] = 0
    return signal


def _level(rx: np.ndarray) -> float:
    return float(sum(np.var(_tamed(channel)) for channel in channels_of(rx)))


def _beam(tx: np.ndarray, channel: int) -> np.ndarray:
    signals = as_signals(tx)
    products = signals @ signals[channel].conj()
    return products / (products[channel] or 1)


def _peaks(
    sent: Sent, rx: np.ndarray, route: Route, places: range, likely: int, least_share: float
) -> Iterator[tuple[Match, float]]:
    """In each piece of tx, the places that match as its best does, each with its share of the rx whose tx is known."""
    heard = _tamed(channels_of(rx)[route.rx])
    heard -= heard.mean()
    if not heard.any():
        return
    heard /= np.linalg.norm(heard) or 1
    spectrum = np.fft.fft(heard, PIECE).conj()
    # The share of rx that lies from each of its samples on.
    later_shares = np.cumsum(_powers(heard)[::-1])[::-1]
    step = PIECE - len(rx) - 2 * SKIRT
    for first in range(places.start, places.stop, step):
        tx = channels_of(sent.span(first - SKIRT, PIECE))[route.tx]
        if not tx.any():
            continue
        tx, count = _tamed(tx), min(step, places.stop - first)
        sums = np.cumsum(_powers(tx))[SKIRT - 1 :]
        correlation = np.fft.ifft(np.fft.fft(tx) * spectrum)
        # The last term keeps the FFT's rounding from counting in a silence.
        shares = _powers(correlation[SKIRT:][:count]) / (sums[len(rx) :][:count] - sums[:count] + 1e-9 * sums[-1])
        unknown = np.clip(-first - np.arange(count), 0, len(rx) - LEAST_OVERLAP) if first < 0 else 0
        of_known = shares / (later_shares[unknown] + 1e-9)
        shares[: max(-first, 0)] *= CUT_SHORT
        if not shares.max() > least_share:
            continue
        alike = np.flatnonzero(of_known >= ALIKE * shares.max())
        for run in np.split(alike, np.flatnonzero(np.diff(alike) > SKIRT) + 1):
            # Tones match everywhere, and have no peak.
            has_peak = run[-1] - run[0] < 2 * WANDER
            peak = int(run[shares[run].argmax() if has_peak else np.abs(first + run - likely).argmin()])
            shape = correlation[peak : peak + 2 * SKIRT + 1].copy()
            yield Match(first + peak, float(shares[peak]), shape, route=route), float(of_known[peak])


def best_match(
    sent: Sent,
    rx: np.ndarray,
    places: range,
    start: int,
    expected: "int | None" = None,
    least_share: float = LEAST_SHARE,
    route: Route = FIRST_ROUTE,
) -> "Match | None":
    """Of the places that fit alike, the one with the shortest causal delay. rx begins at sample `start`.

    An `expected` place comes before that, unless its delay is negative and another's is not.
    """
    peaks = list(_peaks(sent, rx, route, places, start - PAIRED_PATH if expected is None else expected, least_share))
    if not peaks:
        return None
    best_share = max(peak.share for peak, _ in peaks)
    alike = [peak for peak, of_known in peaks if of_known >= ALIKE * best_share]

    def is_expected(peak: Match) -> bool:
        return expected is not None and abs(peak.place - expected) <= SKIRT

    best = min(alike, key=lambda peak: (peak.place > start + SKIRT, not is_expected(peak), abs(start - peak.place)))
    is_repeat = not is_expected(best) and any(map(is_expected, alike))
    return replace(best, is_repeat=is_repeat, beam=_beam(sent.span(best.place, len(rx)), route.tx))


def shift_between(earlier: Match, later: Match) -> int:
    """How far the channel's shape has moved against its peak. Two paths of equal strength take turns as the peak."""
    return int(np.abs(np.correlate(later.shape, earlier.shape, "full")).argmax()) - 2 * SKIRT


def _is_other_path(earlier: Match, later: Match) -> bool:
    return earlier.route != later.route or bool(np.abs(later.beam - earlier.beam).max() > OTHER_BEAM)


@dataclass(frozen=True)
class _Heard:
    match: Match
    delay: int  # of its strongest path
    lag: int  # that suits it


class Pairing:
    """For a core that can take the strongest path from `edge` to `longest`. `find` may run on another thread."""

    def __init__(self, sent: Sent, longest: int, edge: int = EDGE, tx_channels: int = 1, rx_channels: int = 1) -> None:
        self._sent, self._longest, self._edge = sent, longest, edge
        self._least_share = LEAST_SHARE / tx_channels
        routes = (Route(tx, rx) for rx, tx in product(range(rx_channels), range(tx_channels)))
        # An rx mostly hears the tx of its own number best.
        self._routes = sorted(routes, key=lambda route: route.tx != route.rx % tx_channels)
        self._skew = int(SKEW_SHARE * longest) if len(self._routes) > 1 else 0
        self._has_searched = False
        self._fits, self._interference = 0, 0.0
        self._heard: _Heard | None = None

    def find(self, recording: Recording) -> "tuple[np.ndarray, Match | None, int]":
        """The tx to fit it with, its match, and by how much that tx needs the lag to grow."""
        place, pairs = recording.place, len(recording.rx)
        is_wide = self._fits == CHECKED_FIT or not recording.is_paired
        places = self._sent.around(place, max(recording.reach * is_wide, self._longest + pairs))
        # A fast stream would overwrite the ring before the search is done.
        sent = self._sent.frozen(range(places.start - self._skew, places.stop + pairs + PAIRED_PATH + self._skew))
        match = self._search(sent, recording) if recording.reach else None
        self._has_searched = True
        if not match:
            return sent.span(place, pairs), None, 0
        paths = [place - each.place for each in self._beside(sent, recording, match)]
        earliest, latest = min(paths), max(paths)
        is_outside = earliest < self._edge or latest > self._longest
        move = max(earliest - (PAIRED_PATH - EDGE + self._edge), latest - self._longest) if is_outside else 0
        # A faint match wanders too much to show a slip.
        return sent.span(place - move, pairs), match if is_outside or match.share > self._least_share else None, move

    def _beside(self, sent: Sent, recording: Recording, match: Match) -> Iterator[Match]:
        """The match of each route that has one near this. The core must reach them all."""
        places = range(match.place - self._skew, match.place + self._skew + 1)
        # A faint match may be another tx's preamble, and is no reason to disturb a core that cancels.
        least_share = self._least_share if recording.is_paired else FAINT_SHARE
        for route in self._routes:
            if route == match.route:
                yield match
            elif other := best_match(sent, recording.rx, places, match.place, match.place, least_share, route):
                yield other

    def _search(self, sent: Sent, recording: Recording) -> "Match | None":
        place, rx = recording.place, recording.rx
        heard = self._heard
        expected = place + heard.lag - heard.delay if heard else None
        least_share = FAINT_SHARE if self._has_searched and not self._fits else self._least_share

        def within(places: range, lead: "Match | None", enough: float) -> "Match | None":
            """The route of `lead` comes first, and the others only until one explains `enough`."""
            best = None
            for route in sorted(self._routes, key=lambda route: not lead or route != lead.route):
                match = best_match(sent, rx, places, recording.start, expected, least_share, route)
                if match and (not best or match.share > BETTER_ROUTE * best.share):
                    best = match
                if best and best.share > enough:
                    break
            return best

        last = heard.match if heard else None
        # A search that looks everywhere takes too long to go on with, once a route has matched.
        if self._fits == CHECKED_FIT:
            return within(sent.around(place, recording.reach), last, self._least_share)
        is_pause = _level(rx) < PAUSE_SHARE * self._interference and not sent.span(place, len(rx)).any()
        if recording.is_paired or is_pause:
            return within(range(place - PAIRED_PATH - self._longest, place + 1), last, CLEAR_SHARE)
        match = within(sent.around(place, min(NEAR, recording.reach)), last, CLEAR_SHARE)
        if recording.reach <= NEAR or (match and match.share > CLEAR_SHARE):
            return match
        return within(sent.around(place, recording.reach), match or last, self._least_share)

    def follow(
        self, recording: Recording, match: "Match | None", loaded_move: "int | None", is_narrow: bool = False
    ) -> tuple[int, int]:
        """After a fit: by how much the delay has grown since the last, and by how much the lag must.

        `loaded_move` is that of `find`, if the fit's taps were loaded. `is_narrow` says that the recording has seen
        only tones, or a part of a sweep.
        """
        self._fits, self._interference = self._fits + 1, _level(recording.rx)
        if not match:
            return 0, 0
        delay, slip, move = recording.start - match.place, 0, 0
        if earlier := self._heard:
            slip = delay - earlier.delay - shift_between(earlier.match, match)
            # A time tag may have moved the lag already.
            told = recording.lag - earlier.lag
            if match.is_repeat:
                slip, move = told, slip - told
            elif abs(slip - told) <= max(WANDER * is_narrow, self._skew * _is_other_path(earlier.match, match)):
                slip = told
            elif abs(slip - told) <= SKIRT:
                # The loop follows a short slip by itself, but a few would push the channel to the edge of its taps.
                move = slip - told
        move = move if loaded_move is None else loaded_move
        self._heard = _Heard(match, delay, recording.lag + move)
        return slip, move
