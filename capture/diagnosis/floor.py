"""How far training stays above the receiver's noise when no fault was found, and what is left."""

from typing import NamedTuple

from fdsic.capture.diagnosis.case import Case, Finding
from fdsic.common.dsp import power

# The noise is bounded from above, so this catches what is truly 6 dB over it.
NOTABLE_DB = 4.0
PHASE_NOISE_DB = 3.0
# No radio gives more. Beyond it, the samples were computed and have no noise.
AMPLE_DB = 60.0
# A shorter capture is only a first look: it gets figures in the summary, and none of these warnings.
FEWEST_PAIRS = 2**14


class PhaseNoise(NamedTuple):
    degrees: float  # RMS, of both synthesizers together
    cost_db: float

    def __str__(self) -> str:
        return f"{self.degrees:.2f} degrees RMS between tx and rx, which costs about {self.cost_db:.0f} dB"


def measured_phase_noise(case: Case) -> PhaseNoise | None:
    leftover = case.leftover
    if leftover.phase_noise_degrees is None or not (
        cost_db := cost_of(case, leftover.without_phase_noise, PHASE_NOISE_DB)
    ):
        return None
    return PhaseNoise(leftover.phase_noise_degrees, cost_db)


def phase_noise(case: Case) -> Finding | None:
    if not _is_long(case) or not (found := measured_phase_noise(case)):
        return None
    return Finding(
        "phase_noise",
        f"rx has phase noise: {found}. Separate synthesizers for tx and rx do that, and neither more taps nor less "
        "power helps. Train with --profile sdr, which tracks it. Or use a lower carrier, where synthesizers are "
        "quieter, or one oscillator if the radio can.",
    )


def distortion(case: Case) -> Finding | None:
    leftover = case.leftover
    if not (_is_long(case) and leftover.is_distortion and (cost_db := cost_of(case, leftover.noise))):
        return None
    return Finding(
        "distortion",
        f"distortion that the polynomial does not model costs about {cost_db:.0f} dB. An amplifier near saturation "
        "does that, or a stage that clips tx's peaks. Lower the transmit power.",
    )


def no_known_cause(case: Case) -> Finding | None:
    if not (_is_long(case) and (excess_db := cost_of(case, case.leftover.noise))):
        return None
    return Finding(
        "no_known_cause",
        f"the residual is about {excess_db:.0f} dB above what looks like the receiver's noise, and no cause was found. "
        "Check that the far end was silent. A noise recording (--noise) shows how much of it is noise.",
    )


def cost_of(case: Case, left: float, least_db: float = NOTABLE_DB) -> float | None:
    """What training would gain if it left only so much, where that is notable. A noise recording bounds it."""
    if (noise := case.capture.noise) is not None:
        left = max(left, power(noise - noise.mean()))
    limit_db = min(case.leftover.limit_db(left), AMPLE_DB)
    # Training is slow, so it is spared where the quick fit comes near, both on the test part and as a whole.
    quick_db = min(case.reach_db, case.leftover.limit_db(case.leftover.power))
    if limit_db - quick_db < least_db * 3 / 4 or limit_db - case.trained_db < least_db:
        return None
    return limit_db - case.trained_db


def _is_long(case: Case) -> bool:
    return len(case.seen.dataset.rx) >= FEWEST_PAIRS
