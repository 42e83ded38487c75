"""The sdr profile calibrates itself with several antennas. `make bench` has each scene whole, for five seeds."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.calibration.antenna_scenes import ANTENNA_SCENES, LOOP_SCENES, TWO_BY_TWO, AntennaScene, scaled
from benchmarks.calibration.antennas import RESTING_BY, SETTLING, tap_size
from benchmarks.calibration.played import played
from benchmarks.causes.scenes import sweep
from fdsic.capture.antennas import streams
from fdsic.capture.physical import Air
from fdsic.capture.simulated import ofdm
from fdsic.common.channels import channels_of
from fdsic.common.dsp import as_complex, power
from fdsic.interface.manifest import load_manifest
from fdsic.quantize.fit.first_radio import widened
from tests.marks import thorough

pytestmark = pytest.mark.slow
INDEPENDENT = replace(ANTENNA_SCENES["independent streams"], within=210_000)
# The others take longer, or need a build of their own.
IN_EVERY_RUN = (
    "one beam",
    "a beam becomes two streams",
    "the silent tx begins to send",
    "the same with a room, and 0.37° each",
)


@pytest.fixture(scope="module")
def radio(sdr_manifest):
    return lambda channels=TWO_BY_TWO: sdr_manifest.model_copy(
        update={"design": widened(sdr_manifest.design, channels)}
    )


def warnings_of(done):
    return {(event.outcome["receiver"], event.outcome["limit"]) for event in done.events if event.outcome["warning"]}


def one_receiver(air, output, rx):
    return Air(air.tx, *(channels_of(each)[rx] for each in (air.rx, air.ideal, air.wanted))), output[:, 2 * rx :][:, :2]


@pytest.mark.parametrize("name", [name if name in IN_EVERY_RUN else thorough(name) for name in ANTENNA_SCENES])
def test_each_scene_ends_near_the_noise_and_brings_no_warning(radio, name):
    scene = replace(ANTENNA_SCENES[name], within=300_000)
    air = scene.air(1)
    done = played(radio(scene.channels), *air.codes())
    assert air.score_db(done.output, scene.measured(1)) <= (3.0 if scene.setting else 1.5)
    assert not any(event.outcome["warning"] for event in done.events)


@pytest.mark.parametrize(
    ("name", "most_db"),
    [("streams correlated by 0.9: the same", 1.3), ("one beam turns by 4°, and the channel by 20°", 4)],
)
def test_the_loop_alone_follows_a_step_under_related_signals(radio, name, most_db):
    scene = replace(LOOP_SCENES[name], within=SETTLING[1])
    air, start = scene.air(0), scene.start(0)
    output = played(radio(), *air.codes(), until=start - RESTING_BY).output
    assert air.score_db(output, slice(start + SETTLING[0], start + SETTLING[1])) < most_db


def test_the_loop_alone_finds_the_channel_of_a_tx_that_was_silent(radio):
    scene = replace(LOOP_SCENES["the silent tx begins to send"], within=150_000)
    air = scene.air(0)
    done = played(radio(), *air.codes(), until=scene.start(0) - RESTING_BY)
    # That tx starts 50 dB over the noise, and its distortion is still unknown. A fallback that took it for
    # silent would leave 20 dB.
    assert air.score_db(done.output, scene.measured(0)) < 18


def test_a_tx_that_only_dithers_gets_no_large_taps(radio):
    sizes = []
    for level in (0, 1e-3):
        air = replace(INDEPENDENT, tx=scaled(INDEPENDENT.tx, 1, level), within=110_000).air(0)
        done = played(radio(), *air.codes())
        sizes.append(tap_size(done.model, radio().design.adaptation.adapted) / 2 ** done.model.read("FIR_SHIFT"))
    assert sizes[1] < 1.5 * sizes[0]


@pytest.mark.parametrize("fault", ["dead", "clipping", "unrelated"])
def test_a_receiver_that_cannot_be_fitted_is_named_and_the_other_is_served(radio, fault):
    air = INDEPENDENT.air(0)
    tx, rx = air.codes()
    rx[:, 2:] = {"dead": 0, "clipping": rx[:, 2:].clip(-6000, 6000), "unrelated": INDEPENDENT.air(3).codes()[1][:, 2:]}[
        fault
    ]
    done = played(radio(), tx, rx)
    good, output = one_receiver(air, done.output, 0)
    assert good.score_db(output, INDEPENDENT.measured(0)) < 1
    assert warnings_of(done) == {(1, "clipping" if fault == "clipping" else "unrelated")}
    assert done.events[0].outcome["text"].startswith("Loaded a whole fit. In rx 1: ")
    assert [event.outcome["action"] for event in done.events].count("loaded") == 1
    assert power(as_complex(done.output[100_000:, 2:])) <= 1.1 * power(as_complex(rx[100_000:, 2:])) + 1


def test_a_receiver_that_comes_to_life_is_loaded_and_the_other_keeps_its_taps(radio):
    scene = replace(INDEPENDENT, within=300_000)
    air = scene.air(0)
    tx, rx = air.codes()
    rx[:100_000, 2:] = 0
    done = played(radio(), tx, rx)
    good, output = one_receiver(air, done.output, 0)
    assert max(good.score_db(output, slice(start, start + 4096)) for start in range(70_000, 290_000, 4096)) < 1.2
    assert air.score_db(done.output, scene.measured(0)) < 1


@pytest.mark.thorough
def test_a_beam_that_sweeps_is_fitted_over_its_whole_band(radio):
    scene = AntennaScene(1_100_000, 3.5, lambda *given: streams(sweep(25_600), *given, correlation=1))
    air = scene.air(0)
    assert air.score_db(played(radio(), *air.codes()).output, scene.measured(0)) < scene.most_db


@pytest.mark.thorough
def test_the_basic_profile_gives_each_path_its_own_delay(first_radio):
    one = load_manifest(first_radio.path / "rtl")
    # This profile has no stage for a receiver's image, and the front ends that all share cannot stand in for each.
    kind = {"has_channel_filters": False, "rx_image": 0}
    scene = replace(INDEPENDENT, tx=lambda *given: streams(ofdm, *given), setting=kind)
    air = scene.air(0)
    tx, rx = air.codes()
    rx[:, 2:] = np.roll(rx[:, 2:], 200, axis=0)
    manifest = one.model_copy(update={"design": widened(one.design, TWO_BY_TWO)})
    output = played(manifest, tx, rx).output
    output[:, 2:] = np.roll(output[:, 2:], -200, axis=0)
    assert air.score_db(output, slice(100_000, 200_000)) < 1.5
