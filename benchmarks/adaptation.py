"""How the adaptive FIR follows simulated changes, bears a wanted signal, and lasts. All figures are bit-true."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cancellation import ADAPTIVE
from benchmarks.pages import Blocks, table
from benchmarks.runs import SIMULATED, WIDE_BAND, Case, each
from fdsic import CheckFailed, SimOptions
from fdsic.capture.capture import Capture
from fdsic.capture.changes import Change
from fdsic.capture.simulated import RX_POWER, SAMPLE_RATE, simulate, wanted_signal
from fdsic.common.dsp import Samples, as_complex, power, ratio_db
from fdsic.quantize.arithmetic import Codes, to_codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Design, Mode
from fdsic.report.timeline import variants
from fdsic.sim.runner import simulate as simulate_rtl


def _echoes(level_db: float, lag: int) -> list[Change]:
    return [Change(echo_db=level_db, echo_lag=lag, echo_degrees=degrees) for degrees in range(0, 360, 90)]


UNCHANGED = {
    "as recorded": [Change()],
    "rx turned by any phase": [Change(degrees=degrees) for degrees in range(15, 360, 15)],
}
HAMMERSTEIN_CHANGES = UNCHANGED | {
    "rx scaled by 0.5 or 1.5": [Change(gain=0.5), Change(gain=1.5)],
    "a slip of one sample": [Change(slip=1), Change(slip=-1)],
    **{f"an echo 10 dB down, lag {lag}": _echoes(-10, lag) for lag in (3, 2, 1)},
}
NETWORK_CHANGES = UNCHANGED | {"an echo 20 dB down, lag 1 to 3": [c for n in (1, 2, 3) for c in _echoes(-20, n)]}
CHANGED = {
    "Hammerstein, the paper's": (ADAPTIVE, HAMMERSTEIN_CHANGES),
    "Hammerstein, 80 MS/s": (replace(ADAPTIVE, capture=WIDE_BAND), HAMMERSTEIN_CHANGES),
    "26-17-2, the paper's": (Case(formats="adaptive network"), NETWORK_CHANGES),
}
RECOVERY_WINDOW = 1024
RECOVERED_DB = (10, 1)

ON_SIMULATED = replace(ADAPTIVE, capture=SIMULATED)
TRAFFIC_SAMPLES = 400_000
PACKET_SAMPLES = 9000
TURNING_ECHO = Change(echo_db=-20, echo_turns=50 / SAMPLE_RATE)
# The channel's change, the wanted signal's level over the noise, and whether that comes in packets.
TRAFFIC = {
    "steady": (Change(), None, False),
    "an echo 20 dB down, turning at 50 Hz": (TURNING_ECHO, None, False),
    "a wanted signal 20 dB over the noise": (Change(), 20, False),
    "30 dB over": (Change(), 30, False),
    "30 dB over, in packets half of the time": (Change(), 30, True),
    "that echo and the signal of 20 dB at once": (TURNING_ECHO, 20, False),
}
ROUNDS, ROUND_SAMPLES = 50, 204_800
# Each round is simulated alone, so rx lacks the last round's echoes at its start. So many samples are not counted.
SEAM_SAMPLES = 4096
# What is sent in place of the radio's own tx, and the receiver's gain in dB.
STRAINS: dict[str, tuple[Callable[[Capture], Samples], float]] = {
    "normal tx": (lambda radio: radio.tx, 0),
    "silence": (lambda radio: 0 * radio.tx, 0),
    "a tone": (lambda radio: np.exp(0.2j * np.arange(len(radio.tx))), 0),
    "tx over the whole band": (lambda radio: np.random.default_rng(0).permutation(radio.tx), 0),
    "tx 6 dB hotter": (lambda radio: 2 * radio.tx, 0),
    "rx 10 dB up, which clips its peaks": (lambda radio: radio.tx, 10),
    "rx 20 dB up, which clips most of it": (lambda radio: radio.tx, 20),
}


@dataclass(frozen=True)
class Followed:
    """`ideal_db` is what a core would give that knew the change: the unchanged residual, changed likewise."""

    static_db: float
    adaptive_db: float
    ideal_db: float
    recovery_samples: list[int | None]


def _changed_rx(case: Case, change: Change) -> Codes:
    return to_codes(change.applied(as_complex(case.designed().stimulus.rx)), 1)[0]


def _follow(case: Case, change: Change) -> Followed:
    stored = case.designed()
    rx = _changed_rx(case, change)
    tx = stored.stimulus.tx
    dataset = stored.dataset
    static, adaptive = (as_complex(BitTrueCanceller(d).process(tx, rx)) for d in (stored.design.static, stored.design))
    ideal = change.applied(as_complex(BitTrueCanceller(stored.design).process(tx, stored.stimulus.rx)))
    # A slip leaves no rx for the last beat.
    beats = dataset.beats(dataset.test)[: -1 if change.slip else None]
    heard = power(as_complex(rx)[beats] - as_complex(rx)[dataset.beats(dataset.training)].mean())
    excess = _windowed(adaptive[:-1]) / _windowed(ideal[:-1])
    late = [np.flatnonzero(excess > 10 ** (margin / 10)) for margin in RECOVERED_DB]
    recovery = [0 if not len(bad) else None if bad[-1] == len(excess) - 1 else int(bad[-1]) + 1 for bad in late]
    static_db, adaptive_db, ideal_db = (ratio_db(heard, power(left[beats])) for left in (static, adaptive, ideal))
    return Followed(static_db, adaptive_db, ideal_db, recovery)


def _windowed(residual: Samples) -> np.ndarray:
    return np.convolve(np.abs(residual) ** 2, np.ones(RECOVERY_WINDOW), "valid")


def _confirm(task: tuple[Case, Change]) -> None:
    case, change = task
    tx, rx = case.designed().stimulus.tx, _changed_rx(case, change)
    with tempfile.TemporaryDirectory() as scratch:
        outcome = simulate_rtl(case.emitted().path / "rtl", tx, rx, SimOptions(), Path(scratch) / "logs")
    if outcome.failures:
        raise CheckFailed(f"the RTL fails under {change}. {outcome.main_failure}")


def changes() -> Blocks:
    """Each row is its worst case. For each core, the recording and the worst change of all also run in RTL."""
    rows, to_confirm = [], []
    for name, (case, groups) in CHANGED.items():
        followed = each(name, partial(_follow, case), [change for group in groups.values() for change in group])
        to_confirm += [(case, Change()), (case, min(followed, key=lambda change: followed[change].adaptive_db))]
        per_sample = 1e3 / (case.designed().dataset.capture.sample_rate or SAMPLE_RATE)
        for label, group in groups.items():
            results = [followed[change] for change in group]
            worst = min(results, key=lambda result: result.adaptive_db)
            times = [
                "not within the capture" if None in samples else f"{max(samples) * per_sample:.2f}"
                for samples in zip(*(result.recovery_samples for result in results), strict=True)
            ]
            static = min(result.static_db for result in results)
            rows.append(
                [name, label, f"{static:z.1f}", f"**{worst.adaptive_db:.2f}**", f"{worst.ideal_db:.2f}", *times]
            )
    each("changes in RTL", _confirm, to_confirm)
    header = ["core and capture", "change", "static (dB)", "adaptive (dB)", "ideal (dB)"]
    return {"changes": table([*header, *(f"to within {margin} dB (ms)" for margin in RECOVERED_DB)], rows)}


def _left(core: BitTrueCanceller, tx: Samples, rx: Samples) -> Samples:
    design = core.design
    return (
        as_complex(core.process(to_codes(tx, design.tx_scale)[0], to_codes(rx, design.rx_scale)[0])) / design.rx_scale
    )


def _below_normal(left: Samples) -> float:
    return ratio_db(RX_POWER, power(left))


def under_traffic(design: Design, change: Change, level_db: float | None, in_packets: bool) -> float:
    radio = simulate(1, TRAFFIC_SAMPLES, change=change)
    wanted = wanted_signal(1, TRAFFIC_SAMPLES, level_db or 0) * (level_db is not None)
    wanted *= np.arange(TRAFFIC_SAMPLES) // PACKET_SAMPLES % 2 if in_packets else 1
    error = _left(BitTrueCanceller(design), radio.tx, radio.rx + wanted) - wanted
    return _below_normal(error[TRAFFIC_SAMPLES // 20 :])


def _traffic_cells(name: str) -> list[str]:
    stored = ON_SIMULATED.designed()
    return [f"{under_traffic(each, *TRAFFIC[name]):.2f}" for each in variants(stored.design, stored.stimulus).values()]


def traffic() -> Blocks:
    rows = [[name, *cells] for name, cells in each("traffic", _traffic_cells, TRAFFIC).items()]
    return {"traffic": table(["simulated radio", "static (dB)", "`--track` (dB)", "`--adapt` (dB)"], rows)}


def _strain(name: str, seed: int) -> tuple[Samples, Samples]:
    """Tx and rx for one round."""
    make_tx, rx_gain_db = STRAINS[name]
    tx = make_tx(simulate(seed, ROUND_SAMPLES))
    return tx, simulate(seed, ROUND_SAMPLES, drift=0, tx=tx).rx * 10 ** (rx_gain_db / 20)


def _endure(name: str) -> list[object]:
    design = ON_SIMULATED.designed().design
    core = BitTrueCanceller(design)
    levels = []
    for seed in range(1, ROUNDS + 1):
        tx, rx = _strain(name, seed)
        levels.append(_below_normal(_left(core, tx, rx)[SEAM_SAMPLES:]))
    assert core.adapter is not None
    recoveries = core.adapter.recoveries
    after = simulate(0, drift=0)
    final = _below_normal(_left(core, after.tx, after.rx)[-SEAM_SAMPLES:])
    others = [_left(BitTrueCanceller(design.static, mode), tx, rx) for mode in (Mode.BYPASS, Mode.FULL)]
    figures = *(_below_normal(left - left.mean()) for left in others), levels[1], min(levels[1:]), levels[-1]
    return [*(f"{figure:z.1f}" for figure in figures), recoveries, f"{final:.1f}"]


def endurance() -> Blocks:
    rows = [[name, *cells] for name, cells in each("endurance", _endure, STRAINS).items()]
    header = ["10⁷ samples of", "rx", "static", "second round", "worst round", "last round", "recoveries"]
    return {"endurance": table([*header, "1 ms after all is normal"], rows)}
