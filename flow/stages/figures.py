"""The measured figures of a design, as quantizing and reloading record them."""

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.metrics import cancellation_db
from fdsic.quantize import tracking
from fdsic.quantize.adaptive import formats
from fdsic.quantize.adaptive.floating import adapt_float
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Design, Mode
from fdsic.quantize.fit.convert import Converter
from fdsic.quantize.fit.word_lengths import validation_loss_db
from fdsic.store.figures import DesignFigures


def design_figures(design: Design, converter: Converter) -> DesignFigures:
    """With tracking or adaptation, `cancellation_db` and `float_db` are with it and `static_db` is without."""
    stimulus, model = converter.stimulus, converter.model
    dataset = stimulus.dataset
    static = design.static
    canceller = BitTrueCanceller(design)
    output = canceller.process(stimulus.tx, stimulus.rx)
    return {
        "canceller": design.kind,
        "tracking": design.tracking is not None,
        "adaptation": design.adaptation is not None,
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
        "adaptation_multiplications": formats.multiplications(loop.adapted, loop.is_complex)
        if (loop := design.adaptation)
        else 0,
        "recoveries": canceller.adapter.recoveries if canceller.adapter else 0,
        "saturated_samples": canceller.saturated_samples,
        "saturations": dict(canceller.saturations),
    }


def _float_residual(model: Canceller, design: Design, dataset: Dataset) -> Samples:
    if design.adaptation:
        capture = dataset.capture
        beats = dataset.beats(slice(None))
        at_ports = dataset.alignment.at_ports(capture.tx, capture.rx, slice(0, beats[-1] + 1 + design.look_ahead))
        return adapt_float(model, design, *at_ports)[beats]
    if not design.tracking:
        return dataset.rx - model.estimate(dataset.tx)
    # The loops also run through the silences.
    tx, rx = dataset.alignment.pairs(dataset.capture.tx, dataset.capture.rx)
    heard, estimate = rx - dataset.dc - model.offset, model.estimate(tx) - model.offset
    return tracking.track_float(heard, estimate, design.tracking, design.rx_scale)[dataset.positions]
