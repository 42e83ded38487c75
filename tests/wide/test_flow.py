"""`--samples-per-clock` from the commands and the API: what it stores, and what it refuses."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from amaranth.sim import Simulator

from fdsic import CheckFailed, CoreOptions, FdsicError, QuantizeOptions, Run, SynthOptions
from fdsic.apply.compiled import compiled_model
from fdsic.capture.changes import Change
from fdsic.capture.simulated import simulate, wanted_signal
from fdsic.common.dsp import as_complex, power, ratio_db
from fdsic.interface.manifest import register_map_for
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.arithmetic import to_codes
from fdsic.quantize.bittrue import BitTrueCanceller
from tests.designs import codes, random_design

SMALL = "--window", 3001, "--only", "linear", "--taps", 3


def copied(run, tmp_path):
    return Run(shutil.copytree(run.path, tmp_path / "run"))


def test_a_wide_core_takes_a_beat_in_every_clock_unless_told_otherwise():
    assert CoreOptions().cycles_per_sample == 7
    assert CoreOptions(samples_per_clock=4) == replace(CoreOptions(), samples_per_clock=4)
    assert CoreOptions(samples_per_clock=4) == CoreOptions(1, samples_per_clock=4)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run --samples-per-clock 3", "takes one of 1, 2, 4, 8, not 3"),
        ("run --samples-per-clock 2 --cycles-per-sample 7", "Drop --cycles-per-sample"),
        ("run --samples-per-clock 2 --track", "tracking cannot take 2 samples a clock. Quantize without --track"),
        ("run --samples-per-clock 4 --profile sdr", "phase tracker and its oscillator cannot take 4"),
        ("radio --samples-per-clock 8 --profile sdr", "--no-phase-tracker"),
        ("radio --samples-per-clock 8 --recorder 100", "a multiple of 8"),
    ],
)
def test_what_cannot_run_wide_is_refused_by_name_before_any_training(cli, tmp_path, command, words):
    status, _, error = cli(*command.split(), "-o", tmp_path / "run")
    assert status == 2 and words in error and not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ({"track": True}, "without --track"),
        ({"kind": "hammerstein", "stages": ("offset", "phase_tracking")}, "--no-phase-tracker"),
        ({"adapt": True, "lanes": 2}, "--adapt --samples-per-clock 4"),
    ],
)
def test_so_is_a_stored_design(shape, words):
    with pytest.raises(FdsicError, match=words):
        register_map_for(random_design(**shape), CoreOptions(samples_per_clock=4))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "advice"),
    [
        (CoreOptions(2), "Emit it with fewer --cycles-per-sample, or try another --seed"),
        (CoreOptions(samples_per_clock=2), "Emit it with more --samples-per-clock, or try another --seed"),
        (CoreOptions(samples_per_clock=8), r"needs 20\. Try another --seed"),
    ],
)
def test_a_missed_rate_advises_only_a_core_that_exists(tiny_run, tmp_path, monkeypatch, core, advice):
    too_slow = {"luts": 1, "ffs": 1, "dsps": 1, "brams": 0, "part": "a", "fmax_mhz": 1, "msps": 1, "rate_met": False}
    monkeypatch.setattr("fdsic.stages.checks.synthesize", lambda *_: too_slow)
    run = copied(tiny_run, tmp_path)
    run.verilog(core)
    with pytest.raises(CheckFailed, match=advice):
        run.synth(SynthOptions("ecp5"))


@pytest.mark.slow
def test_a_static_design_is_the_same_at_any_width_and_an_adaptive_one_says_what_it_allows(tiny_run, tmp_path):
    run, shapes = copied(tiny_run, tmp_path), set()
    design = run.canceller().design
    run.quantize(QuantizeOptions("linear", bits=8, samples_per_clock=8))
    assert run.canceller().design == design
    assert run.verilog(CoreOptions(samples_per_clock=8))["shape_hash"] == tiny_run.results["verilog"]["shape_hash"]
    for lanes in (1, 4):
        run.quantize(QuantizeOptions("linear", bits=8, adapt=True, samples_per_clock=lanes))
        assert run.canceller().adapter.block == 64 * lanes
        shapes |= {run.verilog(core)["shape_hash"] for core in (CoreOptions(), CoreOptions(samples_per_clock=lanes))}
    assert len(shapes) == 2
    assert "4 samples in every clock" in (run.path / "rtl" / "fdsic_canceller.md").read_text()
    assert "#define FDSIC_SAMPLES_PER_CLOCK 4\n" in (run.path / "rtl" / "fdsic_canceller.h").read_text()


@pytest.mark.slow
def test_run_gives_one_width_to_every_stage_and_a_reload_keeps_it(cli, tmp_path, capture_only):
    status, printed, _ = cli("run", "-o", tmp_path / "a", *SMALL, "--adapt", "--samples-per-clock", 4)
    results = Run(tmp_path / "a").results
    assert status == 0 and "4 samples a clock" in printed and results["verilog"]["samples_per_clock"] == 4
    assert results["sim"]["cancellation_db"] == results["quantize"]["cancellation_db"]
    assert cli("train", "-o", tmp_path / "b", *SMALL, "--start", 4000)[0] == 0
    figures = Run(tmp_path / "b").reload(tmp_path / "a" / "rtl", tmp_path / "writes.txt")
    assert figures["shape_hash"] == results["verilog"]["shape_hash"]


def test_the_component_has_an_array_of_samples_with_the_earliest_first(tiny_run):
    core, (tx, rx), output = tiny_run.component(CoreOptions(samples_per_clock=2)), (codes(1, 40), codes(2, 40)), []

    async def drive(sim):
        sim.set(core.residual.ready, 1)
        await sim.tick().repeat(2)
        for clock in range(20 + core.latency):
            for port, rows in ((core.tx, tx), (core.rx, rx)):
                sim.set(port.valid, clock < 20)
                for lane, (i, q) in enumerate(rows[2 * clock :][:2].tolist()):
                    sim.set(port.payload[lane], {"i": i, "q": q})
            if sim.get(core.residual.valid):
                output.extend([each.i, each.q] for each in sim.get(core.residual.payload))
            await sim.tick()

    simulator = Simulator(core)
    simulator.add_clock(1e-8)
    simulator.add_testbench(drive)
    simulator.run()
    assert output == tiny_run.canceller().process(tx, rx).tolist() and core.samples_per_clock == 2


@pytest.mark.slow
@pytest.mark.parametrize(("lanes", "shape"), [(2, {}), (8, {"kind": "linear", "taps": 40, "channels": (4, 1)})])
def test_the_c_model_has_the_same_long_blocks(lanes, shape):
    design = random_design(adapt=True, is_complex=True, lanes=lanes, **shape)
    model = BitTrueCanceller(design)
    tx, rx = (codes(seed, 12 * model.adapter.block, count) for seed, count in enumerate(design.channels))
    assert np.array_equal(
        compiled_model(RegisterMap(design, 6)).process(tx.astype(np.int16), rx.astype(np.int16)), model.process(tx, rx)
    )


@pytest.fixture(scope="module")
def loops(adaptive_run, tmp_path_factory):
    """One canceller's designs for one sample a clock, and for eight."""
    run, designs = copied(adaptive_run, tmp_path_factory.mktemp("loops")), []
    for lanes in (1, 8):
        run.quantize(QuantizeOptions("hammerstein", bits=13, adapt=True, samples_per_clock=lanes))
        designs.append(run.canceller().design)
    return designs


def left_db(core, radio, wanted=0):
    design = core.design
    tx, rx = to_codes(radio.tx, design.tx_scale)[0], to_codes(radio.rx + wanted, design.rx_scale)[0]
    error = as_complex(core.process(tx, rx)) / design.rx_scale - wanted
    return ratio_db(power(radio.rx), power(error[len(rx) // 4 :]))


@pytest.mark.slow
@pytest.mark.parametrize(("change", "wanted_db"), [(Change(gain=0.7), None), (Change(), 30)], ids=["step", "far end"])
def test_a_wide_loop_ends_as_near_the_noise(loops, change, wanted_db):
    radio = simulate(1, 200_000, change=change)
    wanted = wanted_signal(1, len(radio.rx), wanted_db) if wanted_db else 0
    narrow_db, wide_db = (left_db(BitTrueCanceller(design), radio, wanted) for design in loops)
    assert wide_db == pytest.approx(narrow_db, abs=0.2)


@pytest.mark.slow
def test_it_keeps_its_fallback_while_tx_fills_the_band_and_no_longer(loops):
    core, radio = BitTrueCanceller(loops[1]), simulate(1, 40_000, drift=0)
    white = simulate(1, 40_000, drift=0, tx=np.random.default_rng(0).permutation(radio.tx))
    left_db(core, white)
    assert core.adapter.fallback.is_on
    left_db(core, radio)
    assert not core.adapter.fallback.is_on


@pytest.mark.slow
def test_the_larger_fastest_step_halves_the_lag_behind_a_turning_echo(loops):
    wide, radio = loops[1], simulate(1, 100_000, change=Change(echo_db=-20, echo_turns=2.5e-6))
    rules = wide.adaptation.rules
    slower = wide.changed(adaptation=wide.adaptation.changed(rules=rules.changed(fastest_step=rules.fastest_step + 1)))
    assert left_db(BitTrueCanceller(wide), radio) > left_db(BitTrueCanceller(slower), radio) + 2
