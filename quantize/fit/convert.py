"""From a float canceller and a width for each signal to a fixed-point design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np
from pydantic import ValidationError

from fdsic.capture.dataset import Dataset
from fdsic.common.channels import pairs_of
from fdsic.common.dsp import as_complex, lagged, power
from fdsic.common.errors import FdsicError
from fdsic.common.records import first_fault
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.kinds import kind_of
from fdsic.quantize.arithmetic import ESTIMATE_BITS, Codes, Resize
from fdsic.quantize.branches import BranchModel, FrontEndModel, LayerModel
from fdsic.quantize.design import Design
from fdsic.quantize.fit.calibration import Calibration, used_bits
from fdsic.quantize.fit.layer import LayerFit, in_one_shape, to_integers
from fdsic.quantize.fit.receiver import receiver_words, up_to_the_receiver
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import Branch, FrontEnd, Group, Tracking
from fdsic.quantize.stimulus import Stimulus
from fdsic.quantize.tracking import tracking_for

FIR_SIGNALS = ("tx", "fir")
KEPT_PARTS = 32

Part = Branch | FrontEnd


class Conversion(Protocol):
    """What a kind's module in `quantize/fit` provides. `deployed` is its non-linear part in an existing core."""

    def signal_names(self, model: Any) -> list[str]:
        """The signals of its non-linear part whose width can be chosen, in the order of the datapath."""

    def nonlinear_parts(
        self, model: Any, data: Calibration, widths: Mapping[str, int], rounding: Rounding, deployed: Any
    ) -> Sequence[Part]:
        """A branch for each rx or a front end for each tx, all in one shape: that of `deployed` if it is given."""

    def padded(self, models: Sequence[Any], deployed: Any, dataset: Dataset) -> Canceller:
        """One of a run's models of this canceller, in the shape of `deployed`. Raises FdsicError if none fits."""

    def training_flags(self, deployed: Any) -> list[str]:
        """The flags of `fdsic train` that give a model in the shape of `deployed`."""


def conversion_of(canceller: str) -> Conversion:
    return kind_of(canceller).module("fdsic.quantize.fit")


def signal_names(model: Canceller) -> list[str]:
    """The signals whose width can be chosen, in the order of the datapath."""
    return [*FIR_SIGNALS, *conversion_of(model.canceller).signal_names(model)]


@dataclass(frozen=True, eq=False)
class _Nonlinear:
    """A design's non-linear parts, and what they leave of each receiver's estimate for its FIR."""

    front_ends: list[FrontEnd]
    branches: list[Branch]
    left: list[np.ndarray]
    codes: Codes
    rounding: Rounding

    @property
    def fed(self) -> Codes:
        """What the FIR's input resizes."""
        if not self.front_ends:
            return self.codes
        ahead = self.front_ends[0].look_ahead
        both = zip(self.front_ends, pairs_of(np.pad(self.codes, ((0, ahead), (0, 0)))), strict=True)
        return np.hstack([FrontEndModel(front, self.rounding)(codes)[0][ahead:] for front, codes in both])


class Converter:
    """Converts one model at any widths.

    The non-linear part goes first. The FIR and the DC offset are then fitted to what it leaves of the
    float model's output, and so absorb the linear part of its errors.
    """

    def __init__(self, model: Canceller, stimulus: Stimulus) -> None:
        self.model = model
        self.stimulus = stimulus
        earliest, latest = model.lag_range
        # A strong path may lie far behind another, and its taps must be full.
        self._data = Calibration(stimulus, latest - min(earliest, 0) if model.channels.are_several else 0)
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
        fitted = self._nonlinear(own_widths, rounding, fine_tune, deployed.nonlinear_part if deployed else None)
        front_ends, earliest = fitted.front_ends, self.model.lag_range[0]
        firs = self._firs(fitted, widths, rounding, deployed.linear if deployed else None)
        capture = self.stimulus.dataset.capture
        receivers = [
            Design(
                kind=model.canceller,
                simulated=capture.simulated,
                trained_on_codes=(capture.tx_is_codes, capture.rx_is_codes),
                tx_scale=self.stimulus.tx_scale,
                rx_scale=self.stimulus.rx_scale,
                delay=self.stimulus.dataset.delay + earliest - (front_ends[0].look_ahead if front_ends else 0),
                dc=tuple(to_integers(left.mean(axis=0), ESTIMATE_BITS).tolist()),
                rounding=rounding,
                fine_tuned=fine_tune,
                tx_channels=model.tx_channels,
                front_end=front_ends[0] if front_ends else None,
                more_front_ends=tuple(front_ends[1:]),
                linear=linear,
                nonlinear=fitted.branches[rx] if fitted.branches else None,
                groups=tuple(Group(taps=taps, delay=lag - earliest) for lag, taps in model.groups),
                **receiver_words(model),
            )
            for rx, (model, (linear, left)) in enumerate(zip(self.model.receivers, firs, strict=True))
        ]
        return Design.joined(receivers)

    def _firs(
        self, fitted: _Nonlinear, widths: Mapping[str, int], rounding: Rounding, deployed: Branch | None
    ) -> list[tuple[Branch, np.ndarray]]:
        """For each receiver, the FIR and what it leaves for the DC offset."""
        data, receivers = self._data, self._channel.receivers
        fed, scale = fitted.fed, data.tx_scale
        resize = data.input_resize(widths["tx"], deployed)
        if fitted.front_ends:
            front_end = fitted.front_ends[0]
            scale *= front_end.unity
            # u must hold tx as it is, for the linear mode, and an amplifier may expand it.
            span = max(used_bits(fed), data.used_bits + front_end.gain_bits - 1)
            resize = resize if deployed else Resize(shift=max(span - resize.bits, 0), bits=resize.bits)
        earliest = self.model.lag_range[0]
        signals = pairs_of(lagged(resize.apply(fed, rounding)[0], earliest))
        lefts = {}

        def fir(rx: int, like: Branch | None) -> Branch:
            model = receivers[rx]
            by_tx = np.reshape(model.fir_lags, (len(signals), -1)) - earliest
            inputs = np.hstack([data.rows(signal, lags) for signal, lags in zip(signals, by_tx, strict=True)])
            per_code = model.fir * data.estimate_scale * 2.0**resize.shift / scale
            fit = LayerFit(inputs, resize.bits, fitted.left[rx], per_code.astype(complex)[None])
            layer = fit.output_layer(widths["fir"], False, rounding, like.layers[0] if like else None)
            lefts[rx] = fitted.left[rx] - LayerModel(layer)(inputs, rounding)[0]
            taps = tuple(tap for _, count in model.tap_groups for tap in range(count))
            return Branch(input=resize, taps=taps, layers=(layer,))

        firs = in_one_shape(fir, [np.abs(each.fir).max() for each in receivers], deployed)
        return [(each, lefts[rx]) for rx, each in enumerate(firs)]


def _fit_nonlinear(
    model: Canceller,
    data: Calibration,
    estimate: np.ndarray,
    widths: tuple[tuple[str, int], ...],
    rounding: Rounding,
    fine_tune: bool,
    deployed: Part | None,
) -> _Nonlinear:
    parts = conversion_of(model.canceller).nonlinear_parts(model, data, dict(widths), rounding, deployed)
    estimates = pairs_of(estimate)
    if front_ends := [part for part in parts if isinstance(part, FrontEnd)]:
        return _Nonlinear(front_ends, [], estimates, data.codes, rounding)
    branches = [part for part in parts if isinstance(part, Branch)]
    if fine_tune:
        from fdsic.quantize.fit.finetune import tune_branch

        taps = len(model.fir) // model.tx_channels
        branches = [tune_branch(branch, data, estimates[rx], taps, rounding) for rx, branch in enumerate(branches)]
    for rx, branch in enumerate(branches):
        estimates[rx] = estimates[rx] - BranchModel("", branch, rounding)(data.codes)[0][data.history :]
    return _Nonlinear([], branches, estimates, data.codes, rounding)
