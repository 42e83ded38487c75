"""Both profiles on the ordinary radio, and what each part and rule of the sdr profile is worth there."""

from dataclasses import replace

from benchmarks.calibration.first_radio import PROFILES, first_manifest
from benchmarks.calibration.ordinary_scenes import ORDINARY_SCENES, OrdinaryScene, under_a_strong_far_end
from benchmarks.calibration.played import played
from benchmarks.causes.scenes import sweep
from benchmarks.pages import Blocks, table
from benchmarks.runs import FIRST_RADIO, SDR_RADIO, SEEDS, each
from fdsic.capture.ordinary import wifi_like
from fdsic.capture.physical import Air
from fdsic.common.dsp import as_complex, power, ratio_db
from fdsic.interface.manifest import Manifest

FAR_ENDS_DB = 10, 20, 30
SEEDS_OF_RULES = range(2)
LTE, WANTED = ORDINARY_SCENES["LTE-like tx"], ORDINARY_SCENES["that wanted signal with no phase noise"]
# Each part's flag, and a scene that needs it.
PARTS = {
    "--echo-groups 0": "outdoors, two far echoes",
    "--no-half-sample": "802.11-like tx",
    "--no-rx-image": "rx image 30 dB down",
    "--no-phase-tracker": "two synthesizers, 0.37° each",
}
# What is set in `c/fit/rules.h` to turn each off, and a scene that needs it.
RULES: dict[str, tuple[dict[str, float], str, OrdinaryScene]] = {
    "centring the taps": ({"centring": 0}, "802.11-like under 30 dB", replace(WANTED, tx=wifi_like, wanted_db=30)),
    "adding up the evidence": ({"evidence_kept": 0}, "a far end 30 dB stronger", under_a_strong_far_end(30)),
    "a margin for a far group": ({"worth_a_group": 1}, "802.11-like under 20 dB", replace(WANTED, tx=wifi_like)),
    "moving groups for less than one delay": (
        {"worth_moving_groups": 0.85},
        "an echo 40 dB down that moves, under 20 dB",
        replace(WANTED, surroundings=(lambda seed: ((100.3 + seed % 7 * 50, 0.01),),), moves=True),
    ),
    "believing only what is beyond chance": ({"beyond_chance": 0}, "a wanted signal of 20 dB", WANTED),
    "the ridge on a sweep's outer taps": (
        {"outer_ridge": 1e-6},
        "a sweep every 25,600 samples",
        replace(LTE, within=1_100_000, tx=sweep(25_600)),
    ),
}


def _score(radio: Manifest, scene: OrdinaryScene, seed: int, air: Air, rules: dict[str, float] | None = None) -> float:
    return air.score_db(played(radio, *air.codes(), rules).output, scene.measured(seed))


def _scene_row(name: str) -> list[str]:
    scene = ORDINARY_SCENES[name]
    airs = ((seed, scene.air(seed)) for seed in SEEDS)
    scores = [[_score(first_manifest(recipe), scene, *aired) for recipe in (SDR_RADIO, FIRST_RADIO)] for aired in airs]
    of_sdr, of_basic = map(max, zip(*scores, strict=True))
    return [name, f"{scene.within:,}", f"**{of_sdr:.2f}**", f"{scene.most_db:g}", f"{of_basic:.1f}"]


def _far_end_row(stronger_db: int) -> list[object]:
    scene = under_a_strong_far_end(stronger_db)
    below: dict[str, list[float]] = {recipe: [] for recipe in PROFILES.values()}
    for seed in SEEDS:
        air, part = scene.air(seed), scene.measured(seed)
        for recipe, figures in below.items():
            left = as_complex(played(first_manifest(recipe), *air.codes()).output[part]) - air.ideal[part]
            figures.append(ratio_db(power(air.wanted[part]), power(left)))
    return [stronger_db, *(f"{min(figures):.1f}" for figures in below.values())]


def _worth_row(name: str) -> list[str]:
    rules, title, scene = RULES.get(name) or (None, PARTS[name], ORDINARY_SCENES[PARTS[name]])
    whole = first_manifest(SDR_RADIO)
    without = whole if rules else first_manifest(f"{SDR_RADIO} {name}")
    airs = ((seed, scene.air(seed)) for seed in SEEDS_OF_RULES)
    scores = [(_score(whole, scene, *aired), _score(without, scene, *aired, rules)) for aired in airs]
    before, after = map(max, zip(*scores, strict=True))
    return [name if rules else f"`{name}`", title, f"{before:.1f} → {after:.1f}"]


def ordinary() -> Blocks:
    each("radios", first_manifest, PROFILES.values())
    scenes = ["scene", "within (samples)", "`sdr` (dB)", "our bound (dB)", "`basic` (dB)"]
    far_ends = [
        "far end over the interference (dB)",
        *(f"{profile}: what is left, below the far end (dB)" for profile in PROFILES),
    ]
    return {
        "ordinary": table(scenes, each("scenes", _scene_row, ORDINARY_SCENES).values()),
        "strong-far-end": table(far_ends, each("far ends", _far_end_row, FAR_ENDS_DB).values()),
    }


def ordinary_rules() -> Blocks:
    first_manifest(SDR_RADIO)
    return {"ordinary-rules": table(["without", "scene", "dB"], each("rules", _worth_row, [*PARTS, *RULES]).values())}
