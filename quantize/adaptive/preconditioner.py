"""A Hermitian matrix as a table of real words.

Its real part is symmetric and its imaginary part antisymmetric, so their sum holds both: the table plus its transpose
is twice the one, and the table less its transpose twice the other.
"""

import numpy as np
from numpy.typing import ArrayLike

from fdsic.common.dsp import Reals, Samples


def packed(matrix: Samples) -> Reals:
    return matrix.real + matrix.imag


def unpacked(table: ArrayLike) -> Samples:
    """Of whole words, the entries are whole or halves, and so exact in floats."""
    words = np.array(table, float)
    return (words + words.T + 1j * (words - words.T)) / 2
