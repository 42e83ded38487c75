"""From a float canceller and a width for each signal to a fixed-point design."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np
from pydantic import ValidationError

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import as_complex, lagged, power
from fdsic.common.errors import FdsicError
from fdsic.common.records import first_fault
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.kinds import kind_of
from fdsic.quantize.arithmetic import ESTIMATE_BITS, Codes, Resize
from fdsic.quantize.branches import BranchModel, FrontEndModel, LayerModel
from fdsic.quantize.design import Design
from fdsic.quantize.fit.calibration import Calibration, used_bits
from fdsic.quantize.fit.layer import LayerFit, to_integers
from fdsic.quantize.fit.receiver import receiver_words, up_to_the_receiver
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import Branch, FrontEnd, Group, Tracking
from fdsic.quantize.stimulus import Stimulus
from fdsic.quantize.tracking import tracking_for

FIR_SIGNALS = ("tx", "fir")
KEPT_PARTS = 32

Part = Branch | FrontEnd | None


class Conversion(Protocol):
    """What a kind's module in `quantize/fit` provides. `deployed` is its non-linear part in an existing core."""

    def signal_names(self, model: Any) -> list[str]:
        """The signals of its non-linear part whose width can be chosen, in the order of the datapath."""

    def nonlinear_part(
        self, model: Any, data: Calibration, widths: Mapping[str, int], rounding: Rounding, deployed: Any
    ) -> Part:
        """A branch beside the FIR or a front end ahead of it, in the formats of `deployed` if that is given."""

    def padded(self, models: Sequence[Any], deployed: Any, dataset: Dataset) -> Canceller:
        """One of a run's models of this canceller, in the shape of `deployed`. Raises FdsicError if none fits."""

    def training_flags(self, deployed: Any) -> list[str]:
        """The flags of `fdsic train` that give a model in the shape of `deployed`."""


def conversion_of(canceller: str) -> Conversion:
    return kind_of(canceller).module("fdsic.quantize.fit")


def signal_names(model: Canceller) -> list[str]:
    """The signals whose width can be chosen, in the order of the datapath."""
    return [*FIR_SIGNALS, *conversion_of(model.canceller).signal_names(model)]


class Converter:
    """Converts one model at any widths.

    The non-linear part goes first. The FIR and the DC offset are then fitted to what it leaves of the
    float model's output, and so absorb the linear part of its errors.
    """

    def __init__(self, model: Canceller, stimulus: Stimulus) -> None:
        self.model = model
        self.stimulus = stimulus
        self._data = Calibration(stimulus)
        self._channel = up_to_the_receiver(model, stimulus.dataset)
        self._estimate = self._data.targets(self._channel.estimate(self._data.tx) + stimulus.dataset.dc)
        # A search of the widths tries several FIRs beside each non-linear part.
        self._nonlinear = lru_cache(KEPT_PARTS)(partial(_fit_nonlinear, model, self._data, self._estimate))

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
        return tracking_for(power(as_complex(self._estimate - self._estimate.mean(axis=0))), gain_step, dc_step)

    def _convert(
        self, widths: Mapping[str, int], rounding: Rounding, fine_tune: bool, deployed: Design | None
    ) -> Design:
        own_widths = tuple(item for item in widths.items() if item[0] not in FIR_SIGNALS)
        part, left = self._nonlinear(own_widths, rounding, fine_tune, deployed.nonlinear_part if deployed else None)
        nonlinear, front_end = part if isinstance(part, Branch) else None, part if isinstance(part, FrontEnd) else None
        linear, output = self._linear(left, front_end, widths, rounding, deployed.linear if deployed else None)
        dc = to_integers((left - output).mean(axis=0), ESTIMATE_BITS)
        earliest = min(self.model.fir_lags)
        capture = self.stimulus.dataset.capture
        return Design(
            kind=self.model.canceller,
            simulated=capture.simulated,
            trained_on_codes=(capture.tx_is_codes, capture.rx_is_codes),
            tx_scale=self.stimulus.tx_scale,
            rx_scale=self.stimulus.rx_scale,
            delay=self.stimulus.dataset.delay + earliest - (front_end.look_ahead if front_end else 0),
            dc=tuple(dc.tolist()),
            rounding=rounding,
            fine_tuned=fine_tune,
            front_end=front_end,
            linear=linear,
            nonlinear=nonlinear,
            groups=tuple(Group(taps=taps, delay=lag - earliest) for lag, taps in self.model.groups),
            **receiver_words(self.model),
        )

    def _linear(
        self,
        targets: np.ndarray,
        front_end: FrontEnd | None,
        widths: Mapping[str, int],
        rounding: Rounding,
        deployed: Branch | None,
    ) -> tuple[Branch, Codes]:
        """The FIR, and its output."""
        data = self._data
        fed = data.codes
        scale = data.tx_scale
        resize = data.input_resize(widths["tx"], deployed)
        if front_end:
            ahead = front_end.look_ahead
            fed = FrontEndModel(front_end, rounding)(np.pad(fed, ((0, ahead), (0, 0))))[0][ahead:]
            scale *= front_end.unity
            # u must hold tx as it is, for the linear mode, and an amplifier may expand it.
            span = max(used_bits(fed), data.used_bits + front_end.gain_bits - 1)
            resize = resize if deployed else Resize(shift=max(span - resize.bits, 0), bits=resize.bits)
        model, earliest = self._channel, min(self.model.fir_lags)
        signal = lagged(resize.apply(fed, rounding)[0], earliest)
        inputs = data.rows(signal, [lag - earliest for lag in model.fir_lags])
        per_code = model.fir * data.estimate_scale * 2.0**resize.shift / scale
        fit = LayerFit(inputs, resize.bits, targets, per_code.astype(complex)[None])
        layer = fit.output_layer(widths["fir"], False, rounding, deployed.layers[0] if deployed else None)
        taps = [tap for _, count in model.groups for tap in range(count)] or model.fir_lags
        return Branch(input=resize, taps=tuple(taps), layers=(layer,)), LayerModel(layer)(inputs, rounding)[0]


def _fit_nonlinear(
    model: Canceller,
    data: Calibration,
    estimate: np.ndarray,
    widths: tuple[tuple[str, int], ...],
    rounding: Rounding,
    fine_tune: bool,
    deployed: Part,
) -> tuple[Part, np.ndarray]:
    """The non-linear part, and what it leaves of `estimate` for the FIR."""
    part = conversion_of(model.canceller).nonlinear_part(model, data, dict(widths), rounding, deployed)
    if not isinstance(part, Branch):
        return part, estimate
    if fine_tune:
        from fdsic.quantize.fit.finetune import tune_branch

        part = tune_branch(part, data, estimate, len(model.fir), rounding)
    return part, estimate - _output(part, data.codes, data, rounding)


def _output(branch: Branch, fed: Codes, data: Calibration, rounding: Rounding) -> np.ndarray:
    return BranchModel("", branch, rounding)(fed)[0][data.history :]
