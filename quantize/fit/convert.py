"""From a float canceller and a width for each signal to a fixed-point design."""

from collections.abc import Mapping

import numpy as np
from pydantic import ValidationError

from fdsic.common.dsp import as_complex, power
from fdsic.common.errors import FdsicError
from fdsic.model.cancellers import Linear, Network, Polynomial
from fdsic.quantize.arithmetic import ESTIMATE_BITS
from fdsic.quantize.bittrue import BranchModel
from fdsic.quantize.design import Branch, Design, Tracking
from fdsic.quantize.fit.calibration import Calibration
from fdsic.quantize.fit.layer import LayerFit, to_integers
from fdsic.quantize.fit.network import network_branch
from fdsic.quantize.fit.polynomial import polynomial_branch
from fdsic.quantize.options import Kind, Rounding
from fdsic.quantize.stimulus import Stimulus


def kind_of(model: Linear) -> Kind:
    if isinstance(model, Network):
        return "network"
    return "polynomial" if isinstance(model, Polynomial) else "linear"


def signal_names(model: Linear) -> list[str]:
    """The signals whose width can be chosen, in the order of the datapath."""
    names = ["tx", "fir"]
    if isinstance(model, Polynomial):
        has_products = any(order > 1 for order, _ in model.terms)
        names += ["input", *["basis"] * has_products, "weights1"]
    elif isinstance(model, Network):
        names.append("input")
        for number in range(1, len(model.weights)):
            names += f"weights{number}", f"activations{number}"
        names.append(f"weights{len(model.weights)}")
    return names


class Converter:
    """Converts one model at any widths.

    The non-linear branch goes first. The FIR and the DC offset are then fitted to what it leaves of the
    float model's output, and so absorb the linear part of its errors.
    """

    def __init__(self, model: Linear, stimulus: Stimulus) -> None:
        self.model = model
        self.stimulus = stimulus
        self._data = Calibration(stimulus)
        self._estimate = self._data.targets(model.estimate(self._data.tx) + stimulus.dataset.dc)

    def convert(
        self,
        widths: Mapping[str, int],
        rounding: Rounding = "nearest",
        fine_tune: bool = False,
        core: Design | None = None,
    ) -> Design:
        """`core`, if given, is an existing design of the same shape whose fixed formats must be kept."""
        try:
            return self._convert(widths, rounding, fine_tune, core)
        except ValidationError as error:
            fault = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise FdsicError(f"these widths give no valid design: {fault}. Choose other widths.") from error

    def tracking(self, gain_step: int, dc_step: int) -> Tracking:
        level = power(as_complex(self._estimate - self._estimate.mean(axis=0)))
        return Tracking(gain_step=gain_step, dc_step=dc_step, power_log2=round(np.log2(max(level, 1))))

    def _convert(self, widths: Mapping[str, int], rounding: Rounding, fine_tune: bool, core: Design | None) -> Design:
        nonlinear = self._nonlinear(widths, rounding, core.nonlinear if core else None)
        if nonlinear and fine_tune:
            from fdsic.quantize.fit.finetune import tune_branch

            nonlinear = tune_branch(nonlinear, self._data, self._estimate, len(self.model.fir), rounding)
        left = self._estimate - (self._output(nonlinear, rounding) if nonlinear else 0)
        linear = self._linear(left, widths, rounding, core.linear if core else None)
        dc = to_integers((left - self._output(linear, rounding)).mean(axis=0), ESTIMATE_BITS)
        capture = self.stimulus.capture
        return Design(
            kind=kind_of(self.model),
            simulated=capture.simulated,
            trained_on_codes=(capture.tx_is_codes, capture.rx_is_codes),
            tx_scale=self.stimulus.tx_scale,
            rx_scale=self.stimulus.rx_scale,
            delay=self.stimulus.dataset.delay,
            dc=tuple(dc.tolist()),
            rounding=rounding,
            fine_tuned=fine_tune,
            linear=linear,
            nonlinear=nonlinear,
        )

    def _nonlinear(self, widths: Mapping[str, int], rounding: Rounding, core: Branch | None) -> Branch | None:
        if isinstance(self.model, Network):
            return network_branch(self.model, self._data, widths, rounding, core)
        if isinstance(self.model, Polynomial):
            return polynomial_branch(self.model, self._data, widths, rounding, core)
        return None

    def _linear(
        self, targets: np.ndarray, widths: Mapping[str, int], rounding: Rounding, core: Branch | None
    ) -> Branch:
        data = self._data
        resize = data.input_resize(widths["tx"], core)
        taps = tuple(range(len(self.model.fir)))
        inputs = data.rows(resize.apply(data.codes, rounding)[0], taps)
        per_code = self.model.fir * data.estimate_scale * 2.0**resize.shift / data.tx_scale
        fit = LayerFit(inputs, resize.bits, targets, per_code.astype(complex)[None])
        layer = fit.output_layer(widths["fir"], False, rounding, core.layers[0] if core else None)
        return Branch(input=resize, taps=taps, layers=(layer,))

    def _output(self, branch: Branch, rounding: Rounding) -> np.ndarray:
        return BranchModel("", branch, rounding)(self._data.codes)[0][self._data.history :]
