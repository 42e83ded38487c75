"""Signs that a file holds something else than it was read as."""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from fdsic.capture.analysis.correlation import correlate
from fdsic.capture.analysis.quick_fit import PROBE_ROWS, centred
from fdsic.capture.analysis.survey import SUSPICIOUS_DB, USEFUL_DB, WORTHWHILE_DB, helps, survey
from fdsic.capture.diagnosis.block_lengths import LEAST_COHERENCE
from fdsic.capture.diagnosis.case import NO_WORSE_DB, Case, Finding, Options, Remedy
from fdsic.capture.diagnosis.layout import binary_header, find_layout
from fdsic.capture.io.columns import decode_words
from fdsic.capture.io.open import split_name
from fdsic.capture.io.readers.raw import PART_TYPES
from fdsic.capture.source import WORD
from fdsic.common.dsp import Samples, as_pairs

PORTS = ("tx", "rx")
WORD_BITS = range(8, 17)
CONTAINER_BITS = (8, 16)
CODINGS = {"signed": "two's complement", "offset": "offset binary"}
# Read rightly, the numbers have at most this share of the power that they have now.
SMALLER = 1 / 2
FEWEST_CHANGES = 64
# Samples lie on a line if they spread across it by less than this share of their power.
FLAT = 1e-6


class _Word(NamedTuple):
    coding: str
    bits: int
    wraps: bool  # as it is read now. Otherwise it only has an offset


def wrong_word(case: Case) -> Finding | None:
    """The sign was not extended, or a signed type was taken for an unsigned one or the other way round."""
    words = _words(case)
    remedy = _word_remedy(case, words, WORTHWHILE_DB) if any(word.wraps for word in words.values()) else None
    return Finding("wrong_word", _words_in_words(remedy)) if remedy else None


def wrapping_word(case: Case) -> Finding | None:
    """The same, where a second fault keeps every option from helping."""
    wrapping = [f"{port} wraps around at {word.bits} bits" for port, word in _words(case).items() if word.wraps]
    if not wrapping or case.reach_db >= SUSPICIOUS_DB:
        return None
    return Finding("wrong_word", f"{'; '.join(wrapping)}, as if its sign were misread. Convert it, and inspect again.")


def offset_binary(case: Case) -> Finding | None:
    """It costs nothing in float, where it is DC, but it wastes the core's port."""
    words = _words(case)
    remedy = _word_remedy(case, words, NO_WORSE_DB) if words else None
    return Finding("offset_binary", _words_in_words(remedy)) if remedy else None


def wrong_format(case: Case) -> Finding | None:
    """Raw samples do not say what type they are."""
    source = case.source
    if source.path is None or case.reach_db >= SUSPICIOUS_DB:
        return None
    choices = [("format",)] if source.rx is None else [("tx_format",), ("rx_format",), ("tx_format", "rx_format")]
    for fields, name in product(choices, PART_TYPES):
        options = dict.fromkeys(fields, name)
        read = case.read(options)
        if read is None or all(np.array_equal(getattr(read, port), getattr(case.capture, port)) for port in PORTS):
            continue
        if _follows(read.tx, read.rx) and (remedy := case.remedy(options)):
            return Finding("wrong_format", f"a file holds another type of samples than it was read as. {remedy}")
    return None


def channels_in_blocks(case: Case) -> Finding | None:
    """Misread, an oversampled file can give a higher figure than its radio. So the remedy need not gain."""
    layout = find_layout(case.source)
    remedy = layout and case.remedy(layout.options, -math.inf)
    return Finding("blocks", f"{layout.cause} {remedy}") if layout and remedy else None


def header_in_rx(case: Case) -> Finding | None:
    """It costs no cancellation, but adds to the delay. A receiver's noise never gives so many zeros, as a tx may."""
    header = binary_header(case.source)
    if (size := header.get("rx_header")) and (remedy := case.remedy(header, NO_WORSE_DB)):
        what = f"the first {size:,} bytes of rx's file look like a header, which would add to the delay."
        return Finding("header", f"{what} {remedy}")
    return None


def flat_samples(case: Case) -> Finding | None:
    """A receiver's noise fills the plane. A tx may be real, but then it still explains rx."""
    flat = [port for port in PORTS if _is_flat(getattr(case.recorded, port))]
    if len(flat) != 1 or (flat == ["tx"] and case.reach_db >= SUSPICIOUS_DB):
        return None
    signal = getattr(case.recorded, flat[0])
    what = "I equals Q" if np.array_equal(signal.real, signal.imag) else "I and Q are one signal, or one is constant"
    return Finding(
        "flat_samples",
        f"in {flat[0]}, {what}, so half of it is missing. Check that the recorder takes each from its own channel, "
        "and record again.",
    )


def held_samples(case: Case) -> Finding | None:
    """A logic analyser that runs faster than the samples records each several times."""
    capture = case.recorded
    count = min(len(capture.tx), len(capture.rx), PROBE_ROWS)
    changes = [np.flatnonzero(np.diff(signal[:count])) for signal in (capture.tx, capture.rx)]
    if min(map(len, changes)) < FEWEST_CHANGES:
        return None
    clocks = min(int(np.gcd.reduce(np.diff(each))) for each in changes)
    if clocks < 2:
        return None
    return Finding(
        "held_samples",
        f"every sample of tx and rx is repeated {clocks} times, as when a logic analyser runs faster than the "
        "samples, so delays and taps would be counted in its clocks. Record the valid signal too, and name it valid.",
    )


def interleaved_channels(case: Case) -> Finding | None:
    """A second channel between the samples looks the same as twice the rate, and only a raw file can hide one."""
    seen, capture = case.seen, case.capture
    if seen.training_db >= USEFUL_DB or case.source.antennas.are_several:
        return None
    for port, count in product(reversed(PORTS), (2, 4)):
        for channel in range(count):
            picked = replace(capture, **{port: getattr(capture, port)[(channel - capture.start) % count :: count]})
            if not (_follows(picked.tx, picked.rx) and helps(seen, survey(picked, case.taps))):
                continue
            other = "tx" if port == "rx" else "rx"
            what = f"one sample in {count} of {port} matches {other}"
            if port == "rx" and (remedy := case.remedy(_channel_options(case, count, channel))):
                return Finding("interleaved", f"{what}, as if it held {count} interleaved channels. {remedy}")
            return Finding(
                "rates",
                f"{what}. The sample rates may differ, with {port} at {count} times that of {other}, or {port} may "
                f"hold {count} channels in turn. Record one channel of each at one rate, or resample {port}.",
            )
    return None


def _channel_options(case: Case, count: int, channel: int) -> Options:
    if not channel or case.source.rx is None:
        return {"channels": count}
    return {"channels": count, "rx": f"{split_name(case.source.rx)[0]}:{channel + 1}"}


def _follows(tx: Samples, rx: Samples) -> bool:
    """A quick look, which spares most fits."""
    match = correlate(centred(tx[:PROBE_ROWS]), centred(rx[:PROBE_ROWS]))
    return bool(match.coherence[match.evidence.argmax()] >= LEAST_COHERENCE)


def _is_flat(signal: Samples) -> bool:
    across, along = np.linalg.eigvalsh(np.cov(as_pairs(signal).T))
    return bool(across < FLAT * along)


def _word_remedy(case: Case, words: dict[str, _Word], least_gain_db: float) -> Remedy | None:
    """Reading has taken an unsigned type for offset binary, so in such a file the coding is the other one."""
    codings = [sorted(CODINGS, key=word.coding.__ne__) for word in words.values()]
    for chosen in product(*codings):
        options = {f"{port}_word": f"{coding}{words[port].bits}" for port, coding in zip(words, chosen, strict=True)}
        if remedy := case.remedy(options, least_gain_db):
            return remedy
    return None


def _words_in_words(remedy: Remedy) -> str:
    found = [(port, WORD.fullmatch(remedy.options.get(f"{port}_word", ""))) for port in PORTS]
    what = "; ".join(f"{port} looks like {CODINGS[word[1]]} of {word[2]} bits" for port, word in found if word)
    return f"{what}, and was not read so. {remedy} Convert the words likewise ahead of the core."


def _words(case: Case) -> dict[str, _Word]:
    return {port: word for port in PORTS if (word := _word_of(getattr(case.recorded, port)))}


def _word_of(signal: Samples) -> _Word | None:
    """The coding and width under which whole numbers become far smaller, as a signal around zero is."""
    parts = signal[:: max(len(signal) // PROBE_ROWS, 1)].copy().view(float)
    if not np.array_equal(parts, np.rint(parts)):
        return None
    # Bits above the word must be the same in all numbers, unless it fills its container.
    widths = [
        bits
        for bits in WORD_BITS
        if np.ptp(parts) < 2**bits and (bits in CONTAINER_BITS or len(np.unique(parts // 2**bits)) == 1)
    ]
    readings = {(coding, bits): decode_words(parts, bits, coding == "offset") for bits in widths for coding in CODINGS}
    if not readings:
        return None
    best = min(readings, key=lambda word: np.mean(readings[word] ** 2))
    decoded = readings[best]
    if abs(decoded.mean()) >= decoded.std() or np.mean(decoded**2) >= SMALLER * np.mean(parts**2):
        return None
    return _Word(*best, wraps=bool(np.ptp(decoded - parts)))
