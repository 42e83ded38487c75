"""The stages from the trained models to a simulated and synthesised core. Each reads and writes a run directory."""

import logging
from dataclasses import asdict, replace

from fdsic.common.errors import CheckFailed
from fdsic.figures import design_figures
from fdsic.hdl.emit.package import write_package
from fdsic.hdl.options import SynthOptions
from fdsic.hdl.synth.run import NETLIST, synthesize
from fdsic.interface.options import CoreOptions
from fdsic.interface.radio import radio_spec
from fdsic.interface.registers import RegisterMap
from fdsic.model.choice import choose
from fdsic.quantize.design import save_design
from fdsic.quantize.fit.convert import Converter
from fdsic.quantize.fit.designer import make_design
from fdsic.quantize.options import BEST, QuantizeOptions
from fdsic.quantize.stimulus import make_stimulus
from fdsic.sim.netlist import check_netlist
from fdsic.sim.options import SimOptions
from fdsic.sim.prove.run import run_proofs
from fdsic.sim.runner import simulate
from fdsic.sim.soak.run import run_soak
from fdsic.software.emit import write_software
from fdsic.store.directory import DESIGN, RTL, SOFTWARE, RunDirectory
from fdsic.store.stored import Stored
from fdsic.train import require_useful
from fdsic.verdict import judge

log = logging.getLogger("fdsic")


def quantize(directory: RunDirectory, options: QuantizeOptions) -> None:
    with directory.redo("quantize", (DESIGN,)) as draft:
        stored = Stored(directory, "train")
        asked = options
        chosen = {}
        if options.canceller == BEST:
            choice = choose(stored.trained, stored.dataset)
            log.info("Choosing the %s canceller: %s", choice.kind.title, choice.reason)
            options = replace(options, canceller=choice.kind.canceller, basis=choice.kind.basis or options.basis)
            chosen = {"best": {"name": choice.kind.title, "reason": choice.reason}}
        log.info("Converting the %s canceller to fixed point", options.canceller)
        stimulus = make_stimulus(stored.dataset, options.tx_scale, options.rx_scale)
        converter = Converter(stored.trained[options.kind], stimulus)
        design = make_design(converter, options)
        figures = design_figures(design, converter)
        remedy = "Give wider words" + (", or smaller tracking steps." if options.track else ".")
        require_useful("this fixed-point design", figures["cancellation_db"], remedy)
        warnings = judge(design, converter, options, figures)
        for warning in warnings:
            log.warning(warning)
        save_design(draft.folder / DESIGN, design)
        draft.results = {"quantize": figures | chosen | {"warnings": warnings, "options": asdict(asked)}}


def verilog(directory: RunDirectory, options: CoreOptions, is_first_radio: bool = False) -> None:
    with directory.redo("verilog") as draft:
        stored = Stored(directory, "quantize")
        log.info("Generating %s", options.module)
        tx = stored.stimulus.tx
        rx = stored.stimulus.rx
        rate = stored.dataset.capture.sample_rate
        trained_on = None if is_first_radio else (stored.dataset.capture.tx, stored.dataset.capture.rx)
        radio = radio_spec(options, stored.design, trained_on) if options.radio else None
        manifest = write_package(draft.folder / RTL, stored.design, options, tx, rx, rate, radio)
        draft.results["verilog"] = {
            "module": options.module,
            "cycles_per_sample": options.cycles_per_sample,
            "latency_cycles": manifest.latency_cycles,
            "multipliers": manifest.multipliers,
            "max_delay": 2**manifest.delay_bits - 1,
            "shape_hash": f"{manifest.register_map.shape_hash:08x}",
            "options": asdict(options),
        }


def software(directory: RunDirectory, max_delay: int | None) -> None:
    """With no `max_delay`, it takes that of the run's core, so that the two take the same writes."""
    with directory.redo("software") as draft:
        stored = Stored(directory, "quantize")
        max_delay = stored.results.get("verilog", {}).get("max_delay") if max_delay is None else max_delay
        register_map = RegisterMap(stored.design, CoreOptions(max_delay=max_delay).delay_bits(stored.design.tx_delay))
        write_software(draft.folder / SOFTWARE, register_map)
        shape_hash = f"{register_map.shape_hash:08x}"
        draft.results["software"] = {"max_delay": 2**register_map.delay_bits - 1, "shape_hash": shape_hash}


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
        raise CheckFailed(
            f"routed on an {options.part} the core reaches {figures['fmax_mhz']:.1f} MHz, or {figures['msps']:.2f} "
            f"MS/s (an estimate), and the capture needs {rate / 1e6:g}. "
            "Lower --cycles-per-sample, or try another --seed or a faster --part."
        )
