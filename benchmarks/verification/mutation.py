"""Plants faults in real cores, one at a time, and counts those that the checks catch."""

import hashlib
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from benchmarks.cancellation import ADAPTIVE
from benchmarks.pages import Blocks, table
from benchmarks.runs import WORK, Case, each
from benchmarks.verification.faults import Fault, choose_faults
from fdsic import CheckFailed, Run, SimOptions

CORES = {
    "adaptive Hammerstein": (replace(ADAPTIVE, cycles=2), 72),
    "tracking network": (Case(recipe="--preset compact", formats="tracked", cycles=4), 36),
}
# The quickest comes first, and a fault counts for the first that fails.
CHECKS: dict[str, Callable[[Run], object]] = {
    "short soak": lambda run: run.sim(SimOptions(soak=400_000)),
    "testbenches": lambda run: run.sim(SimOptions(samples=1000)),
    "long soak": lambda run: run.sim(SimOptions(soak=5_000_000, seed=1)),
    "proofs": Run.prove,
}
SURVIVED = "none"
VERILOG = "rtl/fdsic_canceller.v"


def _caught_by(task: tuple[Case, Fault | None]) -> str:
    case, fault = task
    verilog = (case.emitted().path / VERILOG).read_text()
    verilog = fault.applied(verilog) if fault else verilog
    kept = WORK / f"fault_{hashlib.sha256(verilog.encode()).hexdigest()[:16]}.txt"
    if not kept.exists():
        with tempfile.TemporaryDirectory() as scratch:
            run = Run(shutil.copytree(case.emitted().path, Path(scratch) / "run"))
            (run.path / VERILOG).write_text(verilog)
            kept.write_text(next((name for name, check in CHECKS.items() if _fails(check, run)), SURVIVED))
    return kept.read_text()


def _fails(check: Callable[[Run], object], run: Run) -> bool:
    """Verilog that does not build is no catch: that raises another error, and stops the benchmark."""
    try:
        check(run)
    except CheckFailed:
        return True
    return False


def mutation() -> Blocks:
    tasks = {
        (case, fault): name
        for name, (case, count) in CORES.items()
        for fault in (None, *choose_faults((case.emitted().path / VERILOG).read_text(), count, seed=0))
    }
    counts, survivors = {name: Counter[str]() for name in CORES}, []
    for (case, fault), check in each("faults", _caught_by, tasks).items():
        name = tasks[case, fault]
        if fault is None:
            if check != SURVIVED:
                raise CheckFailed(f"the {name} core fails the {check} with no fault planted.")
            continue
        counts[name][check] += 1
        if check == SURVIVED:
            line = (fault.planted or fault.original).strip().replace("|", r"\|")
            survivors.append([name, fault.module.removeprefix("fdsic_canceller_"), fault.kind, f"`{line}`"])
    rows = [
        [name, caught.total(), *(caught[check] for check in (*CHECKS, SURVIVED))] for name, caught in counts.items()
    ]
    return {
        "mutation": table(["core", "planted", *CHECKS, "survived"], rows),
        "survivors": table(["core", "module", "fault", "line"], survivors),
    }
