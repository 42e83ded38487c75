"""Each stored form gives the function that its own library computes."""

import argparse
import json

import h5py
import numpy as np
import pytest
import safetensors.torch
import torch
from torch import nn
from torch.nn.utils import prune

from benchmarks.own_networks.author import Habits, chain
from fdsic import QuantizeOptions, Run, TrainOptions
from tests.exchange.forms import every_form, readings, to_onnx

pytestmark = pytest.mark.slow

ONLY = TrainOptions(only="network")
INPUTS = np.random.default_rng(0).standard_normal((50, 6)).astype(np.float32)


class Shuffled(nn.Module):
    """Declared in another order than it runs, with equal widths, two heads and a standardisation of its own."""

    def __init__(self):
        super().__init__()
        self.real, self.zeta, self.norm = nn.Linear(5, 1), nn.Linear(5, 5, bias=False), nn.BatchNorm1d(5, eps=0.1)
        self.imag, self.alpha, self.stem = nn.Linear(5, 1), nn.Linear(5, 5), nn.Linear(6, 5)
        self.register_buffer("mean", torch.tensor([0.3, -0.2]))

    def forward(self, x):
        x = ((x - self.mean) / 1.5).view(x.size(0), -1)
        x = self.norm(torch.relu(self.stem(x)))
        x = nn.functional.dropout(self.zeta(x).relu(), 0.2, self.training)
        x = self.alpha(x)
        nn.functional.relu(x, inplace=True)
        return 0.5 * torch.cat([self.real(x), self.imag(x)], dim=1)


def used(module, shape=(6,)):
    """With the statistics of some training."""
    torch.manual_seed(0)
    for parameter in module.parameters():
        nn.init.uniform_(parameter, -1, 1)
    module.train()(torch.randn(64, *shape) * 2 + 1)
    return module.eval()


def normalised(is_after):
    def block(inputs, outputs):
        return [nn.Linear(inputs, outputs), *[nn.BatchNorm1d(outputs), nn.ReLU()][:: -1 if is_after else 1]]

    return used(nn.Sequential(*block(6, 5), nn.Dropout(), *block(5, 5), *block(5, 5), nn.Linear(5, 2)))


def output_of(module, shape=(6,)):
    return module(torch.from_numpy(INPUTS).view(-1, *shape)).detach().numpy()


def matches(network, expected):
    return [np.allclose(dense(INPUTS), expected, rtol=1e-4, atol=1e-4) for dense in readings(network)]


def test_one_network_gives_the_same_design_from_every_form(authored, tmp_path):
    module = authored(Habits(hidden=(12, 8), layout="iiqq", tap_order="oldest-first")).module
    forms = every_form(module, tmp_path)
    assert (tmp_path / "dynamo.onnx.data").stat().st_size
    forms["arrays"] = [(layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in module[::2]]
    designs = set()
    for name, network in forms.items():
        run = Run(tmp_path / "runs" / name)
        run.train(None, ONLY, network=network)
        run.quantize(QuantizeOptions(bits=12))
        designs.add(((run.path / "model.json").read_text(), (run.path / "design.json").read_text()))
    assert len(forms) == 13 and len(designs) == 1


@pytest.mark.parametrize("is_after", [False, True])
def test_batch_normalisation_is_folded_in_and_dropout_dropped(tmp_path, is_after):
    module = normalised(is_after)
    for name, network in every_form(module, tmp_path).items():
        assert any(matches(network, output_of(module))[:2]), name


@pytest.mark.parametrize("dynamo", [False, True])
def test_a_custom_module_is_followed_in_memory_and_in_onnx(tmp_path, dynamo):
    module = used(Shuffled(), (3, 2))
    dynamic = {} if dynamo else {"input_names": ["x"], "dynamic_axes": {"x": {0: "batch"}}}
    to_onnx(module, tmp_path / "net.onnx", (3, 2), dynamo=dynamo, **dynamic)
    expected = output_of(module, (3, 2))
    assert matches(tmp_path / "net.onnx", expected) == matches(module, expected) == [True]


def test_onnx_has_matmul_and_add_for_an_input_of_three_axes(tmp_path):
    module = used(chain(6, (4,)))
    to_onnx(module, tmp_path / "net.onnx", (1, 6), dynamo=False)
    assert b"MatMul" in (tmp_path / "net.onnx").read_bytes()
    assert matches(tmp_path / "net.onnx", output_of(module)) == [True]


@pytest.mark.parametrize("kind", [torch.float16, torch.bfloat16, torch.float64])
def test_every_float_type_is_read_exactly(tmp_path, kind):
    module = used(chain(6, (4,))).to(kind)
    torch.save(module.state_dict(), tmp_path / "net.pt")
    safetensors.torch.save_file(module.state_dict(), tmp_path / "net.safetensors")
    with pytest.warns(DeprecationWarning):
        torch.onnx.export(module, (torch.zeros(1, 6, dtype=kind),), tmp_path / "net.onnx", dynamo=False)
    for network in (module, *tmp_path.iterdir()):
        assert np.array_equal(readings(network)[0].weights[0], module[0].weight.detach().double())


def test_a_checkpoint_may_hold_an_optimiser_numpy_values_and_a_second_network(tmp_path):
    module, average = used(chain(6, (4,))), chain(6, (4,))
    optimiser = torch.optim.Adam(module.parameters())
    module(torch.ones(1, 6)).sum().backward()
    optimiser.step()
    held = {"optimizer": optimiser.state_dict(), "loss": np.float64(0.1), "fir": np.ones(3, complex)}
    held |= {"args": argparse.Namespace(out=tmp_path), "state_dict": module.state_dict(), "ema": average.state_dict()}
    torch.save(held, tmp_path / "checkpoint")
    assert matches(tmp_path / "checkpoint", output_of(module)) == [True, False]
    assert matches(tmp_path / "checkpoint", output_of(average)) == [False, True]


def test_pruned_and_wrapped_modules():
    module = used(chain(6, (4,)))
    prune.l1_unstructured(module[0], "weight", 0.5)
    nn.init.uniform_(module[0].weight_orig)
    for network in (module, module.state_dict(), nn.DataParallel(module)):
        assert matches(network, output_of(module)) == [True]


@pytest.mark.parametrize("name", ["net.keras", "net.h5"])
def test_keras_layers_of_every_kind_that_is_taken(tmp_path, name):
    import keras
    from keras import layers

    standardise = layers.Normalization()
    standardise.adapt(INPUTS.reshape(-1, 3, 2) * 2 + 1)
    signal = taps = keras.Input((3, 2))
    for layer in (
        *(standardise, layers.Rescaling(0.5, 0.1), layers.Flatten(), layers.GaussianNoise(0.1)),
        *(layers.Dense(5, use_bias=False, name="<b>first"), layers.BatchNormalization(scale=False)),
        *(layers.Activation("relu"), layers.Dense(4), layers.Dense(5, activation="relu", name="a")),
    ):
        signal = layer(signal)
    model = keras.Model(taps, layers.Concatenate()([layers.Dense(1)(signal), layers.Dense(1)(signal)]))
    model.compile("adam", "mse")
    model.fit(INPUTS.reshape(-1, 3, 2), INPUTS[:, :2], verbose=0)
    model.save(tmp_path / name)
    assert matches(tmp_path / name, model.predict(INPUTS.reshape(-1, 3, 2), verbose=0)) == [True]


def test_the_papers_model_in_the_layout_of_keras_2(tmp_path):
    """Keras 2 needs TensorFlow, so this file is written here."""
    module = used(chain(6, (4,)))
    first, last = ([each.detach().numpy().T for each in layer.parameters()] for layer in module[::2])
    stored = {"dense_1": first, "dense_2": [each[..., :1] for each in last], "dense_3": [e[..., 1:] for e in last]}
    layers = [{"class_name": "InputLayer", "config": {"name": "input_1", "batch_input_shape": [None, 6]}}]
    with h5py.File(tmp_path / "net.h5", "w") as file:
        for (name, weights), source in zip(stored.items(), ("input_1", "dense_1", "dense_1"), strict=True):
            settings = {"name": name, "activation": "relu" if name == "dense_1" else "linear", "use_bias": True}
            layers.append({"class_name": "Dense", "config": settings, "inbound_nodes": [[[source, 0, 0, {}]]]})
            group = file.create_group(f"model_weights/{name}")
            group.attrs["weight_names"] = keys = np.array([f"{name}/kernel:0", f"{name}/bias:0"], "S")
            group.update(zip(keys.astype(str).tolist(), weights, strict=True))
        settings = {"layers": layers, "output_layers": [["dense_2", 0, 0], ["dense_3", 0, 0]]}
        file.attrs["model_config"] = np.bytes_(json.dumps({"class_name": "Model", "config": settings}))
    assert matches(tmp_path / "net.h5", output_of(module)) == [True]
