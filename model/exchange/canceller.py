"""The canceller around a user's network.

Unless asked to refit, it is built as its author would have measured it: with no FIR if the network learnt all of rx,
and otherwise with one by plain least squares.
"""

from dataclasses import replace

import numpy as np

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples, filtered
from fdsic.model.cancellers.network import Network
from fdsic.model.drift import without_drift
from fdsic.model.exchange.conventions import Conventions
from fdsic.model.exchange.dense import Dense
from fdsic.model.exchange.options import RX
from fdsic.model.fit.least_squares import blocks
from fdsic.model.fit.linear import fit_linear
from fdsic.model.metrics import measure

# If an FIR gains so much from being fitted to what the network leaves, the author's was not fitted to rx alone.
TRAINED_TOGETHER_DB = 0.2


def canceller(dense: Dense, conventions: Conventions, dataset: Dataset, refit: bool) -> Network:
    fed = conventions.fed_by_fdsic(dense)
    input_taps = tuple(lag - dataset.delay for lag in conventions.lags)
    alone = Network(np.zeros(dataset.taps, complex), 0j, input_taps, fed.weights, fed.biases)
    dataset = without_drift(dataset) if refit else dataset
    part = dataset.training
    left = dataset.rx.copy()
    for block in blocks(part):
        left[block] -= alone.estimate_part(dataset.tx, block)

    def beside(fir: Samples) -> Network:
        return replace(alone, fir=fir, offset=complex((left - filtered(dataset.tx, fir))[part].mean()))

    if conventions.network_target == RX and not refit:
        return beside(alone.fir)
    together = beside(fit_linear(replace(dataset, rx=left)).fir)
    if refit:
        return together
    apart = beside(fit_linear(dataset).fir)
    return together if measure(together, dataset, part) > measure(apart, dataset, part) + TRAINED_TOGETHER_DB else apart
