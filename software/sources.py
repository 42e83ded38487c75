"""Which of the C sources a program takes, and how they are joined into one file that builds alone."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from fdsic import c
from fdsic.quantize.design import Design

C_FOLDER = Path(c.__file__).parent
LOCAL_INCLUDE = re.compile(r'^#include "(.+)"\n', re.MULTILINE)

RELOAD_LIST = "bus/reload_list.c"
DATAPATH = ("datapath/products.c", "datapath/layer.c", "datapath/branch.c")
LOOP = tuple(f"loop/{name}.c" for name in ("gradient", "preconditioner", "step_size", "fallback", "guard", "loop"))
OSCILLATOR, PHASE_TRACKER = "synthesizers/oscillator.c", "synthesizers/phase_tracker.c"
MODEL = ("model/stream.c", "model/commit.c", "model/register_file.c", RELOAD_LIST, "model/reload.c")
FIT = tuple(
    f"fit/{name}.c"
    for name in (
        "signal",
        "least_squares",
        "spectrum",
        "distortion",
        "channel",
        "groups",
        "synthesizers",
        "faint",
        "information",
        "estimator",
        "reservoir",
    )
)
DIAGNOSIS = tuple(f"diagnosis/{name}.c" for name in ("echoes", "offset", "residual"))
CALIBRATOR = (
    FIT
    + DIAGNOSIS
    + tuple(
        f"calibrator/{name}.c"
        for name in (
            "screening",
            "tracking",
            "loop_settings",
            "comparison",
            "decision",
            "plan",
            "limit",
            "calibrator",
            "core",
            "saved",
            "describe",
        )
    )
)
CONTROL = (
    "ctl/linux.c",
    "ctl/radio.c",
    "ctl/status.c",
    "ctl/files.c",
    "ctl/record.c",
    RELOAD_LIST,
    "ctl/load.c",
    "ctl/main.c",
)


def model_sources(design: Design) -> list[str]:
    parts = _optional_parts(design)
    return [*DATAPATH, *(source for sources, is_present in parts.items() if is_present for source in sources), *MODEL]


def calibrator_sources(design: Design) -> list[str]:
    """It runs the core's own phase tracker on its recordings."""
    return [*([PHASE_TRACKER] if design.phase_tracking else []), *CALIBRATOR]


def control_sources(design: Design) -> list[str]:
    """The platform's comes first, because the system's headers must see its settings."""
    return [
        *CONTROL,
        *((*calibrator_sources(design), "ctl/saved_fit.c", "ctl/calibrate.c") if design.front_end else ()),
    ]


def absent_headers(design: Design) -> dict[str, str]:
    """For `joined`: the headers of the parts that the design lacks, with nothing in their place."""
    absent = (source for sources, is_present in _optional_parts(design).items() if not is_present for source in sources)
    return {source.removesuffix(".c") + ".h": "" for source in absent}


def joined(names: Iterable[str], generated: Mapping[str, str]) -> str:
    """These files in turn, with each of the project's headers in the place of its first include.

    `generated` has the text of the headers that are not among the sources.
    """
    seen: set[str] = set()

    def text_of(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = generated[name] if name in generated else (C_FOLDER / name).read_text(encoding="utf-8")
        return text and f"\n/* {name} */\n" + LOCAL_INCLUDE.sub(lambda include: text_of(include[1]), text) + "\n"

    return re.sub(r"\n{3,}", "\n\n", "".join(map(text_of, names))).strip()


def _optional_parts(design: Design) -> dict[tuple[str, ...], bool]:
    return {
        ("datapath/front_end.c",): design.front_end is not None,
        ("datapath/tracker.c",): design.tracking is not None,
        LOOP: design.adaptation is not None,
        (OSCILLATOR,): design.offset is not None,
        (PHASE_TRACKER,): design.phase_tracking is not None,
    }
