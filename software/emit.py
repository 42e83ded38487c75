"""The emitted software: the C model, and what runs it in Python and GNU Radio."""

import shutil
from importlib.metadata import version
from itertools import accumulate
from pathlib import Path

from fdsic.common.records import write_record
from fdsic.common.templates import templates_beside
from fdsic.hdl.axi.loads import ADDRESS_SUM_BITS, POLYNOMIAL, LoadStatus
from fdsic.hdl.axi.registers import BusError, RegisterMap
from fdsic.hdl.emit.manifest import MANIFEST_NAME, Manifest
from fdsic.hdl.options import CoreOptions
from fdsic.quantize import tracking
from fdsic.quantize.adaptive import formats
from fdsic.quantize.adaptive.loop import update_shift
from fdsic.quantize.arithmetic import ESTIMATE_BITS, GUARD_BITS, PORT_BITS
from fdsic.software.plan import branch_plans

MODEL_FILES = ("fdsic_model.c", "fdsic_model.h")
GNU_RADIO_FILES = ("fdsic_block.py", "fdsic_canceller.block.yml", "example.grc", "README.md")
RUNTIME = Path(__file__).with_name("fdsic_model.py")
# The delay line must hold a chunk beside the longest delay. This much more makes it wrap less often.
SPARE_HISTORY = 1024


def write_model(folder: Path, register_map: RegisterMap) -> None:
    _render(folder, MODEL_FILES, register_map)


def write_software(folder: Path, register_map: RegisterMap) -> None:
    """Fill the new `folder`. Its manifest lets `fdsic reload` serve it as it would a core."""
    folder.mkdir()
    _render(folder, (*MODEL_FILES, *GNU_RADIO_FILES), register_map)
    shutil.copyfile(RUNTIME, folder / RUNTIME.name)
    design, delay_bits = register_map.design, register_map.delay_bits
    manifest = Manifest(options=CoreOptions(), latency_cycles=0, multipliers=0, delay_bits=delay_bits, design=design)
    write_record(folder / MANIFEST_NAME, manifest)


def _render(folder: Path, names: tuple[str, ...], register_map: RegisterMap) -> None:
    design, tables = register_map.design, register_map.tables
    plans, sizes = branch_plans(design), [table.shape[0] * table.shape[1] for table in tables.values()]
    facts = {
        "design": design,
        "canceller": design.title,
        "front": design.front_end,
        "map": register_map,
        "plans": plans,
        "halves": sorted({PORT_BITS} | {layer.half for plan in plans.values() for layer in plan.layers}),
        "history": 2**register_map.delay_bits + SPARE_HISTORY,
        "first_words": dict(zip(tables, accumulate([0, *sizes]), strict=False)),
        "trained_words": [_literal(word) for table in tables.values() for _, word in table.writes()],
        "address_sum": register_map.address_sum,
        "address_sum_bits": ADDRESS_SUM_BITS,
        "polynomial": POLYNOMIAL,
        "change_shift": update_shift(design) if design.adaptation else None,
        "version": version("fdsic"),
        "ESTIMATE_BITS": ESTIMATE_BITS,
        "GUARD_BITS": GUARD_BITS,
        "LoadStatus": LoadStatus,
        "BusError": BusError,
        "formats": formats,
        "rules": design.adaptation.rules if design.adaptation else None,
        "tracking": tracking,
    }
    templates = templates_beside(__file__)
    for name in names:
        text = templates.get_template(f"{name}.jinja").render(facts)
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


def _literal(word: int) -> str:
    """C reads the most negative number as a positive one that is too large, and then negates it."""
    return "INT32_MIN" if word == -(2**31) else str(word)
