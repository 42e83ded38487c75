"""The measured figures of a design, as quantizing and reloading record them."""

from collections.abc import Mapping

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples, as_complex
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.metrics import receivers_db
from fdsic.quantize import tracking
from fdsic.quantize.adaptive import formats
from fdsic.quantize.adaptive.floating import adapt_float
from fdsic.quantize.arithmetic import ROUNDING_POWER, Codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Design, Mode
from fdsic.quantize.fit.convert import Converter
from fdsic.quantize.fit.receiver import with_phase_tracked
from fdsic.quantize.fit.word_lengths import validation_loss_db
from fdsic.quantize.stimulus import Stimulus
from fdsic.stages.in_band import in_band
from fdsic.store.figures import DesignFigures
from fdsic.store.results import Results


def design_figures(design: Design, converter: Converter) -> DesignFigures:
    """With tracking or adaptation, `cancellation_db` and `float_db` are with it and `static_db` is without.

    With several antennas each is that of the worst receiver, and `receivers` has them all.
    """
    stimulus, model = converter.stimulus.suiting(design), converter.model
    dataset = stimulus.dataset
    static = design.static
    canceller = BitTrueCanceller(design)
    output = canceller.process(stimulus.tx, stimulus.rx)
    tested = {
        "cancellation_db": output[stimulus.beats(dataset.test)],
        "static_db": stimulus.run(BitTrueCanceller(static), dataset.test),
    }
    by_receiver = {
        "cancellation_db": stimulus.part_receivers_db(tested["cancellation_db"], dataset.test),
        "float_db": receivers_db(dataset.rx[dataset.test], _float_residual(model, design, dataset)[dataset.test]),
        "static_db": stimulus.part_receivers_db(tested["static_db"], dataset.test),
    }
    loop = design.adaptation
    of_loop = formats.multiplications(loop.adapted, loop.is_complex) if loop else 0
    figures: DesignFigures = {
        "canceller": design.kind,
        "tracking": design.loops == "tracking",
        "adaptation": design.adaptation is not None,
        "cancellation_db": min(by_receiver["cancellation_db"]),
        "float_db": min(by_receiver["float_db"]),
        "static_db": min(by_receiver["static_db"]),
        "linear_mode_db": stimulus.cancellation_db(static, dataset.test, Mode.LINEAR),
        "validation_loss_db": validation_loss_db(converter, static),
        "tx_scale": design.tx_scale,
        "rx_scale": design.rx_scale,
        "widths": design.widths,
        "multiplications": design.multiplications,
        "tracking_multiplications": tracking.MULTIPLICATIONS if design.tracking else 0,
        "adaptation_multiplications": of_loop * design.channels.rx,
        "recoveries": sum(adapter.recoveries for adapter in canceller.adapters),
        "saturated_samples": canceller.saturated_samples,
        "saturations": dict(canceller.saturations),
    }
    if design.channels.are_several:
        figures["receivers"] = by_receiver
    if inside := outputs_in_band(stimulus, tested):
        figures["in_band"] = inside["in_band"]
    return figures


def outputs_in_band(stimulus: Stimulus, outputs: Mapping[str, Codes]) -> Results:
    """`in_band` for a core's codes, which never count as less than their rounding."""
    residuals = {key: as_complex(codes) / stimulus.rx_scale for key, codes in outputs.items()}
    return in_band(stimulus.dataset, residuals, ROUNDING_POWER / stimulus.rx_scale**2)


def _float_residual(model: Canceller, design: Design, dataset: Dataset) -> Samples:
    if not design.loops:
        return dataset.rx - model.estimate(dataset.tx, dataset.kept)
    # The loops also run through the silences.
    capture = dataset.capture
    tx, rx = dataset.alignment.pairs(capture.tx, capture.rx)
    heard = rx - dataset.dc - model.offsets
    if design.adaptation:
        first = dataset.alignment.tx_delay + design.rx_delay
        at_ports = design.alignment.at_ports(capture.tx, capture.rx, slice(0, first + len(rx) + design.look_ahead))
        residual = adapt_float(model, design, *at_ports)[first:][: len(rx)]
    elif design.tracking:
        residual = tracking.track_float(heard, model.estimate(tx) - model.offset, design.tracking, design.rx_scale)
    else:
        residual = heard - (model.estimate(tx) - model.offsets)
    if design.phase_tracking:
        residual = with_phase_tracked(residual, heard - residual, design.phase_tracking)
    return residual[dataset.positions]
