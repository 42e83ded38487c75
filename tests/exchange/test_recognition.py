"""Conventions are found on the training part, printed as flags that work, and a poor result is not quiet."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from benchmarks.own_networks.author import Habits, author, chain
from benchmarks.own_networks.recognition import is_recognised
from fdsic import CheckFailed, FdsicError, Run, Source, TrainOptions, UserNetwork
from fdsic.capture.load import load_capture
from fdsic.capture.simulated import simulate
from tests.marks import thorough

pytestmark = pytest.mark.slow

ONLY = TrainOptions(only="network")
PAPERS = Habits(layout="iiqq", tap_order="oldest-first")
MIXES = [
    PAPERS,
    Habits((16, 12), "qiqi", scaling="standardised", output_order="qi", delay=5),
    Habits((12, 12, 12), "qqii", "oldest-first", "times 3.7", taps=(2, 3, 4, 5, 6)),
    Habits(scaling="-1 to 1", taps=(3, 4, 5)),
    Habits(scaling="peak", delay=4, taps=tuple(range(18))),
    Habits((24,), "iiqq", scaling="standardised", target="rx", steps=6000),
]


@pytest.fixture
def saved(authored, tmp_path):
    torch.save(authored(PAPERS).module.state_dict(), tmp_path / "net.pt")
    return tmp_path / "net.pt"


@pytest.mark.parametrize("habits", [*MIXES[:3], *map(thorough, MIXES[3:])])
def test_conventions_are_found_and_the_printed_flags_give_the_same_model(authored, tmp_path, cli, habits):
    network = authored(habits)
    torch.save(network.module.state_dict(), file := tmp_path / "net.pt")
    found, told = Run(tmp_path / "found"), Run(tmp_path / "told")
    status, _, errors = cli("train", "-o", found.path, "--network", file, "--only", "network")
    assert status == 0 and "warning" not in errors and is_recognised(habits, found)
    assert found.quantize()["cancellation_db"] == pytest.approx(network.test_db, abs=0.15)
    flags = shlex.split(re.search(r"network, with (.*)", errors)[1])
    assert cli("train", "-o", told.path, "--network", file, "--only", "network", *flags)[0] == 0
    assert (told.path / "model.json").read_text() == (found.path / "model.json").read_text()


def test_the_papers_conventions_on_the_papers_capture(paper_file, tmp_path):
    capture = load_capture(Source(paper_file))
    network, run = author(capture.tx, capture.rx, PAPERS), Run(tmp_path)
    assert run.train(paper_file, ONLY, network=network.module)["multiplications"] == 515
    assert is_recognised(PAPERS, run)
    assert run.quantize()["cancellation_db"] == pytest.approx(network.test_db, abs=0.15)


def test_the_capture_settles_the_order_of_layers_and_the_side_of_a_normalisation(authored, tmp_path):
    layers = {"stem": nn.Linear(26, 12), "z": nn.Linear(12, 12), "a": nn.Linear(12, 12), "out": nn.Linear(12, 2)}
    module = nn.Sequential()
    for name, layer in layers.items():
        module.add_module(name, layer)
        if name != "out":
            module.add_module(f"{name}_relu", nn.ReLU())
            module.add_module(f"bn_{name}", nn.BatchNorm1d(12))
    authored(module=module)
    figures = [
        Run(tmp_path).train(None, ONLY, network=network)["network_db"]
        for network in (module, dict(sorted(module.state_dict().items())))
    ]
    assert figures[0] == figures[1] > 41


def test_nothing_is_chosen_on_the_test_part(authored, tmp_path):
    radio, models = simulate(), []
    for gain in (1, 1.003):
        rx = radio.rx * np.where(np.linspace(0, 1, len(radio.rx)) > 0.901, gain, 1)
        run = Run(tmp_path / str(gain))
        run.train(Source.from_arrays(radio.tx, rx), ONLY, network=authored(PAPERS).module)
        models.append((run.path / "model.json").read_text())
    assert models[0] == models[1]


def test_another_recording_may_have_another_delay_phase_and_units(authored, tmp_path):
    radio, run = simulate(seed=1, delay=40), Run(tmp_path)
    figures = run.train(Source.from_arrays(5000 * radio.tx, 300j * radio.rx), ONLY, network=authored(PAPERS).module)
    flags = figures["user_network"]["flags"]
    assert "--delay 36 " in flags
    assert float(re.search(r"input-scale (\S+)", flags)[1]) == pytest.approx(1 / 5000, rel=0.01)
    assert float(re.search(r"phase (\S+)", flags)[1]) == pytest.approx(90, abs=3)
    assert figures["network_db"] > figures["linear_db"] + 5


def test_taps_with_gaps_are_named_by_a_flag(authored, tmp_path):
    habits = Habits(taps=(2, 4, 5))
    run = Run(tmp_path)
    run.train(None, replace(ONLY, network_taps=(0, 2, 3)), network=authored(habits).module)
    assert is_recognised(habits, run)


def test_an_fir_that_must_reach_beyond_the_network_is_lengthened(tmp_path):
    radio, habits = simulate(), Habits(taps=tuple(range(3, 16)))
    network, run = author(radio.tx, radio.rx, habits), Run(tmp_path)
    figures = run.train(Source.from_arrays(radio.tx, radio.rx), ONLY, network=network.module)
    assert is_recognised(habits, run) and figures["network_db"] > network.test_db - 0.15


def test_an_untrained_network_fails_with_causes_and_keeps_the_earlier_run(tiny_run, copy_of, snapshot):
    run = copy_of(tiny_run)
    before = snapshot(run.path)
    torch.manual_seed(0)
    with pytest.raises(CheckFailed, match=r"adds next to nothing to the FIR under any convention.*Likely causes"):
        run.train(None, ONLY, network=chain(26, (17,)).state_dict())
    assert snapshot(run.path) == before


@pytest.mark.parametrize(
    ("wrong", "status"),
    [(["--delay", 9], 1), (["--input-layout", "iqiq", "--output-scale", 0.002], 1), (["--input-scale", 0.5], 0)],
)
def test_wrong_flags_are_answered_with_the_right_ones(saved, tmp_path, cli, wrong, status):
    command = "train", "-o", tmp_path / "run", "--network", saved, "--only", "network"
    got, _, errors = cli(*command, *wrong)
    assert got == status and ("adds next to nothing" if status else "warning: Your network adds only") in errors
    status, _, errors = cli(*command, *re.search("in the place of yours: (.*)", errors)[1].split())
    assert status == 0 and "warning" not in errors and is_recognised(PAPERS, Run(tmp_path / "run"))


def test_a_weak_network_is_taken_only_under_stated_conventions(authored, tmp_path, caplog):
    weak = authored(Habits((1,), taps=(4,))).module
    with pytest.raises(CheckFailed, match="give its flags"):
        Run(tmp_path).train(None, ONLY, network=weak)
    Run(tmp_path).train(
        None, ONLY, network=UserNetwork(weak, input_layout="iqiq", tap_order="newest-first", input_scale=1)
    )
    assert "Your network adds only" in caplog.text


def test_a_state_dict_that_does_a_little_better_with_another_activation_gets_a_warning(authored, tmp_path):
    module = authored(module=nn.Sequential(nn.Linear(26, 17), nn.SiLU(), nn.Linear(17, 2))).module
    run = Run(tmp_path)
    run.train(None, ONLY, network=module.state_dict())
    assert "more with SiLU than with ReLU" in run.results["capture"]["warnings"][-1]


def test_refit_gives_what_its_hint_says(saved, tmp_path, caplog):
    caplog.set_level("INFO", "fdsic")
    plain = Run(tmp_path / "plain").train(None, ONLY, network=saved)["network_db"]
    hinted = float(re.search(r"--refit .* for (\S+) dB more", caplog.text)[1])
    refitted = Run(tmp_path / "refit").train(None, ONLY, network=UserNetwork(saved, refit=True))["network_db"]
    assert refitted - plain > 0.7 * hinted


@pytest.mark.parametrize(
    "options", [{"epochs": 3}, {"only": "linear"}, {"preset": "deep"}, {"hidden": [5]}, {"network_taps": [1, 2]}]
)
def test_options_that_ask_for_another_network_are_refused(saved, tmp_path, options):
    with pytest.raises(FdsicError, match="--" + next(iter(options)).replace("_", "-")):
        Run(tmp_path / "run").train(None, TrainOptions(**options), network=saved)
    assert not (tmp_path / "run").exists()
