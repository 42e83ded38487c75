"""Bit-true inference: the core's output codes, computed with numpy."""

from collections import Counter
from functools import reduce

import numpy as np

from fdsic.common.dsp import Samples, as_complex, as_pairs
from fdsic.common.errors import FdsicError
from fdsic.quantize.adaptive.inputs import fir_inputs
from fdsic.quantize.adaptive.loop import AdaptiveFir
from fdsic.quantize.arithmetic import ESTIMATE, GUARD_BITS, PORT_BITS, RESIDUAL, Codes, Flags, limits
from fdsic.quantize.branches import BranchModel, FrontEndModel
from fdsic.quantize.design import Design, Mode
from fdsic.quantize.fir import FirModel, with_rx_image
from fdsic.quantize.parts import MIRRORED
from fdsic.quantize.synthesizers.phase_tracker import PhaseTracker
from fdsic.quantize.tracking import BitTrueTracker

# Small enough for the intermediate arrays to stay in cache.
BLOCK_SAMPLES = 2048


class BitTrueCanceller:
    """The core from reset. Feed it whole or block by block: the bits are the same.

    `saturations` counts, for each resize, the samples at which it saturated. `saturated_samples` counts
    those at which any did, as the core's register does.
    """

    def __init__(self, design: Design, mode: Mode = Mode.FULL) -> None:
        self.design = design
        self.mode = mode
        self.tracker = BitTrueTracker(design.tracking, design.rounding) if design.tracking else None
        self.adapter = AdaptiveFir(design) if design.adaptation else None
        self.saturations: Counter[str] = Counter()
        self.saturated_samples = 0
        self.fir = FirModel(design)
        others = [BranchModel(design.kind, design.nonlinear, design.rounding)] if design.nonlinear else []
        self._branches = [self.fir, *others]
        self._phase_tracker = PhaseTracker(design.phase_tracking) if design.phase_tracking else None
        self._front_end = FrontEndModel(design.front_end, design.rounding) if design.front_end else None
        self._waiting = np.zeros((design.tx_delay, 2), np.int64)

    def commit(self, design: Design) -> None:
        """As the core's COMMIT, for a design of the same shape and delay: the tap lines keep what they hold."""
        self.refresh(design)
        if self.tracker:
            self.tracker.clear()
        if self.adapter:
            self.adapter.load(design)

    def refresh(self, design: Design) -> None:
        """As an adaptive core's REFRESH: a commit of all but the FIR, whose loop runs on."""
        self.design = design
        self.fir.load_design(design)
        if design.nonlinear:
            self._branches[1].load(design.nonlinear)
        if self.adapter:
            self.adapter.rx_image = design.rx_image
        if self._phase_tracker and design.phase_tracking:
            self._phase_tracker.tracking = design.phase_tracking
        if self._front_end and design.front_end:
            self._front_end.load(design.front_end)

    def process(self, tx: Codes, rx: Codes, *, freeze: Flags | bool = False) -> Codes:
        """The output codes for equally many (I, Q) rows of tx and rx port codes.

        `freeze` is an adaptive core's input of that name: one flag for each pair, or one for all.
        """
        tx, rx = _port_codes("tx", tx), _port_codes("rx", rx)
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
            pairs = np.asfortranarray(line[block]), np.asfortranarray(rx[block])
            left, estimate = self._adapt_block(*pairs, freezes[block]) if self.adapter else self._process_block(*pairs)
            residual[block] = self._phase_tracker.process(left, estimate) if self._phase_tracker else left
        return residual

    def adaptive_inputs(self, tx: Codes) -> tuple[Samples, dict[str, Flags]]:
        """What an adaptive FIR multiplies for this delayed tx, and what saturated on the way."""
        design = self.design
        fir, *others = self._branches
        branch = None
        tx, flags = self._front_end(tx, self.mode != Mode.LINEAR) if self._front_end else (tx, {})
        taps, fir_flags = fir.tapped(tx)
        if design.adaptation and design.adaptation.branch_input:
            estimate, branch_flags = others[0](tx)
            resized, branch_flags["branch input"] = design.adaptation.branch_input.apply(estimate, design.rounding)
            branch = as_complex(resized) * (self.mode == Mode.FULL)
            flags |= branch_flags if self.mode == Mode.FULL else {}
        return fir_inputs(design, taps[:, ::2] + 1j * taps[:, 1::2], branch), flags | fir_flags

    def _adapt_block(self, tx: Codes, rx: Codes, freeze: Flags) -> tuple[Codes, Codes]:
        assert self.adapter is not None
        inputs, flags = self.adaptive_inputs(tx)
        bypass = self.mode == Mode.BYPASS
        rx_less_dc = as_complex((rx << GUARD_BITS) - ((0, 0) if bypass else self.design.dc))
        residual, estimate, output_flags = self.adapter.process(inputs, rx_less_dc, freeze, bypass)
        if not bypass:
            self._count(flags | output_flags)
        return as_pairs(residual).astype(np.int64), as_pairs(estimate).astype(np.int64)

    def _process_block(self, tx: Codes, rx: Codes) -> tuple[Codes, Codes]:
        """The residual and the estimate."""
        # Every branch runs in every mode, so that its tap history is ready when the mode changes.
        tx, flags = self._front_end(tx, self.mode != Mode.LINEAR) if self._front_end else (tx, {})
        results = [branch(tx) for branch in self._branches]
        if self.mode == Mode.BYPASS:
            if self.tracker:
                self.tracker.clear()
            return rx, np.zeros_like(rx)
        used = results[:1] if self.mode == Mode.LINEAR else results
        flags |= {name: saturated for _, named in used for name, saturated in named.items()}
        total = reduce(np.add, (part for part, _ in used))
        estimate, flags["estimate"] = ESTIMATE.apply(total, self.design.rounding)
        if self.design.rx_image:
            exact = as_pairs(with_rx_image(as_complex(estimate), self.design.rx_image)).astype(np.int64)
            estimate, flags["rx image"] = MIRRORED.apply(exact, self.design.rounding)
        error = (rx << GUARD_BITS) - self.design.dc - estimate
        if self.tracker:
            residual, tracker_flags = self.tracker.process(error, estimate)
            flags |= tracker_flags
        else:
            residual, flags["residual"] = RESIDUAL.apply(error, self.design.rounding)
        self._count(flags)
        return residual, estimate

    def _count(self, flags: dict[str, Flags]) -> None:
        by_sample = {name: saturated.any(axis=1) for name, saturated in flags.items() if saturated.any()}
        self.saturations.update({name: int(samples.sum()) for name, samples in by_sample.items()})
        self.saturated_samples += int(np.any(list(by_sample.values()), axis=0).sum())


def _port_codes(port: str, codes: Codes) -> Codes:
    codes = np.asarray(codes)
    low, high = limits(PORT_BITS)
    if codes.ndim != 2 or codes.shape[1] != 2 or codes.dtype.kind not in "iu":
        raise FdsicError(f"{port} must be integer (I, Q) rows, not {codes.dtype} of shape {codes.shape}.")
    if codes.size and not low <= codes.min() <= codes.max() <= high:
        raise FdsicError(f"{port} holds codes outside the port's {PORT_BITS} bits. Scale or clip them.")
    return codes.astype(np.int64, copy=False)
