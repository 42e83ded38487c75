"""The cancellation to expect of a capture: that of the two quickest cancellers, trained as `train` does."""

from collections.abc import Sequence
from contextlib import suppress

from fdsic.capture.analysis.survey import Survey
from fdsic.capture.dataset import Dataset
from fdsic.common.errors import FdsicError
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.kinds import HAMMERSTEIN, LINEAR, REDUCED_POLYNOMIAL, Kind
from fdsic.model.metrics import measure, measure_receivers
from fdsic.model.options import TrainOptions
from fdsic.model.training import train


def expected_db(seen: Survey) -> list[float]:
    """Linear, then non-linear. Where the capture is too short or the taps too many, the survey's own fits stand in."""
    dataset = seen.dataset
    kinds = (LINEAR, REDUCED_POLYNOMIAL)
    trained: dict[Kind, Canceller] = {}
    for tried in (kinds, kinds[:1]):
        with suppress(FdsicError):
            trained = trained or dict(train(dataset, TrainOptions(taps=dataset.taps), tried).models)
    return [
        measure(trained[kind], dataset, dataset.test) if kind in trained else quick_db
        for kind, quick_db in zip(kinds, (seen.linear_db, seen.nonlinear_db), strict=True)
    ]


def expected_by_receiver(dataset: Dataset, surveys: Sequence[Survey]) -> list[list[float]]:
    """The same for several antennas, by the linear canceller and the Hammerstein one with each receiver's image."""
    if all(seen.is_useful for seen in surveys):
        with suppress(FdsicError):
            trained = train(dataset, TrainOptions(taps=dataset.taps, rx_image=True))
            return [measure_receivers(trained[kind], dataset, dataset.test) for kind in (LINEAR, HAMMERSTEIN)]
    return [[seen.linear_db for seen in surveys], [seen.nonlinear_db for seen in surveys]]
