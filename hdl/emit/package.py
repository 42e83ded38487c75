"""The emitted package: the Verilog and all that an FPGA engineer needs beside it."""

from importlib.metadata import version
from pathlib import Path

import numpy as np

from fdsic.common.channels import whole_beats
from fdsic.common.records import write_record
from fdsic.common.templates import templates_beside
from fdsic.common.words import counted
from fdsic.hdl.core import Core
from fdsic.hdl.emit.diagram import block_diagram
from fdsic.hdl.radio.crossing import DEPTH
from fdsic.hdl.radio.top import Radio
from fdsic.hdl.verilog.netlist import Netlist
from fdsic.hdl.verilog.writer import netlist_verilog
from fdsic.interface.manifest import MANIFEST_NAME, Manifest, register_map_for
from fdsic.interface.options import CoreOptions
from fdsic.interface.radio import RadioSpec
from fdsic.interface.registers import Access
from fdsic.quantize.arithmetic import Codes, pack
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.corners import corner_codes
from fdsic.quantize.describe import equations, signal_formats
from fdsic.quantize.design import Design
from fdsic.quantize.fit.convert import conversion_of
from fdsic.quantize.tracking import BLOCK
from fdsic.software.emit import control_program, core_header

GOLDEN_CAPTURE_SAMPLES = 500
GOLDEN_FRAME_BEATS = 37
# The ending that each file gets after its module's name, and its template.
FILES = {".v": "core.v", ".core": "fusesoc.core", ".md": "datasheet.md", "_tb.v": "testbench.v"}
RADIO_FILES = {".v": "core.v", ".md": "radio.md", ".xdc": "radio.xdc", ".lpf": "radio.lpf"}


def write_package(
    folder: Path,
    design: Design,
    options: CoreOptions,
    tx: Codes,
    rx: Codes,
    sample_rate: float | None = None,
    radio: RadioSpec | None = None,
) -> Manifest:
    """Fill the new `folder`. The golden vectors start with the first of the port codes `tx` and `rx`."""
    register_map = register_map_for(design, options)
    core = Core(register_map, options.cycles_per_sample, options.samples_per_clock)
    manifest = Manifest(
        options=options,
        latency_cycles=core.latency,
        multipliers=core.multipliers,
        delay_bits=register_map.delay_bits,
        radio=radio,
        design=design,
    )
    netlist = Netlist(core, options.module)
    vectors = _golden_vectors(design, tx, rx, options.samples_per_clock)
    templates = templates_beside(__file__)
    facts = {
        "manifest": manifest,
        "design": design,
        "canceller": design.title,
        "channels": design.channels,
        "antennas": f" for {design.channels.tx} tx and {design.channels.rx} rx" if design.channels.are_several else "",
        "module": options.module,
        "map": register_map,
        "formats": signal_formats(design),
        "ports": {name: (port.flow.name == "In", port.shape) for name, port in core.signature.members.items()},
        "verilog": netlist_verilog(netlist),
        "modules": list(netlist.top.walk()),
        "equations": equations(design),
        "diagram": block_diagram(design),
        "training_flags": _training_flags(design, not (radio and (radio.starts_in_bypass or radio.rx_delay))),
        "counted": counted,
        "vectors": len(vectors),
        "sample_rate": sample_rate,
        "version": version("fdsic"),
        "tracking_block": BLOCK,
        "adaptive_block": design.adaptation and 2**design.adaptation.block_bits,
        "lanes": options.samples_per_clock,
        "later_lanes": [f"sample{number}" for number in range(1, options.samples_per_clock)],
        "Access": Access,
    }
    folder.mkdir()

    def rendered(template: str, given: dict[str, object]) -> str:
        return templates.get_template(f"{template}.jinja").render(given)

    texts = {f"{options.module}{ending}": rendered(template, facts) for ending, template in FILES.items()}
    texts[f"{options.module}.h"] = core_header(manifest)
    texts[f"{options.module}_vectors.hex"] = "".join(vectors)
    if radio:
        radio_facts = facts | _radio_facts(manifest)
        texts |= {options.radio_module + ending: rendered(each, radio_facts) for ending, each in RADIO_FILES.items()}
        texts[f"{options.prefix}_ctl.c"] = control_program(manifest)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    write_record(folder / MANIFEST_NAME, manifest)
    return manifest


def _radio_facts(manifest: Manifest) -> dict[str, object]:
    options = manifest.options
    module = options.radio_module
    register_map = manifest.radio_map
    netlist = Netlist(Radio(register_map, options.cycles_per_sample, options.samples_per_clock), module)
    return {
        "module": module,
        "map": register_map,
        "radio": manifest.radio,
        "verilog": netlist_verilog(netlist),
        "fifo_depth": DEPTH,
    }


def _training_flags(design: Design, is_delay_known: bool) -> str:
    """The flags with which `fdsic train` gives a model that fits this design's core."""
    channels = design.channels
    flags = [f"--tx-channels {channels.tx} --rx-channels {channels.rx}"] if channels.are_several else []
    flags += design.stages.flags(design.tap_groups[0].taps)
    if is_delay_known:
        flags.append(f"--delay {design.delay + design.look_ahead + design.tap_groups[0].delay}")
    return " ".join(flags + conversion_of(design.kind).training_flags(design.nonlinear_part))


def _golden_vectors(design: Design, tx: Codes, rx: Codes, lanes: int) -> list[str]:
    """Lines of tlast and of the `tdata` of tx, rx and the output, in hex."""
    count = design.tx_delay + GOLDEN_CAPTURE_SAMPLES
    tx, rx = (np.concatenate([real[:count], edge]) for real, edge in zip((tx, rx), corner_codes(design), strict=True))
    tx, rx = whole_beats(tx, lanes), whole_beats(rx, lanes)
    last = np.arange(1, len(rx) // lanes + 1) % GOLDEN_FRAME_BEATS == 0
    output = BitTrueCanceller(design).process(tx, rx)
    words = [pack(codes).reshape(len(last), -1)[:, ::-1] for codes in (tx, rx, output)]
    line = "_".join(["{:x}", *("{:08x}" * each.shape[1] for each in words)]) + "\n"
    return [line.format(*row) for row in np.column_stack([last, *words]).tolist()]
