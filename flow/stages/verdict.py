"""Whether a design keeps what its float model achieves, and if not, why."""

import math

import numpy as np

from fdsic.common.channels import channels_of
from fdsic.common.dsp import power, ratio_db
from fdsic.common.errors import CheckFailed
from fdsic.common.words import counted
from fdsic.model.metrics import measure_receivers
from fdsic.quantize.arithmetic import ROUNDING_POWER
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Design
from fdsic.quantize.fit.convert import Converter
from fdsic.quantize.fit.word_lengths import fixed_limits
from fdsic.quantize.options import DEFAULT_MAX_LOSS_DB, QuantizeOptions
from fdsic.quantize.stimulus import FULL_SCALE, fullest_rx_scale
from fdsic.store.figures import DesignFigures

NOTABLE_LOSS_DB = 0.5
# Automatic word lengths that lose this much, for no reason that the user can mend with a scale, are a failure.
RUINOUS_LOSS_DB = 3.0
# Below its float model or not, a design that cancels this much is near what 16-bit ports can show.
AMPLE_DB = 60.0


def judge(design: Design, converter: Converter, options: QuantizeOptions, figures: DesignFigures) -> list[str]:
    """Warnings about the design. It looks at the test part too, but only to speak: it chooses nothing."""
    stimulus, model = converter.stimulus, converter.model
    dataset = stimulus.dataset
    static = design.static
    by_receiver = figures.get("receivers", {})
    static_db = by_receiver.get("static_db", [figures["static_db"]])
    trained_db = stimulus.receivers_db(static, dataset.training)
    training_loss = _largest_loss(measure_receivers(model, dataset, dataset.training), trained_db)
    test_loss = _largest_loss(measure_receivers(model, dataset, dataset.test), static_db)
    loss = max(figures["validation_loss_db"], training_loss, test_loss)
    is_automatic = options.bits is None and options.max_loss is None and not options.widths
    misses_its_aim = is_automatic and figures["validation_loss_db"] > DEFAULT_MAX_LOSS_DB
    warnings = []
    if misses_its_aim or loss > max(NOTABLE_LOSS_DB, options.max_loss or 0):
        cause = _coarse_output(design, converter, loss) or _saturation(design, converter, loss)
        if not cause and is_automatic and loss > RUINOUS_LOSS_DB and figures["static_db"] < AMPLE_DB:
            raise CheckFailed(
                f"the design loses {loss:.1f} dB against float, even at the widest words that the search tries. "
                "Check the capture with `fdsic inspect` and the port scales, or accept the loss with --max-loss."
            )
        limit = f"The {fixed_limits(design)} allow no better." if is_automatic else "Wider words lose less."
        warnings.append(f"The design loses {loss:.2f} dB against float. {cause or limit}")
    cost = _largest_loss(static_db, by_receiver.get("cancellation_db", [figures["cancellation_db"]]))
    if cost > NOTABLE_LOSS_DB:
        slower = "Fix a slower step in ADAPT_STEP, or train on a longer capture."
        if design.adaptation and options.samples_per_clock > 1:
            slower = (
                "This radio changes within the wide loop's delay. At a higher sample rate that delay is shorter; "
                "otherwise give fewer --samples-per-clock, or drop --adapt."
            )
        remedy = slower if design.adaptation else "Give larger --gain-step and --dc-step, which are slower."
        warnings.append(f"{str(design.loops).capitalize()} costs {cost:.2f} dB here. {remedy}")
    if (design.stages and design.rx_delay) or (design.groups and design.rx_delay > dataset.alignment.rx_delay):
        warnings.append(
            f"The first taps and the front end look ahead of tx. Delay rx by {design.rx_delay:,} samples ahead of the "
            "core. A radio and `fdsic cancel` do that themselves."
        )
    return warnings


def _largest_loss(before_db: list[float], after_db: list[float]) -> float:
    """Of any receiver."""
    return float(np.subtract(before_db, after_db).max())


def _coarse_output(design: Design, converter: Converter, loss: float) -> str | None:
    """The output is rounded to rx's own codes, which is as noisy as a converter of that few bits."""
    dataset = converter.stimulus.dataset
    levels = map(power, channels_of(dataset.rx[dataset.validation]))
    figures = measure_receivers(converter.model, dataset, dataset.validation)
    residual = min(level / 10 ** (figure / 10) for level, figure in zip(levels, figures, strict=True))
    cost = ratio_db(residual + ROUNDING_POWER / design.rx_scale**2, residual)
    spare_bits = math.floor(math.log2(fullest_rx_scale(dataset) / design.rx_scale))
    if spare_bits < 1 or cost < loss / 3:
        return None
    return (
        f"rx leaves {counted(spare_bits, 'bit')} of its port unused, and rounding the output to such coarse codes adds "
        f"noise. Shift rx left by {counted(spare_bits, 'bit')} ahead of the core, and quantize with "
        f"--rx-scale {design.rx_scale * 2**spare_bits:g}."
    )


def _saturation(design: Design, converter: Converter, loss: float) -> str | None:
    stimulus = converter.stimulus
    dataset = converter.stimulus.dataset
    canceller = BitTrueCanceller(design)
    stimulus.run(canceller, dataset.test)
    seen, tested = (abs(dataset.tx[part]).max() for part in (dataset.training, dataset.test))
    is_clipped = abs(stimulus.tx[dataset.beats(dataset.test) - design.tx_delay]).max() >= FULL_SCALE
    if loss < NOTABLE_LOSS_DB or tested <= seen or not (canceller.saturated_samples or is_clipped):
        return None
    return (
        f"In the test part tx peaks {ratio_db(tested**2, seen**2):.1f} dB higher than in training, and the core "
        "saturates. Train on a capture that holds the highest level throughout."
    )
