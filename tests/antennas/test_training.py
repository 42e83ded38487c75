"""From a capture of several antennas to a fixed-point design."""

import json
from dataclasses import replace

import numpy as np
import pytest

from fdsic import FdsicError, QuantizeOptions, Run, Source, SweepOptions, TrainOptions
from fdsic.common.channels import Channels
from fdsic.model.storage import load_trained
from fdsic.quantize.describe import equations
from fdsic.quantize.fit.first_radio import widened
from fdsic.quantize.fit.refit import refit
from fdsic.stages.first_radio import first_design
from fdsic.store.stored import Stored
from tests.antennas.recordings import recorded
from tests.marks import thorough

pytestmark = pytest.mark.slow

SMALL = TrainOptions(tables=2, rx_image=True)
TINY_NETWORK = TrainOptions(only="network", hidden=(12,), network_taps=(5, 6, 7), epochs=20)


def trained(path, air, options=SMALL):
    run = Run(path)
    run.train(Source.from_arrays(air.tx, air.rx, air.ideal), options)
    return run


def over_the_noise(run, stage, key):
    limits = run.results["capture"]["receivers"]["noise_limit_db"]
    return np.subtract(limits, run.results[stage]["receivers"][key])


@pytest.fixture(scope="module")
def far_apart(tmp_path_factory):
    """Related streams, and one path far behind the others."""
    run = trained(tmp_path_factory.mktemp("far_apart"), recorded(correlation=0.9, late=150))
    run.quantize(QuantizeOptions(bits=15, adapt=True))
    return run


def test_each_path_gets_its_own_taps_and_every_receiver_comes_near_the_noise(far_apart):
    design = far_apart.canceller().design
    delays = [group.delay for receiver in design.receivers for group in receiver.groups]
    assert delays == pytest.approx([0, 150, 0, 0], abs=6) and design.adaptation.is_complex
    for key in ("float_db", "static_db", "cancellation_db"):
        assert over_the_noise(far_apart, "quantize", key).max() < 1.5
        assert far_apart.results["quantize"][key] == min(far_apart.results["quantize"]["receivers"][key])
    assert far_apart.results["capture"]["warnings"] == far_apart.results["quantize"]["warnings"] == []


@pytest.mark.parametrize(
    ("scene", "warning"),
    [
        ({"correlation": 1}, "one beam"),
        ({"silent": 0}, "tx 0 is silent"),
        thorough({"channels": (1, 4)}, None),
        thorough({"channels": (3, 1)}, None),
        thorough({"channels": (4, 4), "samples": 12_000}, None),
    ],
)
def test_any_signals_and_counts_train_to_near_the_noise_with_tame_taps(tmp_path, scene, warning):
    run = trained(tmp_path, recorded(**scene))
    run.quantize(QuantizeOptions(bits=15, adapt=True))
    assert over_the_noise(run, "quantize", "cancellation_db").max() < 1.5
    assert max(np.abs(each["fir"]).max() for each in run.coefficients()["receivers"]) < 1
    assert [warning in each for each in run.results["capture"]["warnings"]] == [True] * bool(warning)


@pytest.mark.thorough
def test_the_sdr_profile_follows_an_offset_that_all_receivers_share(tmp_path):
    air = recorded(carrier_offset=1e-5, samples=8000)
    run = trained(tmp_path, air, TrainOptions(profile="sdr", taps=13, tables=1, echo_groups=1))
    run.quantize(QuantizeOptions(bits=15))
    assert run.coefficients()["receivers"][1]["carrier_offset"] == pytest.approx(1e-5, rel=0.02)
    assert over_the_noise(run, "quantize", "static_db").max() < 2


def test_the_receivers_images_are_named_if_the_model_lacks_them(tmp_path):
    run = trained(tmp_path, recorded(), TrainOptions(only="hammerstein", tables=1))
    assert ["Add --rx-image" in warning for warning in run.results["capture"]["warnings"]] == [True]


@pytest.mark.parametrize(
    "options", [QuantizeOptions(adapt=True), thorough(QuantizeOptions(bits=14, widths={"weights": 5}, fine_tune=True))]
)
def test_each_receiver_has_a_network_on_every_tx(tmp_path, options):
    air = recorded()
    run = trained(tmp_path, replace(air, rx=air.rx * [0.25, 1], ideal=air.ideal * [0.25, 1]), TINY_NETWORK)
    figures, floats = run.quantize(options), run.results["train"]["receivers"]
    assert min(np.subtract(floats["network_db"], floats["linear_db"])) > 4
    assert figures["receivers"]["static_db"] == pytest.approx(floats["network_db"], abs=1 if options.bits else 0.2)
    assert [each.nonlinear.layers[0].inputs for each in run.canceller().design.receivers] == [12, 12]
    stored = Stored(run._directory, "quantize")
    assert refit(stored.trained, stored.dataset, stored.design, 3)[0].channels == (2, 2)


def test_the_api_and_the_report_have_every_receiver(far_apart):
    air = recorded(correlation=0.9, late=150)
    for bit_true in (False, True):
        left = far_apart.residual(air.tx, air.rx, bit_true=bit_true)[1000:-50]
        assert (np.std(left, axis=0) < 1.3 * np.std(air.ideal, axis=0)).all()
    with pytest.raises(FdsicError, match="is for 2 tx and 2 rx"):
        far_apart.residual(air.tx[:, 0], air.rx)
    data = far_apart.dataset()
    assert (data.inputs.shape[1], data.targets.shape[1]) == (52, 4)
    page = far_apart.report().read_text()
    assert "from tx 1" in page and "Spectra on the test part, rx 1" in page
    assert f"{far_apart.results['quantize']['receivers']['static_db'][1]:.2f}" in page
    sides = dict(equations(far_apart.canceller().design))
    assert sides["u2[n]"].startswith("u_1[n - 1") and "x_m[n]" in sides


def test_a_model_whose_receivers_differ_is_refused(far_apart, tmp_path):
    content = json.loads((far_apart.path / "model.json").read_text())
    del content["hammerstein"]["more_receivers"][0]["fir"][-1]
    (tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.raises(FdsicError, match="FIR"):
        load_trained(tmp_path / "model.json")


def test_a_first_radio_is_that_of_one_channel_copied_and_takes_a_trained_model(far_apart, tmp_path):
    one, many = (
        Stored(first_design(tmp_path / str(n), TrainOptions(rx_image=True, tables=2, **counts), None, 1.0), "quantize")
        for n, counts in enumerate(({}, {"tx_channels": 2, "rx_channels": 2}))
    )
    assert many.design == widened(one.design, Channels(2, 2))
    figures = many.results["quantize"]["receivers"]
    assert figures["static_db"] == pytest.approx(figures["float_db"], abs=0.2) and min(figures["float_db"]) > 44
    stored = Stored(far_apart._directory, "train")
    design, converter = refit(stored.trained, stored.dataset, many.design, 0.5)
    assert design._receiver_shape == many.design._receiver_shape
    assert converter.stimulus.cancellation_db(design, stored.dataset.test) > 48
    with pytest.raises(FdsicError, match="Train with --tx-channels 1 --rx-channels 1"):
        refit(stored.trained, stored.dataset, one.design, 0.5)


@pytest.mark.thorough
def test_a_sweep_shows_the_worst_receiver(tmp_path):
    run = trained(tmp_path, recorded(), TrainOptions(only="linear"))
    widest = next(point for point in run.sweep(SweepOptions(jobs=1))["points"] if point["bits"] == 16)
    assert widest["cancellation_db"] == pytest.approx(min(run.results["train"]["receivers"]["linear_db"]), abs=0.05)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--rx-channels 2 --only polynomial", "the polynomial canceller has one transmitter"),
        ("--rx-channels 2 --canceller polynomial", "the polynomial canceller has one transmitter"),
        ("--rx-channels 2 --preset paper", "--preset paper is for one transmitter"),
        ("--tx-channels 2 --track", "--track is for one transmitter"),
        ("--tx-channels 2 --network own.onnx", "--network is for one transmitter"),
        ("--tx-channels 2 --only linear --taps 64 --adapt", "at most 63 taps for each tx, not 64"),
        ("--only linear --taps 63 --adapt", "at most 62 taps, not 63"),
    ],
)
def test_what_cannot_be_built_is_refused_before_any_training(tmp_path, cli, flags, words):
    status, _, error = cli("run", "-o", tmp_path / "run", *flags.split())
    assert status == 2 and words in error and not (tmp_path / "run").exists()
