"""The folder through which the runner and the testbenches, in the simulator's process, talk."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdsic.common.channels import MAX_ANTENNAS
from fdsic.common.records import write_record
from fdsic.interface.manifest import MANIFEST_NAME, Manifest, load_manifest
from fdsic.quantize.arithmetic import ESTIMATE_BITS, Codes
from fdsic.quantize.design import Design, load_design, save_design
from fdsic.quantize.options import SAMPLES_PER_CLOCK

JOB_VARIABLE = "FDSIC_SIM_JOB"
# They hold the widest output: a branch's estimate for each rx, in each lane.
BEAT_BYTES = max(SAMPLES_PER_CLOCK) * MAX_ANTENNAS * 2 * ESTIMATE_BITS // 8


@dataclass(frozen=True)
class Job:
    folder: Path

    def prepare(self, manifest: Manifest, block: str, tx: Codes, rx: Codes) -> None:
        write_record(self.folder / MANIFEST_NAME, manifest)
        np.savez(self.folder / "stimulus.npz", block=block, tx=tx, rx=rx)
        self._output.touch()

    def prepare_reload(self, design: Design) -> None:
        save_design(self._reloaded, design)

    def reloaded(self) -> Design | None:
        """The design to load over the bus before the capture is sent, if any."""
        return load_design(self._reloaded) if self._reloaded.exists() else None

    def load(self) -> tuple[Manifest, str, Codes, Codes]:
        with np.load(self.folder / "stimulus.npz") as stimulus:
            return load_manifest(self.folder), str(stimulus["block"]), stimulus["tx"], stimulus["rx"]

    def append_output(self, beats: list[int]) -> None:
        """The file grows with the simulation, and so also shows its progress."""
        with self._output.open("ab") as file:
            file.write(b"".join(beat.to_bytes(BEAT_BYTES) for beat in beats))

    def output_count(self) -> int:
        return self._output.stat().st_size // BEAT_BYTES

    def output(self) -> list[int]:
        stored = self._output.read_bytes()
        return [int.from_bytes(stored[start : start + BEAT_BYTES]) for start in range(0, len(stored), BEAT_BYTES)]

    @property
    def _reloaded(self) -> Path:
        return self.folder / "reloaded.json"

    @property
    def _output(self) -> Path:
        return self.folder / "output.bin"
