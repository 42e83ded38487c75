"""One torch network in each stored form, written by that form's own library."""

import warnings

import safetensors.torch
import torch
from torch import nn

from fdsic import UserNetwork
from fdsic.model.exchange.readers.open import load_network


def readings(network):
    return load_network(UserNetwork(network)).readings


def to_onnx(module, path, width, **options):
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(module.eval(), (torch.zeros(2, *width),), path, verbose=False, **options)


def in_keras(module, functional=False):
    """`module` is a Sequential. The functional model has one output layer for I and one for Q, as the paper's has."""
    import keras

    layers, weights = [], []
    for layer in module:
        state = [tensor.numpy() for tensor in layer.state_dict().values()]
        if isinstance(layer, nn.Linear):
            layers.append(keras.layers.Dense(layer.out_features, use_bias=layer.bias is not None))
            weights += [state[0].T, *state[1:]]
        elif isinstance(layer, nn.BatchNorm1d):
            layers.append(keras.layers.BatchNormalization(epsilon=layer.eps))
            weights += state[:4]
        else:
            layers.append(keras.layers.Dropout(0.1) if isinstance(layer, nn.Dropout) else keras.layers.ReLU())
    signal = taps = keras.Input((weights[0].shape[0],))
    if functional:
        for layer in layers[:-1]:
            signal = layer(signal)
        model = keras.Model(taps, [keras.layers.Dense(1)(signal), keras.layers.Dense(1)(signal)])
        kernel, bias = weights[-2:]
        weights[-2:] = kernel[:, :1], bias[:1], kernel[:, 1:], bias[1:]
    else:
        model = keras.Sequential([taps, *layers])
    model.set_weights(weights)
    return model


def every_form(module, folder):
    state, width = module.state_dict(), (module[0].in_features,)
    torch.save(state, folder / "plain.pt")
    torch.save(state, folder / "old.pth", _use_new_zipfile_serialization=False)
    torch.save({"epoch": 3, "model": {f"module.{name}": each for name, each in state.items()}}, folder / "last.ckpt")
    safetensors.torch.save_file(state, folder / "net.safetensors")
    to_onnx(module, folder / "dynamo.onnx", width, external_data=True)
    to_onnx(module, folder / "script.onnx", width, dynamo=False)
    for name in ("sequential.keras", "sequential.h5", "functional.keras", "functional.h5"):
        in_keras(module, name.startswith("functional")).save(folder / name)
    files = {path.name: path for path in folder.iterdir() if path.suffix != ".data"}
    return files | {"module": module, "state_dict": state}
