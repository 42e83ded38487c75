"""Port codes through a first radio that calibrates itself, bit-true."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fdsic.apply.calibrating import CalibratingCanceller, Event
from fdsic.apply.compiled import compiled_calibrator
from fdsic.host.fdsic_model import Model
from fdsic.interface.manifest import Manifest


@dataclass(frozen=True)
class Played:
    output: np.ndarray  # its sample n belongs to that of rx
    events: list[Event]


def played(radio: Manifest, tx: np.ndarray, rx: np.ndarray, rules: Mapping[str, float] | None = None) -> Played:
    """`rules` are set in `c/fit/rules.h`. Zeros follow the codes, so a late radio's last outputs are not its best."""
    assert radio.radio is not None
    held = radio.radio.rx_delay
    late = held + radio.design.output_delay
    canceller = CalibratingCanceller(radio.register_map, held)
    if rules:
        assert isinstance(canceller.model, Model)
        flag = "-DFDSIC_OTHER_RULES=" + ",".join(f".{name}={value}" for name, value in rules.items())
        canceller.calibration.calibrator = compiled_calibrator(radio.register_map, canceller.model, held, [flag])
    output = canceller.process(np.pad(tx, ((0, late), (0, 0))), np.pad(rx, ((held, late - held), (0, 0))))
    return Played(output[late:], canceller.events)
