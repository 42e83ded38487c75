import numpy as np
import pytest
import torch

from fdsic.model.fit.adam import _gradients, _initial
from fdsic.model.options import layer_shapes


@pytest.mark.parametrize("hidden", [(5,), (6, 4, 3)])
def test_the_gradients_are_autograds(hidden):
    random = np.random.default_rng(0)
    weights, biases = _initial(layer_shapes(3, hidden), 2, random)
    biases = [torch.from_numpy(random.standard_normal(bias.shape, np.float32)) for bias in biases]
    inputs, target = (torch.from_numpy(random.standard_normal((50, columns), np.float32)) for columns in (6, 2))
    got = _gradients(weights, biases, inputs, target)

    parameters = [each.requires_grad_() for each in (*weights, *biases)]
    signal = weights[0] @ inputs.T + biases[0]
    for weight, bias in zip(weights[1:], biases[1:], strict=True):
        signal = weight @ signal.relu() + bias
    loss = (signal - target.T).square().mean(dim=(1, 2)).sum()
    torch.testing.assert_close(got, list(torch.autograd.grad(loss, parameters)))
