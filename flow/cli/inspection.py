"""What `fdsic inspect` says of a capture."""

from contextlib import suppress

from fdsic.capture.analysis.diagnose import Diagnosis
from fdsic.capture.analysis.summary import summary
from fdsic.common.errors import FdsicError
from fdsic.model.kinds import LINEAR, REDUCED_POLYNOMIAL
from fdsic.model.metrics import measure
from fdsic.model.options import TrainOptions
from fdsic.model.training import train


def describe(diagnosis: Diagnosis) -> list[tuple[str, str]]:
    """Labels and texts. The cancellation to expect is that of the two quickest cancellers, trained as `train` does."""
    seen = diagnosis.survey
    dataset = seen.dataset
    expected = [seen.linear_db, seen.nonlinear_db]
    # Where the capture is too short or the taps too many for them, the survey's own fits stand in.
    for index, (kind, order) in enumerate(((LINEAR, 1), (REDUCED_POLYNOMIAL, TrainOptions.order))):
        with suppress(FdsicError):
            model = train(dataset, TrainOptions(taps=dataset.taps, order=order), [kind])[kind]
            expected[index] = measure(model, dataset, dataset.test)
    return summary(seen, *expected)
