"""The fastest bit-true model that this machine can run."""

import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from fdsic.host.fdsic_calibrator import Calibrator
from fdsic.host.fdsic_model import Model, of_receiver
from fdsic.interface.options import CoreOptions
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Design
from fdsic.software.emit import write_calibrator, write_model

log = logging.getLogger("fdsic")


def compiled_model(register_map: RegisterMap) -> Model:
    """Raises OSError if it cannot be built."""
    with tempfile.TemporaryDirectory(prefix="fdsic-model-") as folder:
        write_model(Path(folder), register_map)
        return Model(Path(folder), user_cache_path("fdsic"))


def compiled_calibrator(
    register_map: RegisterMap, model: Model, rx_delay: int, flags: Sequence[str] = ()
) -> Calibrator:
    with tempfile.TemporaryDirectory(prefix="fdsic-calibrator-") as folder:
        write_calibrator(Path(folder), register_map, rx_delay)
        return Calibrator(model, Path(folder), user_cache_path("fdsic"), flags=flags)


class FastCanceller:
    """The C model where it can be built, and numpy's where not. Their bits and their counts are the same."""

    def __init__(self, design: Design, register_map: RegisterMap | None = None) -> None:
        self.saturated_samples = self.recoveries = 0
        self.output_delay = design.output_delay
        self.model: Model | BitTrueCanceller
        try:
            self.model = compiled_model(register_map or RegisterMap(design, CoreOptions().delay_bits(design.tx_delay)))
        except OSError as error:
            log.info("The C model cannot be built, so the slower numpy one runs: %s", error)
            self.model = BitTrueCanceller(design)

    def process(self, tx: np.ndarray, rx: np.ndarray) -> np.ndarray:
        """The output codes for rows of port codes, with I and Q of each channel in turn."""
        model = self.model
        if isinstance(model, BitTrueCanceller):
            residual = model.process(tx, rx)
            self.saturated_samples = model.saturated_samples
            self.recoveries = sum(adapter.recoveries for adapter in model.adapters)
            return residual
        residual = self._modelled(model, tx.astype(np.int16, copy=False), rx.astype(np.int16, copy=False))
        self.saturated_samples += _taken(model, "SATURATIONS")
        counters = (of_receiver(rx, "ADAPT_RECOVERIES") for rx in range(model.rx_channels))
        self.recoveries += sum(_taken(model, counter) for counter in counters if model.has(counter))
        return residual

    def _modelled(self, model: Model, tx: np.ndarray, rx: np.ndarray) -> np.ndarray:
        return model.process(tx, rx)


def _taken(model: Model, counter: str) -> int:
    """Clearing it keeps it from wrapping."""
    count = model.read(counter)
    model.write(counter, 0)
    return count
