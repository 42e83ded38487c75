"""A radio from before its first capture."""

import numpy as np
import pytest

from fdsic import QuantizeOptions, Run, TrainOptions
from fdsic.capture.changes import Change
from fdsic.capture.simulated import simulate
from fdsic.cli.demo import live
from fdsic.quantize.arithmetic import to_codes

pytestmark = pytest.mark.slow


def test_the_whole_life_of_a_radio(tmp_path):
    said = []
    life = live(tmp_path / "radio", said.append)
    assert min(life.at_first) > 3 and life.at_last[0] < 1 and max(life.at_last) < 1.5
    assert life.log.startswith("Loaded a whole fit") and "Refreshed the tables" in life.log
    assert "$ fdsic_ctl auto" in "\n".join(said)


def recording(path, tx_scale, rx_scale, **options):
    radio = simulate(3, 4000, change=Change(degrees=200), **options)
    tx, rx = (to_codes(*port)[0].astype(np.int16) for port in ((radio.tx, tx_scale), (radio.rx, rx_scale)))
    np.savez(path, tx=tx, rx=rx)
    return path


SHAPES = {
    "network": {"hidden": (4,), "network_taps": (4, 5, 6)},
    "polynomial": {"order": 3},
    "hammerstein": {"tables": 3},
    "linear": {},
}


@pytest.mark.parametrize("canceller", SHAPES)
def test_a_first_radio_of_any_kind_takes_loud_and_quiet_models(tmp_path, canceller):
    first, shape = Run(tmp_path / "first"), TrainOptions(only=canceller, epochs=3, **SHAPES[canceller])
    first.radio(shape, QuantizeOptions(canceller))
    for tx_scale, rx_scale in ((10_000, 45_000), (4000, 8000)):
        model = Run(tmp_path / "model")
        model.train(recording(tmp_path / "radio.npz", tx_scale, rx_scale, delay=300), shape, 295)
        figures = model.reload(first.path, tmp_path / "writes.txt", max_loss=0.3)
        assert figures["cancellation_db"] > figures["float_db"] - 0.3 > 36


def test_what_a_first_radio_cannot_do_is_named(tmp_path, cli):
    first, model = tmp_path / "first", tmp_path / "model"
    assert "in bypass" in cli("radio", "-o", first, "--canceller", "linear", "--taps", 9, "--recorder", 64)[1]
    radio = simulate(samples=3000)
    np.savez(tmp_path / "late.npz", tx=radio.tx[:-40], rx=radio.rx[40:])
    assert cli("train", tmp_path / "late.npz", "-o", model, "--only", "linear", "--taps", 9)[0] == 0
    assert "generate one with --rx-delay 3" in cli("reload", model, "--core", first, "-o", tmp_path / "writes.txt")[2]
    assert "holds a model of a real capture" in cli("radio", "-o", model)[2]
    assert "--tx-peak is a share" in cli("radio", "-o", first, "--tx-peak", 2)[2]
    assert cli("quantize", model)[0] == cli("verilog", model)[0] == 0
    assert "emitted without a radio" in cli("synth", model, "--radio")[2]
    assert "Drop --rx-delay" in cli("verilog", model, "--radio", "--rx-delay", 1)[2]
    assert cli("verilog", model, "--radio", "--cycles-per-sample", 2, "--recorder", 8)[0] == 0
    assert cli("sim", model, "--samples", 300)[0] == 0
    assert "radio_on_a_faster_sample_clock" in Run(model).results["sim"]["passed"]
