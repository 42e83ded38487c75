"""What training warns of, for a canceller that may have the stages of the sdr profile."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.capture.analysis.frequency_offset import estimate_offset, remove_offset
from fdsic.capture.capture import Capture
from fdsic.capture.dataset import Dataset, split
from fdsic.capture.diagnosis.diagnose import Diagnosis, diagnose
from fdsic.capture.source import Source
from fdsic.common.dsp import decibels
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.cancellers.hammerstein import Hammerstein
from fdsic.model.expected import expected_db
from fdsic.model.fit.groups import share_left_by_one_more
from fdsic.model.fit.hammerstein import around_the_fir
from fdsic.model.options import MAX_GROUP_DELAY, MAX_GROUPS, TrainOptions

# The findings that each stage makes void.
MENDED = {
    "echo_taps": ("too_few_taps", "far_echoes"),
    "phase_tracker": ("phase_noise", "frequency_offset"),
}
WORTH_A_GROUP_DB = 1.0


def diagnosed(source: Source, capture: Capture, options: TrainOptions, delay: int | None) -> tuple[Diagnosis, Dataset]:
    """The diagnosis knows only the basic cancellers, so what the other stages mend is left out of it."""
    stages = options.stages
    diagnosis = diagnose(source, capture, options.taps, delay, expected_db)
    if stages.phase_tracker and any(finding.kind == "frequency_offset" for finding in diagnosis.findings):
        steady = replace(source, frequency_offset="auto")
        diagnosis = diagnose(steady, remove_offset(capture, estimate_offset(capture)), options.taps, delay, expected_db)
    diagnosis.require_trainable()
    if not stages:
        return diagnosis, diagnosis.survey.dataset
    mended = {"negative_delay", *(kind for stage, kinds in MENDED.items() if getattr(stages, stage) for kind in kinds)}
    findings = tuple(finding for finding in diagnosis.findings if finding.kind not in mended)
    silences = diagnosis.survey.dataset.silences
    if stages.echo_taps:
        # A far echo rings on into a silence. One that closes the recording stays as it is.
        silences = silences + np.outer(silences[:, 1] < len(capture.tx), [MAX_GROUP_DELAY, 0])
        silences = silences[silences[:, 0] < silences[:, 1]]
    return replace(diagnosis, findings=findings), split(capture, diagnosis.delay, options.taps, silences)


def unheld_echo(model: Canceller, dataset: Dataset) -> str | None:
    if not model.groups:
        return None
    around = around_the_fir(model, dataset) if isinstance(model, Hammerstein) else dataset
    with threadpool_limits(1):
        gain_db = -decibels(share_left_by_one_more(around, around.tx, model.groups))
    if gain_db < WORTH_A_GROUP_DB:
        return None
    more = f"Give --echo-groups {len(model.groups)} or more." if len(model.groups) < MAX_GROUPS else "Raise --taps."
    return f"The groups of taps do not hold every echo: one more would gain {gain_db:.0f} dB. {more}"
