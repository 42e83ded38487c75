"""The long checks. A failure of any stops the benchmark."""

import time
from dataclasses import replace
from functools import partial

from benchmarks.cancellation import ADAPTIVE
from benchmarks.pages import Blocks, table
from benchmarks.runs import Case, call, each
from fdsic import SimOptions, SynthOptions
from fdsic.store.results import Results

NAMES = {"network": "network 26-17-2", ADAPTIVE.formats: "adaptive Hammerstein"}
PROVED = [replace(case, cycles=cycles) for case in (ADAPTIVE, Case()) for cycles in (case.cycles, 1)]
SOAKED = {replace(ADAPTIVE, cycles=1): 10**8, ADAPTIVE: 10**7, Case(): 10**7}


def proof_row(case: Case) -> list[object]:
    run = case.emitted()
    started = time.perf_counter()
    figures = run.prove()
    bounds = (figures["bounds"][name] for name in ("output", "read", "write", "commit"))
    results = (figures["groups"][name]["result"] for name in ("streams", "bus", "traffic"))
    return [NAMES[case.formats], case.cycles, *results, *bounds, f"{time.perf_counter() - started:.0f}"]


def proofs() -> Blocks:
    """One at a time, because each takes both cores."""
    header = ["core", "cycles per sample", "streams", "bus", "traffic", "output within (clocks)", "read", "write"]
    return {"proofs": table([*header, "commit", "time (s)"], map(proof_row, PROVED))}


def soak_row(case: Case, samples: int) -> list[object]:
    run = case.emitted()
    figures: Results = run.results.get("soak", {})
    if not figures or figures["failures"]:
        figures = dict(run.sim(SimOptions(soak=samples)))
    counts = (f"{figures[key]:,}" for key in ("samples", "accesses", "loads", "resets", "channel_changes"))
    return [NAMES[case.formats], case.cycles, *counts, f"{figures['samples'] / figures['seconds']:,.0f}"]


def _netlist(case: Case) -> list[object]:
    run = case.emitted()
    figures: Results = run.results.get("synth", {}).get("xc7", {})
    if "check" not in figures or figures["check"]["failures"]:
        figures = run.synth(SynthOptions(check=True))
    return [NAMES[case.formats], figures["check"]["samples"]]


def soaks() -> Blocks:
    tasks = [partial(soak_row, *soak) for soak in SOAKED.items()] + [
        partial(_netlist, case) for case in (Case(), ADAPTIVE)
    ]
    rows = list(each("soaks and netlists", call, tasks).values())
    header = ["core", "cycles per sample", "samples", "bus accesses", "loads", "resets", "channel changes"]
    return {
        "soaks": table([*header, "samples a second"], rows[: len(SOAKED)]),
        "netlists": table(["core", "golden vectors, all exact"], rows[len(SOAKED) :]),
    }
