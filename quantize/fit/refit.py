"""Fits a newly trained model into the shape, formats and port scales of an existing core."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import zero_padded
from fdsic.common.errors import FdsicError
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.kinds import KINDS
from fdsic.model.trained import Trained
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Design
from fdsic.quantize.fit.adaptation import adaptive
from fdsic.quantize.fit.convert import Converter, conversion_of
from fdsic.quantize.fit.receiver import with_phase_tracker
from fdsic.quantize.fit.word_lengths import validation_loss_db
from fdsic.quantize.stimulus import make_stimulus


def refit(trained: Trained, dataset: Dataset, deployed: Design, max_loss: float) -> tuple[Design, Converter]:
    """A design that differs from `deployed` only in what its registers hold. A smaller model is padded with zeros."""
    model = _shaped_like(trained, dataset, deployed)
    scales = deployed.scales_for(dataset.capture.tx_is_codes, dataset.capture.rx_is_codes)
    with threadpool_limits(1):
        converter = Converter(model, make_stimulus(dataset, *scales))
        design = converter.convert(deployed.widths, deployed.rounding, deployed.fine_tuned, deployed)
    if (loss := validation_loss_db(converter, design)) > max_loss:
        converter.stimulus.run(probe := BitTrueCanceller(design), dataset.validation)
        worst = probe.saturations.most_common(1)
        cause = f"its {worst[0][0]} saturates" if worst else "its words are too narrow for these signal levels"
        raise FdsicError(
            f"in this core the model would lose {loss:.2f} dB against float: {cause}. "
            "Build a new core from this model, or accept the loss with --max-loss."
        )
    if deployed.adaptation:
        design = adaptive(design, converter.stimulus, deployed.adaptation)
    return with_phase_tracker(design.model_copy(update={"tracking": deployed.tracking}), model, deployed), converter


def _shaped_like(trained: Trained, dataset: Dataset, deployed: Design) -> Canceller:
    if dataset.channels != deployed.channels:
        sent, heard = deployed.channels
        raise FdsicError(
            f"the model has {dataset.channels} channels and the core {deployed.channels}. "
            f"Train with --tx-channels {sent} --rx-channels {heard}."
        )
    models = [trained[kind] for kind in KINDS if kind.canceller == deployed.kind]
    taps = deployed.taps_per_tx
    first_taps = deployed.tap_groups[0].taps
    if models[0].stages != deployed.stages or (deployed.stages.echo_taps and dataset.taps != first_taps):
        flags = " ".join(deployed.stages.flags(first_taps))
        raise FdsicError(f"the model has another shape than the core. Train with {flags}.")
    if (own_taps := len(models[0].fir) // deployed.tx_channels) > taps:
        raise FdsicError(f"the model has {own_taps} taps and the core {taps}. Train with --taps {taps}.")
    model = conversion_of(deployed.kind).padded(models, deployed.nonlinear_part, dataset)
    return model.joined([_with_taps(each, taps) for each in model.receivers])


def _with_taps(model: Canceller, taps: int) -> Canceller:
    """So many for each tx. Where there are echo groups, it has them already."""
    firs = model.fir.reshape(model.tx_channels, -1)
    groups = tuple((lag, count + taps - firs.shape[1]) for lag, count in model.groups)
    return replace(model, fir=zero_padded(firs, len(firs), taps).ravel(), groups=groups)
