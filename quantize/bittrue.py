"""Bit-true inference: the core's output codes, computed with numpy."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from fdsic.common.channels import pairs_of
from fdsic.common.dsp import Samples, as_complex, as_pairs
from fdsic.common.errors import FdsicError
from fdsic.quantize.adaptive.inputs import fir_inputs
from fdsic.quantize.adaptive.loop import AdaptiveFir
from fdsic.quantize.arithmetic import ESTIMATE, GUARD_BITS, PORT_BITS, RESIDUAL, Codes, Flags, limits
from fdsic.quantize.branches import BranchModel, FrontEndModel
from fdsic.quantize.design import Design, Mode
from fdsic.quantize.fir import FirInput, FirModel, with_rx_image
from fdsic.quantize.parts import MIRRORED
from fdsic.quantize.synthesizers.phase_tracker import PhaseTracker
from fdsic.quantize.tracking import BitTrueTracker

# Small enough for the intermediate arrays to stay in cache.
BLOCK_SAMPLES = 2048

Named = dict[str, Flags]


class ReceiverModel:
    """All that one rx has of its own. Every part runs in every mode, so that its history is ready when that changes."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self.tracker = BitTrueTracker(design.tracking, design.rounding) if design.tracking else None
        self.adapter = AdaptiveFir(design) if design.adaptation else None
        self._fir = FirModel(design)
        self._branch = BranchModel(design.kind, design.nonlinear, design.rounding) if design.nonlinear else None
        self._phase_tracker = PhaseTracker(design.phase_tracking) if design.phase_tracking else None

    def refresh(self, design: Design) -> None:
        self._design = design
        self._fir.load(design)
        if self._branch and design.nonlinear:
            self._branch.load(design.nonlinear)
        if self.adapter:
            self.adapter.rx_image = design.rx_image
        if self._phase_tracker and design.phase_tracking:
            self._phase_tracker.tracking = design.phase_tracking

    def restart(self) -> None:
        if self.tracker:
            self.tracker.clear()
        if self.adapter:
            self.adapter.load(self._design)

    def process(self, tx: Codes, fed: FirInput, rx: Codes, freeze: Flags, mode: Mode) -> tuple[Codes, Named]:
        left, estimate, flags = (
            self._adapt(tx, fed, rx, freeze, mode) if self.adapter else self._cancel(tx, fed, rx, mode)
        )
        return self._phase_tracker.process(left, estimate) if self._phase_tracker else left, flags

    def adaptive_inputs(self, tx: Codes, fed: FirInput, mode: Mode) -> tuple[Samples, Named]:
        design = self._design
        taps = self._fir.tapped(fed)
        branch = None
        flags: Named = {}
        if self._branch and design.adaptation and design.adaptation.branch_input:
            estimate, flags = self._branch(tx)
            resized, flags["branch input"] = design.adaptation.branch_input.apply(estimate, design.rounding)
            branch = as_complex(resized) * (mode == Mode.FULL)
        return fir_inputs(design, taps[:, ::2] + 1j * taps[:, 1::2], branch), flags if mode == Mode.FULL else {}

    def _adapt(self, tx: Codes, fed: FirInput, rx: Codes, freeze: Flags, mode: Mode) -> tuple[Codes, Codes, Named]:
        assert self.adapter is not None
        inputs, flags = self.adaptive_inputs(tx, fed, mode)
        bypass = mode == Mode.BYPASS
        rx_less_dc = as_complex((rx << GUARD_BITS) - ((0, 0) if bypass else self._design.dc))
        residual, estimate, output_flags = self.adapter.process(inputs, rx_less_dc, freeze, bypass)
        return as_pairs(residual).astype(np.int64), as_pairs(estimate).astype(np.int64), flags | output_flags

    def _cancel(self, tx: Codes, fed: FirInput, rx: Codes, mode: Mode) -> tuple[Codes, Codes, Named]:
        """The residual, the estimate and what saturated."""
        design = self._design
        total, flags = self._fir(fed)
        if self._branch:
            part, branch_flags = self._branch(tx)
            if mode == Mode.FULL:
                total, flags = total + part, flags | branch_flags
        if mode == Mode.BYPASS:
            if self.tracker:
                self.tracker.clear()
            return rx, np.zeros_like(rx), {}
        estimate, flags["estimate"] = ESTIMATE.apply(total, design.rounding)
        if design.rx_image:
            exact = as_pairs(with_rx_image(as_complex(estimate), design.rx_image)).astype(np.int64)
            estimate, flags["rx image"] = MIRRORED.apply(exact, design.rounding)
        error = (rx << GUARD_BITS) - design.dc - estimate
        if self.tracker:
            residual, tracker_flags = self.tracker.process(error, estimate)
            flags |= tracker_flags
        else:
            residual, flags["residual"] = RESIDUAL.apply(error, design.rounding)
        return residual, estimate, flags


class BitTrueCanceller:
    """The core from reset. Feed it whole or block by block: the bits are the same.

    `saturations` counts, for each resize, the samples at which it saturated in any channel. `saturated_samples` counts
    those at which any did, as the core's register does. `adapter` and `tracker` are those of the first of `receivers`.
    """

    def __init__(self, design: Design, mode: Mode = Mode.FULL) -> None:
        self.design = design
        self.mode = mode
        self.saturations: Counter[str] = Counter()
        self.saturated_samples = 0
        self.fir_input = FirInput(design)
        self.receivers = [ReceiverModel(each) for each in design.receivers]
        self.adapter, self.tracker = self.receivers[0].adapter, self.receivers[0].tracker
        self._front_ends = [FrontEndModel(front, design.rounding) for front in design.front_ends]
        self._waiting = np.zeros((design.tx_delay, 2 * design.tx_channels), np.int64)

    @property
    def adapters(self) -> list[AdaptiveFir]:
        return [receiver.adapter for receiver in self.receivers if receiver.adapter]

    def commit(self, design: Design) -> None:
        """As the core's COMMIT, for a design of the same shape and delay: the tap lines keep what they hold."""
        self.refresh(design)
        for receiver in self.receivers:
            receiver.restart()

    def refresh(self, design: Design) -> None:
        """As an adaptive core's REFRESH: a commit of all but the FIR, whose loop runs on."""
        self.design = design
        self.fir_input.load(design)
        for model, front in zip(self._front_ends, design.front_ends, strict=True):
            model.load(front)
        for receiver, own in zip(self.receivers, design.receivers, strict=True):
            receiver.refresh(own)

    def process(self, tx: Codes, rx: Codes, *, freeze: Flags | bool = False) -> Codes:
        """The output codes for equally many rows of tx and rx port codes. A row has I and Q of each channel in turn.

        `freeze` is an adaptive core's input of that name: one flag for each pair, or one for all.
        """
        channels = self.design.channels
        tx, rx = _port_codes("tx", tx, channels.tx), _port_codes("rx", rx, channels.rx)
        if len(tx) != len(rx):
            raise FdsicError(f"the core takes pairs, but got {len(tx)} tx and {len(rx)} rx samples.")
        if np.shape(freeze) not in ((), (len(rx),)):
            raise FdsicError(f"freeze must be one flag, or one for each of the {len(rx)} pairs.")
        freezes = np.broadcast_to(np.asarray(freeze, bool), len(rx))
        line = np.concatenate([self._waiting, tx])
        self._waiting = line[len(tx) :].copy()
        residual = np.empty_like(rx)
        for start in range(0, len(rx), BLOCK_SAMPLES):
            block = slice(start, min(start + BLOCK_SAMPLES, len(rx)))
            delayed = np.asfortranarray(line[block])
            flags = self._send(delayed)
            for receiver, heard, left in zip(self.receivers, pairs_of(rx), pairs_of(residual), strict=True):
                pairs = np.asfortranarray(heard[block])
                left[block], own = receiver.process(delayed, self.fir_input, pairs, freezes[block], self.mode)
                flags.append(own)
            if self.mode != Mode.BYPASS:
                self._count(flags)
        return residual

    def adaptive_inputs(self, tx: Codes) -> Samples:
        """What the first receiver's adaptive FIR multiplies for this delayed tx."""
        self._send(tx)
        return self.receivers[0].adaptive_inputs(tx, self.fir_input, self.mode)[0]

    def _send(self, tx: Codes) -> list[Named]:
        """From the delayed tx into `fir_input`. Returns what saturated on the way."""
        results = [
            front(one, self.mode != Mode.LINEAR) for front, one in zip(self._front_ends, pairs_of(tx), strict=False)
        ]
        exact = np.hstack([amplified for amplified, _ in results]) if results else tx
        return [*(flags for _, flags in results), self.fir_input.push(exact)]

    def _count(self, flags: Iterable[Named]) -> None:
        by_sample: Named = {}
        for name, saturated in (item for named in flags for item in named.items()):
            if saturated.any():
                by_sample[name] = np.logical_or(saturated.any(axis=1), by_sample.get(name, False))
        self.saturations.update({name: int(samples.sum()) for name, samples in by_sample.items()})
        self.saturated_samples += int(np.any(list(by_sample.values()), axis=0).sum())


def _port_codes(port: str, codes: Codes, channels: int) -> Codes:
    codes = np.asarray(codes)
    low, high = limits(PORT_BITS)
    if codes.ndim != 2 or codes.shape[1] != 2 * channels or codes.dtype.kind not in "iu":
        rows = "(I, Q) rows" if channels == 1 else f"rows with I and Q of each of {channels} channels"
        raise FdsicError(f"{port} must be integer {rows}, not {codes.dtype} of shape {codes.shape}.")
    if codes.size and not low <= codes.min() <= codes.max() <= high:
        raise FdsicError(f"{port} holds codes outside the port's {PORT_BITS} bits. Scale or clip them.")
    return codes.astype(np.int64, copy=False)
