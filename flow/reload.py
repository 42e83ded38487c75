"""The register writes that load a run's model into an existing core."""

import logging
import tempfile
from pathlib import Path
from typing import Any

from fdsic.common.atomic import write_text
from fdsic.common.errors import CheckFailed, FdsicError
from fdsic.figures import design_figures
from fdsic.hdl.axi.registers import RegisterMap
from fdsic.hdl.emit.manifest import MANIFEST_NAME, load_manifest
from fdsic.quantize.fit.refit import refit
from fdsic.sim.options import SimOptions
from fdsic.sim.runner import simulate
from fdsic.store.directory import RTL
from fdsic.store.stored import Stored

log = logging.getLogger("fdsic")


def reload(
    stored: Stored, core_folder: Path, output: Path, max_loss: float, check: SimOptions | None
) -> dict[str, Any]:
    """`core_folder` is a run directory or its rtl folder. With `check`, the writes are tried on the RTL first."""
    if not max_loss > 0:
        raise FdsicError(f"--max-loss must be a number above 0, not {max_loss}.")
    rtl = core_folder if (core_folder / MANIFEST_NAME).exists() else core_folder / RTL
    manifest, delay = load_manifest(rtl), stored.dataset.delay
    if delay >= 2**manifest.delay_bits:
        raise FdsicError(
            f"the model's delay is {delay} samples and the core's delay line ends at {2**manifest.delay_bits - 1}. "
            f"Build a new core with --max-delay {delay} or more."
        )
    design, converter = refit(stored.trained, stored.dataset, manifest.design, max_loss)
    if design.tx_delay != manifest.design.tx_delay:
        log.warning(
            "The delay differs from the %d that the core was built with. If it differs from the one now loaded, "
            "the %d outputs after the switch mix both delays.",
            manifest.design.tx_delay,
            design.history,
        )
    if design.rx_delay != manifest.design.rx_delay:
        log.warning("Delay rx by %d samples ahead of the core, not by %d.", design.rx_delay, manifest.design.rx_delay)
    register_map = RegisterMap(design, manifest.delay_bits)
    writes = register_map.load_sequence()
    figures = design_figures(design, converter) | {
        "writes": len(writes),
        "shape_hash": f"{register_map.shape_hash:08x}",
        "simulated": design.simulated,
    }
    if check:
        stimulus = converter.stimulus
        with tempfile.TemporaryDirectory() as scratch:
            outcome = simulate(rtl, stimulus.tx, stimulus.rx, check, Path(scratch) / "logs", design)
        if outcome.failures:
            raise CheckFailed(f"the reloaded RTL fails a check. {outcome.main_failure}")
        figures["rtl_cancellation_db"] = stimulus.output_cancellation_db(outcome.output)
    write_text(output, "".join(f"{address:08x} {value:08x}\n" for address, value in writes))
    return figures
