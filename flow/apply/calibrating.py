"""The compiled model of a design, calibrating itself on port codes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fdsic.apply.compiled import FastCanceller, compiled_calibrator
from fdsic.common.errors import FdsicError
from fdsic.host.fdsic_calibrating import LONGEST_WATCH, MAX_DELAY, PERIOD, SelfCalibration
from fdsic.host.fdsic_history import Sent, TxRing
from fdsic.host.fdsic_model import Model
from fdsic.host.fdsic_samples import SAMPLE_TYPES, with_channels
from fdsic.interface.registers import RegisterMap

CODES = SAMPLE_TYPES["sc16"]


@dataclass(frozen=True)
class Event:
    """What came of one recording, and the sample from which on that holds."""

    sample: int
    outcome: dict[str, Any]


class CalibratingCanceller(FastCanceller):
    """It starts in bypass. Any pieces give the same bits. `rx_delay` is what the caller delays rx by.

    It takes tx and rx as they are paired, like a radio. Given `whole_tx`, it pairs rx with that itself.
    """

    def __init__(self, register_map: RegisterMap, rx_delay: int = 0, whole_tx: Sent | None = None) -> None:
        design = register_map.design
        if design.front_end is None:
            raise FdsicError(
                f"only a Hammerstein core can be calibrated, and this is a {design.kind} one. Make one with "
                "`fdsic radio -o DIR --adapt`, or train with --only hammerstein."
            )
        super().__init__(design, register_map)
        if not isinstance(self.model, Model):
            raise FdsicError("the calibrator is C, and no compiler could build it. Install one, or name it in CC.")
        self.events: list[Event] = []
        self._sent = whole_tx or TxRing(LONGEST_WATCH + PERIOD, with_channels(CODES, design.channels.tx))
        self.calibration = SelfCalibration(
            self.model,
            compiled_calibrator(register_map, self.model, rx_delay),
            self._sent,
            lambda event: self.events.append(Event(event.pop("sample"), event)),
            MAX_DELAY if whole_tx else 0,
        )

    def _modelled(self, model: Model, tx: np.ndarray, rx: np.ndarray) -> np.ndarray:
        model.check(tx, rx)
        out = np.empty(rx.shape, np.int16)
        for start in range(0, len(rx), PERIOD):
            part = slice(start, start + PERIOD)
            if isinstance(self._sent, TxRing):
                self._sent.add(tx[part])
            self.calibration.process(rx[part], out[part])
        return out
