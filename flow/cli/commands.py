"""What each command does with its flags, and what it prints."""

import json
import shlex
from argparse import Namespace
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from fdsic.api import Run
from fdsic.capture.source import Source
from fdsic.cli.from_fields import options_from
from fdsic.common.errors import CheckFailed
from fdsic.hdl.options import SynthOptions
from fdsic.interface.options import CoreOptions
from fdsic.model.exchange.options import UserNetwork
from fdsic.model.kinds import HAMMERSTEIN
from fdsic.model.options import TrainOptions
from fdsic.model.profiles import PROFILES, SDR
from fdsic.quantize.options import QuantizeOptions, SweepOptions
from fdsic.sim.options import SimOptions


def run(given: Namespace) -> None:
    """train, quantize, verilog, sim and report"""
    Run(given.directory).run(
        options_from(Source, given),
        options_from(TrainOptions, given),
        options_from(QuantizeOptions, given),
        options_from(CoreOptions, given),
        # Here --seed is the training's.
        options_from(SimOptions, Namespace(**vars(given) | {"seed": None})),
        getattr(given, "delay", None),
        network=options_from(UserNetwork, given),
    )
    _summarise(given, "rtl", "report.html")


def train(given: Namespace) -> None:
    """train the linear, polynomial, network and Hammerstein cancellers in float"""
    Run(given.directory).train(
        options_from(Source, given),
        options_from(TrainOptions, given),
        getattr(given, "delay", None),
        network=options_from(UserNetwork, given),
    )
    from fdsic.report import tables

    if not given.quiet and (table := tables.complexity_table(Run(given.directory).results)).rows:
        print(table, end="\n\n")
    _summarise(given)


def quantize(given: Namespace) -> None:
    """convert one canceller to fixed point"""
    Run(given.directory).quantize(options_from(QuantizeOptions, given))
    _summarise(given)


def verilog(given: Namespace) -> None:
    """emit the core, with its C header, datasheet and testbench"""
    Run(given.directory).verilog(options_from(CoreOptions, given))
    _summarise(given, "rtl")


def software(given: Namespace) -> None:
    """emit the bit-exact C model and a GNU Radio block"""
    target = Run(given.directory)
    target.software(max_delay=given.max_delay)
    print(f"Wrote {target.path / 'software'}. Its README.md says how to run it.")


def sim(given: Namespace) -> None:
    """check the Verilog against the bit-true model, with cocotb"""
    options = options_from(SimOptions, given)
    figures = Run(given.directory).sim(options)
    from fdsic.report import checks

    if options.soak:
        print(checks.soak_line(figures))
    else:
        _summarise(given, "sim")


def prove(given: Namespace) -> None:
    """prove the stream, bus and bank rules for any traffic, with SymbiYosys"""
    figures = Run(given.directory).prove()
    from fdsic.report import checks

    print(*checks.proof_lines(figures), sep="\n")


def sweep(given: Namespace) -> None:
    """measure cancellation against word length, or against size and seed"""
    target = Run(given.directory)
    options = options_from(SweepOptions, given)
    target.sweep(options)
    from fdsic.report import tables

    shown = [tables.size_table(target.results)] if options.trains else tables.word_length_tables(target.results)
    print(
        *shown,
        f"Wrote the CSV and plots to {target.path / ('sizes' if options.trains else 'sweep')}",
        sep="\n\n",
    )


def synth(given: Namespace) -> None:
    """estimate size and speed with Yosys and nextpnr"""
    target = Run(given.directory)
    target.synth(options_from(SynthOptions, given))
    from fdsic.report import checks, tables

    print(tables.synthesis_table(target.results), *checks.netlist_lines(target.results), sep="\n")


def report(given: Namespace) -> None:
    """write one HTML page about the stages that exist"""
    Run(given.directory).report()
    _summarise(given, "report.html")


def cancel(given: Namespace) -> None:
    """run the bit-true canceller over a recording"""
    figures = Run(given.directory).cancel(
        options_from(Source, given), given.output, plot=given.plot, force=given.force, calibrate=given.calibrate
    )
    if given.json:
        print(json.dumps(figures))
        return
    events = figures.get("calibration", [])
    for event in events:
        if event["action"] != "kept" or event["slip"] or event is events[-1]:
            print(f"Sample {event['sample']:,}: {event['text']}")
    span = "from the first load on" if figures.get("counted_from") else "over the whole recording"
    if each_db := figures.get("receivers", {}).get("cancellation_db"):
        span += ", in the worst receiver"
    print(
        f"Wrote {figures['samples']:,} samples to {given.output}. Cancellation {span}: "
        f"{_labelled(figures, 'cancellation_db')}; {figures['saturated_samples']:,} saturated samples."
    )
    if "in_band" in figures:
        print(f"In tx's {figures['tx_band']:.0%} of the band: {figures['in_band']['cancellation_db']:.2f} dB.")
    if each_db:
        print(f"In each: {', '.join(f'rx {rx} {db:.2f} dB' for rx, db in enumerate(each_db))}.")
    if given.plot:
        print(f"Wrote {given.plot}")


def reload(given: Namespace) -> None:
    """list the register writes that load DIR's model into an existing core"""
    figures = Run(given.directory).reload(given.core, given.output, given.max_loss, given.simulator, force=given.force)
    print(f"Wrote {figures['writes']} writes to {given.output}, for a core whose SHAPE is 0x{figures['shape_hash']}.")
    for key, name in (
        ("float_db", "float"),
        ("cancellation_db", "reloaded core"),
        ("rtl_cancellation_db", "its RTL"),
    ):
        if key in figures:
            print(f"Cancellation on the test part, {name}: {_labelled(figures, key)}")


def export(given: Namespace) -> None:
    """write the float network as ONNX or safetensors"""
    print(f"Wrote {Run(given.directory).export(given.output, force=given.force)}")


def radio(given: Namespace) -> None:
    """emit a first radio, with no capture: it starts in bypass, and calibrates itself or takes a reload"""
    from fdsic.report.tables import pace

    target = Run(given.directory)
    canceller = getattr(given, "canceller", HAMMERSTEIN.canceller)
    shape, loops = (
        options_from(TrainOptions, given, only=canceller),
        options_from(QuantizeOptions, given, canceller=canceller),
    )
    core = target.radio(
        shape, loops, options_from(CoreOptions, given, radio=True), tx_peak=getattr(given, "tx_peak", 1.0)
    )
    print(
        f"Wrote {target.path / 'rtl'}: a radio in bypass, with {core['multipliers']} multipliers at "
        f"{pace(core)}. Its datasheet says how to start it."
    )
    _point_to_the_profile(given, shape)


def gnuradio(given: Namespace) -> None:
    """write a GNU Radio block that needs no capture: it pairs tx and rx, and calibrates itself"""
    from fdsic.stages.gnuradio import write_block

    folder = Path(given.directory)
    shape = options_from(TrainOptions, given, only=HAMMERSTEIN.canceller)
    write_block(folder, shape, getattr(given, "tx_peak", 1.0), given.force)
    print(
        f"Wrote the block to {folder}. It needs GNU Radio 3.10 and a C compiler. To install it, add these lines to "
        "your shell's profile:\n"
    )
    for name in ("GRC_BLOCKS_PATH", "PYTHONPATH"):
        print(f"export {name}={shlex.quote(str(folder.resolve()))}${{{name}:+:${name}}}")
    if shape.antennas.are_several:
        print("\nThen open usrp.grc there with gnuradio-companion. It has not run on a device.")
    else:
        print("\nThen open usrp.grc or pluto.grc there with gnuradio-companion. Neither has run on a device.")
    _point_to_the_profile(given, shape)


def _point_to_the_profile(given: Namespace, shape: TrainOptions) -> None:
    if not (hasattr(given, "profile") or shape.stages):
        print(f"This is the basic shape. Add --profile {SDR}: it is {PROFILES[SDR].purpose}.")
    if shape.rx_channels > 1 and shape.only == HAMMERSTEIN.canceller and not shape.stages.rx_image:
        print("The receivers share their front ends, so each one's own image would stay in its output. Add --rx-image.")


def demo(given: Namespace) -> None:
    """live through a simulated radio's life: it calibrates itself, through a step of tx power and a retune"""
    from fdsic.cli.demo import live

    live(Path(given.directory), print)


def inspect(given: Namespace) -> None:
    """describe a capture, and name what is wrong with it"""
    from fdsic.capture.load import load_capture
    from fdsic.cli.inspection import describe
    from fdsic.model.expected import expected_db
    from fdsic.stages.receivers import diagnose_any

    source = options_from(Source, given)
    capture = load_capture(source)
    taps, delay = getattr(given, "taps", TrainOptions.taps), getattr(given, "delay", None)
    trainer = cache(expected_db)
    diagnosis = diagnose_any(source, capture, taps, delay, trainer)
    print(describe(diagnosis, trainer))
    if any(finding.fatal for finding in diagnosis.findings):
        raise CheckFailed("as it is, this capture gives no useful canceller.")


def fetch(given: Namespace) -> None:
    """download the paper's capture, or find it in FDSIC_DATA, and print its path"""
    from fdsic.capture.paper import fetch_paper_capture

    print(fetch_paper_capture())


def clean(given: Namespace) -> None:
    """remove the files that fdsic wrote in a run directory, and no others"""
    from fdsic.store.directory import RunDirectory

    RunDirectory(Path(given.directory)).clean()


def _labelled(figures: Mapping[str, Any], key: str) -> str:
    from fdsic.report.tables import loops_of

    names = [*loops_of(figures), *(["calibration"] if "calibration" in figures else [])]
    loops = f" with {' and '.join(names)}" if names else ""
    return f"{figures[key]:.2f} dB{loops}" + (" (simulated radio)" if figures["simulated"] else "")


def _summarise(given: Namespace, *written: str) -> None:
    from fdsic.report import tables

    if given.quiet:
        return
    target = Run(given.directory)
    results = target.results
    print(
        *tables.cancellation_tables(results), *tables.choice_lines(results), *tables.hardware_lines(results), sep="\n"
    )
    for name in written:
        print(f"Wrote {target.path / name}")
