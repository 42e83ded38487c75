"""Writes two recordings of a simulated radio into the current folder, as 16-bit IQ files. The tutorial uses them."""

import numpy as np

SAMPLES = 40_000
PATHS = np.array([0] * 20 + [0.15, 1j, 0.3, -0.1j])
TX_LEVEL, RX_LEVEL, NOISE_LEVEL = 5000, 4000, 20

random = np.random.default_rng(0)


def gaussian() -> np.ndarray:
    return (random.standard_normal(SAMPLES) + 1j * random.standard_normal(SAMPLES)) / np.sqrt(2)


def record(name: str, turn: np.ndarray) -> None:
    """A compressing amplifier, four paths whose phase is `turn`, and the receiver's noise."""
    tx = gaussian()
    amplified = tx / np.sqrt(1 + np.abs(tx) ** 2 / 16)
    rx = RX_LEVEL * turn * np.convolve(amplified, PATHS)[:SAMPLES] + NOISE_LEVEL * gaussian()
    for port, samples in (("tx", TX_LEVEL * tx), ("rx", rx)):
        np.rint(samples.view(float)).astype("<i2").tofile(f"{name}_{port}.sc16")
        print(f"Wrote {name}_{port}.sc16")


record("bench", np.ones(SAMPLES))
# Halfway through, the phase of the paths jumps by 60 degrees.
record("field", np.exp(1j * np.pi / 3 * (np.arange(SAMPLES) >= SAMPLES // 2)))
