"""One branch alone between the core's stream ports, for its own testbench."""

from itertools import chain

from fdsic.common.errors import FdsicError
from fdsic.hdl.core import Estimator
from fdsic.hdl.verilog.writer import to_verilog
from fdsic.interface.manifest import Manifest
from fdsic.interface.registers import REVISION
from fdsic.quantize.arithmetic import ESTIMATE_BITS
from fdsic.quantize.design import Design
from fdsic.sim.reference import blocks_of


def branch_verilog(manifest: Manifest, block: str) -> tuple[Manifest, str]:
    """Verilog whose m_axis carries the branch's estimate for each rx, 18 bits each of I and Q, and its manifest."""
    blocks = blocks_of(manifest.design)
    if block not in blocks:
        raise FdsicError(f"this core has no {block}. Use --block {' or '.join(blocks)}.")
    design = Design.joined([each.changed(rx_image=None) for each in manifest.design.static.receivers])
    manifest = manifest.model_copy(update={"design": design, "bus_revision": REVISION})
    summary = f"The {block} branch alone, for its testbench: m_axis carries its estimate."
    output_bits = 2 * ESTIMATE_BITS * design.channels.rx
    options = manifest.options
    top = Estimator(manifest.register_map, options.cycles_per_sample, options.samples_per_clock, output_bits, summary)
    top.deliver([part for receiver in chain(*top.receivers) for part in receiver.branch(blocks[block])[0]])
    manifest = manifest.model_copy(update={"latency_cycles": top.latency, "multipliers": top.multipliers})
    return manifest, to_verilog(top, manifest.options.module)
