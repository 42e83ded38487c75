"""The emitted software: the C model and what runs it in Python and GNU Radio, a core's header, a radio's program."""

import json
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from fdsic import host
from fdsic.common.channels import Channels
from fdsic.common.records import write_record
from fdsic.common.templates import templates_beside
from fdsic.interface.loads import LoadStatus
from fdsic.interface.manifest import MANIFEST_NAME, Manifest
from fdsic.interface.options import CoreOptions
from fdsic.interface.registers import Access, BusError, RegisterMap
from fdsic.software import sources
from fdsic.software.design_header import DESIGN_HEADER, calibrator_header, control_header, model_header

MODEL_FILES = ("fdsic_model.c", "fdsic_model.h")
CALIBRATOR_FILES = ("fdsic_calibrator.c", "fdsic_calibrator.h")
GNU_RADIO_FILES = ("fdsic_canceller.block.yml", "example.grc", "README.md")
USRP_EXAMPLE, PLUTO_EXAMPLE = "usrp.grc", "pluto.grc"
# In samples a second, for one tx and one rx. The work grows with the product of their numbers.
EXAMPLE_RATE, RADIO_RATE = 2_000_000, 2_500_000
SEVERAL_RADIO_RATE = 1_000_000
# Of a basic design, whose few taps and short look-ahead need no more room ahead of it.
EARLIEST_PATH = 8
HOST_FILES = sorted(Path(host.__file__).parent.glob("fdsic_*.py"))


def write_model(folder: Path, register_map: RegisterMap) -> None:
    design = register_map.design
    generated = sources.absent_headers(design) | {DESIGN_HEADER: model_header(register_map)}
    texts = sources.joined(sources.model_sources(design), generated), sources.joined(["model/api.h"], {})
    _write_joined(folder, register_map, MODEL_FILES, texts)


def write_calibrator(folder: Path, register_map: RegisterMap, rx_delay: int) -> None:
    design = register_map.design
    generated = sources.absent_headers(design) | {DESIGN_HEADER: calibrator_header(register_map, rx_delay)}
    texts = sources.joined(sources.calibrator_sources(design), generated), sources.joined(["calibrator/api.h"], {})
    _write_joined(folder, register_map, CALIBRATOR_FILES, texts)


def write_software(folder: Path, register_map: RegisterMap, calibrates: bool = False) -> None:
    """Fill the new `folder`. Its manifest lets `fdsic reload` serve it as it would a core.

    With `calibrates`, the block does so unless it is told not to, and there are examples for real radios.
    """
    folder.mkdir()
    write_model(folder, register_map)
    design = register_map.design
    if design.front_end:
        write_calibrator(folder, register_map, design.rx_delay)
    paths = design.channels.tx * design.channels.rx
    rates = {"example_rate": EXAMPLE_RATE // paths, "radio_rate": RADIO_RATE if paths == 1 else SEVERAL_RADIO_RATE}
    for name in GNU_RADIO_FILES + (radio_examples(design.channels) if calibrates else ()):
        _write(folder / name, _rendered(name, register_map, calibrates=calibrates, labels=_labels, **rates))
    for path in HOST_FILES:
        # Emitted, they import each other from their own folder.
        text = path.read_text(encoding="utf-8").replace("from fdsic.host.", "from ")
        _write(folder / path.name, f"# From fdsic {version('fdsic')}.\n{text}")
    facts = {
        "generated_by": f"fdsic {version('fdsic')}",
        "has_calibrator": bool(design.front_end),
        "calibrates": calibrates,
    }
    _write(folder / "fdsic_block.json", json.dumps(facts, indent=1) + "\n")
    manifest = Manifest(
        options=CoreOptions(),
        latency_cycles=0,
        multipliers=0,
        delay_bits=register_map.delay_bits,
        design=register_map.design,
    )
    write_record(folder / MANIFEST_NAME, manifest)


def radio_examples(channels: Channels) -> tuple[str, ...]:
    """gr-iio's blocks for a PlutoSDR have one channel."""
    return (USRP_EXAMPLE,) if channels.are_several else (USRP_EXAMPLE, PLUTO_EXAMPLE)


def _labels(stem: str, channels: int) -> list[str]:
    return [stem] if channels == 1 else [f"{stem}{channel}" for channel in range(channels)]


def core_header(manifest: Manifest) -> str:
    """The registers' macros and the function that loads them, all under the core's prefix."""
    function = f"{manifest.options.prefix.lower()}_load"
    loader = sources.joined(["bus/mapped_load.h"], {}).replace("int fdsic_load(", f"int {function}(")
    return _rendered("core.h", manifest.register_map, manifest=manifest, sources=loader)


def control_program(manifest: Manifest) -> str:
    header = control_header(manifest.radio_map, manifest.options)
    text = sources.joined(
        sources.control_sources(manifest.design), sources.absent_headers(manifest.design) | {DESIGN_HEADER: header}
    )
    return _rendered("ctl.c", manifest.radio_map, options=manifest.options, sources=text)


def _write_joined(folder: Path, register_map: RegisterMap, names: Sequence[str], texts: Sequence[str]) -> None:
    for name, text in zip(names, texts, strict=True):
        _write(folder / name, _rendered(name, register_map, sources=text))


def _rendered(name: str, register_map: RegisterMap, **facts: object) -> str:
    template = templates_beside(__file__).get_template(f"{name}.jinja")
    enums = {"Access": Access, "BusError": BusError, "LoadStatus": LoadStatus}
    design = register_map.design
    facts["earliest_path"] = design.look_ahead + len(design.linear.taps) // 2 if design.stages else EARLIEST_PATH
    return template.render(
        facts | enums, design=design, canceller=design.title, map=register_map, version=version("fdsic")
    )


def _write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", newline="\n")
