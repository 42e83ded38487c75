"""What training warns of, for a canceller that may have the stages of the sdr profile."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.capture.analysis.frequency_offset import estimate_offset, remove_offset
from fdsic.capture.analysis.joint_fit import fit_paths
from fdsic.capture.analysis.quick_fit import spread_rows
from fdsic.capture.capture import Capture
from fdsic.capture.dataset import Dataset, split
from fdsic.capture.diagnosis.diagnose import Diagnosis
from fdsic.capture.source import Source
from fdsic.common.dsp import decibels, power, ratio_db
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.cancellers.hammerstein import Hammerstein
from fdsic.model.expected import expected_db
from fdsic.model.fit.groups import share_left_by_one_more, with_history
from fdsic.model.fit.hammerstein import around_the_fir
from fdsic.model.kinds import NETWORK
from fdsic.model.options import MAX_GROUP_DELAY, MAX_GROUPS, TrainOptions
from fdsic.model.profiles import PROFILES, SDR
from fdsic.stages.receivers import JointDiagnosis, diagnose_any

# The findings that each stage makes void.
MENDED = {
    "echo_taps": ("too_few_taps", "far_echoes"),
    "phase_tracker": ("phase_noise", "frequency_offset"),
}
NOTABLE_GAIN_DB = 1.0


def diagnosed(source: Source, capture: Capture, options: TrainOptions, delay: int | None) -> tuple[Diagnosis, Dataset]:
    """The diagnosis knows only the basic cancellers, so what the other stages mend is left out of it."""
    stages = options.stages
    diagnosis = diagnose_any(source, capture, options.taps, delay, expected_db)
    if stages.phase_tracker and any(finding.kind == "frequency_offset" for finding in diagnosis.findings):
        steady = replace(source, frequency_offset="auto")
        shifted = remove_offset(capture, estimate_offset(capture))
        diagnosis = diagnose_any(steady, shifted, options.taps, delay, expected_db)
    diagnosis.require_trainable()
    if not (stages or capture.channels.are_several):
        return diagnosis, diagnosis.dataset
    mended = {kind for stage, kinds in MENDED.items() if getattr(stages, stage) for kind in kinds}
    mended |= {"negative_delay"} if stages else set()
    findings = tuple(finding for finding in diagnosis.findings if finding.kind not in mended)
    silences = diagnosis.dataset.silences
    if stages.echo_taps or _paths_lie_apart(diagnosis):
        # A far echo or path rings on into a silence. One that closes the recording stays as it is.
        silences = silences + np.outer(silences[:, 1] < len(capture.tx), [MAX_GROUP_DELAY, 0])
        silences = silences[silences[:, 0] < silences[:, 1]]
    return replace(diagnosis, findings=findings), split(capture, diagnosis.delay, options.taps, silences)


def unheld_echo(model: Canceller, dataset: Dataset) -> str | None:
    if not model.groups:
        return None
    with threadpool_limits(1):
        gain_db = max(map(_gain_of_one_more_group, model.receivers, dataset.receivers))
    if gain_db < NOTABLE_GAIN_DB:
        return None
    count = len(model.groups_of(0))
    more = f"Give --echo-groups {count} or more." if count < MAX_GROUPS else "Raise --taps."
    return f"The groups of taps do not hold every echo: one more would gain {gain_db:.0f} dB. {more}"


def unheld_images(model: Canceller, dataset: Dataset) -> str | None:
    """With one path, the front end's image filter stands in for the receiver's image. With several it cannot."""
    if not isinstance(model, Hammerstein) or model.rx_image is not None or not dataset.channels.are_several:
        return None
    with threadpool_limits(1):
        gain_db = max(map(_gain_of_the_conjugate, model.receivers, dataset.receivers))
    if gain_db < NOTABLE_GAIN_DB:
        return None
    return f"Each receiver has an image of its own, and these cost about {gain_db:.0f} dB. Add --rx-image."


def unheld_path(canceller: str, diagnosis: Diagnosis) -> str | None:
    if canceller != NETWORK.canceller or not _paths_lie_apart(diagnosis):
        return None
    return (
        f"A path lies beyond the {diagnosis.dataset.taps} taps from delay {diagnosis.delay}, which all paths of a "
        "network share. The Hammerstein canceller gives each its own delay: use --only hammerstein."
    )


def _gain_of_one_more_group(model: Canceller, dataset: Dataset) -> float:
    around = around_the_fir(model, dataset) if isinstance(model, Hammerstein) else dataset
    layout = tuple(map(model.groups_of, range(model.tx_channels)))
    taps = (PROFILES[SDR].echo_taps, *model.stages.echo_taps)[-1]
    return -decibels(share_left_by_one_more(around, layout, taps))


def _gain_of_the_conjugate(model: Canceller, dataset: Dataset) -> float:
    residual = dataset.rx - model.estimate(dataset.tx, dataset.kept)
    rows, lags = spread_rows(with_history(dataset, model.groups)), [path.fir_lags for path in model.transmitters]
    fit = fit_paths(dataset.tx.conj(), residual, lags, rows, with_distortion=False)
    return ratio_db(power(residual[rows]), power((residual - fit.estimate)[rows]))


def _paths_lie_apart(diagnosis: Diagnosis) -> bool:
    paths = diagnosis.paths if isinstance(diagnosis, JointDiagnosis) else []
    delays = [path["delay"] for own in paths for path in own if path["delay"] is not None]
    return any(not -1 <= delay - diagnosis.delay <= diagnosis.dataset.taps for delay in delays)
