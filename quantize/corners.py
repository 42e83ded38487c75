"""Port codes that push a design to its limits."""

import numpy as np

from fdsic.quantize.arithmetic import PORT_BITS, Codes, limits
from fdsic.quantize.design import Design

LOW, HIGH = limits(PORT_BITS)
RANDOM_SAMPLES = 97


def corner_codes(design: Design, seed: int = 0) -> tuple[Codes, Codes]:
    """Tx and rx: full-scale runs, the signs that make each first layer's sums largest, and noise at all levels."""
    rng = np.random.default_rng(seed)
    span = design.history + 1
    parts = [np.tile(pair, (span + 1, 1)) for pair in ((LOW, LOW), (HIGH, HIGH), (LOW, HIGH), (0, 0))]
    for name, branch in design.branches.items():
        if branch.features == (0, 1):
            signs = np.zeros((span, 2), np.int64)
            signs[design.lags if name == "fir" else list(branch.taps)] = branch.layers[0].matrix()[0].reshape(-1, 2)
            parts += [np.where(sign * signs[::-1] < 0, LOW, HIGH) for sign in (1, -1)]
    parts.append(rng.choice([LOW, LOW + 1, -1, 0, 1, HIGH], (RANDOM_SAMPLES, 2)))
    parts.append(rng.integers(LOW, HIGH + 1, (RANDOM_SAMPLES, 2)) >> rng.integers(0, 12, (RANDOM_SAMPLES, 1)))
    parts.append(np.zeros((design.tx_delay + span, 2), np.int64))
    tx = np.concatenate(parts)
    extreme = rng.random(tx.shape) < 0.3
    return tx, np.where(extreme, rng.choice([LOW, HIGH], tx.shape), rng.integers(LOW, HIGH + 1, tx.shape))
