"""The measured figures that the training and quantizing stages record."""

from dataclasses import asdict
from typing import Any

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.cancellers.network import Network
from fdsic.model.kinds import NETWORK
from fdsic.model.metrics import cancellation_db, measure
from fdsic.model.trained import Trained
from fdsic.quantize import tracking
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Design, Mode
from fdsic.quantize.fit.convert import Converter
from fdsic.quantize.fit.word_lengths import validation_loss_db


def capture_figures(dataset: Dataset) -> dict[str, Any]:
    capture = dataset.capture
    limit = None if capture.noise is None else cancellation_db(dataset.rx[dataset.test], capture.noise)
    return {
        "name": capture.name,
        "simulated": capture.simulated,
        "sha256": capture.sha256,
        "samples": len(capture.rx),
        "sample_rate": capture.sample_rate,
        "pairs": len(dataset.rx),
        "silences": dataset.silences.tolist(),
        "delay": dataset.delay,
        "taps": dataset.taps,
        "noise_limit_db": limit,
        "noise_dbm": capture.noise_dbm,
        "rx_dbm": None if limit is None or capture.noise_dbm is None else capture.noise_dbm + limit,
    }


def training_figures(trained: Trained, dataset: Dataset) -> dict[str, Any]:
    models = {kind.name: model for kind, model in trained.models.items()}
    figures: dict[str, Any] = {f"{name}_db": measure(model, dataset, dataset.test) for name, model in models.items()}
    if isinstance(network := trained.models.get(NETWORK), Network):
        figures |= {"multiplications": network.multiplications, "network_taps": network.input_taps}
        figures["hidden"] = network.hidden
    figures["counts"] = {
        name: asdict(model.counts()) | {"multiplications_with_fir": model.multiplications}
        for name, model in models.items()
    }
    return figures


def design_figures(design: Design, converter: Converter) -> dict[str, Any]:
    """With tracking, `cancellation_db` and `float_db` are tracked figures and `static_db` is without."""
    stimulus, model = converter.stimulus, converter.model
    dataset, static = stimulus.dataset, design.model_copy(update={"tracking": None})
    canceller = BitTrueCanceller(design)
    output = canceller.process(stimulus.tx, stimulus.rx)
    return {
        "canceller": design.kind,
        "tracking": design.tracking is not None,
        "cancellation_db": stimulus.output_cancellation_db(output),
        "float_db": cancellation_db(dataset.rx[dataset.test], _float_residual(model, design, dataset)[dataset.test]),
        "static_db": stimulus.cancellation_db(static, dataset.test),
        "linear_mode_db": stimulus.cancellation_db(static, dataset.test, Mode.LINEAR),
        "validation_loss_db": validation_loss_db(converter, static),
        "tx_scale": design.tx_scale,
        "rx_scale": design.rx_scale,
        "widths": design.widths,
        "multiplications": design.multiplications,
        "tracking_multiplications": tracking.MULTIPLICATIONS if design.tracking else 0,
        "saturated_samples": canceller.saturated_samples,
        "saturations": dict(canceller.saturations),
    }


def _float_residual(model: Canceller, design: Design, dataset: Dataset) -> Samples:
    if not design.tracking:
        return dataset.rx - model.estimate(dataset.tx)
    # The loops also run through the silences.
    tx, rx = dataset.alignment.pairs(dataset.capture.tx, dataset.capture.rx)
    heard, estimate = rx - dataset.dc - model.offset, model.estimate(tx) - model.offset
    return tracking.track_float(heard, estimate, design.tracking, design.rx_scale)[dataset.positions]
