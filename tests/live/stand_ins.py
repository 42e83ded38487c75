"""A core and a calibrator whose figures a test sets, so that the host's logic runs with no compiler."""

import numpy as np

from fdsic.host.fdsic_calibrator import LOADED, Outcome

FITTED = {"action": "kept", "limit": "noise", "figure": None, "delay": 30, "fit_db": 50.0, "core_db": 50.0}
FITTED |= {"recordings": 1, "message": "", "text": "", "cancelling": True, "warning": False}
UNRELATED = {"limit": "unrelated", "delay": None, "fit_db": None, "core_db": 0.0, "cancelling": False, "warning": True}


class Core:
    max_delay, earliest_path, tx_scale, rx_scale = 1023, 8, 1.0, 1.0
    tx_channels = rx_channels = 1

    def __init__(self):
        self.registers, self.energies = {}, (10**8, 1000)

    def has(self, _):
        return False

    def write(self, register, value):
        self.registers[register] = value

    def read(self, register):
        return self.registers[register]

    def metered(self, rx):
        return self.energies

    def process(self, tx, rx, out):
        out[:] = rx


class Fitter:
    """`outcome` is what each recording gives."""

    def __init__(self, core):
        self.core, self.outcome, self.fits = core, dict(FITTED), 0

    def begin(self):
        pass

    def end(self):
        pass

    def fit(self, tx, rx):
        self.fits += 1

    def apply(self):
        if is_loaded := self.outcome["action"] == "loaded":
            self.core.write("MODE", 2)
        flags = {"is_cancelling": self.outcome["cancelling"], "is_partial": self.outcome["limit"] == "partial_band"}
        return Outcome(action=LOADED * is_loaded, is_fitted=self.outcome["fit_db"] is not None, **flags)

    def described(self, _):
        return dict(self.outcome)


def silence(count):
    return np.zeros((count, 2), np.int16)
