"""What tx can teach a canceller, and what it cannot."""

import numpy as np

from fdsic.capture.analysis.quick_fit import PROBE_ROWS, centred
from fdsic.capture.analysis.spectrum import leaves_trained_band
from fdsic.capture.diagnosis.case import NO_WORSE_DB, Case, Finding
from fdsic.common.dsp import power, ratio_db
from fdsic.common.words import counted

HOTTER_DB = 1.5
NOTABLE_SHARE = 0.01
MOST_TONES = 3
LOBE_BINS = 4  # each side of a line, under a Blackman window
TONE_SHARE = 0.99


def silence(case: Case) -> Finding | None:
    dataset = case.used.dataset
    if dataset.kept is None:
        return None
    capture = dataset.capture
    share = 1 - len(dataset.rx) / len(dataset.alignment.pairs(capture.tx, capture.rx)[1])
    if share < NOTABLE_SHARE:
        return None
    what = f"tx is silent for {share:.1%} of the capture"
    of_tx, of_rx = capture.closing_silences
    if of_tx is None and of_rx is not None:
        what = f"rx falls silent at sample {capture.start + of_rx:,} while tx goes on, so {share:.1%} of it is left out"
    return Finding(
        "silence",
        f"{what}. Training, validation and test share the {len(dataset.rx):,} samples in which it is active, and "
        "cancellation is measured on those.",
    )


def tones(case: Case) -> Finding | None:
    tx = centred(case.used.dataset.tx[:PROBE_ROWS])
    density = np.abs(np.fft.fft(tx * np.blackman(len(tx)))) ** 2
    total = density.sum()
    for count in range(1, MOST_TONES + 1):
        density[(density.argmax() + np.arange(-LOBE_BINS, LOBE_BINS + 1)) % len(density)] = 0
        if density.sum() < (1 - TONE_SHARE) * total:
            return Finding(
                "tones",
                f"tx is only {counted(count, 'tone')}, which cannot teach the channel at any other frequency. The "
                "figures hold for this signal alone: record one like your traffic.",
            )
    return None


def unseen_band(case: Case) -> Finding | None:
    if not leaves_trained_band(case.used.dataset):
        return None
    return Finding(
        "unseen_band",
        "tx reaches frequencies in the test part that training has not seen, as one slow sweep does, and the canceller "
        "can only guess the channel there. Record until tx has been through its whole band twice.",
    )


def hotter_in_test(case: Case) -> Finding | None:
    dataset = case.used.dataset
    tested = dataset.tx[dataset.test]
    trained = dataset.tx[dataset.training]
    loudest = max(map(power, np.array_split(trained, max(len(trained) // len(tested), 1))))
    if (excess := ratio_db(power(tested), loudest)) < HOTTER_DB:
        return None
    return Finding(
        "hotter_in_test",
        f"tx is {excess:.1f} dB hotter in the test part than anywhere in training, and the canceller will not have "
        "seen the amplifier at that level. Record at the highest level throughout.",
    )


def short_tx(case: Case) -> Finding | None:
    """Most of rx has no tx to go with it, although the transmitter was on."""
    capture, dataset = case.capture, case.used.dataset
    paired = dataset.alignment.tx_delay + len(capture.tx) - dataset.alignment.rx_delay
    rest = capture.rx[paired:]
    if len(rest) < len(capture.tx) or np.var(rest) < power(dataset.rx) / 4:
        return None
    message = (
        f"tx has only {len(capture.tx):,} samples, so only {len(dataset.rx):,} of rx's {len(capture.rx):,} are used."
    )
    # A short test part may have been lucky.
    if remedy := case.remedy({"loop_tx": True}, 3 * NO_WORSE_DB):
        message += f" It was sent over and over, and with all of them in use, {remedy}"
    return Finding("short_tx", message)
