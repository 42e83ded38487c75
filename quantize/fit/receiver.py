"""A float model's stages after the FIR, as a design holds them: the carrier offset, the image and phase noise."""

from dataclasses import replace
from typing import Any

import numpy as np

from fdsic.capture.alignment import Alignment
from fdsic.capture.dataset import Dataset
from fdsic.common.channels import channels_of, side_by_side
from fdsic.common.dsp import Samples, as_pairs
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.cancellers.hammerstein import Hammerstein
from fdsic.quantize.design import Design
from fdsic.quantize.fit.layer import to_integers
from fdsic.quantize.parts import RX_IMAGE_BITS, RX_IMAGE_SHIFT
from fdsic.quantize.synthesizers.floating import track_phase
from fdsic.quantize.synthesizers.formats import PhaseTracking, phase_tracking
from fdsic.quantize.synthesizers.oscillator import offset_word


def up_to_the_receiver(model: Canceller, dataset: Dataset) -> Canceller:
    """What the front end and the FIR must give.

    The model turns the FIR's output, from the first pair on. The core turns its input, from the first beat on.
    """
    if not isinstance(model, Hammerstein):
        return model
    earliest = model.lag_range[0]
    core = Alignment(dataset.delay + earliest - model.look_ahead)
    first_beat = dataset.alignment.tx_delay + core.rx_delay

    def still(own: Hammerstein) -> Hammerstein:
        lags = np.array(own.fir_lags) - earliest
        return replace(own, fir=own.fir / own.turn(first_beat + 1 - lags), rx_image=None, carrier_offset=None)

    return Hammerstein.joined([still(each) for each in model.receivers])


def receiver_words(model: Canceller) -> dict[str, Any]:
    """Those of rx 0, as fields of a `Design`."""
    words: dict[str, Any] = {}
    if isinstance(model, Hammerstein) and model.rx_image is not None:
        parts = as_pairs(np.array([model.rx_image]))[0] * 2**RX_IMAGE_SHIFT
        words["rx_image"] = tuple(to_integers(parts, RX_IMAGE_BITS).tolist())
    if isinstance(model, Hammerstein) and model.carrier_offset is not None:
        words["offset"] = offset_word(model.carrier_offset)
    return words


def with_phase_tracker(design: Design, model: Canceller, deployed: Design | None = None) -> Design:
    """If the model has one. It keeps the speeds of `deployed`."""
    if not isinstance(model, Hammerstein) or model.phase_noise is None:
        return design
    tracking = phase_tracking(model.phase_noise)
    if deployed and deployed.phase_tracking:
        tracking = deployed.phase_tracking.model_copy(update={"phase_noise": tracking.phase_noise})
    return design.model_copy(update={"phase_tracking": tracking})


def with_phase_tracked(residual: Samples, estimate: Samples, tracking: PhaseTracking) -> Samples:
    """What the float trackers leave. Each receiver has its own."""
    both = zip(channels_of(residual), channels_of(estimate), strict=True)
    return side_by_side([track_phase(left, own, tracking) for left, own in both])
