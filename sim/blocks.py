"""One branch alone between the core's stream ports, for its own testbench."""

from fdsic.common.errors import FdsicError
from fdsic.hdl.core import Estimator
from fdsic.hdl.verilog.writer import to_verilog
from fdsic.interface.manifest import Manifest
from fdsic.interface.registers import REVISION
from fdsic.quantize.arithmetic import ESTIMATE_BITS
from fdsic.sim.reference import blocks_of


def branch_verilog(manifest: Manifest, block: str) -> tuple[Manifest, str]:
    """Verilog whose m_axis carries the branch's estimate, 18 bits each of I and Q, and its manifest."""
    blocks = blocks_of(manifest.design)
    if block not in blocks:
        raise FdsicError(f"this core has no {block}. Use --block {' or '.join(blocks)}.")
    manifest = manifest.model_copy(
        update={
            "design": manifest.design.static.receivers[0].model_copy(update={"rx_image": None}),
            "bus_revision": REVISION,
        }
    )
    summary = f"The {block} branch alone, for its testbench: m_axis carries its estimate."
    top = Estimator(manifest.register_map, manifest.options.cycles_per_sample, 2 * ESTIMATE_BITS, summary)
    top.deliver(top.receivers[0].branch(blocks[block])[0])
    manifest = manifest.model_copy(update={"latency_cycles": top.latency, "multipliers": top.multipliers})
    return manifest, to_verilog(top, manifest.options.module)
