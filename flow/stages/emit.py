"""The stages that emit the design: as Verilog, and as C."""

import logging
from dataclasses import asdict

from fdsic.hdl.emit.package import write_package
from fdsic.interface.manifest import register_map_for
from fdsic.interface.options import CoreOptions
from fdsic.interface.radio import radio_spec
from fdsic.software.emit import write_software
from fdsic.store.directory import RTL, SOFTWARE, RunDirectory
from fdsic.store.stored import Stored

log = logging.getLogger("fdsic")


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
            "samples_per_clock": options.samples_per_clock,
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
        register_map = register_map_for(stored.design, CoreOptions(max_delay=max_delay))
        write_software(draft.folder / SOFTWARE, register_map)
        shape_hash = f"{register_map.shape_hash:08x}"
        draft.results["software"] = {"max_delay": 2**register_map.delay_bits - 1, "shape_hash": shape_hash}
