"""The front end, the adaptive loop and the tracker, each alone against its own bit-true model."""

import numpy as np
import pytest
from amaranth import Const, Fragment, signed

from fdsic.common.dsp import as_complex, as_pairs, tapped
from fdsic.hdl.adaptive.fir import AdaptiveFirBlock, Feedback, LoopControls
from fdsic.hdl.axi.lite import RegisterFile
from fdsic.hdl.core import Core
from fdsic.hdl.datapath.branch import Loadable
from fdsic.hdl.datapath.front_end import FrontEndControls, build_front_end
from fdsic.hdl.datapath.pipeline import Timed
from fdsic.hdl.datapath.resize import resize_pair
from fdsic.hdl.datapath.tracker import Tracker
from fdsic.hdl.datapath.weights import StoredWeights
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.adaptive.inputs import fir_inputs
from fdsic.quantize.adaptive.loop import AdaptiveFir
from fdsic.quantize.adaptive.rules import LoopRules
from fdsic.quantize.arithmetic import ESTIMATE_BITS, GUARD_BITS, PORT_BITS, RESIDUAL
from fdsic.quantize.branches import FrontEndModel
from fdsic.quantize.tracking import BLOCK, BitTrueTracker
from fdsic.sim.reference import settling_beats
from tests.designs import codes, random_design, random_rules

pytestmark = pytest.mark.slow


def at_reset(block, design):
    """A register file that nobody writes, so that the block runs on the design's own values."""
    block.m.submodules.bus = bus = RegisterFile(RegisterMap(design, 4))
    return bus


def held(block, value, name):
    return block.capture(value, 0, name)


def taken(block, inputs):
    return [held(block, signal, f"{signal.name}_held") for signal in inputs]


@pytest.mark.parametrize(("cycles", "rounding"), [(1, "nearest"), (5, "truncate")])
def test_the_front_end_gives_u_and_flags_what_saturated(datapath, cycles, rounding):
    design = random_design("hammerstein", seed=cycles, rounding=rounding)
    front, tx = design.front_end, codes(1, 120)

    def build(block, inputs):
        bus = at_reset(block, design)
        *pair, is_off = taken(block, inputs)
        bank = held(block, bus.value["COMMIT"], "bank")
        weights = StoredWeights(bus.stored("IMAGE_WEIGHTS"), None, 0, bank)
        image = Loadable(weights, held(block, bus.value["IMAGE_SHIFT"], "shift"))
        writes = [bus.stored(f"GAINS{number + 1}").write for number in range(len(front.tables))]
        controls = FrontEndControls(image, writes, bank, is_off)
        u, flags = build_front_end(block, front, design.linear.input, rounding, pair, controls)
        return [*u, block.any_of(flags, "saturated")]

    is_off = np.arange(120) // 40 == 1
    got = datapath(cycles, [signed(PORT_BITS)] * 2 + [1], build, np.column_stack([tx, is_off]))[0]
    model, expected = FrontEndModel(front, rounding), []
    for part, is_enabled in zip(np.split(tx, 3), (True, False, True), strict=True):
        exact, flags = model(part, is_enabled)
        u, saturated = design.linear.input.apply(exact, rounding)
        expected += np.column_stack([u, np.hstack([saturated, *flags.values()]).any(axis=1)]).tolist()
    assert got == expected and 0 < sum(row[2] for row in got) < 80


@pytest.mark.parametrize(("cycles", "rounding"), [(1, "nearest"), (3, "truncate")])
def test_the_tracker_gives_the_residual_and_starts_again_after_bypass(datapath, cycles, rounding):
    design = random_design("linear", track=True, rounding=rounding)
    estimate = 2 * codes(1, 14 * BLOCK)
    error = estimate[:, ::-1] * (-1, 1) // 9 + codes(2, 14 * BLOCK) // 50 + 700
    bypass = np.arange(len(error)) == 9 * BLOCK + 5

    def build(block, inputs):
        tracker = Tracker(block, at_reset(block, design), design.tracking, rounding, inputs[4])
        late = [block.step(part.value, part.time, f"{part.value.name}_late") for part in taken(block, inputs[:4])]
        return tracker.correct(late[:2], late[2:])[0]

    got = datapath(cycles, [signed(ESTIMATE_BITS)] * 4 + [1], build, np.column_stack([error, estimate, bypass]))[0]
    model, expected = BitTrueTracker(design.tracking, rounding), []
    for part in np.split(np.arange(len(error)), [9 * BLOCK + 5, 9 * BLOCK + 6]):
        model.clear()
        expected += model.process(error[part], estimate[part])[0].tolist()
    assert got == expected and model.applied.all()


def loop_around(design):
    """The adaptive FIR, with the least that closes its loop: the residual, and the two powers for the guard."""

    def build(block, inputs):
        bus = at_reset(block, design)
        shift, bank = (held(block, bus.value[name], name.lower()) for name in ("FIR_SHIFT", "COMMIT"))
        fir = AdaptiveFirBlock([block], bus, bus.map.design, LoopControls(shift, bank, Const(0), inputs[4]))
        u_i, u_q, *rx = taken(block, inputs[:4])
        estimate, _ = fir.estimate({"u": [u_i, u_q]}, [])
        guarded = [Timed(block.wire(part.value.shift_left(GUARD_BITS), "guarded"), part.time) for part in rx]
        error = block.subtract_pair(guarded, estimate, "error")
        residual, _ = resize_pair(block, error, RESIDUAL, "nearest", "residual")
        (a, b, c, d), time = block.align([*rx, *residual])
        fir.adapt([Feedback(residual, [block.step(i * i + q * q, time, "power") for i, q in ((a, b), (c, d))])])
        return residual

    return build


@pytest.mark.parametrize(
    ("cycles", "rules"), [(1, LoopRules(test_period=6)), (2, random_rules(1)), (4, LoopRules(test_period=6))]
)
def test_the_loop_gives_the_residual_through_its_guard_its_fallback_and_frozen_samples(datapath, cycles, rules):
    design = random_design("linear", taps=2, bits=12, adapt=True, rules=rules, is_complex=cycles != 2)
    model, rng = AdaptiveFir(design), np.random.default_rng(0)
    # Weak tx, then strong tx that the preconditioner was not made for, and weak again.
    u = rng.normal(size=(44 * 64, 2)) * np.repeat([300, 9000, 300], np.array([18, 10, 16]) * 64)[:, None]
    u = np.clip(u, -32768, 32767).astype(int)
    rx = u[:, ::-1] * (1, -1) // 30 + rng.integers(-9, 10, u.shape)
    frozen = np.arange(len(u)) % 500 < 20
    inputs = fir_inputs(design, tapped(as_complex(u), design.linear.taps), None)
    expected, states = [], []
    for part in np.split(np.arange(len(u)), 44):
        expected += as_pairs(model.process(inputs[part], 4 * as_complex(rx[part]), frozen[part])[0]).tolist()
        states.append(model.fallback.is_on)
    assert model.recoveries and any(states) and not states[-1]
    shapes = [signed(PORT_BITS)] * 4 + [1]
    assert datapath(cycles, shapes, loop_around(design), np.column_stack([u, rx, frozen]))[0] == expected


@pytest.mark.parametrize(("taps", "cycles"), [(14, 1), (14, 3), (62, 3)])
def test_the_longest_loops_end_within_the_time_that_the_testbenches_allow(taps, cycles):
    design = random_design("linear", taps=taps, adapt=True, is_complex=True)
    core = Core(RegisterMap(design, 4), cycles)
    Fragment.get(core, None)
    assert core.block.length <= core.latency + settling_beats(design) * cycles
