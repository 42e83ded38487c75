"""The C model against the numpy one, exactly, however it is built."""

import platform
import re
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from fdsic.apply.compiled import compiled_model
from fdsic.capture.changes import Change
from fdsic.capture.simulated import simulate
from fdsic.common.channels import channel_name, pairs_of
from fdsic.common.dsp import as_complex, as_pairs
from fdsic.interface.loads import LoadStatus
from fdsic.interface.registers import WORD_MASK, RegisterMap
from fdsic.quantize.arithmetic import pack, to_codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.corners import corner_codes
from fdsic.quantize.design import Mode
from fdsic.sim.altered import altered
from fdsic.software.emit import write_model
from tests.designs import SDR_STAGES, codes, random_design, random_rules
from tests.hdl import test_register_file as register_file
from tests.marks import thorough
from tests.software.builds import SANITIZERS, STRICT

BUILDS = {
    "native": ("cc", "-O3", "-march=native"),
    "sanitized": ("cc", *SANITIZERS),
    "sanitized, portable": ("cc", *SANITIZERS, "-DFDSIC_PORTABLE"),
    "arm": ("arm-linux-gnueabihf-gcc", "-O3", "-mfpu=neon", "-static"),
    "arm64": ("aarch64-linux-gnu-gcc", "-O3", "-static"),
}
EMULATORS = {"arm-linux-gnueabihf-gcc": ["qemu-arm"], "aarch64-linux-gnu-gcc": ["qemu-aarch64"]}
KINDS = ["linear", "polynomial", "network", "hammerstein"]


class Script:
    """Steps for the driver, and the answers that the numpy model expects."""

    def __init__(self, design):
        self.map, self.model, self.words, self.expected = RegisterMap(design, 4), BitTrueCanceller(design), [], []

    def write(self, target, value):
        self.words += [0, self._address(target), value]
        self.expected.append(0)

    def read(self, target, expected):
        self.words += [1, self._address(target), 0]
        self.expected.append(int(expected) & WORD_MASK)

    def stream(self, tx, rx, cuts=()):
        for piece in zip(np.split(tx, cuts), np.split(rx, cuts), strict=True):
            self.words += [2, len(piece[0]), 0, *pack(piece[0]), *pack(piece[1])]
        self.expected += pack(output := self.model.process(tx, rx)).tolist()
        self.read("SATURATIONS", self.model.saturated_samples)
        if oscillator := self.model.fir_input.oscillator:
            self.read("OFFSET_PHASE", oscillator.phase)
        for rx, loop in enumerate(self.model.adapters):
            self.read(channel_name("ADAPT_STEP_USED", rx), loop.step)
            self.read(channel_name("ADAPT_RECOVERIES", rx), loop.recoveries)
            for index, part in enumerate(as_pairs(loop.shown_taps).flat):
                self.write("ADAPT_INDEX", index)
                self.read(channel_name("ADAPT_TAP", rx), part)
        return output

    def check(self, compiler, *flags):
        emulator = EMULATORS.get(compiler, [])
        if not all(map(shutil.which, [compiler, *emulator])):
            pytest.skip(f"needs {compiler}, and Debian's qemu-user")
        with tempfile.TemporaryDirectory() as folder:
            write_model(Path(folder), self.map)
            sources = "fdsic_model.c", Path(__file__).with_name("driver.c")
            built = subprocess.run([compiler, *STRICT, *flags, "-I.", *sources], cwd=folder, capture_output=True)
            assert not built.stderr
            script = np.array(self.words, "<u4").tobytes()
            done = subprocess.run([*emulator, "./a.out"], cwd=folder, input=script, capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")
        assert np.flatnonzero(np.frombuffer(done.stdout, "<u4") != self.expected).tolist() == []

    def _address(self, target):
        return self.map.registers[target].address if isinstance(target, str) else target


def workout(design, seed):
    """Weak, strong and extreme inputs in pieces of any length, through every mode, the controls and a reload."""
    script, rng = Script(design), np.random.default_rng(seed)

    def stream(count, quieter=0):
        tx, rx = (codes(rng.integers(2**32), count, channels) >> quieter for channels in design.channels)
        return script.stream(tx, rx, np.sort(rng.integers(count, size=3)))

    stream(900 * design.tx_channels**2, quieter=4)
    script.stream(*corner_codes(design, seed))
    for mode in (Mode.LINEAR, Mode.BYPASS, Mode.FULL):
        script.write("MODE", mode)
        script.model.mode = mode
        stream(200)
    if loops := script.model.adapters or [script.model.tracker] * bool(design.tracking):
        for frozen in (True, False):
            script.write("ADAPT_FREEZE" if design.adaptation else "TRACK_FREEZE", frozen)
            for loop in loops:
                loop.frozen = frozen
            stream(300, quieter=2)
        script.write("ADAPT_CLEAR" if design.adaptation else "TRACK_CLEAR", 1)
        for loop in loops:
            loop.clear()
        stream(70)
    script.model.commit(other := altered(design, 2))
    for write in replace(script.map, design=other).load_sequence():
        script.write(*write)
    script.write("METER", 500)
    for rx, output in enumerate(pairs_of(stream(900, quieter=1))):
        script.read(channel_name("RESIDUAL_ENERGY_LO", rx), np.sum(output[:500] ** 2))
    return script


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "build"),
    [
        thorough(kind, build) if "arm" in build and kind != "hammerstein" else (kind, build)
        for kind in KINDS
        for build in BUILDS
    ],
)
@settings(max_examples=2, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_random_designs_give_the_same_bits(kind, build, draw):
    rng = np.random.default_rng([draw, KINDS.index(kind), list(BUILDS).index(build)])
    loops = [{}, {"track": True}, {"adapt": True, "rules": random_rules(draw)}][rng.integers(3)]
    shape = {"taps": rng.integers(1, 18), "tables": rng.integers(1, 9), "delay": rng.integers(16), "order": 5}
    shape |= {"hidden": rng.integers(1, 6, rng.integers(1, 3)).tolist(), "reduced": rng.random() < 0.5}
    words = {"bits": int(rng.choice([2, 5, 8, 12, 16, 24])), "rounding": str(rng.choice(["nearest", "truncate"]))}
    workout(random_design(kind, draw, **shape, **words, **loops), draw).check(*BUILDS[build])


@pytest.mark.slow
@pytest.mark.parametrize("seed, build", list(enumerate(BUILDS)))
def test_the_stages_of_the_sdr_profile_give_the_same_bits(seed, build):
    loops = [{"adapt": True}, {}, {"adapt": True, "is_complex": True}, {"track": True}, {"adapt": True}][seed]
    words = {"bits": (12, 16, 5, 14, 8)[seed], "rounding": ("nearest", "truncate")[seed % 2]}
    design = random_design(
        "hammerstein", seed, taps=(32, 5)[seed % 2], echo_taps=(8, 3), stages=SDR_STAGES, **words, **loops
    )
    workout(design, seed).check(*BUILDS[build])


SEVERAL = {
    "4x2 sdr": ("hammerstein", (4, 2), "sanitized", {"taps": 32, "stages": SDR_STAGES, "adapt": True, "bits": 12}),
    "2x3 static sdr": ("hammerstein", (2, 3), "native", {"stages": SDR_STAGES}),
    "1x4 Hammerstein": ("hammerstein", (1, 4), "sanitized, portable", {"adapt": True, "is_complex": True}),
    "2x2 network": ("network", (2, 2), "sanitized", {}),
    "3x2 adaptive network": ("network", (3, 2), "arm", {"adapt": True}),
    "2x1 linear": ("linear", (2, 1), "arm64", {"stages": ("groups",), "adapt": True}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", SEVERAL)
def test_so_do_several_antennas(case):
    kind, channels, build, shape = SEVERAL[case]
    workout(random_design(kind, 5, channels=channels, **shape), 5).check(*BUILDS[build])


@pytest.mark.slow
@pytest.mark.parametrize("build", ["native", "sanitized, portable"])
def test_so_does_a_complex_loop(build):
    workout(random_design("linear", taps=4, adapt=True, is_complex=True), 0).check(*BUILDS[build])


@pytest.mark.slow
def test_a_complex_loop_takes_a_real_ones_lists_and_a_real_one_refuses_an_imaginary_part():
    real, skewed = (RegisterMap(random_design("linear", adapt=True, is_complex=each), 4) for each in (False, True))
    assert real.shape_hash == skewed.shape_hash
    for core, listed, status in ((skewed, real, "LIVE"), (skewed, skewed, "LIVE"), (real, skewed, "FOREIGN")):
        model = compiled_model(core)
        for write in listed.load_sequence():
            model.write(*write)
        assert model.read("LOAD_STATUS") == LoadStatus[status]


@pytest.mark.slow
@pytest.mark.parametrize("build", [*BUILDS, "avx2"])
def test_a_trained_adaptive_design_gives_the_same_bits_through_every_turn_of_its_loop(adaptive_run, build):
    if build == "avx2" and (platform.machine() != "x86_64" or "avx2" not in Path("/proc/cpuinfo").read_text()):
        pytest.skip("needs a processor with AVX2")
    script, white = Script(design := adaptive_run.canceller().design), np.random.default_rng(0).permutation
    normal, seen = simulate(1, 4000).tx, set()
    for tx, degrees in ((normal, 0), (normal, 180), (white(normal), 180), (normal, 180)):
        rx = simulate(1, 4000, change=Change(degrees=degrees), tx=tx).rx
        script.stream(to_codes(tx, design.tx_scale)[0], to_codes(rx, design.rx_scale)[0], [1, 700])
        seen.add((script.model.adapter.recoveries > 0, script.model.adapter.fallback.is_on))
    assert seen == {(False, False), (True, False), (True, True)}
    script.check(*BUILDS.get(build, ("cc", "-O2", "-mavx2")))


def test_it_needs_nothing_and_has_no_global_state(tmp_path):
    write_model(tmp_path, RegisterMap(random_design("hammerstein", adapt=True), 4))
    subprocess.run(["cc", "-c", "-O1", "-fno-stack-protector", "fdsic_model.c"], cwd=tmp_path, check=True)
    symbols = subprocess.run(["nm", tmp_path / "fdsic_model.o"], capture_output=True, text=True, check=True).stdout
    assert set(re.findall(r" U (\w+)", symbols)) <= {"memcpy", "memmove", "memset", "_GLOBAL_OFFSET_TABLE_"}
    assert not re.findall(r" [bBdDC] ", symbols) and len(re.findall(" T fdsic_model_", symbols)) == 8


@pytest.fixture(scope="module")
def model():
    return compiled_model(register_file.MAP)


@pytest.mark.parametrize("fault", register_file.BROKEN)
def test_it_refuses_the_loads_that_the_core_refuses(model, fault):
    (writes, status), commit = register_file.BROKEN[fault], register_file.COMMIT
    model.reset()
    assert [model.write(*write) for write in (*writes, commit)] == [True] * len(writes) + [False]
    assert (model.read("LOAD_STATUS"), model.write(*commit), model.read("COMMIT")) == (status, False, 0)
    assert all(model.write(*write) for write in (*register_file.CONTENT, commit))
    assert (model.read("LOAD_STATUS"), model.read("COMMIT"), model.write(0x34, 0)) == (LoadStatus.LIVE, 1, False)


@given(st.lists(st.floats(width=32), min_size=2, max_size=80), st.sampled_from([1.0, 2.0**15, 2.0**-40, 3.3, 1e-3]))
def test_any_float_gives_its_nearest_code_at_any_scale(model, values, scale):
    model.reset()
    model.write("MODE", Mode.BYPASS)
    model.rx_scale = scale
    ties = (np.array([-32768.5, -2.5, -0.5, 0.5, 1.5, 32766.5, 32767.5, 1e7]) / scale).tolist()
    rx = np.array(2 * values + ties, np.float32)
    expected = np.clip(np.rint(np.nan_to_num(rx.astype(float) * scale)), -32768, 32767) / scale
    assert np.array_equal(model.process(*[rx.view(np.complex64)] * 2).view(np.float32), expected.astype(np.float32))


def test_floats_are_rounded_and_clipped_as_the_commands_do(model):
    model.reset()
    model.tx_scale, model.rx_scale = 3.3, 0.5
    tx, rx = ((3 * as_complex(codes(seed, 1000))).astype(np.complex64) for seed in (1, 2))
    expected = BitTrueCanceller(register_file.MAP.design).process(to_codes(tx, 3.3)[0], to_codes(rx, 0.5)[0])
    assert np.array_equal(model.process(tx, rx), (as_complex(expected) / 0.5).astype(np.complex64))
    assert np.isfinite(model.process(*np.full((2, 9), complex(np.nan, np.inf), np.complex64))).all()
    with pytest.raises(ValueError, match="one type and length"):
        model.process(tx, rx[1:])
