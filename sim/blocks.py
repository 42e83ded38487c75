"""One branch alone between the core's stream ports, for its own testbench."""

from fdsic.common.errors import FdsicError
from fdsic.hdl.core import Loaded
from fdsic.hdl.emit.manifest import Manifest
from fdsic.hdl.verilog.writer import to_verilog
from fdsic.quantize.arithmetic import ESTIMATE_BITS


def branch_verilog(manifest: Manifest, block: str) -> tuple[Manifest, str]:
    """Verilog whose m_axis carries the branch's estimate, 18 bits each of I and Q, and its manifest."""
    if block not in manifest.design.branches:
        raise FdsicError(f"this core has no {block}. Use --block {' or '.join(manifest.design.branches)}.")
    shell = Loaded(manifest.register_map, manifest.options.cycles_per_sample, output_bits=2 * ESTIMATE_BITS)
    shell.deliver(shell.branch(block)[0])
    manifest = manifest.model_copy(update={"latency_cycles": shell.latency, "multipliers": shell.multipliers})
    return manifest, to_verilog(shell, manifest.options.module)
