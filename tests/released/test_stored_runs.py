"""What a release stored opens and keeps its bits, and its cores and reload lists go with today's."""

import json

import numpy as np
import pytest

from fdsic import QuantizeOptions, SimOptions
from tests.released import observe
from tests.released.archives import only
from tests.released.observe import holds

# Between them these have every register and every kind of table. The others' cores run in test_loop_and_front_end.py.
with_each_table = only("9db6ae4/*", "9b73c0b/hammerstein", "9b73c0b/adaptive_linear")


def test_the_results_open_whole(release):
    for run in (release.run, release.retrained):
        stored = json.loads((run.path / "results.json").read_text())
        del stored["format_version"]
        assert holds(run.results, stored)


@pytest.mark.slow
def test_the_report_shows_the_stored_figures(release):
    results = release.run.results
    page = release.run.report().read_text()
    for figure in (
        results["train"].get("network_db", results["train"]["linear_db"]),
        results["quantize"]["cancellation_db"],
    ):
        assert f"{figure:.2f}" in page
    assert set(results) <= set(release.run.results)


@pytest.mark.slow
def test_the_stored_models_still_convert(release):
    released = release.run.results["quantize"]
    today = release.run.quantize(QuantizeOptions(**released["options"]))
    assert today["float_db"] == pytest.approx(released["float_db"], abs=1e-3)
    assert today["cancellation_db"] > released["cancellation_db"] - 0.1
    assert set(released) <= set(today)


@pytest.mark.slow
def test_the_design_gives_the_same_bits(release):
    assert observe.words(release.run.canceller().process(*release.trained)) == release.from_reset["output"]
    figures = release.run.cancel(release.run.path / "capture.npz", release.folder / "today.sc16")
    assert (release.folder / "today.sc16").read_bytes() == (release.folder / "cancelled.sc16").read_bytes()
    assert {key: figures[key] for key in release.cancel_figures} == pytest.approx(release.cancel_figures)


@pytest.mark.slow
def test_a_new_core_keeps_the_hash_the_addresses_the_header_and_the_ports(release, todays_core):
    figures, today, rtl = release.run.results["verilog"], todays_core.results["verilog"], todays_core.path / "rtl"
    assert today["shape_hash"] == figures["shape_hash"] and set(figures) <= set(today)
    assert {path.name for path in release.rtl.iterdir()} <= {path.name for path in rtl.iterdir()}
    macros = observe.header_macros(release.rtl) | {"FDSIC_LATENCY_CYCLES": str(today["latency_cycles"])}
    assert holds(observe.header_macros(rtl), macros)
    loader = "int fdsic_load(volatile uint32_t *base, uint32_t shape, const uint32_t writes[][2], size_t count)"
    assert loader in (rtl / "fdsic_canceller.h").read_text()
    ports = observe.port_order(release.rtl)
    assert observe.port_order(rtl)[: len(ports)] == ports


@with_each_table
def test_a_new_core_gives_the_same_bits_and_takes_the_old_writes(release, todays_core, icarus):
    rtl, writes = todays_core.path / "rtl", observe.read_writes(release.folder / "writes.txt")
    assert holds(observe.drive(rtl, *release.trained), release.from_reset)
    assert holds(observe.drive(rtl, *release.turned, writes), release.reloaded)


@with_each_table
def test_the_old_core_takes_new_writes(release, todays_core, icarus):
    figures = release.retrained.reload(release.run.path, release.folder / "today.txt")
    assert figures["shape_hash"] == release.reload_figures["shape_hash"]
    assert figures["cancellation_db"] > release.reload_figures["cancellation_db"] - 0.1
    writes = observe.read_writes(release.folder / "today.txt")
    old = observe.drive(release.rtl, *release.turned, writes)
    assert old["refused_writes"] == 0
    assert residual_db(old) < residual_db(release.reloaded) + 0.5
    assert holds(observe.drive(todays_core.path / "rtl", *release.turned, writes), old)


def residual_db(seen):
    """Over the captured samples that have a full history."""
    return 10 * np.log10(np.mean(np.array(seen["output"][20:300], "<u4").view("<i2").astype(float) ** 2))


@pytest.mark.slow
@only("9db6ae4/*", "9b73c0b/adaptive_linear")
def test_the_old_core_passes_todays_testbenches(release):
    figures = release.run.sim(SimOptions(samples=200))
    assert (figures["mismatches"], figures["failures"]) == (0, [])
