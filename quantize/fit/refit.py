"""Fits a newly trained model into the shape, formats and port scales of an existing core."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.capture.capture import Capture
from fdsic.capture.dataset import Dataset
from fdsic.common.errors import FdsicError
from fdsic.model.cancellers import Linear, Network, Polynomial
from fdsic.model.trained import Trained
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Branch, Design
from fdsic.quantize.fit.convert import Converter
from fdsic.quantize.fit.polynomial import has_same_terms
from fdsic.quantize.fit.word_lengths import validation_loss_db
from fdsic.quantize.stimulus import make_stimulus


def refit(
    trained: Trained, capture: Capture, dataset: Dataset, core: Design, max_loss: float
) -> tuple[Design, Converter]:
    """A design that differs from `core` only in what its registers hold. A smaller model is padded with zeros."""
    model = _shaped_like(trained, core)
    scales = core.scales_for(capture.tx_is_codes, capture.rx_is_codes)
    with threadpool_limits(1):
        converter = Converter(model, make_stimulus(capture, dataset, *scales))
        design = converter.convert(core.widths, core.rounding, core.fine_tuned, core)
    if (loss := validation_loss_db(converter, design)) > max_loss:
        probe, part = BitTrueCanceller(design), converter.stimulus.span(dataset.validation)
        probe.process(converter.stimulus.tx[part], converter.stimulus.rx[part])
        worst = probe.saturations.most_common(1)
        cause = f"its {worst[0][0]} saturates" if worst else "its words are too narrow for these signal levels"
        raise FdsicError(
            f"in this core the model would lose {loss:.2f} dB against float: {cause}. "
            "Build a new core from this model, or accept the loss with --max-loss."
        )
    return design.model_copy(update={"tracking": core.tracking}), converter


def _shaped_like(trained: Trained, core: Design) -> Linear:
    taps = len(core.linear.taps)
    if len(trained.linear.fir) > taps:
        raise FdsicError(f"the model has {len(trained.linear.fir)} taps and the core {taps}. Train with --taps {taps}.")
    model = trained.linear
    if core.nonlinear and core.kind == "network":
        model = _padded_network(trained.network, core.nonlinear)
    elif core.nonlinear:
        model = _padded_polynomial(trained, core.nonlinear)
    return replace(model, fir=_padded(model.fir, taps))


def _padded_network(model: Network, core: Branch) -> Network:
    hidden = [len(layer.weights) for layer in core.layers[:-1]]
    if len(hidden) != len(model.hidden) or np.any(np.greater(model.hidden, hidden)):
        raise FdsicError(
            f"the model's hidden layers are {_listed(model.hidden)} and the core's {_listed(hidden)}. "
            f"Train with --hidden {_listed(hidden)}."
        )
    if not set(model.input_taps) <= set(core.taps):
        raise FdsicError(
            f"the model's network uses taps {_listed(model.input_taps)} and the core's {_listed(core.taps)}. "
            f"Train with --network-taps {_listed(core.taps)}, and with the --delay that the core was built for."
        )
    first = np.zeros((model.hidden[0], len(core.taps), 2))
    first[:, [core.taps.index(tap) for tap in model.input_taps]] = model.weights[0].reshape(len(first), -1, 2)
    matrices = first.reshape(len(first), -1), *model.weights[1:]
    return replace(
        model,
        input_taps=core.taps,
        weights=tuple(_padded(m, len(la.weights), la.inputs) for m, la in zip(matrices, core.layers, strict=True)),
        biases=tuple(_padded(b, len(layer.weights)) for b, layer in zip(model.biases, core.layers, strict=True)),
    )


def _padded_polynomial(trained: Trained, core: Branch) -> Polynomial:
    for model in (trained.polynomial, trained.reduced_polynomial):
        if has_same_terms(model, core):
            return replace(model, coefficients=_padded(model.coefficients, len(model.terms), len(core.taps)))
    orders = [1, 1]
    for product in core.basis:
        orders.append(sum(orders[signal] for signal in product.terms[0][1:]))
    raise FdsicError(f"the core's polynomial has another order than the model's. Train with --order {max(orders)}.")


def _padded(array: np.ndarray, *shape: int) -> np.ndarray:
    return np.pad(array, [(0, wanted - size) for wanted, size in zip(shape, array.shape, strict=True)])


def _listed(numbers: tuple[int, ...] | list[int]) -> str:
    return ",".join(map(str, numbers))
