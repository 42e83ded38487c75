"""Simulated changes of the channel. They apply to any rx, measured or not."""

from dataclasses import dataclass

import numpy as np

from fdsic.common.dsp import Samples, lagged


@dataclass(frozen=True)
class Change:
    """The channel after a retune, a new reflection or a slip of the streams. The default changes nothing.

    The echo is a copy of rx, `echo_lag` samples late. `echo_turns` is its Doppler shift, in turns a sample.
    """

    gain: float = 1.0
    degrees: float = 0.0
    slip: int = 0
    echo_db: float | None = None
    echo_lag: int = 2
    echo_degrees: float = 0.0
    echo_turns: float = 0.0

    def applied(self, rx: Samples) -> Samples:
        if self.echo_db is not None:
            phase = np.radians(self.echo_degrees) + 2 * np.pi * self.echo_turns * np.arange(len(rx))
            rx = rx + 10 ** (self.echo_db / 20) * np.exp(1j * phase) * lagged(rx, self.echo_lag)
        return self.gain * np.exp(1j * np.radians(self.degrees)) * lagged(rx, self.slip)
