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
    columns = 2 * design.tx_channels
    levels = (LOW, LOW), (HIGH, HIGH), (LOW, HIGH), (0, 0)
    parts = [np.tile(pair, (span + 1, design.tx_channels)) for pair in levels]
    for name, branch in design.branches.items():
        if branch.features == tuple(range(2 * branch.channels)):
            signs = _first_row(design, name, span)
            parts += [np.where(sign * signs[::-1] < 0, LOW, HIGH) for sign in (1, -1)]
    noisy = RANDOM_SAMPLES, columns
    parts.append(rng.choice([LOW, LOW + 1, -1, 0, 1, HIGH], noisy))
    parts.append(rng.integers(LOW, HIGH + 1, noisy) >> rng.integers(0, 12, (RANDOM_SAMPLES, 1)))
    parts.append(np.zeros((design.tx_delay + span, columns), np.int64))
    tx = np.concatenate(parts)
    shape = len(tx), 2 * design.channels.rx
    extreme = rng.random(shape) < 0.3
    return tx, np.where(extreme, rng.choice([LOW, HIGH], shape), rng.integers(LOW, HIGH + 1, shape))


def _first_row(design: Design, name: str, span: int) -> Codes:
    """The weights of a branch's first sum, with a row for each lag and a column for each part of tx."""
    branch = design.branches[name]
    weights = np.zeros((span, design.tx_channels, 2), np.int64)
    row = branch.layers[0].matrix()[0]
    if name == "fir":
        weights[design.lags, np.arange(len(design.lags)) // design.taps_per_tx] = row.reshape(-1, 2)
    else:
        weights[list(branch.taps)] = row.reshape(len(branch.taps), -1, 2)
    return weights.reshape(span, -1)
