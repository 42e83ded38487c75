"""What `record.py` plays to a design so that every rule of its loop acts. All of it is simulated."""

import numpy as np

from fdsic.capture.changes import Change
from fdsic.capture.simulated import simulate, wanted_signal


def scenes(scales, block):
    """Port codes of tx and rx. Each scene lasts so many blocks of the loop."""
    own = simulate(3, 60 * block).tx
    time = np.arange(len(own))
    white = np.random.default_rng(0).permutation(own)

    def scene(blocks, tx=own, degrees=0, gain=1.0, wanted_db=None):
        tx = tx[: blocks * block]
        rx = simulate(3, len(tx), drift=0, change=Change(gain, degrees), tx=tx).rx
        return tx, rx if wanted_db is None else rx + wanted_signal(blocks, len(tx), wanted_db)

    parts = [
        scene(12),
        scene(30, degrees=40),
        scene(30, degrees=40, wanted_db=25),
        # The echo goes under a strong wanted signal, which leaves the output just over the guard's margin.
        scene(8, gain=0, wanted_db=52.3),
        scene(30, degrees=220),
        scene(40, np.exp(2.9j * time), degrees=220),
        scene(40, degrees=220),
        # Tx widens slowly and then comes nearly back, which passes close to both thresholds of the fallback.
        scene(40, own + np.geomspace(0.02, 1, len(own)) ** 0.7 * white, degrees=250),
        scene(12, white, degrees=280),
        scene(60, own + 0.09 * white, degrees=280),
        scene(10, 0 * own),
        scene(10, 1.8 * own, degrees=250),
    ]
    ports = zip(zip(*parts, strict=True), ("tx_scale", "rx_scale"), strict=True)
    # The low bits are noise, which would only make the archive larger.
    codes = [np.rint(np.concatenate(port)[:, None].view(float) * scales[name] / 4) * 4 for port, name in ports]
    return np.clip(codes, -(2**15), 2**15 - 1).astype(np.int16)


def fading(dc, block):
    """With no tx, rx steps by a few codes around its DC offset, where the guard's allowance for rounding decides."""
    offsets = np.repeat([(0, 0), (2, 0), (0, 0), (2, 1), (0, 0), (1, 1), (0, 0)], 20 * block, axis=0)
    rx = np.rint(np.array(dc) / 4) + offsets
    return np.array([0 * rx, rx], np.int16)
