"""Samples that do not belong: a lone spike, a bad stretch, or values that wrapped around."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.analysis.clipping import clipped_share
from fdsic.capture.analysis.quick_fit import PROBE_ROWS, fit_fir, nonlinear_residual
from fdsic.capture.analysis.spectrum import leaves_trained_band
from fdsic.capture.analysis.survey import USEFUL_DB, Survey, gain_in_words, helps, survey
from fdsic.capture.capture import Capture
from fdsic.capture.diagnosis.case import Case, Finding
from fdsic.capture.diagnosis.stretches import Break, sound_stretch, stretch_in_words
from fdsic.common.dsp import Reals, Samples, as_pairs, lagged, runs

# Gaussian samples stay within 2.5 times the level that 99% of them keep to, in any capture that fits in memory.
SPIKE_FACTOR = 4
FEW = 8
# A glitch's residual has this many times the usual power.
OUTLIER_POWER = 100
USUAL_BLOCK = 16
# Glitches closer than this are one stretch.
NEAR = 48
# They are named if they make up this share of their part's residual, which is 1.5 dB.
HARMFUL_SHARE = 0.3
# Beside the worst stretch, one with this share of its energy is not worth avoiding.
NEGLIGIBLE_SHARE = 1e-3
QUIET_SHARE = 0.1
# A peak of tx lies above this quantile and so many times the median, and is heard for so many samples.
PEAK_QUANTILE, PEAK_FACTOR, PEAK_SAMPLES = 0.995, 1.5, 5
WRAP_TOLERANCE_BITS = 0.2


def huge_spike(case: Case) -> Finding | None:
    """One that can be seen without a fit, and that may have spoiled the fit."""
    seen, capture = case.seen, case.capture
    for name in ("rx", "tx"):
        signal = getattr(capture, name)
        centre = np.median(signal.real) + 1j * np.median(signal.imag)
        distance = np.abs(signal - centre)
        spikes = np.flatnonzero(distance > SPIKE_FACTOR * np.quantile(distance, 0.99))
        if not 0 < len(spikes) <= FEW:
            continue
        repaired = signal.copy()
        repaired[spikes] = centre
        cured = survey(replace(capture, **{name: repaired}), seen.dataset.taps)
        if helps(seen, cured) or cured.linear_db > seen.linear_db + USEFUL_DB:
            advice = _advice(case, [Break(int(at), int(at) + 1) for at in spikes])
            return Finding("spike", f"{_spikes_in_words(capture, name, spikes)} {gain_in_words(seen, cured)} {advice}")
    return None


def wrapped_values(case: Case) -> Finding | None:
    """A value that wraps is off by the whole range of its word, in I or in Q."""
    seen, dataset = case.seen, case.seen.dataset
    misses = np.abs(as_pairs(dataset.rx - seen.estimate)).max(axis=1)
    misses[: dataset.taps] = 0
    wrapped = np.flatnonzero(misses > np.ptp(as_pairs(dataset.rx)) * 3 / 4)
    if len(wrapped) <= 2 or seen.training_db < USEFUL_DB:
        return None
    exponents = np.log2(misses[wrapped])
    bits = round(float(np.median(exponents)))
    if bits < 8 or np.mean(np.abs(exponents - bits) < WRAP_TOLERANCE_BITS) <= 0.9:
        return None
    first = case.capture.start + dataset.alignment.tx_delay + dataset.positions[wrapped[0]]
    return Finding(
        "wrapped",
        f"rx wraps around at {bits} bits, in {len(wrapped):,} samples, the first at {first:,}. "
        "Lower the receive gain, or make the logic ahead of the recorder saturate, and record again.",
    )


def bad_samples(case: Case) -> Finding | None:
    """Those that a fit to the middle of the capture misses by far, and that cost cancellation."""
    seen, capture, dataset = case.seen, case.capture, case.seen.dataset
    count = len(dataset.rx)
    half = min(count // 4, PROBE_ROWS // 2)
    middle = slice(max(count // 2 - half, dataset.taps), count // 2 + half)
    fit = fit_fir(dataset.tx, dataset.rx, dataset.taps, middle)
    linear = dataset.rx - fit.estimate(dataset.tx)
    nonlinear = nonlinear_residual(dataset, seen.strongest_tap, middle)
    # The linear fit misses every high peak of a driven amplifier, and the polynomial misses those beyond its own.
    # A fit to the whole training part can explain what the middle did not show, but it cannot explain a glitch.
    least = np.abs([linear, nonlinear, dataset.rx - seen.estimate]).min(axis=0)
    energies = least**2
    is_bad = _stands_out(linear) & _stands_out(nonlinear) & _stands_out(least)
    is_bad[: dataset.taps] = False
    # No fit knows the amplifier beyond the peaks of the training part, or the channel beyond its frequencies.
    is_beyond = np.abs(dataset.tx) > np.abs(dataset.tx[dataset.training]).max()
    is_beyond[dataset.training.stop :] |= leaves_trained_band(dataset)
    is_bad &= np.convolve(is_beyond, np.ones(dataset.taps))[:count] == 0
    # What goes wrong mostly on tx's highest peaks is the transmitter's doing.
    if (energies * is_bad) @ _on_peaks(seen) > (energies @ is_bad) / 2:
        return None
    parts = dataset.training, dataset.test
    if not any(energies[part] @ is_bad[part] > HARMFUL_SHARE * energies[part].sum() for part in parts):
        return None
    samples = dataset.alignment.tx_delay + dataset.positions
    recorded = case.recorded.rx[samples]
    if clipped_share(recorded, recorded - (dataset.rx - seen.estimate)):
        return None
    costs = {cluster: energies[slice(*cluster)].sum() for cluster in _clusters(is_bad)}
    clusters = [cluster for cluster, cost in costs.items() if cost > NEGLIGIBLE_SHARE * max(costs.values())]
    stretches = [Break(int(samples[start]), int(samples[stop - 1]) + 1) for start, stop in clusters]
    worst = max(range(len(clusters)), key=lambda index: costs[clusters[index]])
    (start, stop), (first, last, _) = clusters[worst], stretches[worst]
    if is_bad[start:stop].sum() > 2 and stop > count - NEAR:
        what = f"the last {len(capture.rx) - first:,} samples of rx"
        stretches[worst] = Break(first, len(capture.rx))
        # A silence that the noise hides from `closing_silence`.
        if np.var(capture.rx[first:]) < QUIET_SHARE * np.var(dataset.rx):
            remedy = stretch_in_words(sound_stretch(case, stretches), opening="")
            return Finding(
                "bad_samples", f"the recording ends in silence, from sample {capture.start + first:,}. {remedy}"
            )
    elif is_bad[start:stop].sum() > 2 and start < dataset.taps + NEAR:
        what = f"the first {last:,} samples of rx"
        stretches[worst] = Break(0, last)
    elif stop - start > dataset.taps:
        what = f"samples {capture.start + first:,} to {capture.start + last - 1:,} of rx"
    else:
        peaks = np.array([samples[a + energies[a:b].argmax()] for a, b in clusters])
        return Finding("bad_samples", f"{_spikes_in_words(capture, 'rx', peaks)} {_advice(case, stretches)}")
    return Finding("bad_samples", f"{what} do not follow tx as the rest does. {_advice(case, stretches)}")


def _advice(case: Case, breaks: Sequence[Break]) -> str:
    return f"Record again. {stretch_in_words(sound_stretch(case, breaks))}"


def _spikes_in_words(capture: Capture, name: str, samples: NDArray[np.int64]) -> str:
    listed = ", ".join(str(capture.start + at) for at in samples[:FEW]) + (", ..." if len(samples) > FEW else "")
    return f"{name} has a spike at sample {listed}." if len(samples) == 1 else f"{name} has spikes at samples {listed}."


def _on_peaks(seen: Survey) -> NDArray[np.bool_]:
    """The pairs in which the strongest path brings one of tx's highest peaks."""
    envelope = np.abs(seen.dataset.tx)
    is_peak = envelope > max(np.quantile(envelope, PEAK_QUANTILE), PEAK_FACTOR * np.median(envelope))
    return lagged(np.convolve(is_peak, np.ones(PEAK_SAMPLES), "same") > 0, seen.strongest_tap)


def _stands_out(residual: Samples | Reals) -> NDArray[np.bool_]:
    powers = np.abs(residual) ** 2
    usual = np.median(powers[: len(powers) // USUAL_BLOCK * USUAL_BLOCK].reshape(-1, USUAL_BLOCK).mean(axis=1))
    return powers > OUTLIER_POWER * usual


def _clusters(is_bad: NDArray[np.bool_]) -> list[tuple[int, int]]:
    clusters: list[tuple[int, int]] = []
    for start, stop in runs(is_bad).tolist():
        is_near = bool(clusters) and start - clusters[-1][1] < NEAR
        clusters.append((clusters.pop()[0] if is_near else start, stop))
    return clusters
