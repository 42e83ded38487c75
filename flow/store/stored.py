"""A run directory's stored capture, models and design, each read when first needed."""

from functools import cached_property

from pydantic import TypeAdapter, ValidationError

from fdsic.capture.dataset import Dataset, split
from fdsic.capture.storage import read_saved_capture
from fdsic.common.errors import FdsicError
from fdsic.model.options import TrainOptions
from fdsic.model.storage import load_trained
from fdsic.model.trained import Trained
from fdsic.quantize.design import Design, load_design
from fdsic.quantize.stimulus import Stimulus, make_stimulus
from fdsic.store.directory import CAPTURE, DESIGN, MODEL, RESULTS, RunDirectory


class Stored:
    def __init__(self, directory: RunDirectory, needs: str) -> None:
        self.path = directory.path
        self.results = directory.results(needs)

    @cached_property
    def dataset(self) -> Dataset:
        facts = self.results["capture"]
        return split(read_saved_capture(self.path / CAPTURE), facts["delay"], facts["taps"])

    @cached_property
    def trained(self) -> Trained:
        return load_trained(self.path / MODEL)

    @cached_property
    def train_options(self) -> TrainOptions:
        try:
            return TypeAdapter(TrainOptions).validate_python(self.results["train"]["options"])
        except ValidationError as error:
            raise FdsicError(f"{self.path / RESULTS} is damaged. Run `fdsic train` again.") from error

    @cached_property
    def design(self) -> Design:
        return load_design(self.path / DESIGN)

    @cached_property
    def stimulus(self) -> Stimulus:
        """The capture at the design's port scales."""
        return make_stimulus(self.dataset, self.design.tx_scale, self.design.rx_scale)
