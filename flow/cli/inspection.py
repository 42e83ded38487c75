"""What `fdsic inspect` says of a capture."""

from fdsic.capture.analysis.summary import Rows, antenna_summary, delay_in_words, summary
from fdsic.capture.diagnosis.case import Trainer
from fdsic.capture.diagnosis.diagnose import Diagnosis
from fdsic.capture.diagnosis.residual import loud_noise
from fdsic.model.expected import expected_by_receiver
from fdsic.stages.receivers import JointDiagnosis


def describe(diagnosis: Diagnosis, trainer: Trainer) -> str:
    """A table of figures, and then a paragraph for each note and warning."""
    dataset = diagnosis.dataset
    if isinstance(diagnosis, JointDiagnosis):
        surveys = [each.survey for each in diagnosis.receivers]
        by_receiver = expected_by_receiver(dataset, surveys)
        rows, best_db = antenna_summary(dataset, _paths(diagnosis), surveys, *by_receiver), max(map(min, by_receiver))
    else:
        expected = trainer(diagnosis.survey)
        rows, best_db = summary(diagnosis.survey, *expected), max(expected)
    if diagnosis.phase_noise:
        rows.append(("phase noise", str(diagnosis.phase_noise)))
    if diagnosis.delay < 0 and diagnosis.has_the_radios_delay:
        rows.append(("ahead of the core", f"delay rx by {-diagnosis.delay:,} samples"))
    width = max(len(label) for label, _ in rows)
    table = "\n".join(f"{label:{width}}  {text}" for label, text in rows)
    messages = [finding.message for finding in diagnosis.findings]
    return "\n\n".join(filter(None, [table, *dataset.capture.notes, *messages, loud_noise(dataset, best_db)]))


def _paths(diagnosis: JointDiagnosis) -> Rows:
    rows, rate = [], diagnosis.dataset.capture.sample_rate
    for rx, paths in enumerate(diagnosis.paths):
        for tx, path in enumerate(paths):
            text = "cannot be measured"
            if path["gain_db"] is not None and path["delay"] is not None:
                text = f"{path['gain_db']:z.1f} dB, at {delay_in_words(path['delay'], rate)}"
            rows.append((f"path from tx {tx} to rx {rx}", text))
    return rows
