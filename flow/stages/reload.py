"""The register writes that load a run's model into an existing core."""

import logging
import re
import tempfile
from dataclasses import replace
from pathlib import Path

from fdsic.common.errors import CheckFailed, FdsicError
from fdsic.common.outputs import new_outputs
from fdsic.interface.manifest import MANIFEST_NAME, load_manifest
from fdsic.quantize.fit.refit import refit
from fdsic.sim.options import SimOptions
from fdsic.sim.runner import simulate
from fdsic.stages.figures import design_figures
from fdsic.stages.verdict import NOTABLE_LOSS_DB
from fdsic.store.directory import RTL, SOFTWARE
from fdsic.store.figures import ReloadFigures
from fdsic.store.stored import Stored

log = logging.getLogger("fdsic")

RELOAD_LIST = re.compile(rb"([0-9a-f]{8} [0-9a-f]{8}\n)+0000000c 00000001\n")
LARGEST_LIST = 2**24


def reload(
    stored: Stored, core_folder: Path, output: Path, max_loss: float, check: SimOptions | None, force: bool
) -> ReloadFigures:
    """`core_folder` is a run directory or its rtl or software folder. `check` tries the writes on the RTL."""
    if not max_loss > 0:
        raise FdsicError(f"--max-loss must be a number above 0, not {max_loss}.")
    places = [core_folder, core_folder / RTL, core_folder / SOFTWARE]
    rtl = next((place for place in places if (place / MANIFEST_NAME).exists()), core_folder / RTL)
    inputs = [*stored.directory.own_files(), rtl / MANIFEST_NAME]
    with new_outputs([output], inputs, _is_reload_list, force=force) as (draft,):
        writes, figures = _fit_into(stored, rtl, max_loss, check)
        draft.write_text("".join(f"{address:08x} {value:08x}\n" for address, value in writes), newline="\n")
    return figures


def _is_reload_list(path: Path) -> bool:
    return path.stat().st_size < LARGEST_LIST and RELOAD_LIST.fullmatch(path.read_bytes()) is not None


def _fit_into(
    stored: Stored, rtl: Path, max_loss: float, check: SimOptions | None
) -> tuple[list[tuple[int, int]], ReloadFigures]:
    manifest = load_manifest(rtl)
    design, converter = refit(stored.trained, stored.dataset, manifest.design, max_loss)
    delay = design.delay
    if delay >= 2**manifest.delay_bits:
        raise FdsicError(
            f"the model needs a delay of {delay} samples and the core's delay line ends at "
            f"{2**manifest.delay_bits - 1}. Build a new core with --max-delay {delay} or more."
        )
    is_first_load = manifest.radio is not None and manifest.radio.starts_in_bypass
    if design.tx_delay != manifest.design.tx_delay and not is_first_load:
        log.warning(
            "The delay differs from the %d that the core was built with. If it differs from the one now loaded, "
            "the %d outputs after the switch mix both delays.",
            manifest.design.tx_delay,
            design.history,
        )
    if manifest.radio:
        if design.rx_delay not in (0, manifest.radio.rx_delay):
            raise FdsicError(
                f"the model needs rx delayed by {design.rx_delay} samples, and this radio delays it by "
                f"{manifest.radio.rx_delay}. If the radio made the recording, generate one with --rx-delay "
                f"{manifest.radio.rx_delay + design.rx_delay} or more."
            )
    elif design.rx_delay != manifest.design.rx_delay:
        log.warning("Delay rx by %d samples ahead of the core, not by %d.", design.rx_delay, manifest.design.rx_delay)
    register_map = replace(manifest.register_map, design=design)
    writes = register_map.load_sequence()
    figures: ReloadFigures = {
        **design_figures(design, converter),
        "writes": len(writes),
        "shape_hash": f"{register_map.shape_hash:08x}",
        "simulated": design.simulated,
    }
    if (loss := figures["float_db"] - figures["cancellation_db"]) > max(max_loss, NOTABLE_LOSS_DB):
        log.warning("On the test part the reloaded core loses %.2f dB against float.", loss)
    if check:
        stimulus = converter.stimulus.suiting(design)
        with tempfile.TemporaryDirectory() as scratch:
            outcome = simulate(rtl, stimulus.tx, stimulus.rx, check, Path(scratch) / "logs", design)
        if outcome.failures:
            raise CheckFailed(f"the reloaded RTL fails a check. {outcome.main_failure}")
        figures["rtl_cancellation_db"] = stimulus.output_cancellation_db(outcome.output)
    return writes, figures
