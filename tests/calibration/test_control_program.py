"""`fdsic_ctl calibrate` and `auto`, with the C model as the radio. `radio/test_life.py` has them on the Verilog."""

import shutil
import subprocess
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.calibration.scenes import SCENES
from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from tests.calibration.conftest import ARM, RADIO
from tests.software.builds import STRICT

pytestmark = pytest.mark.slow


@cache
def steady():
    return on_air(ofdm(0, 400_000), [(0, Setting())])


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
    done = control(steady().codes(), "calibrate")
    assert done.status == 0 and steady().excess_db(done.output, slice(300_000, None)) < 1
    assert done.lines[0].startswith("Loaded a whole fit") and done.lines[-1].startswith("Loaded nothing")
    assert f"{len(done.lines)} recordings" in done.errors and len(done.lines) < 6


def test_calibrate_fails_and_names_the_cause_if_it_can_load_nothing(control):
    tx, rx = (np.tile(codes, (3, 1)) for codes in steady().codes())
    done = control((0 * tx, rx), "calibrate")
    assert done.status == 1 and "There is no tx" in done.lines[0] and "is not calibrated" in done.errors
    assert np.array_equal(done.output, rx)


def test_a_signal_in_the_middle_of_a_load_lets_it_finish(control):
    done = control(steady().codes(), "auto", stop_at_write=1000)
    assert done.status == 0 and "LOAD_STATUS 0, ERRORS 0, 1 recordings" in done.errors
    assert steady().excess_db(done.output, slice(50_000, None)) < 1.5


def test_a_released_core_calibrates_without_what_it_lacks(control):
    """It has neither REFRESH nor a complex preconditioner."""
    air = on_air(ofdm(0, 330_000), [(0, Setting()), (110_000, Setting(drive_db=2))])
    done = control(air.codes(), "auto", "--json", is_released=True)
    assert {line["action"] for line in done.lines} - {"kept"} == {"loaded", "restarted"}
    assert "LOAD_STATUS 0, ERRORS 0" in done.errors and air.excess_db(done.output, slice(250_000, None)) < 1.5


def test_a_saved_fit_gives_a_start_under_a_wanted_signal(control, tmp_path):
    fit = tmp_path / "radio.fit"
    learned = control(steady().codes(), "calibrate", "--fit", fit, "--json").lines[-1]["recordings"]
    air = on_air(ofdm(1, 200_000), [(0, Setting(delay=90))], wanted=30 * ofdm(2, 200_000))
    cold, warm = (control(air.codes(), "auto", "--json", *flags) for flags in ((), ("--fit", fit)))
    assert warm.lines[0]["recordings"] == learned + 1
    cold_db, warm_db = (air.excess_db(done.output, slice(120_000, None)) for done in (cold, warm))
    assert warm_db < cold_db - 1


@pytest.fixture
def saved(control, tmp_path):
    """A fit's file and its bytes, and a short run of `auto` on it. A cold start saves the same bytes again."""
    fit, codes = tmp_path / "radio.fit", [port[:50_000] for port in steady().codes()]

    def run():
        done = control(codes, "auto", "--json", "--fit", fit)
        assert done.status == 0 and steady().excess_db(done.output, slice(45_000, 50_000)) < 3
        return done

    assert "warning" not in run().errors
    return SimpleNamespace(path=fit, draft=tmp_path / "radio.fit.partial", whole=fit.read_bytes(), run=run)


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


def damaged_fits(whole):
    line = whole.index(b"\n") + 1
    cut = [whole[:length] for length in (0, 1, line - 1, line, -1)]
    changed = [flipped(whole, place) for place in (0, line - 1, 100)]
    return [*cut, *changed, whole + b"\0", bytes(line) + whole[line:], bytes(len(whole))]


def test_a_damaged_fit_is_a_warning_and_is_replaced(saved):
    for damaged in damaged_fits(saved.whole):
        saved.path.write_bytes(damaged)
        errors = saved.run().errors
        assert "is damaged" in errors and "not be saved" not in errors and saved.path.read_bytes() == saved.whole


def test_a_damaged_draft_is_replaced(saved):
    for damaged in damaged_fits(saved.whole):
        saved.path.unlink()
        saved.draft.write_bytes(damaged)
        assert "warning" not in saved.run().errors
        assert saved.path.read_bytes() == saved.whole and not saved.draft.exists()


def test_a_strangers_file_stays_and_the_radio_runs(saved):
    length = len(saved.whole)
    for content in (b"my notes", b"# fitted by hand\n", b"x" * length, bytes(length + 1), b"notes\n" + saved.whole):
        saved.path.write_bytes(content)
        errors = saved.run().errors
        assert f"{saved.path} cannot be recognised" in errors and "will not be saved. Remove it" in errors
        assert saved.path.read_bytes() == content and not saved.draft.exists()


def test_a_strangers_draft_stays_and_the_fit_beside_it_is_used(saved):
    saved.draft.write_text("my notes")
    done = saved.run()
    assert f"{saved.draft} cannot be recognised" in done.errors and done.lines[0]["recordings"] == 2
    assert (saved.path.read_bytes(), saved.draft.read_text()) == (saved.whole, "my notes")


def test_a_file_is_synced_whole_before_it_is_renamed(first_radio, tmp_path):
    program, fit = tmp_path / "saving", tmp_path / "radio.fit"
    flags = [*STRICT, f"-I{first_radio.path / 'rtl'}", "-Wl,--wrap=fsync,--wrap=rename"]
    subprocess.run(["cc", *flags, "-o", program, RADIO.with_name("logged_saving.c")], check=True)
    done = subprocess.run([program, fit], capture_output=True, text=True, check=True)
    whole = fit.read_bytes()
    assert done.stdout == f"fsync {len(whole)}\nrename\n"
    done = subprocess.run([program, fit, "failing"], capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "cannot write" in done.stderr and "rename" not in done.stdout
    assert fit.read_bytes() == whole and not list(tmp_path.glob("*.partial"))


def test_bare_metal_needs_four_functions_and_no_posix(first_radio, tmp_path):
    built = tmp_path / "ctl.o"
    subprocess.run(
        ["cc", *STRICT, "-DFDSIC_OWN_BUS", "-c", "-o", built, first_radio.path / "rtl/fdsic_ctl.c"], check=True
    )
    needed = set(subprocess.check_output(["nm", "-u", built], text=True).split())
    assert len([name for name in needed if "fdsic" in name]) == 4
    assert not needed & {"sync_file", "fsync", "fileno", "open", "open64", "close"}


def test_bad_options_and_a_short_recorder_are_named(control):
    codes = [port[:50_000] for port in steady().codes()]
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
    done = control(steady().codes(), "auto", depth=2048)
    assert steady().excess_db(done.output, slice(300_000, None)) < 1
