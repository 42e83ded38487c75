"""What a run hands over as arrays."""

from dataclasses import fields

import numpy as np

from fdsic.apply.streaming import Streamed, read_for
from fdsic.capture.alignment import excerpt
from fdsic.capture.dataset import Dataset
from fdsic.capture.io.streams import open_streams
from fdsic.capture.source import Source
from fdsic.common.dsp import Samples, as_complex
from fdsic.common.errors import FdsicError
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.kinds import KINDS, kind_of
from fdsic.store.stored import Stored


def bit_true_residual(stored: Stored, source: Source) -> Samples:
    streamed = Streamed.of_design(stored.design, open_streams(read_for(stored.design.channels, source)))
    return np.concatenate([as_complex(residual) for _, _, residual in streamed.blocks()]) / streamed.scales["rx"]


def float_residual(stored: Stored, source: Source, canceller: str | None) -> Samples:
    dataset = stored.dataset
    streams = open_streams(read_for(dataset.channels, source))
    model = _model(stored, canceller)
    history, future = model.reach
    count = len(streams.rx)
    tx = excerpt(streams.tx, -dataset.delay - history, count - dataset.delay + future)
    times = np.arange(-history, count + future) - dataset.alignment.tx_delay
    return streams.rx[:] - dataset.dc - model.estimate(tx, times)[history : history + count]


def coefficients(stored: Stored, canceller: str | None) -> dict[str, object]:
    """With several antennas, each receiver's are under `receivers`."""
    model, dataset = _model(stored, canceller), stored.dataset
    each = list(map(_coefficients, model.receivers, dataset.receivers))
    return {"delay": dataset.delay, "receivers": each} if dataset.channels.are_several else each[0]


def _coefficients(model: Canceller, dataset: Dataset) -> dict[str, object]:
    # A field that is still at its default is a stage that the model lacks.
    own = {field.name: value for field in fields(model) if (value := getattr(model, field.name)) is not field.default}
    del own["offset"]
    return {"delay": dataset.delay, "dc": dataset.dc + model.offset} | own


def _model(stored: Stored, canceller: str | None) -> Canceller:
    """By default the one that became the design, or would."""
    kinds = {kind.name: kind for kind in KINDS}
    if canceller is None and (options := stored.results.get("quantize", {}).get("options")):
        best = next((k for k in KINDS if k.title == stored.results["quantize"].get("best", {}).get("name")), None)
        return stored.trained[best or kind_of(options["canceller"], options["basis"])]
    if (name := canceller or stored.train_options.canceller) not in kinds:
        raise FdsicError(f"no canceller is called {canceller!r}. Name one of {', '.join(kinds)}.")
    return stored.trained[kinds[name]]
