"""Builds a core's Verilog in a simulator, runs the testbenches on it, and judges them."""

import logging
import os
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from xml.etree import ElementTree

from cocotb_tools.runner import Runner, get_runner

from fdsic.common.channels import whole_beats
from fdsic.common.progress import progress
from fdsic.interface.manifest import Manifest, load_manifest
from fdsic.quantize.arithmetic import Codes
from fdsic.quantize.design import Design
from fdsic.sim.blocks import branch_verilog
from fdsic.sim.job import JOB_VARIABLE, Job
from fdsic.sim.options import SimOptions
from fdsic.sim.program import build_failure
from fdsic.sim.radio.checks import check_radio
from fdsic.sim.reference import differing_samples, expected_codes, output_codes
from fdsic.sim.simulators import build_arguments, require_simulator, simulator_environment

POLL_SECONDS = 0.2
# Below so many samples, starting a second simulator costs more than it saves.
LONG_CAPTURE = 5000


@dataclass(frozen=True, eq=False)
class Outcome:
    """`output` and `mismatches` are for the capture. `failures` has a line for each testbench that failed."""

    output: Codes
    mismatches: int
    passed: list[str]
    failures: list[str]

    @property
    def main_failure(self) -> str:
        return next((line for line in self.failures if line.startswith("capture:")), self.failures[0])


def simulate(
    rtl: Path, tx: Codes, rx: Codes, options: SimOptions, logs: Path, reloaded: Design | None = None
) -> Outcome:
    """Simulate the package in the folder `rtl` as it is on disk. Logs and waves go to the new folder `logs`.

    The capture meets the built-in coefficients, or those of `reloaded`, written over the bus.
    """
    require_simulator(options.simulator)
    manifest = load_manifest(rtl)
    tx, rx, lanes = tx[: options.samples], rx[: options.samples], manifest.options.samples_per_clock
    # Make cannot build under a path with spaces, which a run directory may have.
    with tempfile.TemporaryDirectory(prefix="fdsic-sim-") as scratch:
        job = Job(Path(scratch))
        source = job.folder / f"{manifest.options.module}.v"
        if options.block != "core":
            manifest, verilog = branch_verilog(manifest, options.block)
            source.write_text(verilog)
        else:
            shutil.copyfile(manifest.find_verilog(rtl), source)
        job.prepare(manifest, options.block, whole_beats(tx, lanes), whole_beats(rx, lanes))
        if reloaded:
            job.prepare_reload(reloaded)
        logs.mkdir()
        with simulator_environment(options, job.folder, manifest.register_map.table_words):
            runner = _build(source, job, options, logs)
            results = _run(runner, manifest, job, options, logs, len(rx))
        for trace in (*job.folder.glob("*.vcd"), *job.folder.glob("*.fst")):
            shutil.move(trace, logs / f"waves{trace.suffix}")
        passed, failures = (list(chain(*lines)) for lines in zip(*map(read_verdicts, results), strict=True))
        output = output_codes(manifest.design, options.block, job.output(), lanes)[: len(rx)]
    expected = expected_codes(reloaded or manifest.design, options.block, tx, rx)
    mismatches = len(differing_samples(output, expected[: len(output)])) + len(rx) - len(output)
    if mismatches and not failures:
        failures.append(f"capture: only {len(output)} of {len(rx)} samples were simulated")
    if manifest.radio and options.block == "core" and options.simulator == "verilator" and not reloaded:
        radio_passed, radio_failures = check_radio(rtl, tx, rx)
        passed, failures = passed + radio_passed, failures + radio_failures
    return Outcome(output, mismatches, passed, failures)


def read_verdicts(results: Path) -> tuple[list[str], list[str]]:
    """The testbenches that passed, and a line for each that did not. Running none is a failure too."""
    passed, failures = [], []
    with suppress(OSError, ElementTree.ParseError):
        for case in ElementTree.parse(results).iter("testcase"):
            fault = next((child for child in case if child.tag in ("failure", "error", "skipped")), None)
            if fault is None:
                passed.append(case.attrib["name"])
            else:
                reason = (fault.get("message") or fault.tag).splitlines()[0]
                failures.append(f"{case.attrib['name']}: {reason}")
    return passed, failures if passed or failures else ["the simulator ran no test"]


def _build(source: Path, job: Job, options: SimOptions, logs: Path) -> Runner:
    runner = get_runner(options.simulator)
    runner.log.setLevel(logging.CRITICAL)
    log = logs / "build.log"
    try:
        runner.build(
            sources=[source],
            hdl_toplevel=source.stem,
            build_args=build_arguments(options.simulator, source.stem, job.folder),
            build_dir=job.folder,
            timescale=("1ns", "1ps"),
            waves=options.waves,
            log_file=log,
        )
    except (RuntimeError, SystemExit, OSError) as error:
        raise build_failure(
            options.simulator, log.read_text(errors="replace") if log.exists() else str(error)
        ) from error
    return runner


def _run(runner: Runner, manifest: Manifest, job: Job, options: SimOptions, logs: Path, samples: int) -> list[Path]:
    """Returns each simulator's file of results."""
    modules = ["stream_checks"]
    if options.block == "core":
        modules += ["bus_checks", "reload_checks"]
        if manifest.design.tracking:
            modules.append("tracking_checks")
        if manifest.register_map.checks_loads:
            modules.append("load_checks")
        if manifest.design.adaptation:
            modules.append("adaptation_checks")
        if "REFRESH" in manifest.register_map.registers:
            modules.append("refresh_checks")

    # With a long capture the stream testbenches take as long as all the others, so they get a simulator of their own.
    # A filter in the environment might leave one of the two with no test.
    is_filtered = "COCOTB_TEST_FILTER" in os.environ
    is_split = len(modules) > 1 and samples >= LONG_CAPTURE and not options.waves and not is_filtered
    groups = [modules[:1], modules[1:]] if is_split else [modules]
    results = [job.folder / f"results{number}.xml" for number in range(len(groups))]

    def test(group: list[str], result: Path) -> None:
        own = copy(runner)
        own.env = dict(runner.env)
        # A simulator that dies leaves no results, and is judged by that.
        with suppress(RuntimeError, SystemExit):
            own.test(
                test_module=[f"fdsic.sim.benches.{module}" for module in group],
                hdl_toplevel=manifest.options.module,
                extra_env={JOB_VARIABLE: str(job.folder)},
                results_xml=str(result),
                seed=0,
                waves=options.waves,
                log_file=result.with_suffix(".log"),
            )

    with ThreadPoolExecutor(len(groups)) as pool, progress(options.simulator, total=samples, unit=" samples") as bar:
        running = [pool.submit(test, *each) for each in zip(groups, results, strict=True)]
        while wait(running, POLL_SECONDS).not_done:
            bar.update(min(job.output_count() * manifest.options.samples_per_clock, samples) - bar.n)
        for each in running:
            each.result()
    (logs / "sim.log").write_bytes(b"".join(path.read_bytes() for path in sorted(job.folder.glob("results*.log"))))
    return results
