"""The loop's error floor and preconditioners, from the noise and from the regressors' covariance.

Training and the calibrator both follow this rule. `c/calibrator/loop_settings.c` has it in C, and gives the same words.
"""

from collections.abc import Sequence

import numpy as np

from fdsic.common.dsp import Reals, Samples, zero_padded
from fdsic.quantize.adaptive import formats
from fdsic.quantize.adaptive.preconditioner import packed, unpacked
from fdsic.quantize.arithmetic import limits

# Modes that tx excites less than this, relative to its power, adapt more slowly than the others.
LOADING = 0.0005
# The fallback preconditioner is loaded so heavily that no tx of the trained power can meet a large gain in it.
FALLBACK_LOADING = 1
# Two tx are taken to be at most so alike. A preconditioner for one exact beam would swing the taps far along the
# difference of the two, and into their limits, as soon as that beam turned by a degree or two.
MOST_COHERENCE = 31 / 32
# The error floor lies so many times above the noise.
FLOOR_MARGIN = 4
# Of a rounded preconditioner. It lies just under 1, so that floats agree on a table of ones.
LEAST_EIGENVALUE = 1 - 2**-20

Table = tuple[tuple[int, ...], ...]


def error_floor_bits(noise: float, adapted: int, block_factor: int = 1) -> int:
    """`noise` is a power, in squared codes."""
    return int(FLOOR_MARGIN * noise * 2 ** formats.floor_scale_bits(adapted, block_factor)).bit_length()


def with_dc_apart(covariance: Samples, taps: int) -> Samples:
    """DC's regressor comes after those of the taps. It stands apart, so that in silence it alone moves."""
    covariance = covariance.copy()
    covariance[taps], covariance[:, taps] = 0, 0
    covariance[taps, taps] = 4**formats.DC_REGRESSOR_BITS
    return covariance


def fallback_preconditioner(covariance: Samples, taps_by_tx: Sequence[int] = ()) -> Table:
    """A tx that is weak or silent now is loaded as the strongest is, since it may be as strong at any moment."""
    powers = covariance.diagonal().real.copy()
    levels = _levels(covariance, taps_by_tx)
    powers[: sum(taps_by_tx)] += np.repeat(levels.max() - levels[: len(taps_by_tx)], taps_by_tx)
    return preconditioner(covariance + FALLBACK_LOADING * np.diag(powers), taps_by_tx)


def _levels(covariance: Samples, taps_by_tx: Sequence[int]) -> Reals:
    """The power of each tx, as its first tap sees it."""
    return covariance.diagonal().real[np.cumsum([0, *taps_by_tx[:-1]])]


def preconditioner(covariance: Samples, taps_by_tx: Sequence[int] = ()) -> Table:
    """One for all tx together, so that related signals do not slow the loop. One tx needs no `taps_by_tx`."""
    scale = 2.0**formats.PRECONDITIONER_SCALE_BITS
    identity = np.eye(len(covariance))
    tx = np.repeat(np.arange(len(taps_by_tx)), taps_by_tx)
    apart = zero_padded(tx[:, None] != tx, *covariance.shape)
    covariance = np.where(apart, MOST_COHERENCE * covariance, covariance)
    # The second bound keeps every entry within its word.
    least = scale / (limits(formats.PRECONDITIONER_BITS)[1] - len(covariance))
    loading = max(LOADING * _levels(covariance, taps_by_tx).max(), least)
    inverse = scale * np.linalg.inv(covariance + loading * identity).astype(complex)
    # Exactly Hermitian, so that a real one rounds to a symmetric table.
    table = np.rint(packed(inverse + inverse.conj().T) / 2)
    # Rounding must not turn a mode's step around.
    table += identity * max(np.ceil(LEAST_EIGENVALUE - np.linalg.eigvalsh(unpacked(table))[0]), 0)
    return tuple(map(tuple, table.astype(int).tolist()))
