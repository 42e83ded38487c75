"""Ways to spoil a capture, each with the finding that it must get and whether that stops training."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter, resample

from fdsic import Source
from fdsic.capture.diagnosis import diagnose as diagnosis
from fdsic.capture.load import load_capture
from fdsic.model.expected import expected_db


def diagnose(capture, taps, delay=None, **options):
    """As if the capture's samples were in files, from its `start` on."""
    tx, rx = (np.pad(signal, (capture.start, 0)) for signal in (capture.tx, capture.rx))
    source = Source.from_arrays(
        tx, rx, capture.noise, **{"start": capture.start, "sample_rate": capture.sample_rate} | options
    )
    return diagnosis.diagnose(source, load_capture(source), taps, delay, expected_db)


def with_rx(change):
    return lambda capture: replace(capture, rx=change(capture.rx), noise=None)


def turned(rx, offset):
    return rx * np.exp(2j * np.pi * offset * np.arange(len(rx)))


def clipped(rx):
    limit = np.quantile(abs(rx.real), 0.98)
    return rx.real.clip(-limit, limit) + 1j * rx.imag.clip(-limit, limit)


def noise_like(rx):
    return rx.std() * np.random.default_rng(1).normal(size=(len(rx), 2)) @ [1, 1j]


def spiked(rx, times_rms):
    return rx + times_rms * rx.std() * (np.arange(len(rx)) == 3210)


def codes_of(rx):
    return np.rint((rx - rx.mean()) / rx.std() * 250).view(float)


def kinds(diagnosis):
    return [finding.kind for finding in diagnosis.findings]


def changed(rx, before_the_end, gain=1, offset=0):
    """The receiver's DC offset stays."""
    dc = rx.mean()
    return np.concatenate([rx[:-before_the_end], gain * (rx[-before_the_end:] - dc) + dc + offset * rx.std()])


def restless(rx):
    return (rx - rx.mean()) * np.where(np.arange(len(rx)) % 640 < 320, 1, 1.12)


def with_gaps(rx, places, length):
    return np.insert(rx, np.repeat(places, length), rx.mean())[: len(rx)]


def noisier_at_the_end(rx):
    return rx + 0.02 * noise_like(rx) * (np.arange(len(rx)) > 0.92 * len(rx))


FAULTS = {
    "large offset": ("frequency_offset", True, with_rx(lambda rx: turned(rx, -0.21))),
    "small offset": ("frequency_offset", False, with_rx(lambda rx: turned(rx, 2e-6))),
    "swap": ("swapped_iq", True, with_rx(lambda rx: 1j * rx.conj())),
    "swap and offset": ("swapped_iq", True, with_rx(lambda rx: turned(rx.conj(), 0.1))),
    "exchange": ("exchanged", False, lambda capture: replace(capture, tx=capture.rx, rx=capture.tx)),
    "clip": ("clipping", False, with_rx(clipped)),
    "blurred clip": ("clipping", False, with_rx(lambda rx: clipped(rx) + 2e-3 * noise_like(rx))),
    "one dropped": ("dropped_samples", False, with_rx(lambda rx: np.delete(rx, 3000))),
    "dropped near the end": ("dropped_samples", True, with_rx(lambda rx: np.delete(rx, np.s_[-700:-650]))),
    "zeros": ("dropped_samples", False, with_rx(lambda rx: rx * (abs(np.arange(len(rx)) - 3000) > 50))),
    "echo": ("too_few_taps", False, with_rx(lambda rx: rx + 0.3 * np.roll(rx, 30))),
    "unrelated": ("unrelated", True, with_rx(noise_like)),
    "buried": ("weak", True, with_rx(lambda rx: rx + noise_like(rx))),
    "silent": ("constant", True, with_rx(np.zeros_like)),
    "same file twice": ("identical", True, lambda capture: replace(capture, rx=capture.tx)),
    "spike": ("bad_samples", False, with_rx(lambda rx: spiked(rx, 2))),
    "huge spike": ("spike", False, with_rx(lambda rx: spiked(rx, 30))),
    "spike that hides the channel": ("spike", True, with_rx(lambda rx: spiked(rx, 3000))),
    "seam": ("bad_samples", False, with_rx(lambda rx: np.concatenate([rx[:-12], rx[100:112]]))),
    "bad start": ("bad_samples", False, with_rx(lambda rx: np.concatenate([noise_like(rx)[:500], rx[500:]]))),
    "skew": ("iq_skew", False, with_rx(lambda rx: rx.real + 1j * np.roll(rx.imag, 1))),
    "two receivers": ("rates", True, with_rx(lambda rx: np.column_stack([noise_like(rx), rx]).ravel())),
    "no sign": ("wrong_word", True, with_rx(lambda rx: (codes_of(rx) % 4096).view(complex))),
    "offset binary": ("offset_binary", False, with_rx(lambda rx: (codes_of(rx) + 2048).view(complex))),
    "wrapped": ("wrapped", False, with_rx(lambda rx: ((codes_of(rx) + 512) % 1024 - 512).view(complex))),
    "wanted signal": ("low", False, with_rx(lambda rx: rx + 0.3 * noise_like(rx))),
    "held": ("held_samples", True, lambda capture: replace(capture, tx=capture.tx.repeat(4), rx=capture.rx.repeat(4))),
    "late gain step": ("step", False, with_rx(lambda rx: changed(rx, 600, gain=0.89))),
    "phase jump": ("step", False, with_rx(lambda rx: changed(rx, 5000, gain=np.exp(0.5j)))),
    "hunting AGC": ("step", False, with_rx(lambda rx: changed(changed(changed(rx, 7500, 1.1), 6000, 1.1), 500, 1.1))),
    "restless AGC": ("unsteady", False, with_rx(restless)),
    "DC step": ("step", False, with_rx(lambda rx: changed(rx, 500, offset=0.1))),
    "new echo": ("step", False, with_rx(lambda rx: np.concatenate([rx[:-4000], (rx + 0.2 * np.roll(rx, 2))[-4000:]]))),
    "DC removal": ("narrow_band", False, with_rx(lambda rx: lfilter([1, -1], [1, 2**-8 - 1], rx - rx.mean()))),
    "carrier leak": ("narrow_band", False, with_rx(lambda rx: rx + 0.03 * rx.std() * turned(0 * rx + 1, 0.3))),
    "spur in the band": ("narrow_band", False, with_rx(lambda rx: rx + 0.03 * rx.std() * turned(0 * rx + 1, -0.06))),
    "far end starts": ("unlike_validation", False, with_rx(noisier_at_the_end)),
    "early loss": ("dropped_samples", False, with_rx(lambda rx: np.delete(rx, np.s_[700:1064]))),
    "underrun": ("dropped_samples", True, with_rx(lambda rx: with_gaps(rx, [len(rx) * 5 // 8], 600))),
    "many underruns": ("dropped_samples", True, with_rx(lambda rx: with_gaps(rx, range(1045, len(rx), 1024), 200))),
    "rx at twice the rate": ("rates", True, with_rx(lambda rx: resample(rx, 2 * len(rx)))),
    "tx at twice the rate": (
        "rates",
        True,
        lambda capture: replace(capture, tx=resample(capture.tx, 2 * len(capture.tx))),
    ),
    "I equals Q": ("flat_samples", True, with_rx(lambda rx: rx.real * (1 + 1j))),
    "no Q in tx": ("flat_samples", True, lambda capture: replace(capture, tx=capture.tx.real + 0j)),
    "early rx": ("negative_delay", False, with_rx(lambda rx: rx[300:])),
}
