"""Size and speed by folding, and the cancellers side by side. All synthesis figures are estimates."""

import json
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks.calibration.first_radio import first_radio_case
from benchmarks.cancellation import ADAPTIVE, HAMMERSTEIN, MANY_TABLES, over_seeds, shape
from benchmarks.pages import Blocks, spread, table
from benchmarks.runs import FIRST_RADIO, FORMATS, PAPER, SDR_RADIO, WIDE_BAND, WORK, Case, call, each
from fdsic import TrainOptions
from fdsic.hdl.options import DEFAULT_PART
from fdsic.interface.options import DEFAULT_CYCLES
from fdsic.model.training import train
from fdsic.store.directory import RunDirectory
from fdsic.store.results import Results
from fdsic.store.stored import Stored

FOLDINGS = sorted({1, DEFAULT_CYCLES, 8, 16, 64})
LAST_ROUTED_FOLDING = 8
COMPACT = Case(recipe="--preset compact")
RESOURCES = ("dsps", "luts", "ffs", "brams")
SMALL_PART = "LFE5U-25F-8"
RADIO_PART = "LFE5U-45F-8"
SDR_PART = "LFE5U-85F-8"
ON_SMALL_PART = (COMPACT, HAMMERSTEIN, ADAPTIVE)
COMPARED = [
    Case(capture, recipe, formats=formats)
    for capture, other in ((PAPER, "--preset compact"), (WIDE_BAND, "--preset deep"))
    for recipe, formats in (
        ("default", "linear"),
        ("default", "reduced polynomial"),
        ("default", "full polynomial"),
        ("default", "network"),
        (other, "network"),
        (HAMMERSTEIN.recipe, "hammerstein"),
    )
]


def _measure(label: str, cases: list[Case], simulate: bool = False, *more: Callable[[], Any]) -> None:
    """Fill the cases' run directories, place and route first because it is the slowest."""
    tasks: list[Callable[[], Any]] = [partial(_routed, case) for case in cases if _is_routed(case)]
    tasks += [*more, *(partial(case.synthesised, "xc7") for case in cases)]
    each(label, call, tasks + [case.simulated for case in cases if simulate])


def _is_routed(case: Case) -> bool:
    """Routing is slow, so it is left out where the rate would say nothing new."""
    if case.formats == "full polynomial" or case.cycles > LAST_ROUTED_FOLDING:
        return False
    return case.cycles == 1 or (case.capture == PAPER and (case.formats != "hammerstein" or case == HAMMERSTEIN))


def _routed(case: Case) -> Results:
    return case.synthesised("ecp5", SMALL_PART if case in ON_SMALL_PART else DEFAULT_PART)


def _rate(case: Case) -> list[str]:
    if not _is_routed(case):
        return ["", ""]
    figures = _routed(case)
    return [f"{figures['fmax_mhz']:.1f}", f"{figures['msps']:.1f}"] if figures else ["does not fit", ""]


def _peer() -> Results:
    from benchmarks.hardware.peer import alkaid_figures

    kept = WORK / "alkaid.json"
    if not kept.exists():
        stored = Stored(RunDirectory(Case().quantized().path), "quantize")
        kept.write_text(json.dumps(alkaid_figures(stored.design, stored.stimulus.tx, WORK / "alkaid")))
    return json.loads(kept.read_text())


def foldings() -> Blocks:
    cases = [Case(cycles=cycles) for cycles in FOLDINGS]
    _measure("foldings", cases, False, _peer)
    rows = []
    for case in cases:
        ecp5 = _routed(case) if _is_routed(case) else {}
        name = f"{case.cycles}" + (" (default)" if case.cycles == DEFAULT_CYCLES else "")
        routed = [f"{ecp5[key]:,}" if ecp5 else "" for key in ("dsps", "luts")]
        rows.append([name, *size_cells(case), *routed, *_rate(case)])
    peer = _peer()
    rows.append(
        [
            "alkaid, 1",
            peer["latency_cycles"],
            *(f"{peer[k]:,}" for k in RESOURCES),
            *[""] * 4,
        ]
    )
    header = ["cycles per sample", "latency (cycles)", "xc7 DSPs", "LUTs", "FFs", "BRAMs"]
    return {"foldings": table([*header, "ECP5 multipliers", "LUTs", "Fmax (MHz)", "MS/s"], rows)}


def hammerstein() -> Blocks:
    """Its cores by folding. Each is also simulated on its whole capture."""
    cases = [
        *(replace(HAMMERSTEIN, capture=capture, cycles=cycles) for cycles in (1, 8) for capture in (PAPER, WIDE_BAND)),
        replace(MANY_TABLES, cycles=8),
    ]
    _measure("Hammerstein", cases, True)
    rows = []
    for case in cases:
        name = "Hammerstein" + (", `--tables 16`" if case.recipe == MANY_TABLES.recipe else "")
        rows.append([name, case.capture, case.cycles, *size_cells(case), _rate(case)[1]])
    header = ["canceller", "capture", "cycles per sample", "latency (cycles)"]
    return {"hammerstein": table([*header, "xc7 DSPs", "LUTs", "FFs", "BRAMs", "routed MS/s"], rows)}


def adaptive() -> Blocks:
    """The adaptive Hammerstein core at each capture's rate, and at 8 cycles; and the adaptive network core."""
    routed = [replace(ADAPTIVE, capture=WIDE_BAND, cycles=1), ADAPTIVE]
    cases = [*routed, *(replace(ADAPTIVE, capture=name, cycles=8) for name in (PAPER, WIDE_BAND))]
    cases.append(Case(formats="adaptive network", cycles=8))
    tasks = [partial(_routed, case) for case in routed] + [partial(case.synthesised, "xc7") for case in cases]
    each("adaptive cores", call, tasks)
    rows = []
    for case in cases:
        rate = f"{_rate(case)[1]} on {_routed(case)['part']}" if case in routed else ""
        name = "Hammerstein" if case.recipe == ADAPTIVE.recipe else "network 26-17-2"
        rows.append([name, case.capture, case.cycles, *size_cells(case), rate])
    header = ["canceller", "capture", "cycles per sample", "latency (cycles)", "xc7 DSPs", "LUTs", "FFs", "BRAMs"]
    return {"adaptive-size": table([*header, "routed MS/s"], rows)}


def radios() -> Blocks:
    """Adaptive Hammerstein radios on a 100 MHz clock, each with the default recorder: 5 cycles serve 20 MS/s."""
    trained = replace(ADAPTIVE, cycles=5, radio=True)
    first = replace(trained, recipe=FIRST_RADIO)
    routed = [trained, first]
    cases = [*routed, replace(first, cycles=3)]
    tasks: list[Callable[[], Any]] = [partial(case.synthesised, "ecp5", RADIO_PART) for case in routed]
    tasks += [partial(case.synthesised, "xc7") for case in cases]
    each("radios", call, [*tasks, trained.simulated])
    rows = []
    for case in cases:
        route = case.synthesised("ecp5", RADIO_PART) if case in routed else None
        clocks = [f"{route[key]:.1f}" if route else "" for key in ("fmax_mhz", "sample_fmax_mhz")]
        name = "a first radio" if case.recipe == FIRST_RADIO else "trained on the paper's capture"
        rows.append([name, case.cycles, *size_cells(case)[1:], *clocks])
    header = ["radio", "cycles per sample", "xc7 DSPs", "LUTs", "FFs", "BRAMs"]
    return {"radios": table([*header, f"`aclk` on an {RADIO_PART} (MHz)", "`sample_clk` (MHz)"], rows)}


def sdr_radio() -> Blocks:
    """`fdsic radio --adapt --profile sdr`."""
    case = first_radio_case(SDR_RADIO)
    tasks = partial(case.synthesised, "ecp5", SDR_PART), partial(case.synthesised, "xc7")
    route, _ = each("the radio", call, tasks).values()
    header = [
        "cycles per sample",
        "latency (clocks)",
        "xc7 DSPs",
        "LUTs",
        "FFs",
        "BRAMs",
        f"`aclk` on an {SDR_PART} (MHz)",
    ]
    return {"sdr-radio": table(header, [[case.cycles, *size_cells(case), f"{route['fmax_mhz']:.1f}"]])}


def size_cells(case: Case) -> list[object]:
    xc7 = case.synthesised("xc7")
    return [case.emitted().results["verilog"]["latency_cycles"], *(f"{xc7[key]:,}" for key in RESOURCES)]


def _training_seconds(case: Case) -> float:
    if case.formats == "network":
        return case.training_seconds()
    dataset = case.stored().dataset
    started = time.process_time()
    train(dataset, TrainOptions(), [FORMATS[case.formats].kind])
    return time.process_time() - started


def comparison() -> Blocks:
    _measure("comparison", sorted(COMPARED, key=lambda case: case.formats != "full polynomial"), True)
    blocks = {}
    for capture, name in ((PAPER, "paper"), (WIDE_BAND, "wide-band")):
        rows = []
        for case in (case for case in COMPARED if case.capture == capture):
            results = case.emitted().results
            xc7 = case.synthesised("xc7")
            fixed = results["quantize"]
            label = f"network {shape(results)}" if case.formats == "network" else case.formats
            label = label.replace("hammerstein", "Hammerstein")
            rows.append(
                [
                    label + (f" (`{case.recipe}`)" if case.formats == "network" and case.recipe != "default" else ""),
                    f"{case.simulated()['cancellation_db']:.2f}",
                    f"{fixed['float_db']:.2f}",
                    " ".join(map(str, fixed["widths"].values())),
                    fixed["multiplications"],
                    xc7["dsps"],
                    f"{xc7['luts']:,}",
                    xc7["brams"],
                    *([_rate(case)[1] + (" (25F)" if case in ON_SMALL_PART else "")] if capture == PAPER else []),
                    f"{_training_seconds(case):.1f}",
                ]
            )
        header = ["canceller", "RTL (dB)", "float (dB)", "word lengths", "multiplications", "DSPs", "LUTs"]
        blocks[f"comparison-{name}"] = table(
            [*header, "BRAMs", *(["routed MS/s"] if capture == PAPER else []), "training (s)"], rows
        )
    return blocks


def both_simulators() -> Blocks:
    case = Case(formats="full polynomial")
    runs = [case.simulated(simulator) for simulator in ("icarus", "verilator")]
    rows = [[run["simulator"], f"{run['samples']:,}", run["mismatches"]] for run in runs]
    return {"both-simulators": table(["simulator", "samples", "mismatches"], rows)}


def headline() -> Blocks:
    """The README's table, from the very runs behind the other pages."""
    named = {"Hammerstein, **with adaptation**": ADAPTIVE, "Hammerstein": HAMMERSTEIN}
    named |= {"network 26-17-2, the default": Case(), "compact network": COMPACT}
    named |= {name: Case(formats=name) for name in ("reduced polynomial", "linear")}
    _measure("headline", list(named.values()))
    rows = []
    for name, case in named.items():
        seeds = over_seeds(case) if case.formats == "network" else [case]
        figures = [seeded.quantized().results["quantize"] for seeded in seeds]
        decibels = [each["cancellation_db"] for each in figures]
        xc7 = case.synthesised("xc7")
        shown = spread(decibels) if len(seeds) > 1 else f"{decibels[0]:.2f}"
        rate = f"{_rate(case)[1]} on {_routed(case)['part']}"
        size = f"{xc7['dsps']} DSPs, {xc7['luts']:,} LUTs" + (f", {xc7['brams']} BRAMs" if xc7["brams"] else "")
        count = figures[0]["multiplications"] + figures[0].get("adaptation_multiplications", 0)
        rows.append([name, shown, count, size, rate])
    return {"headline": table(["canceller", "bit-true (dB)", "multiplications", "xc7", "routed MS/s"], rows)}
