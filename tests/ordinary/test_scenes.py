"""The sdr profile calibrates itself on the ordinary radio. `make bench` has each scene for five seeds."""

import logging
import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.calibration.ordinary_scenes import ORDINARY_SCENES, under_a_strong_far_end
from benchmarks.calibration.played import cancelled, played
from benchmarks.calibration.scenes import SCENES
from benchmarks.causes.scenes import radio
from fdsic.capture.ordinary import ORDINARY, lte_like
from fdsic.capture.physical import on_air
from fdsic.common.dsp import as_complex
from fdsic.interface.manifest import load_manifest
from fdsic.sim.radio.checks import restart
from fdsic.sim.radio.process import Clocks, built_radio, running
from tests.calibration.blocks import Block

pytestmark = pytest.mark.slow
HARDEST = ORDINARY_SCENES["the same with a room and far echoes"]


def warnings_of(done):
    return {event.outcome["limit"] for event in done.events if event.outcome["warning"]}


def test_its_shape_is_fixed(sdr_radio):
    assert sdr_radio.results["verilog"]["shape_hash"] == "a85c1983"


@pytest.mark.parametrize(("seed", "name"), list(enumerate(ORDINARY_SCENES)))
def test_each_scene_ends_within_its_bound_and_brings_no_warning(sdr_manifest, seed, name):
    scene, seed = ORDINARY_SCENES[name], seed % 5
    air = scene.air(seed)
    done = played(sdr_manifest, *air.codes())
    assert air.score_db(done.output, scene.measured(seed)) <= scene.most_db
    # The echoes may move in the middle of a recording.
    assert warnings_of(done) <= ({"movement"} if scene.moves else set())


def test_a_strong_far_end_is_named_and_the_interference_ends_30_db_below_it(sdr_manifest):
    scene = replace(under_a_strong_far_end(10), within=900_000)
    air = scene.air(1)
    done = played(sdr_manifest, *air.codes())
    assert air.score_db(done.output, scene.measured(1)) <= scene.most_db and warnings_of(done) == {"strong_far_end"}


def test_distortion_behind_a_filter_that_aliases_is_cancelled_too(sdr_manifest):
    scene = SCENES["3 dB harder, behind an rx filter that aliases"]
    air = scene.air(0)
    assert air.excess_db(played(sdr_manifest, *air.codes()).output, slice(-100_000, -100)) < 1.5


@pytest.mark.parametrize(
    "fault",
    [{"echo_db": -30, "echo_lag": 90}, {"tx_phase_noise": 0.37, "rx_phase_noise": 0.37}, {"carrier_offset": -2e-5}],
)
def test_it_mends_what_the_basic_profile_advises_it_for(sdr_manifest, fault):
    air = radio(**fault)(260_000, 0)
    done = played(sdr_manifest, *air.codes())
    assert air.score_db(done.output, slice(200_000, -100)) < 2 and not warnings_of(done)


@pytest.mark.thorough
def test_an_echo_too_many_is_named_and_the_advice_is_enough(sdr_manifest, tmp_path, cli):
    echoes = (100.5, 0.04), (300.2, 0.03j), (700.7, -0.035)
    air = on_air(lte_like(0, 130_000), [(0, replace(ORDINARY, room=echoes))])
    outcome = played(sdr_manifest, *air.codes()).events[0].outcome
    assert outcome["limit"] == "too_few_groups"
    flag = re.search(r"(--[a-z-]+) (\d+)", outcome["message"]).groups()
    assert cli("radio", "-o", tmp_path, "--adapt", "--profile", "sdr", *flag)[0] == 0
    assert air.score_db(played(load_manifest(tmp_path / "rtl"), *air.codes()).output, slice(80_000, -100)) < 1.2


def test_the_commands_output_n_belongs_to_rx_sample_n(sdr_radio, tmp_path, caplog):
    air = replace(HARDEST, within=200_000).air(1)
    with caplog.at_level(logging.WARNING, "fdsic"):
        output, _ = cancelled(sdr_radio, *air.codes(), tmp_path)
    assert len(output) == len(air.rx) and np.array_equal(as_complex(output[:40_000]), air.rx[:40_000])
    assert air.score_db(output, slice(150_000, -100)) < HARDEST.most_db and not caplog.messages


@pytest.mark.parametrize("scene", [HARDEST, under_a_strong_far_end(10)])
def test_the_block_pairs_its_streams_and_is_late_by_the_trackers_look_ahead(sdr_manifest, scene):
    air = replace(scene, within=700_000 if scene.wanted_db else 300_000).air(0)
    tx, rx = air.codes()
    output = Block(sdr_manifest.register_map).play(np.roll(tx, -5000, axis=0), rx)
    late = np.roll(output, -sdr_manifest.design.output_delay, axis=0)
    assert air.score_db(late, slice(len(late) - 60_000, len(late) - 10_000)) < scene.most_db


@pytest.mark.thorough
def test_the_verilog_starts_from_cold_with_far_echoes_and_phase_noise(sdr_radio, sdr_manifest):
    air, spec, clocks = replace(HARDEST, within=110_000).air(2), sdr_manifest.radio, Clocks(101.0, 61.44, 10.0)
    tx, rx = (codes.astype(np.int64) for codes in air.codes())
    with built_radio(sdr_radio.path / "rtl") as program, running(program) as verilog:
        verilog.set_clocks(clocks)
        restart(verilog, clocks, True)
        verilog.play(spec.tx.halves(tx), spec.rx.halves(rx))
        verilog.signal_at(70_000)
        status, log = verilog.control("auto")
        verilog.run(round(20_000 / clocks.share))
        output = verilog.outputs()[spec.rx_delay + sdr_manifest.design.output_delay :]
    assert status == 0 and log.startswith("Loaded a whole fit") and "warning" not in log
    assert air.score_db(output, slice(65_000, 85_000)) < HARDEST.most_db
