"""Reads results.json, and checks that it holds all that the later stages, the tables and the report rely on."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import RootModel, model_validator

from fdsic.common.migrations import RESULTS_FORMAT
from fdsic.common.records import read_record
from fdsic.model.kinds import NETWORK
from fdsic.store.figures import RunResults

# `RunResults`, for code that takes the stages by name.
Results = Mapping[str, Any]

ROUTED_KEYS = ("part", "fmax_mhz", "msps", "rate_met")
RESTS_ON = {"verilog": "quantize", "sim": "verilog", "soak": "verilog", "prove": "verilog", "synth": "verilog"}


class _File(RootModel[RunResults]):
    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        train = self.root["train"]
        for name in train["counts"]:
            if f"{name}_db" not in train:
                raise ValueError(f"{name}_db is missing")
        if NETWORK.name in train["counts"] and not (train.get("network_taps") and train.get("hidden")):
            raise ValueError("the network's shape is missing")
        if not isinstance(train["options"].get("order"), int):
            raise ValueError("the polynomial's order is missing")
        for figures in self.root.get("synth", {}).values():
            if "fmax_mhz" in figures and not all(key in figures for key in ROUTED_KEYS):
                raise ValueError("a figure of the routed core is missing")
        if any(stage in self.root and basis not in self.root for stage, basis in RESTS_ON.items()):
            raise ValueError("a stage is there without the one that it rests on")
        return self


def read_results(path: Path) -> Results:
    remedy = "If fdsic wrote it, run `fdsic train` again, into a new folder."
    return read_record(path, RESULTS_FORMAT, _File, remedy).root
