"""The run directories that the benchmarks share. Each stage is done once, whichever section asks first."""

import os
import shutil
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from filelock import FileLock
from joblib import Parallel, delayed

from fdsic import (
    CheckFailed,
    CoreOptions,
    FdsicError,
    QuantizeOptions,
    Run,
    SimOptions,
    Source,
    SynthOptions,
    TrainOptions,
)
from fdsic.capture.paper import fetch_paper_capture
from fdsic.capture.physical import CONVERTER_BITS
from fdsic.common.progress import progress
from fdsic.hdl.options import DEFAULT_PART
from fdsic.hdl.synth.run import DoesNotFit
from fdsic.interface.options import DEFAULT_CYCLES
from fdsic.store.directory import RunDirectory
from fdsic.store.results import Results
from fdsic.store.stored import Stored

ROOT = Path(__file__).parents[1]
WORK = ROOT / "build" / "bench"
SEEDS = range(5)

PAPER, WIDE_BAND, SIMULATED = "the paper's", "80 MS/s", "simulated radio"
FILES = {
    WIDE_BAND: ["signal-20MHz_sampled-80MHz_txAmp-8_circulator_passive-50dB_iq-0.mat"],
    "OpenDPD": ["opendpd_DPA_200MHz/train_input.csv", "opendpd_DPA_200MHz/train_output.csv"],
    "LabVIEW": ["LabViewData_Sync_Multitone.mat"],
    "ZTE": ["zte_pa_data.mat"],
}
RECIPES = {
    "default": TrainOptions(),
    "--preset paper": TrainOptions("paper"),
    "--preset compact": TrainOptions("compact"),
    "--preset deep": TrainOptions("deep"),
    "--max-multiplications 110": TrainOptions(max_multiplications=110),
    "--max-multiplications 515": TrainOptions(max_multiplications=515),
    "--only hammerstein": TrainOptions(only="hammerstein"),
    "--only hammerstein --tables 16": TrainOptions(only="hammerstein", tables=16),
    "--profile sdr": TrainOptions(profile="sdr"),
}
# As recipes, these are no training.
FIRST_RADIO, SDR_RADIO = "fdsic radio", "fdsic radio --profile sdr"
FIRST_RADIOS = {
    FIRST_RADIO: TrainOptions(),
    SDR_RADIO: TrainOptions(profile="sdr"),
    f"{SDR_RADIO} --echo-groups 0": TrainOptions(profile="sdr", echo_groups=0),
    f"{SDR_RADIO} --no-half-sample": TrainOptions(profile="sdr", half_sample=False),
    f"{SDR_RADIO} --no-rx-image": TrainOptions(profile="sdr", rx_image=False),
    f"{SDR_RADIO} --no-phase-tracker": TrainOptions(profile="sdr", phase_tracker=False),
}
FORMATS = {
    "network": QuantizeOptions(),
    "tracked": QuantizeOptions(track=True),
    "linear": QuantizeOptions("linear"),
    "full polynomial": QuantizeOptions("polynomial"),
    "reduced polynomial": QuantizeOptions("polynomial", "reduced"),
    "hammerstein": QuantizeOptions("hammerstein"),
    "adaptive hammerstein": QuantizeOptions("hammerstein", adapt=True),
    "adaptive network": QuantizeOptions(adapt=True),
}

Item = TypeVar("Item")
Result = TypeVar("Result")


def source(capture: str) -> Source:
    if capture in (PAPER, SIMULATED):
        return Source(str(fetch_paper_capture()) if capture == PAPER else None)
    tx, *rx = paths = [Path(os.environ.get("FDSIC_DATA", ".")) / name for name in FILES[capture]]
    if not all(path.exists() for path in paths):
        raise FdsicError(f"this section needs {FILES[capture][0]} in FDSIC_DATA: see docs/reference/datasets.md.")
    return Source(str(tx), str(rx[0]) if rx else None, frequency_offset="auto" if capture == "ZTE" else None)


def each(label: str, function: Callable[[Item], Result], items: Iterable[Item]) -> dict[Item, Result]:
    """`function` of every item, one on each core. List the slowest first."""
    items = list(items)
    results = Parallel(n_jobs=-1, return_as="generator", batch_size=1)(delayed(function)(item) for item in items)
    return dict(zip(items, progress(label, results, total=len(items)), strict=True))


def call(task: Callable[[], Result]) -> Result:
    """For `each`, where the items are different jobs."""
    return task()


@dataclass(frozen=True)
class Case:
    """One training and one core made from it."""

    capture: str = PAPER
    recipe: str = "default"
    seed: int = 0
    formats: str = "network"
    cycles: int = DEFAULT_CYCLES
    radio: bool = False
    lanes: int = 1

    def trained(self) -> Run:
        def train(run: Run) -> None:
            started = time.process_time()
            run.train(source(self.capture), replace(RECIPES[self.recipe], seed=self.seed))
            (run.path / "seconds").write_text(f"{time.process_time() - started}")

        return self._ensure((self.capture, self.recipe, self.seed), "train", train)

    def training_seconds(self) -> float:
        return float((self.trained().path / "seconds").read_text())

    def stored(self) -> Stored:
        return Stored(RunDirectory(self.trained().path), "train")

    def designed(self) -> Stored:
        return Stored(RunDirectory(self.quantized().path), "quantize")

    def quantized(self) -> Run:
        lanes = self.lanes if FORMATS[self.formats].adapt else 1

        def quantize(run: Run) -> None:
            shutil.copytree(self.trained().path, run.path, dirs_exist_ok=True)
            run.quantize(FORMATS[self.formats].allowing(lanes))

        return self._ensure((self.capture, self.recipe, self.seed, self.formats, lanes), "quantize", quantize)

    def emitted(self) -> Run:
        def emit(run: Run) -> None:
            core = CoreOptions(self.cycles, samples_per_clock=self.lanes, radio=self.radio)
            if self.recipe in FIRST_RADIOS:
                first = replace(core, radio=True, tx_bits=CONVERTER_BITS, rx_bits=CONVERTER_BITS)
                run.radio(FIRST_RADIOS[self.recipe], FORMATS[self.formats], first)
                return
            shutil.copytree(self.quantized().path, run.path, dirs_exist_ok=True)
            run.verilog(core)

        return self._ensure(tuple(vars(self).values()), "verilog", emit)

    def simulated(self, simulator: str = "verilator") -> Results:
        """Raises if the RTL differs from the bit-true model anywhere."""
        run = self.emitted()
        if (figures := run.results.get("sim")) and figures["simulator"] == simulator and not figures["failures"]:
            return figures
        return run.sim(SimOptions(simulator))

    def synthesised(self, target: str, part: str = DEFAULT_PART) -> Results:
        """A missed sample rate is a result here, not a failure. A core too large for the part gives {}."""
        run = self.emitted()
        if target not in run.results.get("synth", {}):
            try:
                run.synth(SynthOptions(target, part if target == "ecp5" else DEFAULT_PART, radio=self.radio))
            except DoesNotFit:
                return {}
            except CheckFailed:
                if target not in run.results.get("synth", {}):
                    raise
        return run.results["synth"][target]

    @staticmethod
    def _ensure(key: tuple, stage: str, make: Callable[[Run], None]) -> Run:
        name = "_".join("".join(filter(str.isalnum, str(part))) for part in key)
        WORK.mkdir(parents=True, exist_ok=True)
        run = Run(WORK / name)
        with FileLock(WORK / f"{name}.lock"):
            if not (run.path / "results.json").exists() or stage not in run.results:
                make(run)
        return run
