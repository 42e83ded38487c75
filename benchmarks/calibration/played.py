"""Port codes through a first radio that calibrates itself, bit-true."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdsic import Run, Source
from fdsic.apply.calibrating import CalibratingCanceller, Event
from fdsic.apply.compiled import compiled_calibrator
from fdsic.host.fdsic_model import Model
from fdsic.interface.manifest import Manifest
from fdsic.store.results import Results


@dataclass(frozen=True)
class Played:
    output: np.ndarray  # its sample n belongs to that of rx
    events: list[Event]
    model: Model


def played(
    radio: Manifest, tx: np.ndarray, rx: np.ndarray, rules: Mapping[str, float] | None = None, until: int | None = None
) -> Played:
    """`rules` are set in `c/fit/rules.h`. From the sample `until` on, the calibrator rests and the loop is alone.

    Zeros follow the codes, so a late radio's last outputs are not its best.
    """
    assert radio.radio is not None
    held = radio.radio.rx_delay
    late = held + radio.design.output_delay
    canceller = CalibratingCanceller(radio.register_map, held)
    assert isinstance(canceller.model, Model)
    if rules:
        flag = "-DFDSIC_OTHER_RULES=" + ",".join(f".{name}={value}" for name, value in rules.items())
        canceller.calibration.calibrator = compiled_calibrator(radio.register_map, canceller.model, held, [flag])
    tx, rx = np.pad(tx, ((0, late), (0, 0))), np.pad(rx, ((held, late - held), (0, 0)))
    until = len(rx) if until is None else until
    outputs = canceller.process(tx[:until], rx[:until]), canceller.model.process(tx[until:], rx[until:])
    return Played(np.concatenate(outputs)[late:], canceller.events, canceller.model)


def as_files(tx: np.ndarray, rx: np.ndarray, folder: Path) -> Source:
    tx.tofile(folder / "tx.sc16")
    rx.tofile(folder / "rx.sc16")
    return Source(str(folder / "tx.sc16"), str(folder / "rx.sc16"))


def cancelled(radio: Run, tx: np.ndarray, rx: np.ndarray, folder: Path) -> tuple[np.ndarray, Results]:
    """The output codes and the figures of `fdsic cancel --calibrate`, whose files go into `folder`."""
    figures = radio.cancel(as_files(tx, rx, folder), folder / "out.sc16", calibrate=True)
    return np.fromfile(folder / "out.sc16", np.int16).reshape(-1, rx.shape[1]), figures
