"""Signs that a file holds something else than it was read as. Each check gives the message, or None."""

from dataclasses import replace

import numpy as np

from fdsic.capture.analysis.correlation import correlate
from fdsic.capture.analysis.quick_fit import PROBE_ROWS, centred
from fdsic.capture.analysis.survey import USEFUL_DB, Survey, gain_in_words, helps, survey
from fdsic.capture.capture import Capture
from fdsic.capture.io.columns import decode_words
from fdsic.common.dsp import Samples

WORD_BITS = range(8, 17)
# Read rightly, the numbers have at most this share of the power that they have now.
SMALLER = 1 / 2
LEAST_COHERENCE = 0.2
FEWEST_CHANGES = 64


def unextended_sign(capture: Capture) -> str | None:
    """Negative codes show as large positive ones."""
    return _word_message(capture, "signed", "two's complement of {bits} bits, without the sign extended")


def offset_binary(capture: Capture) -> str | None:
    return _word_message(capture, "offset", "offset binary of {bits} bits")


def held_samples(capture: Capture) -> str | None:
    """A logic analyser that runs faster than the samples records each several times."""
    count = min(len(capture.tx), len(capture.rx), PROBE_ROWS)
    changes = [np.flatnonzero(np.diff(signal[:count])) for signal in (capture.tx, capture.rx)]
    if min(map(len, changes)) < FEWEST_CHANGES:
        return None
    clocks = min(int(np.gcd.reduce(np.diff(each))) for each in changes)
    if clocks < 2:
        return None
    return (
        f"every sample of tx and rx is repeated {clocks} times, as when a logic analyser runs faster than the "
        "samples, so delays and taps would be counted in its clocks. Record the valid signal too, and name it valid."
    )


def interleaved_channels(seen: Survey) -> str | None:
    capture = seen.capture
    if seen.training_db >= USEFUL_DB:
        return None
    tx = centred(capture.tx[:PROBE_ROWS])
    for channels, channel in ((count, index) for count in (2, 4) for index in range(count)):
        rx = capture.rx[(channel - capture.start) % channels :: channels]
        match = correlate(tx, centred(rx[:PROBE_ROWS]))
        if match.coherence[match.evidence.argmax()] < LEAST_COHERENCE:
            continue
        if helps(seen, cured := survey(replace(capture, rx=rx), seen.dataset.taps)):
            pick = f", and pick ours with --rx FILE:{channel + 1}" if channel > 0 else ""
            remedy = f"Add --channels {channels}{pick}."
            return f"rx holds {channels} interleaved channels. {gain_in_words(seen, cured)} {remedy}"
    return None


def _word_message(capture: Capture, coding: str, description: str) -> str | None:
    found = {name: word for name in ("tx", "rx") if (word := _word_of(getattr(capture, name))) and word[0] == coding}
    if not found:
        return None
    what = "; ".join(f"{name} looks like {description.format(bits=bits)}" for name, (_, bits) in found.items())
    flags = " ".join(f"--{name}-word {coding}{bits}" for name, (_, bits) in found.items())
    return f"{what}. Read it with {flags}, and convert it likewise ahead of the core."


def _word_of(signal: Samples) -> tuple[str, int] | None:
    """The coding and width under which whole numbers become far smaller, as a signal around zero is."""
    parts = signal[:: max(len(signal) // PROBE_ROWS, 1)].copy().view(float)
    if not np.array_equal(parts, np.rint(parts)):
        return None
    # Bits above the word must be the same in all numbers. Only a word of 16 bits fills its container.
    widths = [bits for bits in WORD_BITS if len(np.unique(parts // 2**bits)) == 1 or bits == max(WORD_BITS)]
    if np.ptp(parts) >= 2 ** max(WORD_BITS):
        return None
    trials = {
        (coding, bits): np.mean(decode_words(parts, bits, coding == "offset") ** 2)
        for bits in widths
        for coding in ("signed", "offset")
    }
    best = min(trials, key=lambda word: trials[word])
    decoded = decode_words(parts, best[1], best[0] == "offset")
    is_centred = abs(decoded.mean()) < decoded.std()
    return best if is_centred and trials[best] < SMALLER * np.mean(parts**2) else None
