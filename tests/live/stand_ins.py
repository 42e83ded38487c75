"""A core and a calibrator whose figures a test sets, so that the host's logic runs with no compiler."""

import numpy as np

from fdsic.host.fdsic_calibrator import LOADED, Outcome

FITTED = {"action": "kept", "limit": "noise", "figure": None, "delay": 30, "fit_db": 50.0, "core_db": 50.0}
FITTED |= {"recordings": 1, "message": "", "text": "", "cancelling": True, "warning": False}
UNRELATED = {"limit": "unrelated", "delay": None, "fit_db": None, "core_db": 0.0, "cancelling": False, "warning": True}


class Core:
    max_delay, earliest_path, tx_scale, rx_scale = 1023, 8, 1.0, 1.0
    tx_channels = 1

    def __init__(self, rx_channels=1):
        self.rx_channels, self.registers = rx_channels, {}
        self.energies = [10**8] * rx_channels, [1000] * rx_channels

    def has(self, _):
        return False

    def write(self, register, value):
        self.registers[register] = value

    def read(self, register):
        return self.registers[register]

    def meters(self):
        return np.array(self.energies, float).reshape(2, -1)

    def process(self, tx, rx, out):
        out[:] = rx


class Fitter:
    """`outcome` is what each recording gives, and `others` the same for each further rx. The first is the worst."""

    def __init__(self, core):
        self.core, self.outcome, self.fits = core, dict(FITTED), 0
        self.others = [dict(FITTED) for _ in range(core.rx_channels - 1)]

    def begin(self):
        pass

    def end(self):
        pass

    def fit(self, tx, rx):
        self.fits += 1

    def apply(self):
        if self.outcome["action"] == "loaded":
            self.core.write("MODE", 2)
        return self.outcome_of(0)

    def outcome_of(self, rx):
        given = [self.outcome, *self.others][rx]
        flags = {"is_fitted": given["fit_db"] is not None, "is_partial": given["limit"] == "partial_band"}
        return Outcome(action=LOADED * (given["action"] == "loaded"), receiver=rx, **flags)

    def described(self, outcome):
        return [self.outcome, *self.others][outcome.receiver] | ({"receiver": outcome.receiver} if self.others else {})


def silence(count, channels=1):
    return np.zeros((count, 2 * channels), np.int16)
