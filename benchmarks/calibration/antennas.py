"""The sdr profile with several antennas: its scenes, its loop alone, what its rules are worth, and its cost."""

import time
from contextlib import AbstractContextManager
from statistics import median
from unittest import mock

import numpy as np
from amaranth import Fragment

from benchmarks.calibration.antenna_scenes import ANTENNA_SCENES, BEAM, LOOP_SCENES, AntennaScene
from benchmarks.calibration.first_radio import NEAR_DB, SDR_CYCLES, WINDOW, first_manifest
from benchmarks.calibration.played import played
from benchmarks.calibration.scenes import BEFORE
from benchmarks.pages import Blocks, processor, table
from benchmarks.runs import SDR_RADIO, SEEDS, each
from fdsic.apply.calibrating import CalibratingCanceller
from fdsic.capture.physical import Air
from fdsic.common.channels import Channels
from fdsic.hdl.core import Core
from fdsic.host.fdsic_calibrator import PAIRS
from fdsic.host.fdsic_model import Model
from fdsic.interface.manifest import Manifest
from fdsic.quantize.adaptive import formats, settings
from fdsic.quantize.fit.first_radio import widened

SEEDS_OF_RULES = range(2)
LONG_BEAM = AntennaScene(5_000_000, None, BEAM)
# The calibrator's last load is in by then, and no change has come yet.
RESTING_BY = 1000
SIZES = (1, 1), (1, 2), (2, 1), (2, 2), (1, 4), (4, 1), (3, 3), (4, 4)
TIMED_SAMPLES, TURNS = 200_000, 9


def antenna_radio(channels: Channels) -> Manifest:
    """As `fdsic radio --adapt --profile sdr` builds it for so many channels."""
    radio = first_manifest(SDR_RADIO)
    return radio.model_copy(update={"design": widened(radio.design, channels)})


def settled_after(air: Air, output: np.ndarray, part: slice) -> int | None:
    """From the part's start to the end of its last window that lies more than NEAR_DB over the noise."""
    ends = range(part.start + WINDOW, part.stop + 1, WINDOW)
    loud = [end for end in ends if air.score_db(output, slice(end - WINDOW, end)) > NEAR_DB]
    return None if ends[-1] in loud else max(loud, default=part.start) - part.start


def figures(scene: AntennaScene, seed: int, is_alone: bool = False) -> tuple[float, int | None]:
    """The score, and the samples that it took to settle."""
    air, start, part = scene.air(seed), scene.start(seed), scene.measured(seed)
    until = start - RESTING_BY if is_alone else None
    output = played(antenna_radio(scene.channels), *air.codes(), until=until).output
    return air.score_db(output, part), settled_after(air, output, slice(start, part.stop))


def _worst(results: list[tuple[float, int | None]]) -> list[str]:
    scores, times = zip(*results, strict=True)
    return [f"{max(scores):.2f}", "not yet" if None in times else f"{max(times):,}"]


def _scene_figures(case: tuple[str, int]) -> tuple[float, int | None]:
    return figures(ANTENNA_SCENES[case[0]], case[1])


def antennas() -> Blocks:
    first_manifest(SDR_RADIO)
    results = each("scenes", _scene_figures, [(name, seed) for name in ANTENNA_SCENES for seed in SEEDS])
    rows = []
    for name, scene in ANTENNA_SCENES.items():
        score, settled = _worst([results[name, seed] for seed in SEEDS])
        rows.append([scene.channels, name, f"{scene.within:,}", f"**{score}**", scene.most_db or "", settled])
    header = ["tx, rx", "scene", "within (samples)", "dB", "our bound (dB)", f"under {NEAR_DB:g} dB after (samples)"]
    return {"antennas": table(header, rows)}


def _loop_row(name: str) -> list[str]:
    return [name, *_worst([figures(LOOP_SCENES[name], seed, is_alone=True) for seed in SEEDS_OF_RULES])]


def tap_size(model: Model, adapted: int) -> float:
    """The root of the sum of the first receiver's squared taps."""
    parts = []
    for index in range(2 * adapted):
        model.write("ADAPT_INDEX", index)
        parts.append(model.read("ADAPT_TAP"))
    return float(np.linalg.norm(np.array(parts, np.uint32).astype(np.int32)))


def _wander() -> str:
    radio, air = antenna_radio(LONG_BEAM.channels), LONG_BEAM.air(0)
    assert radio.design.adaptation is not None
    tx, rx = air.codes()
    early, late = (played(radio, tx[:end], rx[:end], until=BEFORE) for end in (BEFORE, len(rx)))
    growth = tap_size(late.model, radio.design.adaptation.adapted) / tap_size(
        early.model, radio.design.adaptation.adapted
    )
    return (
        f"After {LONG_BEAM.within:,} samples of one beam, the loop alone is "
        f"{air.score_db(late.output, LONG_BEAM.measured(0)):.2f} dB over the noise. Its taps are {growth:.2f} times as "
        "large as the calibrator left them."
    )


def _without(name: str) -> AbstractContextManager:
    if name == "more bits in the gradient":
        return mock.patch.object(formats, "gradient_bits", lambda _: formats.GRADIENT_BITS)
    coherence = {"one preconditioner for all tx": 0, "the bound on coherence": 1}[name]
    return mock.patch.object(settings, "MOST_COHERENCE", coherence)


# Each rule's scene, whose step the loop meets alone.
RULES = {
    "one preconditioner for all tx": "streams correlated by 0.9: the same",
    "more bits in the gradient": "independent streams: the same",
    "the bound on coherence": "one beam turns by 4°, and the channel by 20°",
}
# What a rule is worth shows while the loop settles.
SETTLING = 30_000, 60_000


def _rule_row(name: str) -> list[str]:
    scene = LOOP_SCENES[RULES[name]]
    scores = []
    for seed in SEEDS_OF_RULES:
        air, start, radio = scene.air(seed), scene.start(seed), antenna_radio(scene.channels)
        outputs = [played(radio, *air.codes(), until=start - RESTING_BY).output]
        with _without(name):
            outputs.append(played(radio, *air.codes(), until=start - RESTING_BY).output)
        scores.append([air.score_db(output, slice(start + SETTLING[0], start + SETTLING[1])) for output in outputs])
    before, after = np.max(scores, axis=0)
    return [name, RULES[name].replace("the same", "the channel turns by 20°"), f"{before:.1f} → {after:.1f}"]


def antenna_loop() -> Blocks:
    first_manifest(SDR_RADIO)
    header = ["scene", "dB", f"under {NEAR_DB:g} dB after (samples)"]
    loop = table(header, each("the loop", _loop_row, LOOP_SCENES).values())
    return {
        "antenna-loop": f"{loop}\n\n{_wander()}",
        "antenna-rules": table(["without", "scene", "dB"], each("rules", _rule_row, RULES).values()),
    }


class _Timed:
    """A calibrated radio of one size, and what it takes."""

    def __init__(self, channels: Channels) -> None:
        radio = antenna_radio(channels)
        self._codes = AntennaScene(TIMED_SAMPLES, None, channels=channels).air(0).codes()
        self._canceller = CalibratingCanceller(radio.register_map)
        self._canceller.process(*self._codes)
        core = Core(radio.register_map, SDR_CYCLES)
        # Amaranth warns of each module that is never elaborated.
        Fragment.get(core, None)
        self.multipliers = core.multipliers
        self.load_words = len(radio.register_map.content())
        self.calibrator = self._canceller.calibration.calibrator

    def seconds(self) -> tuple[float, float]:
        """Of the model for each sample, and of one fit."""
        began = time.process_time()
        self._canceller.model.process(*self._codes)
        between = time.process_time()
        self.calibrator.fit(*(codes[:PAIRS] for codes in self._codes))
        return (between - began) / len(self._codes[0]), time.process_time() - between


def antenna_cost() -> Blocks:
    radios = {Channels(*size): _Timed(Channels(*size)) for size in SIZES}
    # The sizes take turns, so that a change of the machine's speed meets all alike.
    turns = [{channels: radio.seconds() for channels, radio in radios.items()} for _ in range(TURNS)]
    rows = []
    for channels, radio in radios.items():
        of_model, of_fit = (median(turn[channels][part] for turn in turns) for part in (0, 1))
        slower = median(turn[channels][0] / turn[Channels()][0] for turn in turns)
        multipliers = f"{radio.multipliers} ({radio.multipliers / radios[Channels()].multipliers:.2f})"
        of_calibrator = f"{1e3 * of_fit:,.0f}", f"{radio.calibrator.memory_bytes / 1e6:.1f}", f"{radio.load_words:,}"
        rows.append([channels, multipliers, f"{1e9 * of_model:.1f} ({slower:.2f})", *of_calibrator])
    header = [
        "tx, rx",
        "multipliers",
        "the C (ns a sample)",
        "a fit (ms)",
        "the calibrator's state (MB)",
        "a load (words)",
    ]
    return {"antenna-cost": f"Measured on {processor()}.\n\n{table(header, rows)}"}
