"""The C model with the calibrator beside it, on a fixed timetable that a radio's processor could keep."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdsic.common.errors import FdsicError
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.design import Mode
from fdsic.software.compiled import FastCanceller, compiled_calibrator
from fdsic.software.fdsic_calibrator import PAIRS
from fdsic.software.fdsic_model import Model

# From one recording's start to the next, and from its end to its load.
PERIOD, LOAD_LAG = 65_536, 32_768
# After a recording without a fit, the next comes out of step, so that packets with this very period are met too.
ODD_PERIOD = round(1.382 * PERIOD)


@dataclass(frozen=True)
class Event:
    """What came of one recording, and the sample from which on that holds."""

    sample: int
    outcome: dict[str, Any]


class CalibratingCanceller(FastCanceller):
    """It starts in bypass. Any pieces give the same bits. `rx_delay` is what the caller delays rx by."""

    def __init__(self, register_map: RegisterMap, rx_delay: int = 0) -> None:
        design = register_map.design
        if design.front_end is None:
            raise FdsicError(
                f"only a Hammerstein core can be calibrated, and this is a {design.kind} one. Make one with "
                "`fdsic radio -o DIR --adapt`, or train with --only hammerstein."
            )
        super().__init__(design, register_map)
        if not isinstance(self.model, Model):
            raise FdsicError("the calibrator is C, and no compiler could build it. Install one, or name it in CC.")
        self.model.write("MODE", Mode.BYPASS)
        self.calibrator = compiled_calibrator(register_map, self.model, rx_delay)
        self.events: list[Event] = []
        self._done = 0
        self._recorded: list[tuple[np.ndarray, np.ndarray]] | None = None
        self._timetable = self._moments()
        self._next_moment = 0

    def process(self, tx: np.ndarray, rx: np.ndarray) -> np.ndarray:
        outputs = [np.zeros((0, 2), np.int16)]
        self._next_moment = self._next_moment or next(self._timetable)
        while len(rx):
            count = min(len(rx), self._next_moment - self._done)
            outputs.append(super().process(tx[:count], rx[:count]))
            if self._recorded is not None:
                self._recorded.append((tx[:count].astype(np.int16), rx[:count].astype(np.int16)))
            tx, rx, self._done = tx[count:], rx[count:], self._done + count
            if self._done == self._next_moment:
                self._next_moment = next(self._timetable)
        return np.concatenate(outputs)

    def _moments(self) -> Iterator[int]:
        """Each yield waits for that sample."""
        while True:
            start = self._done
            self.calibrator.begin()
            self._recorded = []
            yield start + PAIRS
            self.calibrator.end()
            self.calibrator.fit(*map(np.concatenate, zip(*self._recorded, strict=True)))
            self._recorded = None
            yield start + PAIRS + LOAD_LAG
            self.events.append(Event(self._done, outcome := self.calibrator.apply()))
            yield start + (ODD_PERIOD if outcome["fit_db"] is None else PERIOD)
