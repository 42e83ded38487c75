"""From trained models and the user's options to one design."""

from threadpoolctl import threadpool_limits

from fdsic.capture.silence import SILENT_SHARE
from fdsic.common.dsp import power
from fdsic.common.errors import CheckFailed
from fdsic.quantize.design import Design
from fdsic.quantize.fit.adaptation import adaptive
from fdsic.quantize.fit.convert import Converter, signal_names
from fdsic.quantize.fit.receiver import with_phase_tracker
from fdsic.quantize.fit.word_lengths import fixed_limits, pinned_widths, search_widths, validation_loss_db
from fdsic.quantize.options import DEFAULT_MAX_LOSS_DB, QuantizeOptions


def make_design(converter: Converter, options: QuantizeOptions) -> Design:
    dataset = converter.stimulus.dataset
    if options.bits is None and power(dataset.tx[dataset.validation]) < SILENT_SHARE * power(
        dataset.tx[dataset.fitting]
    ):
        # Only a run that was trained before silences were left out can have such a split.
        raise CheckFailed(
            "tx is silent in this run's validation slice, which cannot judge word lengths. Train it again."
        )
    pins = pinned_widths(converter.model, options.widths)
    # One thread fixes the order of float sums, and with it every rounding decision.
    with threadpool_limits(1):
        if options.bits is not None:
            widths = dict.fromkeys(signal_names(converter.model), options.bits) | pins
        else:
            # The search lets the free signals be coarse when the pinned ones lose much already. Fine-tuning
            # will win most of that loss back, so in that case the search runs as if nothing were pinned.
            assumed = {} if options.fine_tune else pins
            max_loss = options.max_loss or DEFAULT_MAX_LOSS_DB
            widths = search_widths(converter, max_loss, assumed, options.rounding) | pins
        design = converter.convert(widths, options.rounding, options.fine_tune)
    if options.max_loss is not None and (loss := validation_loss_db(converter, design)) > options.max_loss:
        limit = "the pinned widths and the 16-bit ports" if pins else f"the {fixed_limits(design)}"
        raise CheckFailed(
            f"the design loses {loss:.3g} dB, more than --max-loss {options.max_loss:g}: {limit} allow no "
            "better. Allow more loss, or widen the words with --width or --bits."
        )
    if options.adapt:
        design = adaptive(design, converter.stimulus, None, options.preconditioner, options.samples_per_clock)
    tracking = converter.tracking(options.gain_step, options.dc_step) if options.track else None
    return with_phase_tracker(design.model_copy(update={"tracking": tracking}), converter.model)
