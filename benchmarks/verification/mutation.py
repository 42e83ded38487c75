"""Plants faults in real cores, one at a time, and counts those that the checks catch."""

import hashlib
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from benchmarks.cancellation import ADAPTIVE
from benchmarks.pages import Blocks, table
from benchmarks.runs import WORK, Case, each
from benchmarks.verification.faults import Fault, choose_faults
from benchmarks.verification.harmless import why_harmless
from fdsic import CheckFailed, Run, SimOptions

CORES = {
    "adaptive Hammerstein": (replace(ADAPTIVE, cycles=4), 72),
    "tracking network": (Case(recipe="--preset compact", formats="tracked", cycles=4), 36),
}
SHORT_SOAK = SimOptions(soak=400_000)
# The quickest comes first, and a fault counts for the first that fails.
CHECKS: dict[str, Callable[[Run], object]] = {
    "short soak": lambda run: run.sim(SHORT_SOAK),
    "testbenches": lambda run: run.sim(SimOptions(samples=1000)),
    "long soak": lambda run: run.sim(SimOptions(soak=5_000_000, seed=1)),
    "proofs": Run.prove,
}
SURVIVED = "none"
VERILOG = "rtl/fdsic_canceller.v"

# With no fault, the core as it was emitted.
Task = tuple[Case, Fault | None]


@contextmanager
def _planted(case: Case, verilog: str) -> Iterator[Run]:
    with tempfile.TemporaryDirectory() as scratch:
        run = Run(shutil.copytree(case.emitted().path, Path(scratch) / "run"))
        (run.path / VERILOG).write_text(verilog)
        yield run


def _verilog(case: Case, fault: Fault | None = None) -> str:
    verilog = (case.emitted().path / VERILOG).read_text()
    return fault.applied(verilog) if fault else verilog


def _caught_by(task: Task) -> str:
    verilog = _verilog(*task)
    kept = WORK / f"fault_{hashlib.sha256(verilog.encode()).hexdigest()[:16]}.txt"
    if not kept.exists():
        with _planted(task[0], verilog) as run:
            kept.write_text(next((name for name, check in CHECKS.items() if _fails(check, run)), SURVIVED))
    return kept.read_text()


def _fails(check: Callable[[Run], object], run: Run) -> bool:
    """Verilog that does not build is no catch: that raises another error, and stops the benchmark."""
    try:
        check(run)
    except CheckFailed:
        return True
    return False


def _signature(task: Task) -> str:
    """It covers the clock of every output and answer, so it shows a fault that only slows the core."""
    with _planted(task[0], _verilog(*task)) as run:
        run.sim(SHORT_SOAK)
        return run.results["soak"]["signature"]


def _measure(name: str, case: Case, count: int) -> list[object]:
    """The core's row of counts. Each missed fault is printed, so that it can be looked into."""
    faults = choose_faults(_verilog(case), count, seed=0)
    checks = each(f"faults in the {name}", _caught_by, [(case, fault) for fault in (None, *faults)])
    if checks[case, None] != SURVIVED:
        raise CheckFailed(f"the {name} core fails the {checks[case, None]} with no fault planted.")
    survivors = [fault for fault in faults if checks[case, fault] == SURVIVED]
    signatures = each("survivors", _signature, [(case, fault) for fault in (None, *survivors)])
    missed = [
        fault for fault in survivors if signatures[case, fault] != signatures[case, None] or not why_harmless(fault)
    ]
    for fault in missed:
        print(f"missed in the {name}: {fault.kind} in {fault.signal}", flush=True)
    caught = Counter(checks[case, fault] for fault in faults)
    return [name, count, *(caught[check] for check in CHECKS), len(survivors) - len(missed), len(missed)]


def mutation() -> Blocks:
    counts = [_measure(name, *core) for name, core in CORES.items()]
    return {"mutation": table(["core", "planted", *CHECKS, "harmless", "missed"], counts)}
