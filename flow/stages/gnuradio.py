"""A GNU Radio block that needs no capture: a first radio's design, in software."""

import logging
import shutil
import tempfile
from pathlib import Path

from fdsic.common.errors import writing
from fdsic.common.outputs import new_outputs
from fdsic.interface.options import FIRST_RADIO_MAX_DELAY
from fdsic.interface.registers import RegisterMap
from fdsic.model.kinds import HAMMERSTEIN
from fdsic.model.options import TrainOptions
from fdsic.quantize.options import QuantizeOptions
from fdsic.software.emit import PLUTO_EXAMPLE, write_software
from fdsic.stages.first_radio import first_design
from fdsic.store.stored import Stored

log = logging.getLogger("fdsic")


def write_block(folder: Path, shape: TrainOptions, tx_peak: float, force: bool) -> None:
    with tempfile.TemporaryDirectory(prefix="fdsic-block-") as scratch:
        run = first_design(Path(scratch) / "run", shape, QuantizeOptions(HAMMERSTEIN.canceller, adapt=True), tx_peak)
        written = Path(scratch) / "block"
        write_software(written, RegisterMap(Stored(run, "quantize").design, FIRST_RADIO_MAX_DELAY.bit_length()), True)
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        with new_outputs([folder / path.name for path in sorted(written.iterdir())], [], force=force) as drafts:
            for draft in drafts:
                shutil.copyfile(written / draft.name, draft)
        if (left := folder / PLUTO_EXAMPLE).exists() and not (written / PLUTO_EXAMPLE).exists():
            log.warning("%s is left from a block with one channel, and does not fit this one.", left)
