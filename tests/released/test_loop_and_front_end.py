"""The bits of the released loop and front end, through scenes in which every rule acts, and the formats behind them."""

import json
from zlib import crc32

import numpy as np
import pytest

from fdsic import CoreOptions, QuantizeOptions
from fdsic.quantize.adaptive import formats
from fdsic.quantize.fit.first_radio import WIDTHS
from fdsic.quantize.parts import MAX_ADDRESS_BITS, MAX_GAIN_BITS
from tests.released import observe, observe_c
from tests.released.archives import in_verilator, only

with_scenes = only("9b73c0b/*", "9062255/*")


@with_scenes
def test_the_numpy_model_gives_the_same_bits(release):
    assert observe.words(release.run.canceller().process(*release.scenes)) == release.scene_output.tolist()


@pytest.mark.slow
@with_scenes
def test_the_c_model_gives_the_same_bits_steps_and_counts(release, shared_folder):
    release.run.software()
    model = observe_c.model_of(release.run.path / "software", shared_folder / "cache")
    assert observe_c.play(model, *release.scenes) == (release.scene_output.tolist(), release.scene_trace)


@pytest.mark.slow
@with_scenes
def test_a_new_core_gives_the_same_bits(release, todays_core):
    seen = observe.drive(todays_core.path / "rtl", *release.scenes, build=in_verilator)
    assert seen["output"] == release.scene_output.tolist()


@only("9b73c0b/adaptive*", "9b73c0b/hammerstein", "9062255/off_centre")
def test_a_stored_model_converts_to_the_same_formats_and_nearly_the_same_words(release):
    """Floats differ a little from one processor to the next, and the words with them."""
    released, figures = release.run.canceller().design, release.run.results
    release.run.quantize(QuantizeOptions(**figures["quantize"]["options"] | {"widths": figures["quantize"]["widths"]}))
    assert release.run.software()["shape_hash"] == figures["verilog"]["shape_hash"]
    today = release.run.canceller().design
    if released.front_end:
        for now, then in zip(today.front_end.tables, released.front_end.tables, strict=True):
            assert np.abs(np.subtract(now.gains, then.gains)).max() <= 1
    if released.adaptation:
        matrices = {"preconditioner", "fallback_preconditioner"}
        assert today.adaptation.model_dump(exclude=matrices) == released.adaptation.model_dump(exclude=matrices)
        for name in matrices:
            now, then = (np.array(getattr(design.adaptation, name)) for design in (today, released))
            assert np.linalg.norm(now - then) <= 0.01 * np.linalg.norm(then), name


@only("9062255/off_centre")
def test_those_bits_are_a_complex_preconditioners(release):
    table = np.array(release.run.canceller().design.adaptation.preconditioner)
    assert json.loads((release.run.path / "design.json").read_text())["format_version"] == 3
    assert np.linalg.norm(table - table.T) > 0.5 * np.linalg.norm(table)


def test_the_limits_that_no_scene_reaches_stay():
    """These size the core's words and bound its taps and tables. One bit more changes no output of the scenes."""
    assert (formats.GRADIENT_BITS, formats.LONGEST_SHIFT, formats.MAX_ADAPTED) == (17, 63, 63)
    assert (MAX_GAIN_BITS, MAX_ADDRESS_BITS) == (16, 10)


def test_first_radios_of_the_other_kinds_keep_the_widths_in_their_shape():
    assert (WIDTHS["basis"], WIDTHS["weights"], WIDTHS["activations"]) == (15, 12, 11)


@pytest.mark.slow
@only("*/radio")
def test_a_first_radio_has_the_same_shape_ports_and_registers(release, built_once):
    """Releases that were recorded with the same options share today's radio."""
    released = release.run.results["verilog"]
    quantize, core = QuantizeOptions("hammerstein", adapt=True), CoreOptions(**released["options"])
    today = built_once(f"first-{crc32(repr(core).encode())}", lambda run: run.radio(quantize=quantize, core=core))
    assert today.results["verilog"]["shape_hash"] == released["shape_hash"]
    ports = observe.port_order(release.rtl, "fdsic_radio")
    assert observe.port_order(today.path / "rtl", "fdsic_radio")[: len(ports)] == ports
    registers = observe.radio_registers(release.rtl)
    assert len(registers) == 6 and observe.holds(observe.radio_registers(today.path / "rtl"), registers)


@only("9b73c0b/adaptive_linear")
@pytest.mark.parametrize(("taps", "index_bits"), [(14, 5), (15, 6), (30, 6), (31, 7), (62, 7)])
def test_a_stored_fir_of_any_length_keeps_its_block(release, taps, index_bits):
    """ADAPT_INDEX is one bit shorter than a sample's place in its block."""
    design = json.loads((path := release.run.path / "design.json").read_text())
    design["linear"]["taps"] = list(range(taps))
    design["linear"]["layers"][0]["weights"] = [[1] * taps] * 2
    design["adaptation"] |= dict.fromkeys(("matrix", "cautious_matrix"), np.eye(taps + 1, dtype=int).tolist())
    path.write_text(json.dumps(design))
    assert release.run.canceller().adapter.block == 2 << index_bits
