"""What `fdsic inspect` says of each scene, beside its true cause. As a program it takes the samples and the seeds."""

import re
import sys
from functools import cache
from typing import NamedTuple

from benchmarks.causes.scenes import CLEAN, SCENES
from fdsic import Source
from fdsic.capture.diagnosis.case import Trainer
from fdsic.capture.diagnosis.diagnose import Diagnosis, diagnose
from fdsic.capture.load import load_capture
from fdsic.capture.physical import Air
from fdsic.common.dsp import power, ratio_db
from fdsic.model.expected import expected_db
from fdsic.model.options import TrainOptions

MUST_WARN_DB = 6.0
# A file that is shorter holds only a part of one sweep, and that is a scene of its own.
FEWEST_SAMPLES = {"a sweep every 100,000": 120_000}
FOUND_NONE = "no cause was found"
# How a warning names each cause. A weak tx and a late rx are limits of a built core, and none of training.
WORDS = {
    "distortion": "^distortion",
    "narrow_tx": "^tx is only . tone|frequencies .* that training has not seen",
    "movement": "does not hold still",
    "spur": "That is a spur",
    "dc_removal": "DC removal",
    "too_few_taps": "^too few taps",
    "early_echo": "^the delay is negative",
    "clipping": "^rx shows clipping",
    "step": "^rx has a step",
    "unrelated": "^rx is unrelated",
    "no_tx": "^tx is constant",
    "phase_noise": "^rx has phase noise",
    "carrier_offset": "^rx has a frequency offset",
    "tx_clipping": "^tx clips",
}


class Verdict(NamedTuple):
    cause: str
    over_noise_db: float
    warnings: list[str]

    @property
    def names_the_cause(self) -> bool:
        return bool(self.warnings) and all(re.search(WORDS.get(self.cause, "^$"), each) for each in self.warnings)

    @property
    def is_right(self) -> bool:
        if not self.warnings:
            return self.over_noise_db <= MUST_WARN_DB
        return self.names_the_cause or (self.cause != CLEAN and all(FOUND_NONE in each for each in self.warnings))


def diagnosed(
    air: Air, trainer: Trainer = expected_db, taps: int = TrainOptions.taps, delay: int | None = None
) -> Diagnosis:
    source = Source.from_arrays(air.tx, air.rx)
    return diagnose(source, load_capture(source), taps, delay, trainer)


def verdict(name: str, samples: int, seed: int, trainer: Trainer = expected_db) -> Verdict:
    air = SCENES[name].air(max(samples, FEWEST_SAMPLES.get(name, 0)), seed)
    trainer = cache(trainer)
    diagnosis = diagnosed(air, trainer)
    dataset = diagnosis.survey.dataset
    over_db = ratio_db(power(dataset.rx[dataset.test]), power(air.ideal)) - max(trainer(diagnosis.survey))
    return Verdict(SCENES[name].cause, over_db, [finding.message for finding in diagnosis.findings])


def main(samples: int, *seeds: int) -> None:
    for name in SCENES:
        for seed in seeds:
            found = verdict(name, samples, seed)
            said = " | ".join(warning[:100] for warning in found.warnings)
            print(
                f"{'right' if found.is_right else 'WRONG'} {name}, seed {seed}: {found.over_noise_db:z.1f} dB. {said}"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
