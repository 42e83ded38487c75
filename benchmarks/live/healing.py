"""How the calibrating block starts, and heals slips, in real flowgraphs on the simulated radio."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.pages import Blocks, processor, table
from benchmarks.runs import WORK
from benchmarks.software.interpreter import in_gnuradio
from fdsic import TrainOptions
from fdsic.capture.antennas import streams, with_antennas
from fdsic.capture.physical import FULL_SCALE, RX_DC, Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.common.channels import ONE_EACH, Channels
from fdsic.common.dsp import Reals
from fdsic.common.progress import progress
from fdsic.stages.gnuradio import write_block

GRAPH = Path(__file__).with_name("radio_graph.py")
# The stream repeats after more than the block can hold, so that it never matches twice.
ROUND, RUN_IN = 2**22, 2048
GRAIN, WINDOW = 64, 4096
HEALED_DB = 1.5
LAST_SAMPLES = 100_000
RATE = 2.5e6
FIRST_SLIP, BETWEEN_SLIPS = 1_000_000, 1_100_003
SLIPS = (-1, -364, -50_000, 2000)
TWO_EACH, TWO_EACH_RATE = Channels(2, 2), 1e6
BASIC, KIND_RADIO = TrainOptions(), Setting()


@dataclass(frozen=True)
class Trial:
    samples: int
    delay: int = 5000
    slips: Sequence[tuple[int, int]] = ()  # at which sample of rx it gains so many of silence, or loses them
    has_tags: bool = False
    lead: int = 100_000
    rate: float = RATE
    starts: int = 1  # of the flowgraph. The figures are of the last
    is_metered: bool = True
    channels: Channels = ONE_EACH


@dataclass(frozen=True)
class Played:
    """For the 4,096 samples from each 64th on: the output over the noise, and over rx, in the worst receiver."""

    trial: Trial
    excess_db: Reals
    louder_db: Reals
    seen: dict[str, Any]

    def healed_after(self) -> list[int]:
        """For the cold start and each slip: the samples after which all is near the noise, until the next."""
        events = [self.trial.delay, *(at for at, _ in self.trial.slips), self.trial.samples]
        spans = (self.excess_db[start // GRAIN : (end - WINDOW) // GRAIN] for start, end in pairwise(events))
        return [GRAIN * (int(np.flatnonzero(span > HEALED_DB).max(initial=-1)) + 1) for span in spans]


def slipping(slips: Sequence[int], **settings: Any) -> Trial:
    places = [FIRST_SLIP + BETWEEN_SLIPS * index for index in range(len(slips) + 1)]
    return Trial(places[-1], slips=list(zip(places, slips, strict=False)), **settings)


def prepare(folder: Path, shape: TrainOptions = BASIC, radio: Setting = KIND_RADIO, samples: int = ROUND) -> None:
    """Write the block, and one round of what the radio sends and hears. Several tx send independent streams."""
    write_block(folder / "block", shape, 1.0, True)
    channels = shape.antennas
    signal = streams(ofdm, 0, samples, channels.tx) if channels.are_several else ofdm(0, samples)
    setting = with_antennas(radio, channels, 0)
    air = on_air(np.r_[signal[-RUN_IN:], signal, signal[:RUN_IN]], [(0, setting)])
    heard = slice(RUN_IN + setting.delay, RUN_IN + setting.delay + samples)
    for name, codes in (("tx", air.tx[RUN_IN:-RUN_IN]), ("rx", air.rx[heard]), ("noise", air.ideal[heard] + RX_DC)):
        (codes / FULL_SCALE).astype(np.complex64).tofile(folder / f"{name}.cf32")


def play(folder: Path, trial: Trial, timeout: float | None = None) -> Played:
    in_gnuradio(folder / "block", folder, GRAPH, json.dumps(asdict(trial)), timeout=timeout)
    noises = np.fromfile(folder / "noise.cf32", np.complex64).reshape(-1, trial.channels.rx).var(axis=0, dtype=complex)
    powers = np.load(folder / "powers.npy") if trial.is_metered else np.ones((trial.channels.rx, 2, WINDOW))
    heard, left = sliding_window_view(powers, WINDOW // GRAIN, axis=2).mean(axis=3).transpose(1, 2, 0)
    seen = json.loads((folder / "seen.json").read_text())
    return Played(
        trial, 10 * np.log10((left / noises.real).max(axis=1)), 10 * np.log10((left / heard).max(axis=1)), seen
    )


def _named(slip: int) -> str:
    return f"rx loses {-slip:,}" if slip < 0 else f"rx gains {slip:,} of silence"


def _table(folder: Path, trials: dict[str, Trial]) -> str:
    rows = []
    for name, trial in progress("flowgraphs", trials.items()):
        played = play(folder, trial)
        slowest = max(played.healed_after()[bool(trial.slips) :])
        at_last, louder = np.median(played.excess_db[-LAST_SAMPLES // GRAIN :]), played.louder_db.max()
        rows.append([name, f"{slowest:,}", f"{slowest / trial.rate:.3f}", f"{at_last:.2f}", f"{louder:z.1f}"])
    header = [
        "event",
        f"within {HEALED_DB} dB after (samples)",
        "(s)",
        "at the end, over the noise (dB)",
        "most over rx (dB)",
    ]
    return table(header, rows)


def healing_antennas() -> Blocks:
    prepare(folder := WORK / "healing-antennas", TrainOptions(profile="sdr").for_antennas(TWO_EACH))
    radio: dict[str, Any] = {"channels": TWO_EACH, "rate": TWO_EACH_RATE}
    trials = {"cold start, delay 5,000": Trial(2_000_000, **radio)}
    for has_tags, told in ((False, ""), (True, ", with tags")):
        trials |= {
            f"{_named(slip)}{told}": slipping([slip] * 5, has_tags=has_tags, **radio) for slip in (-364, -50_000)
        }
    return {"healing_antennas": f"{_table(folder, trials)}\n\nMeasured on {processor()}."}


def healing() -> Blocks:
    prepare(folder := WORK / "healing")
    trials = {f"cold start, delay {delay:,}": Trial(delay + 3_000_000, delay) for delay in (40, 5000, 300_000, 2**20)}
    trials["the same after a stop and a start, delay 5,000"] = Trial(3_000_000, starts=2)
    for has_tags, told in ((False, ""), (True, ", with tags")):
        trials |= {f"{_named(slip)}{told}": slipping([slip] * 5, has_tags=has_tags) for slip in SLIPS}
    trials["a hundred of those in one run"] = slipping(np.random.default_rng(0).choice(SLIPS, 100).tolist())
    healed = _table(folder, trials)
    long = play(folder, Trial(10**9, rate=1e12, is_metered=False)).seen
    memory = (
        f"Measured on {processor()}. "
        f"Over 10⁹ samples the flowgraph's process held {long['megabytes'][0]:.0f} MB after the first tenth and "
        f"{long['megabytes'][-1]:.0f} MB at the end. {long['threads_left']} threads were left when it had stopped."
    )
    return {"healing": f"{healed}\n\n{memory}"}
