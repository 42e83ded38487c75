"""Several samples a clock: size and rate, what the longer blocks cost the loop, and the long checks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.adaptation import ON_SIMULATED, TRAFFIC, TURNING_ECHO, under_traffic
from benchmarks.cancellation import ADAPTIVE, HAMMERSTEIN
from benchmarks.hardware.cores import size_cells
from benchmarks.pages import Blocks, table
from benchmarks.runs import WIDE_BAND, Case, call, each
from benchmarks.verification.checks import proof_row, soak_row
from fdsic.capture.changes import Change
from fdsic.capture.simulated import RX_POWER, simulate
from fdsic.common.dsp import as_complex, power, ratio_db
from fdsic.quantize.arithmetic import to_codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.options import SAMPLES_PER_CLOCK
from fdsic.store.results import Results

# Each core, and the widths at which it is synthesised and at which it is routed. Wider ones do not fit an ECP5.
CORES = {
    "linear, 13 taps": (replace(HAMMERSTEIN, formats="linear"), SAMPLES_PER_CLOCK, (1, 2, 4)),
    "Hammerstein": (HAMMERSTEIN, SAMPLES_PER_CLOCK, (1, 2)),
    "adaptive Hammerstein": (ADAPTIVE, (1, 2, 4), ()),
}
SOAKED_BEATS = 10**6
STEP_SAMPLES, STEP_WINDOW = 262_144, 1024
STEPS = {"rx is scaled by 0.5": Change(gain=0.5), "an echo 10 dB down, lag 2": Change(echo_db=-10, echo_lag=2)}


def wide(case: Case, lanes: int) -> Case:
    return replace(case, cycles=1, lanes=lanes)


def wide_cores() -> Blocks:
    """Each also runs its whole capture in RTL."""
    cases = {(name, lanes): wide(case, lanes) for name, (case, widths, _) in CORES.items() for lanes in widths}
    routed = [case for (name, lanes), case in cases.items() if lanes in CORES[name][2]]
    widest_first = sorted(cases.values(), key=lambda case: -case.lanes)
    tasks: list[Callable[[], Results]] = [partial(case.synthesised, "ecp5") for case in reversed(routed)]
    tasks += [partial(case.synthesised, "xc7") for case in widest_first]
    each("wide cores", call, [*tasks, *(case.simulated for case in widest_first)])
    rows = []
    for (name, lanes), case in cases.items():
        route = case.synthesised("ecp5") if case in routed else None
        rate = [f"{route[key]:.1f}" if route else "" for key in ("fmax_mhz", "msps")]
        rows.append([name, lanes, f"{case.simulated()['cancellation_db']:.2f}", *size_cells(case), *rate])
    header = ["canceller", "P", "RTL (dB)", "latency (clocks)", "xc7 DSPs", "LUTs", "FFs", "BRAMs"]
    return {"wide-cores": table([*header, "Fmax (MHz)", "MS/s"], rows)}


def _after_a_step(case: Case, change: Change) -> tuple[float, int]:
    """The last quarter's cancellation, and the samples until the residual stays within 3 dB of that quarter's."""
    design, radio = case.designed().design, simulate(1, STEP_SAMPLES, change=change)
    tx, rx = to_codes(radio.tx, design.tx_scale)[0], to_codes(radio.rx, design.rx_scale)[0]
    left = as_complex(BitTrueCanceller(design).process(tx, rx)) / design.rx_scale
    final = power(left[-STEP_SAMPLES // 4 :])
    late = np.flatnonzero(np.mean(np.abs(left.reshape(-1, STEP_WINDOW)) ** 2, axis=1) > 2 * final)
    return ratio_db(RX_POWER, final), STEP_WINDOW * int(late[-1] + 1)


def _loop_column(lanes: int) -> dict[str, str]:
    on_captures = (wide(replace(ADAPTIVE, capture=name), lanes) for name in (ADAPTIVE.capture, WIDE_BAND))
    cells = {f"{c.capture} capture": f"{c.quantized().results['quantize']['cancellation_db']:.2f}" for c in on_captures}
    case = wide(ON_SIMULATED, lanes)
    design = case.designed().design
    cells["simulated: its capture"] = f"{case.quantized().results['quantize']['cancellation_db']:.2f}"
    for name, scene in TRAFFIC.items():
        cells[f"simulated: {name}"] = f"{under_traffic(design, *scene):.2f}"
    slower = replace(TURNING_ECHO, echo_turns=TURNING_ECHO.echo_turns / lanes)
    cells["simulated: that echo alone, at P times the rate"] = f"{under_traffic(design, slower, None, False):.2f}"
    for name, change in STEPS.items():
        final_db, samples = _after_a_step(case, change)
        cells[f"simulated: {name}"] = f"{final_db:.2f}"
        cells[f"clocks that it takes after {name.split(',')[0]}"] = f"{samples // lanes:,}"
    return cells


def wide_loop() -> Blocks:
    columns = each("wide loops", _loop_column, SAMPLES_PER_CLOCK)
    rows = [[name, *(column[name] for column in columns.values())] for name in columns[1]]
    return {"wide-loop": table(["cancellation (dB)", *(f"P = {lanes}" for lanes in columns)], rows)}


def wide_checks() -> Blocks:
    case = wide(ADAPTIVE, 4)
    _, _, *proofs = proof_row(case)[:5]
    _, _, *counts, _ = soak_row(case, SOAKED_BEATS * case.lanes)
    header = ["streams", "bus", "traffic", "soaked samples", "bus accesses", "loads", "resets", "channel changes"]
    return {"wide-checks": table(header, [[*proofs, *counts]])}
