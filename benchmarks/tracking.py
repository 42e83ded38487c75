"""What the tracking loops gain or cost beside a wanted signal, and what they leave."""

from statistics import median

import numpy as np
from scipy.signal import periodogram

from benchmarks.cancellation import TRACKED, over_seeds
from benchmarks.pages import Blocks, table
from benchmarks.runs import Case, each
from fdsic.common.dsp import as_complex, decibels, power
from fdsic.model.metrics import cancellation_db
from fdsic.quantize.arithmetic import to_codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.options import DEFAULT_DC_STEP, DEFAULT_GAIN_STEP

STEPS = [None, (10, 7), (11, 9), (DEFAULT_GAIN_STEP, DEFAULT_DC_STEP), (13, 12)]
WANTED_DB = [None, 0, 10, 20, 30]
DRAWS = 4
# Edges in cycles per sample: the paper's signal fills half the band, and the DC loop reaches the first.
BANDS = {
    "within 0.1 MHz of DC": 0.005,
    "0.1 to 1.5 MHz": 0.075,
    "1.5 to 5 MHz": 0.25,
    "outside the signal's band": 0.51,
}


def _cancellations(case: Case) -> dict[tuple, float]:
    """A simulated wanted signal, white and Gaussian, is added to the measured rx and taken off the output."""
    stored = case.designed()
    rng = np.random.default_rng(case.seed)
    design = stored.design
    stimulus = stored.stimulus
    test = stored.dataset.test
    assert design.tracking and stored.dataset.capture.noise is not None
    figures = {}
    for level in WANTED_DB:
        deviation = 0 if level is None else np.sqrt(power(stored.dataset.capture.noise) * 10 ** (level / 10) / 2)
        draws = [as_complex(rng.normal(0, deviation, stimulus.rx.shape)) for _ in range(DRAWS if deviation else 1)]
        for steps in STEPS:
            loops = steps and design.tracking.model_copy(update={"gain_step": steps[0], "dc_step": steps[1]})
            left = []
            for wanted in (to_codes(draw, design.rx_scale)[0] for draw in draws):
                canceller = BitTrueCanceller(design.model_copy(update={"tracking": loops}))
                left.append(
                    (canceller.process(stimulus.tx, stimulus.rx + wanted) - wanted)[stimulus.dataset.beats(test)]
                )
            residual = as_complex(np.concatenate(left)) / design.rx_scale
            figures[steps, level] = cancellation_db(stored.dataset.rx[test], residual)
    return figures


def _remainder(case: Case) -> str:
    """The tracked residual and the noise recording, band by band, as shares of the residual's power."""
    stored = case.designed()
    residual = stored.stimulus.residual(stored.design, stored.dataset.test)
    noise = stored.dataset.capture.noise
    assert noise is not None
    shares = []
    for signal in (residual, noise):
        frequencies, density = periodogram(signal, detrend=False, return_onesided=False)
        in_bands = np.histogram(np.abs(frequencies), [0, *BANDS.values()], weights=density / len(signal))[0]
        shares.append(np.append(in_bands, in_bands.sum()) / power(residual))
    rows = [
        [
            band,
            f"{100 * heard:.1f}",
            f"{100 * quiet:.1f}",
            f"{100 * (heard - quiet):z.1f}",
            f"{decibels(heard / quiet):z.1f}",
        ]
        for band, heard, quiet in zip([*BANDS, "all"], *shares, strict=True)
    ]
    return table(["band", "residual (%)", "noise recording (%)", "excess (%)", "over the noise (dB)"], rows)


def tracking() -> Blocks:
    runs = each("tracking", _cancellations, over_seeds(TRACKED)).values()
    rows = []
    for steps in STEPS:
        name = "no tracking" if steps is None else f"`--gain-step {steps[0]} --dc-step {steps[1]}`"
        name += " (default)" if steps == (DEFAULT_GAIN_STEP, DEFAULT_DC_STEP) else ""
        rows.append([name, *(f"{median(run[steps, level] for run in runs):.2f}" for level in WANTED_DB)])
    header = ["steps", *("no wanted signal" if level is None else f"{level} dB" for level in WANTED_DB)]
    return {"tracking": table(header, rows), "remainder": _remainder(TRACKED)}
