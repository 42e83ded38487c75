"""The linear canceller has no branch beside the FIR, which `Converter` fits for every kind."""

from collections.abc import Mapping, Sequence

from fdsic.capture.dataset import Dataset
from fdsic.model.cancellers.linear import Linear
from fdsic.quantize.fit.calibration import Calibration
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import Branch


def signal_names(model: Linear) -> list[str]:
    return []


def nonlinear_parts(
    model: Linear, data: Calibration, widths: Mapping[str, int], rounding: Rounding, deployed: None
) -> list[Branch]:
    return []


def padded(models: Sequence[Linear], deployed: None, dataset: Dataset) -> Linear:
    return models[0]


def training_flags(deployed: None) -> list[str]:
    return []
