"""What cannot be built is refused by name, and the run directory stays as it was."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

from benchmarks.own_networks.author import chain
from fdsic import FdsicError
from tests.exchange.forms import every_form, readings, to_onnx

pytestmark = pytest.mark.slow


class Marking:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return Path.touch, (self.marker,)


class Skipping(nn.Module):
    def __init__(self):
        super().__init__()
        self.inner, self.direct = chain(26, (4,)), nn.Linear(26, 2)

    def forward(self, x):
        return self.inner(x) + self.direct(x)


def with_activation(activation):
    return nn.Sequential(nn.Linear(26, 17), activation, nn.Linear(17, 2))


def convolving():
    return nn.Sequential(nn.Unflatten(1, (2, 13)), nn.Conv1d(2, 4, 3), nn.ReLU(), nn.Flatten(), nn.Linear(44, 2))


@pytest.fixture
def refusal(tiny_run, copy_of, cli, snapshot):
    run = copy_of(tiny_run)
    before = snapshot(run.path)

    def refuse(file, command="train"):
        status, printed, errors = cli(command, "-o", run.path, "--network", file, "--only", "network")
        assert (status, printed, snapshot(run.path)) == (2, "", before), errors
        assert file.name in errors
        return errors

    return refuse


def test_a_pickle_that_would_run_code_does_not(tmp_path, refusal):
    marker, file = tmp_path / "marker", tmp_path / "net.pt"
    for save in (
        lambda held: torch.save(held, file),
        lambda held: torch.save(held, file, _use_new_zipfile_serialization=False),
        lambda held: file.write_bytes(pickle.dumps(held)),
    ):
        save({"state_dict": chain(26, (4,)).state_dict(), "note": Marking(marker)})
        assert "code" in refusal(file) and "state_dict()" in refusal(file, "run")
    assert not marker.exists()
    pickle.loads(file.read_bytes())
    assert marker.exists()


def test_whole_modules_and_programs_are_not_loaded(tmp_path, refusal):
    module = chain(26, (4,))
    torch.save(module, tmp_path / "whole.pt")
    torch.export.save(torch.export.export(module, (torch.zeros(1, 26),)), tmp_path / "net.pt2")
    with pytest.warns():
        torch.jit.script(module).save(tmp_path / "script.pt")
    assert "would run code ('torch.nn.modules.container.Sequential')" in refusal(tmp_path / "whole.pt")
    assert all("can run code" in refusal(tmp_path / name) for name in ("net.pt2", "script.pt"))


def test_every_form_is_refused_if_it_is_cut_short_or_not_finite(tmp_path, refusal):
    module = chain(26, (17,))
    module[0].weight.data[3, 4] = np.nan
    (folder := tmp_path / "forms").mkdir()
    for file in every_form(module, folder).values():
        if isinstance(file, Path):
            assert "not finite" in refusal(file)
            whole = file.read_bytes()
            file.write_bytes(whole[: len(whole) * 2 // 3])
            assert "cannot read" in (errors := refusal(file)) or "is damaged" in errors
            file.write_bytes(whole)
    (folder / "dynamo.onnx.data").unlink()
    assert "dynamo.onnx.data" in refusal(folder / "dynamo.onnx")


def test_damage_anywhere_gives_a_network_or_a_clear_error(tmp_path):
    random = np.random.default_rng(0)
    files = [file for file in every_form(chain(6, (3,)), tmp_path).values() if isinstance(file, Path)]
    refused = 0
    # HDF5's own library does not promise to survive damage inside a file. The archive of a .keras has a checksum.
    for file in (file for file in files if file.suffix != ".h5"):
        whole = np.frombuffer(file.read_bytes(), np.uint8)
        for _ in range(40):
            damaged = whole.copy()
            damaged[random.integers(len(whole), size=2)] = random.integers(256, size=2)
            file.write_bytes(damaged.tobytes())
            try:
                assert np.isfinite(readings(file)[0].weights[0]).all()
            except FdsicError:
                refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("module", "in_onnx", "in_memory", "in_state"),
    [
        (with_activation(nn.Tanh()), "a Tanh node", "a Tanh layer", None),
        (convolving(), "a Conv node", "a Conv1d layer", "a convolution ('1')"),
        (with_activation(nn.PReLU()), "a PRelu node", "a PReLU layer", "a PReLU"),
        (with_activation(nn.LayerNorm(17)), "a LayerNormalization node", "a LayerNorm layer", "a layer or group norm"),
        (Skipping(), "a skip connection", "a skip connection", "no single chain"),
        (chain(26, (257,)), *["257 neurons, and the limit is 256"] * 3),
        (chain(26, (200, 150)), *["35,500 weights, and the limit is 32,768"] * 3),
        (chain(26, (3,) * 9), *["more than 8 hidden layers"] * 3),
        (chain(39, (4,)), *["has 39 inputs"] * 3),
        (chain(26, ()), *["is linear"] * 3),
        (chain(26, (4,)).append(nn.ReLU()), "ends in a ReLU", "ends in a ReLU", None),
        (chain(26, (4, 3))[:3], "has 3 outputs", "has 3 outputs", "no single chain to two outputs"),
    ],
)
def test_other_networks_are_refused_by_name(tmp_path, refusal, module, in_onnx, in_memory, in_state):
    to_onnx(module, tmp_path / "net.onnx", (39 if "39" in in_onnx else 26,), dynamo=False)
    assert in_onnx in refusal(tmp_path / "net.onnx")
    with pytest.raises(FdsicError, match=in_memory):
        readings(module)
    torch.save(module.state_dict(), tmp_path / "net.pt")
    assert in_state is None or in_state in refusal(tmp_path / "net.pt")


def test_the_capture_shows_a_tanh_that_a_state_dict_does_not_name(authored, tmp_path, refusal):
    torch.save(authored(module=with_activation(nn.Tanh())).module.state_dict(), tmp_path / "net.pt")
    assert "more with tanh than with ReLU" in refusal(tmp_path / "net.pt")


@pytest.mark.parametrize("name", ["net.keras", "net.h5"])
def test_keras_models_are_refused_by_name_and_a_lambda_is_not_run(tmp_path, refusal, name):
    import keras
    from keras import layers

    for middle, message in (
        ([layers.Dense(4, activation="tanh")], "tanh as the activation"),
        ([layers.Dense(4), layers.ReLU(6)], "limited ReLU"),
        ([layers.Reshape((13, 2)), layers.Conv1D(2, 3), layers.Flatten()], "a Conv1D layer"),
        ([layers.Lambda(lambda x: x * x, output_shape=(26,))], "a Lambda layer"),
    ):
        model = keras.Sequential([keras.Input((26,)), *middle, layers.Dense(2)])
        model.save(tmp_path / name)
        assert message in refusal(tmp_path / name)
    model.save_weights(tmp_path / "net.weights.h5")
    assert "only its weights" in refusal(tmp_path / "net.weights.h5")


def test_a_forward_that_branches_on_its_input_is_answered_with_advice_that_works():
    class Checking(nn.Sequential):
        def forward(self, x):
            assert x.abs().max() < 10
            return super().forward(x)

    module = Checking(*chain(26, (4,)))
    with pytest.raises(FdsicError, match="Give its state_dict"):
        readings(module)
    assert readings(module.state_dict())[0].hidden == (4,)


def test_files_that_hold_no_network(tmp_path, refusal, monkeypatch):
    file = tmp_path / "net"
    assert "No such file" in refusal(file)
    for content, message in (
        (b"", "is empty"),
        (b"version https://git-lfs", "no form"),
        (b"\x08\x07", "no whole graph"),
    ):
        file.write_bytes(content)
        assert message in refusal(file)
    torch.save({"epoch": 3}, file)
    assert "holds no dense layer" in refusal(file)
    with file.open("wb") as large:
        large.truncate(2**27)
    assert "the limit is 67,108,864" in refusal(file)
    file.write_bytes(b"\x08\x07")
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(FdsicError, match="pip install onnx"):
        readings(file)


@pytest.mark.parametrize("flags", ["--profile sdr", "--epochs 3", "--only linear"])
def test_flags_that_ask_for_another_canceller_are_named(tmp_path, cli, flags):
    network = torch.nn.Sequential(torch.nn.Linear(2, 4), torch.nn.ReLU(), torch.nn.Linear(4, 2))
    torch.save(network.state_dict(), file := tmp_path / "net.pt")
    status, _, errors = cli("train", "-o", tmp_path / "run", "--network", file, *flags.split())
    assert status == 2 and flags.removesuffix(" 3") in errors and not (tmp_path / "run").exists()
