"""What each rule of the adaptive loop is worth: the same simulated scenes, bit-true, with the rule and without it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from benchmarks.adaptation import ON_SIMULATED, PACKET_SAMPLES, TURNING_ECHO
from benchmarks.pages import Blocks, table
from benchmarks.runs import each
from fdsic.apply.compiled import compiled_model
from fdsic.capture.changes import Change
from fdsic.capture.simulated import NOISE_LIMIT_DB, RX_POWER, simulate, wanted_signal
from fdsic.common.dsp import Samples, as_complex, power, ratio_db
from fdsic.interface.options import CoreOptions
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.adaptive.rules import MOST_BLOCKS, NEVER, LoopRules
from fdsic.quantize.arithmetic import Codes, to_codes
from fdsic.quantize.parts import Adaptation

SEEDS = range(1, 6)
# Each scene follows so many samples of normal tx, in which the loop settles.
LEAD = 16_384
LENGTH = 100_000
SOON, EARLY, LATE = slice(500, 2500), slice(2000, 10_000), slice(20_000, LENGTH)
NOISE_POWER = RX_POWER * 10 ** (-NOISE_LIMIT_DB / 10)
# A smaller difference is not shown: it is of the size of that between seeds.
NOTABLE_DB = 0.1
TIME = np.arange(LENGTH)
TURNED = Change(degrees=90)


def _white(tx: Samples) -> Samples:
    return np.random.default_rng(0).permutation(tx)


@dataclass(frozen=True)
class Scene:
    """`tx` makes what is sent from the radio's own OFDM. The change and the wanted signal begin at `start`."""

    window: slice
    change: Change = field(default_factory=Change)
    tx: Callable[[Samples], Samples] = np.copy
    wanted_db: float | None = None
    in_packets: bool = False
    start: int = 0


SCENES = {
    "steady": Scene(LATE),
    "turn of 90°": Scene(EARLY, TURNED),
    "new echo, 10 dB down": Scene(EARLY, Change(echo_db=-10)),
    "new echo, 40 dB down": Scene(EARLY, Change(echo_db=-40)),
    "moving echo": Scene(LATE, TURNING_ECHO),
    "interference gone": Scene(SOON, Change(gain=0)),
    "wanted signal, 30 dB": Scene(LATE, wanted_db=30),
    "wanted signal, 20 dB over a weakened interference": Scene(LATE, Change(gain=0.1), wanted_db=NOISE_LIMIT_DB),
    "wanted packets, 30 dB": Scene(LATE, wanted_db=30, in_packets=True),
    "moving echo, wanted signal of 20 dB": Scene(LATE, TURNING_ECHO, wanted_db=20),
    "tone outside the band, turned": Scene(LATE, TURNED, lambda _: np.exp(2.9j * TIME)),
    "tone in the band, turned": Scene(LATE, TURNED, lambda _: np.exp(0.2j * TIME)),
    "white tx, turned": Scene(LATE, TURNED, _white),
    "new echo, after white tx": Scene(
        slice(32_000, 40_000), Change(echo_db=-10), lambda tx: np.where(TIME < 20_000, _white(tx), tx), start=30_000
    ),
    "tx in packets": Scene(LATE, tx=lambda tx: tx * (TIME // PACKET_SAMPLES % 2)),
}

DEFAULTS = LoopRules()
# The mismatch is counted from the limit. So where the limit is moved out of the way, its thresholds move along.
LIMIT_MOVED_BITS = 32
# What turns each rule off: values of `LoopRules`, or of the `Adaptation` around them.
WITHOUT: dict[str, dict[str, int]] = {
    "preconditioner": {},
    "error floor: fast below it": {"error_floor_bits": 0},
    "error floor: slow above it": {"error_floor_bits": NEVER - 1},
    "acceleration": {"strong_rise": 0, "weak_rise": 0},
    "its strong rise": {"strong_correlation_bits": NEVER},
    "its weak rise": {"weak_correlation_bits": NEVER},
    "its fall when uncorrelated": {"uncorrelated_fall": 0},
    "its faster fall when negative": {"negative_fall": DEFAULTS.uncorrelated_fall},
    "limit": {
        "limit_bits": DEFAULTS.limit_bits - LIMIT_MOVED_BITS,
        "mismatch_bits": DEFAULTS.mismatch_bits - LIMIT_MOVED_BITS,
        "match_bits": DEFAULTS.match_bits + LIMIT_MOVED_BITS,
    },
    "fallback": {"mismatch_bits": NEVER},
    "its wait for a third block": {"mismatch_blocks": 2},
    "its test blocks": {"test_period": MOST_BLOCKS},
    "divergence guard": {"guard_blocks": MOST_BLOCKS},
    "its margin": {"guard_margin_bits": 16},
    "its allowance": {"guard_allowance": 0},
    "its wait for four blocks, against two": {"guard_blocks": 2},
    "its holdoff of four blocks, against one": {"holdoff_blocks": 1},
}


def _without(adaptation: Adaptation, rule: str) -> Adaptation:
    if rule == "preconditioner":
        # Plain LMS: each tap's step is divided by the power of its own regressor alone.
        covariance = np.linalg.inv(adaptation.preconditioner)
        plain = np.diag(np.rint(1 / covariance.diagonal())).astype(int).tolist()
        return Adaptation(**dict(adaptation) | {"preconditioner": plain, "fallback_preconditioner": plain})
    values = WITHOUT[rule]
    if values.keys() <= LoopRules.model_fields.keys():
        return adaptation.model_copy(update={"rules": LoopRules(**dict(adaptation.rules) | values)})
    return adaptation.model_copy(update=values)


@cache
def _played(name: str, seed: int) -> tuple[Codes, Codes, Samples]:
    """The port codes of tx and rx, and the wanted signal in rx."""
    scene = SCENES[name]
    design = ON_SIMULATED.designed().design
    own = simulate(seed, LEAD + LENGTH).tx
    tx = np.concatenate([own[:LEAD], scene.tx(own[LEAD:])])
    before, after = (simulate(seed, len(tx), drift=0, change=change, tx=tx).rx for change in (None, scene.change))
    has_begun = np.arange(len(tx)) >= LEAD + scene.start
    is_sent = has_begun & (np.arange(len(tx)) // PACKET_SAMPLES % 2 == 1) if scene.in_packets else has_begun
    wanted = np.zeros_like(tx) if scene.wanted_db is None else wanted_signal(seed, len(tx), scene.wanted_db) * is_sent
    rx, clipped = to_codes(np.where(has_begun, after, before) + wanted, design.rx_scale, np.int16)
    if clipped:
        raise ValueError(f"rx clips in the scene {name!r}, which would hide what the loop does")
    return to_codes(tx, design.tx_scale, np.int16)[0], rx, wanted


def _over_noise(rule: str | None) -> dict[str, float]:
    """For each scene, the output less the wanted signal, in dB over the noise."""
    design = ON_SIMULATED.designed().design
    assert design.adaptation is not None
    if rule:
        design = design.model_copy(update={"adaptation": _without(design.adaptation, rule)})
    model = compiled_model(RegisterMap(design, CoreOptions().delay_bits(design.tx_delay)))

    def left(name: str, seed: int) -> float:
        tx, rx, wanted = _played(name, seed)
        model.reset()
        output = as_complex(model.process(tx, rx)) / design.rx_scale
        return power((output - wanted)[LEAD:][SCENES[name].window])

    return {name: ratio_db(float(np.mean([left(name, seed) for seed in SEEDS])), NOISE_POWER) for name in SCENES}


def _cells(scene: str, with_rule: dict[str, float], without: dict[str, float], sign: int) -> list[str]:
    if sign * (without[scene] - with_rule[scene]) < NOTABLE_DB:
        return ["**none**" if sign > 0 else "none", ""]
    return [scene, f"{with_rule[scene]:z.1f} → {without[scene]:z.1f}"]


def loop_rules() -> Blocks:
    figures = each("loop rules", _over_noise, [None, *WITHOUT])
    as_built = figures[None]
    rows = []
    for rule in WITHOUT:
        best, *_, worst = sorted(SCENES, key=lambda scene: figures[rule][scene] - as_built[scene])
        rows.append([rule, *_cells(worst, as_built, figures[rule], 1), *_cells(best, as_built, figures[rule], -1)])
    scenes = [
        [name, f"{scene.window.start - scene.start:,} to {scene.window.stop - scene.start:,}", f"{as_built[name]:z.1f}"]
        for name, scene in SCENES.items()
    ]
    return {
        "loop-rules": table(["without", "the largest loss is in", "dB", "the largest gain is in", "dB"], rows),
        "loop-scenes": table(["scene", "samples counted, from its change", "with every rule (dB)"], scenes),
    }
