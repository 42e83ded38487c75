"""A run's capture as rows for a user's own training loop."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples, as_complex, as_pairs, power, tapped
from fdsic.common.errors import FdsicError
from fdsic.model.exchange.options import RX, TARGETS
from fdsic.model.fit.linear import fit_receivers
from fdsic.model.fit.polynomial import tx_rms
from fdsic.model.metrics import cancellation_db


@dataclass(frozen=True, eq=False)
class TrainingData:
    """One row for each pair of tx and rx. The three parts are slices of the rows, and do not overlap.

    With several antennas, each tap has I and Q of each tx in turn, and the targets have those of each rx.
    """

    inputs: NDArray[np.float32]  # I and Q of each tap in turn, newest first, times `input_scale`
    targets: NDArray[np.float32]  # I and Q, over `output_scale`
    training: slice
    validation: slice
    test: slice
    input_scale: float
    output_scale: float
    rx: Samples  # without its DC offset

    def cancellation_db(self, outputs: ArrayLike, part: slice) -> float:
        """What the whole canceller achieves on a part, if its network gives these outputs for `inputs[part]`."""
        outputs, targets = np.asarray(outputs, float), self.targets[part]
        if outputs.shape != targets.shape:
            raise FdsicError(f"the outputs have the shape {outputs.shape}, and this part needs {targets.shape}.")
        return cancellation_db(self.rx[part], as_complex(targets - outputs) * self.output_scale)


def training_data(dataset: Dataset, target: str) -> TrainingData:
    """Inputs and targets have unit power on the training part."""
    if target not in TARGETS:
        raise FdsicError(f"target takes {' or '.join(map(repr, TARGETS))}, not {target!r}.")
    no_groups = [()] * dataset.channels.rx
    with threadpool_limits(1):
        left = dataset.rx if target == RX else dataset.rx - fit_receivers(dataset, no_groups).estimate(dataset.tx)
    input_scale, output_scale = 1 / tx_rms(dataset), (power(left[dataset.training]) / dataset.channels.rx) ** 0.5 or 1.0
    inputs = tapped(as_pairs(dataset.tx * input_scale).astype(np.float32), range(dataset.taps))
    targets = as_pairs(left / output_scale).astype(np.float32)
    parts = dataset.fitting, dataset.validation, dataset.test
    return TrainingData(inputs, targets, *parts, input_scale, output_scale, dataset.rx)
