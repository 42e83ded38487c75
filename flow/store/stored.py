"""A run directory's stored capture, models and design, each read when first needed."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from fdsic.capture.dataset import Dataset, split
from fdsic.capture.paper import file_sha256
from fdsic.capture.storage import read_saved_capture
from fdsic.common.errors import FdsicError
from fdsic.interface.manifest import Manifest, load_manifest
from fdsic.model.options import TrainOptions
from fdsic.model.storage import load_trained
from fdsic.model.trained import Trained
from fdsic.quantize.design import Design, load_design
from fdsic.quantize.stimulus import Stimulus, make_stimulus
from fdsic.store.directory import CAPTURE, DESIGN, MODEL, RESULTS, RTL, RunDirectory

Content = TypeVar("Content")


class Stored:
    def __init__(self, directory: RunDirectory, needs: str) -> None:
        self.directory = directory
        self.results = directory.results(needs)

    @cached_property
    def dataset(self) -> Dataset:
        capture = self._read("train", CAPTURE, read_saved_capture)
        facts = self.results["capture"]
        return split(capture, facts["delay"], facts["taps"], facts["silences"])

    @cached_property
    def trained(self) -> Trained:
        return self._read("train", MODEL, self._load_measured)

    @cached_property
    def train_options(self) -> TrainOptions:
        try:
            return TrainOptions(**self.results["train"]["options"])
        except (TypeError, FdsicError) as error:
            raise FdsicError(f"{self.directory.path / RESULTS} is damaged. Run `fdsic train` again.") from error

    @cached_property
    def design(self) -> Design:
        return self._read("quantize", DESIGN, load_design)

    @cached_property
    def stimulus(self) -> Stimulus:
        """The capture at the design's port scales."""
        return make_stimulus(self.dataset, self.design.tx_scale, self.design.rx_scale).suiting(self.design)

    @cached_property
    def radio_manifest(self) -> Manifest | None:
        """That of the run's core, if it was emitted as a radio."""
        manifest = load_manifest(self.directory.path / RTL) if "verilog" in self.results else None
        return manifest if manifest and manifest.radio else None

    def _load_measured(self, path: Path) -> Trained:
        """The stored figures are those of the models as `train` wrote them."""
        trained = load_trained(path)
        if self.results["train"].get("model_sha256") not in (None, file_sha256(path)):
            raise FdsicError(
                f"{path} has changed since its models were measured. Run `fdsic train` again, with --network FILE "
                "for a network of your own."
            )
        return trained

    def _read(self, stage: str, name: str, load: Callable[[Path], Content]) -> Content:
        """The file that belongs to `results`, even if another command is at work in the directory."""
        try:
            return load(self.directory.path / name)
        finally:
            self.directory.require_unchanged(self.results, [stage], "it was being read")
