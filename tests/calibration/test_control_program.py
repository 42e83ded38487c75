"""`fdsic_ctl calibrate` and `auto`, with the C model as the radio. `radio/test_life.py` has them on the Verilog."""

import json
import os
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from filelock import FileLock

from benchmarks.calibration.scenes import SCENES
from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.software.emit import write_model
from tests.released.archives import HERE, unpacked
from tests.software.builds import SANITIZERS, STRICT

pytestmark = pytest.mark.slow
RADIO = HERE.parent / "calibration/modelled_radio.c"
REGISTERS = [
    "MODE",
    "METER",
    "ERRORS",
    "LOAD_STATUS",
    "OVERRUNS",
    "RECORD",
    "RECORD_PAIRS",
    "RECORD_INDEX",
    "RECORD_TX",
    "RECORD_RX",
]
ARM = "arm-linux-gnueabihf-gcc"
BUILDS = {"checked": ("cc", "-O1", *SANITIZERS), "arm": (ARM, "-O2", "-static")}
STEADY = on_air(ofdm(0, 400_000), [(0, Setting())])


@pytest.fixture
def control(first_radio, manifest, shared_folder, tmp_path):
    """Run the program on these codes. The radio's core is today's, or that of the second release."""

    def compiled(name, compiler, *arguments):
        with FileLock(shared_folder / f"{name}.lock"):
            if not (shared_folder / name).exists():
                subprocess.run([*compiler, "-o", shared_folder / name, *arguments], check=True)
        return shared_folder / name

    def run(codes, *arguments, build="checked", is_released=False, depth=8192, stop_at_write=0):
        compiler, folder = BUILDS[build], tmp_path / "model"
        folder.mkdir(exist_ok=True)
        write_model(folder, manifest.register_map)
        if is_released:
            folder = unpacked(HERE / "9b73c0b/radio.tar.xz", tmp_path / "released").run.path / "software"
        source = first_radio.path / "rtl/fdsic_ctl.c"
        program = compiled(f"ctl-{build}.o", compiler, *STRICT, "-DFDSIC_OWN_BUS", "-c", source)
        model = compiled(f"model-{build}-{is_released}.o", compiler, "-c", folder / "fdsic_model.c")
        macros = [f"-DDEPTH={depth}", *(f"-D{name}={manifest.radio_map.registers[name].address}" for name in REGISTERS)]
        name = f"radio-{build}-{is_released}-{depth}"
        linked = compiled(name, compiler, *STRICT, f"-I{folder}", *macros, RADIO, program, model)
        np.concatenate(codes).tofile(tmp_path / "air")
        command = [*(["qemu-arm"] if build == "arm" else []), linked, "--uio", tmp_path / "air", *arguments]
        environment = os.environ | {"STOP_AT_WRITE": str(stop_at_write)}
        done = subprocess.run(command, capture_output=True, text=True, check=False, env=environment)
        lines = done.stdout.splitlines()
        return SimpleNamespace(
            status=done.returncode,
            lines=[json.loads(line) for line in lines] if "--json" in arguments else lines,
            errors=done.stderr,
            output=np.fromfile(tmp_path / "air.out", np.int16).reshape(-1, 2),
        )

    return run


def test_auto_gives_the_bits_that_cancel_gives_and_logs_each_load(control, calibrated):
    codes = on_air(ofdm(0, 310_000), [(0, Setting()), (110_000, Setting(delay=50, drive_db=2))]).codes()
    done, (output, outcomes) = control(codes, "auto", "--json"), calibrated(*codes)
    assert done.status == 0 and np.array_equal(done.output, output)
    loads = [{key: each[key] for key in done.lines[0]} for each in outcomes if each["action"] != "kept"]
    assert [line for line in done.lines if line["action"] != "kept"] == loads and len(loads) >= 2


def test_on_a_32_bit_arm_it_starts_from_cold(control):
    if not (shutil.which(ARM) and shutil.which("qemu-arm")):
        pytest.skip("needs Debian's gcc-arm-linux-gnueabihf and qemu-user")
    scene = SCENES["cold start"]
    air = scene.air(1)
    done = control(air.codes(), "auto", build="arm")
    assert done.status == 0 and air.excess_db(done.output, scene.measured(1)) < 1


def test_calibrate_ends_when_a_recording_brings_nothing_new(control):
    done = control(STEADY.codes(), "calibrate")
    assert done.status == 0 and STEADY.excess_db(done.output, slice(300_000, None)) < 1
    assert done.lines[0].startswith("Loaded a whole fit") and done.lines[-1].startswith("Loaded nothing")
    assert f"{len(done.lines)} recordings" in done.errors and len(done.lines) < 6


def test_calibrate_fails_and_names_the_cause_if_it_can_load_nothing(control):
    tx, rx = (np.tile(codes, (3, 1)) for codes in STEADY.codes())
    done = control((0 * tx, rx), "calibrate")
    assert done.status == 1 and "There is no tx" in done.lines[0] and "is not calibrated" in done.errors
    assert np.array_equal(done.output, rx)


def test_a_signal_in_the_middle_of_a_load_lets_it_finish(control):
    done = control(STEADY.codes(), "auto", stop_at_write=1000)
    assert done.status == 0 and "LOAD_STATUS 0, ERRORS 0, 1 recordings" in done.errors
    assert STEADY.excess_db(done.output, slice(50_000, None)) < 1.5


def test_a_released_core_calibrates_without_what_it_lacks(control):
    """It has neither REFRESH nor a complex preconditioner."""
    air = on_air(ofdm(0, 330_000), [(0, Setting()), (110_000, Setting(drive_db=2))])
    done = control(air.codes(), "auto", "--json", is_released=True)
    assert {line["action"] for line in done.lines} - {"kept"} == {"loaded", "restarted"}
    assert "LOAD_STATUS 0, ERRORS 0" in done.errors and air.excess_db(done.output, slice(250_000, None)) < 1.5


def test_a_saved_fit_gives_a_start_under_a_wanted_signal(control, tmp_path):
    fit = tmp_path / "radio.fit"
    learned = control(STEADY.codes(), "calibrate", "--fit", fit, "--json").lines[-1]["recordings"]
    air = on_air(ofdm(1, 200_000), [(0, Setting(delay=90))], wanted=30 * ofdm(2, 200_000))
    cold, warm = (control(air.codes(), "auto", "--json", *flags) for flags in ((), ("--fit", fit)))
    assert warm.lines[0]["recordings"] == learned + 1
    cold_db, warm_db = (air.excess_db(done.output, slice(120_000, None)) for done in (cold, warm))
    assert warm_db < cold_db - 1


def test_a_damaged_fit_is_a_warning_and_a_strangers_file_stays(control, tmp_path):
    fit, codes = tmp_path / "radio.fit", [port[:50_000] for port in STEADY.codes()]
    control(codes, "auto", "--fit", fit)
    whole = fit.read_bytes()
    for damaged in (whole[:-1], whole + b"\0", whole[:100] + bytes([whole[100] ^ 1]) + whole[101:]):
        fit.write_bytes(damaged)
        done = control(codes, "auto", "--fit", fit)
        assert done.status == 0 and "is damaged" in done.errors and fit.read_bytes() == whole
    fit.write_text("my notes")
    done = control(codes, "auto", "--fit", fit)
    assert done.status == 2 and "is in the way" in done.errors and fit.read_text() == "my notes"


def test_bad_options_and_a_short_recorder_are_named(control):
    codes = [port[:50_000] for port in STEADY.codes()]
    for arguments, message in (
        (("auto", "--pause", "soon"), "takes milliseconds"),
        (("auto", "--pause", "-1"), "takes milliseconds"),
        (("auto", "--fit"), "lacks its value"),
        (("calibrate", "--pause", "1"), "is no option"),
    ):
        done = control(codes, *arguments)
        assert done.status == 2 and message in done.errors and "0 recordings" in done.errors
    done = control(codes, "auto", depth=1024)
    assert done.status == 1 and "--recorder 2048" in done.errors


def test_the_shortest_recorder_serves(control):
    done = control(STEADY.codes(), "auto", depth=2048)
    assert STEADY.excess_db(done.output, slice(300_000, None)) < 1
