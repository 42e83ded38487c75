"""Self-interference cancellers for full-duplex radios, from a recording to verified Verilog."""

from fdsic.api import Run
from fdsic.capture.source import Source
from fdsic.common.errors import CheckFailed, FdsicError
from fdsic.hdl.options import SynthOptions
from fdsic.interface.options import CoreOptions
from fdsic.model.exchange.options import UserNetwork
from fdsic.model.options import TrainOptions
from fdsic.quantize.options import QuantizeOptions, SweepOptions
from fdsic.sim.options import SimOptions

__all__ = [
    "CheckFailed",
    "CoreOptions",
    "FdsicError",
    "QuantizeOptions",
    "Run",
    "SimOptions",
    "Source",
    "SweepOptions",
    "SynthOptions",
    "TrainOptions",
    "UserNetwork",
]
