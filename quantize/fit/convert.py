"""From a float canceller and a width for each signal to a fixed-point design."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from pydantic import ValidationError

from fdsic.common.dsp import as_complex, power
from fdsic.common.errors import FdsicError
from fdsic.common.records import first_fault
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.kinds import kind_of
from fdsic.quantize.arithmetic import ESTIMATE_BITS
from fdsic.quantize.bittrue import BranchModel
from fdsic.quantize.design import Branch, Design, Tracking
from fdsic.quantize.fit.calibration import Calibration
from fdsic.quantize.fit.layer import LayerFit, to_integers
from fdsic.quantize.options import Rounding
from fdsic.quantize.stimulus import Stimulus


class Conversion(Protocol):
    """What a kind's module in `quantize/fit` provides. `deployed` is the branch in a core that exists already."""

    def signal_names(self, model: Any) -> list[str]:
        """The signals of its non-linear branch whose width can be chosen, in the order of the datapath."""

    def branch(
        self, model: Any, data: Calibration, widths: Mapping[str, int], rounding: Rounding, deployed: Branch | None
    ) -> Branch | None:
        """Its non-linear branch, in the formats of `deployed` if that is given."""

    def padded(self, models: Sequence[Any], deployed: Any) -> Canceller:
        """One of a run's models of this canceller, in the shape of `deployed`. Raises FdsicError if none fits."""

    def training_flags(self, deployed: Any) -> list[str]:
        """The flags of `fdsic train` that give a model in the shape of `deployed`."""


def conversion_of(canceller: str) -> Conversion:
    return kind_of(canceller).module("fdsic.quantize.fit")


def signal_names(model: Canceller) -> list[str]:
    """The signals whose width can be chosen, in the order of the datapath."""
    return ["tx", "fir", *conversion_of(model.canceller).signal_names(model)]


class Converter:
    """Converts one model at any widths.

    The non-linear branch goes first. The FIR and the DC offset are then fitted to what it leaves of the
    float model's output, and so absorb the linear part of its errors.
    """

    def __init__(self, model: Canceller, stimulus: Stimulus) -> None:
        self.model = model
        self.stimulus = stimulus
        self._data = Calibration(stimulus)
        self._estimate = self._data.targets(model.estimate(self._data.tx) + stimulus.dataset.dc)

    def convert(
        self,
        widths: Mapping[str, int],
        rounding: Rounding = "nearest",
        fine_tune: bool = False,
        deployed: Design | None = None,
    ) -> Design:
        """`deployed`, if given, is an existing design of the same shape whose fixed formats must be kept."""
        try:
            return self._convert(widths, rounding, fine_tune, deployed)
        except ValidationError as error:
            raise FdsicError(
                f"these widths give no valid design: {first_fault(error)}. Choose other widths."
            ) from error

    def tracking(self, gain_step: int, dc_step: int) -> Tracking:
        level = power(as_complex(self._estimate - self._estimate.mean(axis=0)))
        return Tracking(gain_step=gain_step, dc_step=dc_step, power_log2=round(np.log2(max(level, 1))))

    def _convert(
        self, widths: Mapping[str, int], rounding: Rounding, fine_tune: bool, deployed: Design | None
    ) -> Design:
        conversion = conversion_of(self.model.canceller)
        nonlinear = conversion.branch(
            self.model, self._data, widths, rounding, deployed.nonlinear if deployed else None
        )
        if nonlinear and fine_tune:
            from fdsic.quantize.fit.finetune import tune_branch

            nonlinear = tune_branch(nonlinear, self._data, self._estimate, len(self.model.fir), rounding)
        left = self._estimate - (self._output(nonlinear, rounding) if nonlinear else 0)
        linear = self._linear(left, widths, rounding, deployed.linear if deployed else None)
        dc = to_integers((left - self._output(linear, rounding)).mean(axis=0), ESTIMATE_BITS)
        capture = self.stimulus.dataset.capture
        return Design(
            kind=self.model.canceller,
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

    def _linear(
        self, targets: np.ndarray, widths: Mapping[str, int], rounding: Rounding, deployed: Branch | None
    ) -> Branch:
        data = self._data
        resize = data.input_resize(widths["tx"], deployed)
        taps = tuple(range(len(self.model.fir)))
        inputs = data.rows(resize.apply(data.codes, rounding)[0], taps)
        per_code = self.model.fir * data.estimate_scale * 2.0**resize.shift / data.tx_scale
        fit = LayerFit(inputs, resize.bits, targets, per_code.astype(complex)[None])
        layer = fit.output_layer(widths["fir"], False, rounding, deployed.layers[0] if deployed else None)
        return Branch(input=resize, taps=taps, layers=(layer,))

    def _output(self, branch: Branch, rounding: Rounding) -> np.ndarray:
        return BranchModel("", branch, rounding)(self._data.codes)[0][self._data.history :]
