"""The stages that check the emitted Verilog, and estimate its size."""

import logging

from fdsic.common.errors import CheckFailed
from fdsic.hdl.options import SynthOptions
from fdsic.hdl.synth.run import NETLIST, synthesize
from fdsic.interface.manifest import load_manifest
from fdsic.sim.netlist import check_netlist
from fdsic.sim.options import SimOptions
from fdsic.sim.prove.run import run_proofs
from fdsic.sim.runner import simulate
from fdsic.sim.soak.run import run_soak
from fdsic.stages.figures import outputs_in_band
from fdsic.store.directory import RTL, RunDirectory
from fdsic.store.stored import Stored

log = logging.getLogger("fdsic")


def sim(directory: RunDirectory, options: SimOptions) -> None:
    with directory.redo("sim") as draft:
        stimulus = Stored(directory, "verilog").stimulus
        log.info("Building and simulating the %s in %s", options.block, options.simulator)
        outcome = simulate(directory.path / RTL, stimulus.tx, stimulus.rx, options, draft.folder / "sim")
        is_whole = options.block == "core" and len(outcome.output) == len(stimulus.rx)
        draft.results["sim"] = {
            "simulator": options.simulator,
            "block": options.block,
            "samples": len(outcome.output),
            "mismatches": outcome.mismatches,
            "cancellation_db": stimulus.output_cancellation_db(outcome.output) if is_whole else None,
            "passed": outcome.passed,
            "failures": outcome.failures,
        }
        if is_whole:
            tested = outcome.output[stimulus.beats(stimulus.dataset.test)]
            draft.results["sim"] |= outputs_in_band(stimulus, {"cancellation_db": tested})
    if outcome.failures:
        raise CheckFailed(
            f"the RTL fails {len(outcome.failures)} of its checks. {outcome.main_failure}\n"
            f"See {directory.path / 'sim' / 'sim.log'}; --waves saves a trace. "
            "If the Verilog was edited, run `fdsic verilog` again."
        )


def soak(directory: RunDirectory, samples: int, seed: int) -> None:
    with directory.redo("soak") as draft:
        stimulus = Stored(directory, "verilog").stimulus
        log.info("Building and soaking the core")
        draft.results["soak"] = figures = run_soak(directory.path / RTL, stimulus.tx, stimulus.rx, samples, seed)
    if figures["failures"]:
        raise CheckFailed(f"the soak fails: {figures['failures'][0]}. --soak {samples} --seed {seed} repeats it.")


def prove(directory: RunDirectory) -> None:
    with directory.redo("prove") as draft:
        log.info("Proving the core's protocols; this takes a minute or two")
        draft.results["prove"] = figures = run_proofs(directory.path / RTL, draft.folder / "prove")
    if figures["failures"]:
        raise CheckFailed(
            f"not proved, {'; '.join(figures['failures'])}.\n"
            f"{directory.path / 'prove'} has the properties, the logs and a waveform (.vcd) for each failed proof. "
            "If the Verilog was edited, run `fdsic verilog` again."
        )


def synth(directory: RunDirectory, options: SynthOptions) -> None:
    stage = f"synth/{options.target}"
    with directory.redo(stage) as draft:
        results = directory.results("verilog")
        rate = results["capture"]["sample_rate"]
        log.info("Synthesising for %s; this takes minutes", options.part if options.target == "ecp5" else "xc7")
        figures = synthesize(directory.path / RTL, options, rate, draft.folder / stage)
        if options.check:
            figures["check"] = check_netlist(directory.path / RTL, draft.folder / stage / NETLIST)
            (draft.folder / stage / NETLIST).unlink()
        draft.results[stage] = figures
    if options.check and figures["check"]["failures"]:
        raise CheckFailed(f"the xc7 netlist fails on the golden vectors: {figures['check']['failures'][0]}.")
    if figures.get("rate_met") is False:
        faster = load_manifest(directory.path / RTL).options.faster_flag
        advice = f"Emit it with {faster}, or try" if faster else "Try"
        raise CheckFailed(
            f"routed on an {options.part} the core reaches {figures['fmax_mhz']:.1f} MHz, or {figures['msps']:.2f} "
            f"MS/s (an estimate), and the capture needs {rate / 1e6:g}. "
            f"{advice} another --seed or a faster --part."
        )
