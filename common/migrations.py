"""The format of every stored file, and the one place where a migration goes.

To change a format, append a function to its `migrations`. The function takes the JSON content of the version
before and returns the content of the next, so the number of migrations sets the version. Files are upgraded as
they are read, and are left as they are on disk.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fdsic.common.errors import FdsicError
from fdsic.common.words import printable

Content = dict[str, Any]


@dataclass(frozen=True)
class StoredFormat:
    """`stage` is the command that writes the file. `nested` names the keys that hold another format's content."""

    stage: str
    migrations: tuple[Callable[[Content], Content], ...] = ()
    nested: Mapping[str, "StoredFormat"] = field(default_factory=dict)

    @property
    def version(self) -> int:
        return 1 + len(self.migrations)

    def upgraded(self, content: object, path: Path) -> Content:
        """`content` in today's format. Raises ValueError if it is damaged."""
        version = content.get("format_version") if isinstance(content, dict) else None
        if not isinstance(content, dict) or type(version) is not int or version < 1:
            raise ValueError("it states no format version")
        if version > self.version:
            raise FdsicError(f"{path} has format {version}, from a newer fdsic. Upgrade fdsic to open it.")
        try:
            for migrate in self.migrations[version - 1 :]:
                content = migrate(content)
        except (LookupError, TypeError, AttributeError) as error:
            raise ValueError(f"it is not of the format {version} that it states") from error
        inner = {key: each.upgraded(content.get(key), path) for key, each in self.nested.items()}
        return content | inner | {"format_version": self.version}


def _results_with_files_and_silences(results: Content) -> Content:
    """Version 2 lists each stage's files, and the silences that the split leaves out. Version 1 left out none."""
    # Version 1 stored a name that was not UTF-8 with Python's stand-ins, and then could not read it.
    results = json.loads(printable(json.dumps(results, ensure_ascii=False)))
    module = str(results.get("verilog", {}).get("module"))
    endings = (".v", ".h", ".core", ".md", "_tb.v", "_vectors.hex")
    files = {
        "train": ["capture.npz", "model.json"],
        "quantize": ["design.json"],
        "verilog": ["rtl/core.json", *(f"rtl/{module}{ending}" for ending in endings)],
        "sim": ["sim/build.log", "sim/sim.log", "sim/.passed"],
        "sweep": ["sweep/sweep.csv", "sweep/precision.png", "sweep/signals.png", "sweep/rounding.png"],
        "sizes": ["sizes/sizes.csv", "sizes/sizes.png"],
        "report": ["report.html", *results.get("report", {}).get("plots", [])],
    }
    for stage in files.keys() & results.keys():
        results[stage]["files"] = files[stage]
    for target, figures in results.get("synth", {}).items():
        routed = ["harness.log", "sites.log", "nextpnr.log", "timing.json"] if "fmax_mhz" in figures else []
        figures["files"] = [f"synth/{target}/{name}" for name in ("yosys.log", "cells.json", *routed)]
    if "capture" in results:
        results["capture"]["silences"] = []
    return results


def _with_room_for_hammerstein(content: Content) -> Content:
    """Version 2 may hold a Hammerstein canceller or adaptation, and a model need not hold every kind."""
    return content


def _core_with_bus_revision(core: Content) -> Content:
    """Version 2 says which registers the bus has, and may describe a radio around the core."""
    return core | {"bus_revision": 1}


# The rules that the loop had before designs stored them. Released cores and their SHAPE rest on these.
LOOP_RULES_OF_VERSION_2 = {
    "peak_bits": 5,
    "fastest_step": 3,
    "slowest_step": 9,
    "acceleration_bits": 4,
    "strong_correlation_bits": 4,
    "strong_rise": 8,
    "weak_correlation_bits": 1,
    "weak_rise": 1,
    "uncorrelated_fall": 1,
    "negative_fall": 2,
    "limit_bits": 2,
    "mismatch_bits": 2,
    "mismatch_blocks": 3,
    "test_period": 31,
    "match_bits": 1,
    "guard_margin_bits": 2,
    "guard_allowance": 4,
    "guard_blocks": 4,
    "holdoff_blocks": 4,
}


def _design_with_loop_rules(design: Content) -> Content:
    """Version 3 stores the loop's rules, and names its other values as docs/how-it-works/loop.md does."""
    if design.get("adaptation") is None:
        return design
    names = {"calm_bits": "error_floor_bits", "matrix": "preconditioner", "cautious_matrix": "fallback_preconditioner"}
    renamed = {names.get(key, key): value for key, value in design["adaptation"].items()}
    return design | {"adaptation": renamed | {"rules": LOOP_RULES_OF_VERSION_2}}


def _core_with_generator(core: Content) -> Content:
    """Version 3 says which version of fdsic emitted the core. Every earlier one called itself 0.1.0."""
    return core | {"fdsic_version": "0.1.0"}


def _with_room_for_the_sdr_profile(content: Content) -> Content:
    """The next version may hold groups of taps, a half-sample table, the receiver's image and two synthesizers."""
    return content


RESULTS_FORMAT = StoredFormat("train", (_results_with_files_and_silences,))  # results.json
CAPTURE_FORMAT = StoredFormat("train")  # the description in capture.npz
MODEL_FORMAT = StoredFormat("train", (_with_room_for_hammerstein, _with_room_for_the_sdr_profile))  # model.json
# design.json
DESIGN_FORMAT = StoredFormat(
    "quantize", (_with_room_for_hammerstein, _design_with_loop_rules, _with_room_for_the_sdr_profile)
)
# core.json
CORE_FORMAT = StoredFormat(
    "verilog",
    (_core_with_bus_revision, _core_with_generator, _with_room_for_the_sdr_profile),
    nested={"design": DESIGN_FORMAT},
)
