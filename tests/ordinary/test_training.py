"""`--profile sdr` on one capture of the ordinary radio, from training to checked RTL."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.calibration.ordinary_scenes import ORDINARY_SCENES
from fdsic import CoreOptions, FdsicError, QuantizeOptions, Run, SimOptions, Source, SweepOptions, TrainOptions
from fdsic.capture.ordinary import ORDINARY, lte_like
from fdsic.capture.physical import on_air
from fdsic.common.dsp import as_complex
from fdsic.model.kinds import HAMMERSTEIN
from fdsic.model.profiles import Stages
from fdsic.store.directory import RunDirectory
from fdsic.store.stored import Stored
from fdsic.sweep.points import measure_size, measure_word_lengths, size_points

SCENE = ORDINARY_SCENES["the same with a room and far echoes"]
OFFSET = 1e-5


@pytest.fixture(scope="module")
def air():
    return replace(SCENE, within=17_000, setting=SCENE.setting | {"carrier_offset": OFFSET, "rx_image": 0.03j}).air(2)


@pytest.fixture(scope="module")
def trained(built_once, air):
    def build(run):
        run.train(Source.from_arrays(*air.codes()), TrainOptions(profile="sdr", tables=2))
        run.quantize(QuantizeOptions(bits=14, adapt=True))

    return built_once("ordinary", build)


@pytest.mark.slow
def test_it_finds_what_the_radio_was_set_to_and_warns_of_none_of_it(trained):
    found = trained.coefficients()
    assert found["carrier_offset"] == pytest.approx(OFFSET, rel=0.01) and abs(found["rx_image"] - 0.03j) < 0.003
    assert found["phase_noise"] == pytest.approx(np.radians(0.37) * 2**0.5, rel=0.2)
    for lag, _ in SCENE.surroundings[1](2):
        assert any(1 <= 72 + lag - found["delay"] - first < taps - 2 for first, taps in found["groups"][1:])
    assert trained.results["capture"]["warnings"] == []


@pytest.mark.slow
def test_the_bit_true_core_keeps_the_float_figure_and_its_tracker_gains_more(trained, air):
    figures = trained.results["quantize"]
    assert figures["static_db"] > trained.results["train"]["hammerstein_db"] - 0.1 > 38
    assert figures["cancellation_db"] == pytest.approx(figures["float_db"], abs=0.35)
    residual = trained.residual(*map(as_complex, air.codes()), bit_true=True)
    assert air.score_db(np.c_[residual.real, residual.imag], slice(8000, -100)) < SCENE.most_db


@pytest.mark.slow
def test_a_sweep_sets_it_against_a_float_tracker_and_tries_other_cancellers_without_its_parts(trained):
    stored = Stored(RunDirectory(trained.path), "quantize")
    row = measure_word_lengths((stored.trained, stored.stimulus), QuantizeOptions("hammerstein", bits=16))
    assert row["cancellation_db"] == pytest.approx(row["float_db"], abs=0.35)
    options = replace(stored.train_options, epochs=1)
    points = size_points(stored.stimulus, options, SweepOptions(sizes=True, hidden=[(2,)], seeds=1))
    assert [bool(point.options.stages) for point in points] == [point.kind == HAMMERSTEIN for point in points]
    for point in points[:2]:
        row = measure_size(stored.stimulus, point)
        assert row["cancellation_db"] == pytest.approx(row["float_db"], abs=0.35)


@pytest.mark.slow
def test_the_first_radio_takes_it_and_a_model_of_another_shape_is_told_its_flags(trained, sdr_radio, tmp_path):
    figures = trained.reload(sdr_radio.path, tmp_path / "writes.txt")
    assert figures["cancellation_db"] > trained.results["quantize"]["cancellation_db"] - 0.3
    (basic := Run(tmp_path / "basic")).train(Source(), TrainOptions(only="hammerstein", tables=1))
    with pytest.raises(FdsicError, match=r"another shape than the core. Train with --profile sdr\.$"):
        basic.reload(sdr_radio.path, tmp_path / "writes.txt")


@pytest.mark.slow
@pytest.mark.thorough
def test_a_small_static_core_passes_its_testbenches_and_is_reported(tmp_path, air):
    run, shape = Run(tmp_path / "run"), TrainOptions(profile="sdr", taps=4, echo_groups=1, echo_taps=2, tables=1)
    run.train(Source.from_arrays(*(port[:3000] for port in air.codes())), shape)
    assert any("Give --echo-groups 2" in warning for warning in run.results["capture"]["warnings"])
    fixed = run.quantize(QuantizeOptions(bits=12))
    run.verilog(CoreOptions(2))
    assert run.sim(SimOptions())["cancellation_db"] == fixed["cancellation_db"]
    assert "Where the groups of taps sit" in run.report().read_text()


@pytest.mark.slow
def test_groups_go_to_an_echo_ahead_of_the_strongest_path_too(tmp_path):
    air, run = on_air(lte_like(0, 6000), [(0, replace(ORDINARY, delay=150, room=((-100.0, 0.1),)))]), Run(tmp_path)
    run.train(Source.from_arrays(*air.codes()), TrainOptions(only="linear", echo_groups=1))
    fixed, design = run.quantize(QuantizeOptions(bits=14)), run.canceller().design
    assert fixed["cancellation_db"] > 30 and design.groups[1].delay == 0 and 44 <= design.delay <= 48


def test_other_flags_override_the_profiles_parts():
    assert TrainOptions().stages == Stages() and TrainOptions().taps == 13
    whole = TrainOptions(profile="sdr")
    assert (whole.taps, whole.only, whole.stages) == (32, "hammerstein", Stages((8, 8), True, True, True))
    changed = TrainOptions(profile="sdr", taps=13, echo_groups=1, rx_image=False)
    assert changed.stages.flags(changed.taps) == ["--profile sdr", "--taps 13", "--echo-groups 1", "--no-rx-image"]
    assert TrainOptions(profile="sdr", only="linear").stages == Stages((8, 8))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--profile", "sdr", "--only", "network"], "the network canceller cannot have"),
        (["--only", "linear", "--rx-image"], "the linear canceller cannot have"),
        (["--profile", "sdr", "--preset", "paper"], "--preset paper has none"),
        (["--echo-groups", 8], "from 0 to 7"),
        (["--echo-taps", 0], "from 1 to 32"),
    ],
)
def test_what_cannot_go_together_is_refused_by_name(cli, tmp_path, flags, message):
    status, _, errors = cli("train", "-o", tmp_path / "run", *flags)
    assert status == 2 and message in errors and not (tmp_path / "run").exists()
