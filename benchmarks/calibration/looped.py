"""A short measured capture as a long stream, of which the calibrator sees the training part alone."""

import numpy as np

from benchmarks.calibration.played import played
from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples, as_complex, power, ratio_db
from fdsic.interface.manifest import Manifest
from fdsic.quantize.arithmetic import to_codes

FADE = 64
LOOPED_SAMPLES = 500_000
# Where each signal's peak lies in its 16-bit port.
TX_PEAK, RX_PEAK = 26_000, 16_000


def calibrated_db(first_radio: Manifest, dataset: Dataset) -> float:
    """The cancellation on the test part, which follows the training part's last round without a seam."""
    capture = dataset.capture
    test_start = dataset.alignment.tx_delay + int(dataset.positions[dataset.test.start])
    rounds = -(-LOOPED_SAMPLES // test_start)
    tx, rx = (
        to_codes(_looped(signal, test_start, rounds), peak / np.abs(signal[:test_start]).max(), np.int16)[0]
        for signal, peak in ((capture.tx, TX_PEAK), (capture.rx, RX_PEAK))
    )
    tested = (rounds + 1) * test_start
    # A load that the test part brought about would come long after its end.
    output = played(first_radio, tx, rx).output[tested:]
    return ratio_db(power(as_complex(rx[tested:]) - as_complex(rx[:tested]).mean()), power(as_complex(output)))


def _looped(signal: Samples, test_start: int, rounds: int) -> Samples:
    """At each seam the signal fades to its mean, so that rx keeps its DC offset."""
    mean = signal[:test_start].mean()
    ramp = np.hanning(2 * FADE)[:FADE]
    opened = (signal - mean) * np.pad(ramp, (0, len(signal) - FADE), constant_values=1)
    closed = opened[:test_start] * np.pad(ramp[::-1], (test_start - FADE, 0), constant_values=1)
    return np.concatenate([*[closed] * rounds, opened]) + mean
