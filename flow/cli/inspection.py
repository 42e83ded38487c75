"""What `fdsic inspect` says of a capture."""

from fdsic.capture.analysis.summary import summary
from fdsic.capture.diagnosis.case import Trainer
from fdsic.capture.diagnosis.diagnose import Diagnosis
from fdsic.capture.diagnosis.residual import loud_noise


def describe(diagnosis: Diagnosis, trainer: Trainer) -> str:
    """A table of figures, and then a paragraph for each note and warning."""
    seen = diagnosis.survey
    expected = trainer(seen)
    rows = summary(seen, *expected)
    if diagnosis.phase_noise:
        rows.append(("phase noise", str(diagnosis.phase_noise)))
    if diagnosis.delay < 0 and diagnosis.has_the_radios_delay:
        rows.append(("ahead of the core", f"delay rx by {-diagnosis.delay:,} samples"))
    width = max(len(label) for label, _ in rows)
    table = "\n".join(f"{label:{width}}  {text}" for label, text in rows)
    messages = [finding.message for finding in diagnosis.findings]
    return "\n\n".join(filter(None, [table, *seen.capture.notes, *messages, loud_noise(seen.dataset, max(expected))]))
