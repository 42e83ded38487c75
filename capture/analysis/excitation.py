"""What tx can teach a canceller, and what it cannot. Each check gives the message, or None."""

from dataclasses import replace

import numpy as np

from fdsic.capture.analysis.quick_fit import PROBE_ROWS, centred
from fdsic.capture.analysis.survey import USEFUL_DB, Survey, survey
from fdsic.common.dsp import power, ratio_db
from fdsic.common.words import counted

HOTTER_DB = 1.5
MOST_TONES = 3
LOBE_BINS = 4  # each side of a line, under a Blackman window
TONE_SHARE = 0.99


def silence(seen: Survey) -> str | None:
    dataset = seen.dataset
    if dataset.kept is None:
        return None
    pairs = len(dataset.alignment.pairs(dataset.capture.tx, dataset.capture.rx)[1])
    return (
        f"tx is silent for {1 - len(dataset.rx) / pairs:.1%} of the capture. Training, validation and test share the "
        f"{len(dataset.rx):,} samples in which it is active, and cancellation is measured on those."
    )


def tones(seen: Survey) -> str | None:
    tx = centred(seen.dataset.tx[:PROBE_ROWS])
    density = np.abs(np.fft.fft(tx * np.blackman(len(tx)))) ** 2
    total = density.sum()
    for count in range(1, MOST_TONES + 1):
        density[(density.argmax() + np.arange(-LOBE_BINS, LOBE_BINS + 1)) % len(density)] = 0
        if density.sum() < (1 - TONE_SHARE) * total:
            return (
                f"tx is only {counted(count, 'tone')}, which cannot teach the channel at any other frequency. The "
                "figures hold for this signal alone: record one like your traffic."
            )
    return None


def hotter_in_test(seen: Survey) -> str | None:
    dataset = seen.dataset
    tested = dataset.tx[dataset.test]
    trained = dataset.tx[dataset.training]
    loudest = max(map(power, np.array_split(trained, max(len(trained) // len(tested), 1))))
    if (excess := ratio_db(power(tested), loudest)) < HOTTER_DB:
        return None
    return (
        f"tx is {excess:.1f} dB hotter in the test part than anywhere in training, and the canceller will not have "
        "seen the amplifier at that level. Record at the highest level throughout."
    )


def short_tx(seen: Survey) -> str | None:
    """Most of rx has no tx to go with it, although the transmitter was on."""
    capture, dataset = seen.capture, seen.dataset
    paired = dataset.alignment.tx_delay + len(capture.tx) - dataset.alignment.rx_delay
    rest = capture.rx[paired:]
    if len(rest) < len(capture.tx) or np.var(rest) < power(dataset.rx) / 4:
        return None
    message = (
        f"tx has only {len(capture.tx):,} samples, so only {len(dataset.rx):,} of rx's {len(capture.rx):,} are used."
    )
    looped = survey(replace(capture, tx=np.resize(capture.tx, len(capture.rx))), dataset.taps, dataset.delay)
    is_loop = looped.training_db > max(seen.training_db - 2 * USEFUL_DB, USEFUL_DB)
    return f"{message} It was sent over and over: add --loop-tx to use them all." if is_loop else message
