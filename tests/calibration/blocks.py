"""The calibrating block with no GNU Radio. Each fit is waited for, so that a run repeats."""

import numpy as np

from fdsic.apply.calibrating import CODES
from fdsic.apply.compiled import compiled_calibrator, compiled_model
from fdsic.host.fdsic_live import LiveCanceller

PIECE = 4096


class Block:
    def __init__(self, register_map, max_delay=2**14):
        self.model, self.states = compiled_model(register_map), []
        calibrator = compiled_calibrator(register_map, self.model, 0)
        self.live = LiveCanceller(self.model, calibrator, CODES, max_delay, self._publish)

    def _publish(self, _, state):
        self.states += [state] if state else []

    def play(self, tx, rx, tags=None):
        """tx is offered whole, as by a file. `tags` has those of rx, by sample."""
        tags, output, sent, done = tags or {}, np.empty_like(rx), 0, 0
        while done < len(rx):
            end = min([done + PIECE, *(sample for sample in tags if sample > done)])
            offered = tx[sent:] if sent < len(tx) else np.zeros_like(rx[done:end])
            counts = self.live.process(offered, rx[done:end], output[done:end], **tags.get(done, {}))
            sent, done = sent + counts[0], done + counts[1]
            self.live.calibration.join()
        return output

    @property
    def warnings(self):
        return [state["limit"] for state in self.states if state["warning"]]
