"""Whether the diagnosis speaks of captures that have no fault."""

from benchmarks.pages import Blocks, table
from benchmarks.runs import FILES, PAPER, source
from fdsic import Source
from fdsic.capture.diagnosis.diagnose import diagnose
from fdsic.capture.diagnosis.residual import loud_noise
from fdsic.capture.load import load_capture
from fdsic.capture.simulated import simulate
from fdsic.common.progress import progress
from fdsic.model.expected import expected_db
from fdsic.model.options import TrainOptions

SEEDS = range(100)


def false_warnings() -> Blocks:
    radios = (simulate(seed) for seed in progress("seeds", SEEDS))
    simulated = [_warnings(Source.from_arrays(radio.tx, radio.rx, radio.noise)) for radio in radios]
    measured = [_warnings(source(name)) for name in (PAPER, *FILES)]
    groups = {"the public ones, ZTE's with its frequency offset removed": measured, "the simulated radio's": simulated}
    rows = [(name, len(counts), sum(counts)) for name, counts in groups.items()]
    return {"false-warnings": table(["clean captures", "tried", "warnings"], rows)}


def _warnings(capture: Source) -> int:
    diagnosis = diagnose(capture, load_capture(capture), TrainOptions.taps, None, expected_db)
    return len(diagnosis.findings) + bool(loud_noise(diagnosis.survey.dataset, max(expected_db(diagnosis.survey))))
