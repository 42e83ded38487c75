"""The block with two tx and two rx in real flowgraphs. The radio is slow, so that a busy machine changes no verdict."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks.live.healing import TWO_EACH, Trial, play, prepare
from benchmarks.software.interpreter import gnuradio_python, in_gnuradio
from fdsic import TrainOptions
from fdsic.capture.physical import Setting
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.software.emit import write_software
from tests.designs import codes, random_design
from tests.marks import thorough

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not gnuradio_python(), reason="needs GNU Radio: Debian's gnuradio")]
SLOW, TIMEOUT = 4e5, 200
ROUND, OVERFLOW, LOST = 2**19, 1_200_000, 3000


@pytest.fixture
def folder(built_once, tmp_path):
    """The basic shape builds soonest. It has no stage for the receivers' images, so this radio has none."""
    shape, radio = TrainOptions().for_antennas(TWO_EACH), Setting(rx_image=0)
    shared = built_once("live-antennas", lambda run: prepare(run.path, shape, radio, ROUND)).path
    for name in ("block", "tx.cf32", "rx.cf32", "noise.cf32"):
        (tmp_path / name).symlink_to(shared / name)
    return tmp_path


@pytest.mark.parametrize(("has_tags", "within"), [thorough(False, 1_000_000), (True, 20_000)])
def test_both_receivers_heal_an_overflow(folder, has_tags, within):
    trial = Trial(
        OVERFLOW + within + 100_000, slips=[(OVERFLOW, -LOST)], has_tags=has_tags, rate=SLOW, channels=TWO_EACH
    )
    played = play(folder, trial, TIMEOUT)
    assert played.healed_after()[1] < within and played.louder_db.max() < 4
    tags = [[at, key] for at in (0, OVERFLOW) for key in ("rx_rate", "rx_time") if has_tags]
    assert [sorted(own) for own in played.seen["tags"]] == [tags, tags]
    *_, last = states = played.seen["states"]
    assert has_tags or [state["slip"] for state in states if state["slip"]] == [-LOST]
    assert [(own["receiver"], own["state"]) for own in last["receivers"]] == [(0, "cancelling"), (1, "cancelling")]
    assert last["receivers"][last["receiver"]].items() < last.items()


def test_a_dead_rx_and_a_silent_tx_hold_up_nothing_and_the_rx_is_named(folder):
    printed = in_gnuradio(folder / "block", folder, Path(__file__).with_name("dead_rx.py"), timeout=TIMEOUT)
    state = json.loads(next(line for line in printed.splitlines() if line.startswith("{")))
    assert (state["state"], state["receiver"], state["warning"]) == ("searching", 0, True)
    assert 0 < 3000 - state["receivers"][1]["delay"] < 13 and "In rx 0: " in printed and "In rx 1: " not in printed


@pytest.mark.parametrize("channels", [(2, 2), thorough((2, 1)), thorough((1, 2)), thorough((3, 4))])
@pytest.mark.thorough
def test_the_usrp_example_opens_as_many_channels_each_way_and_no_other_device_has_one(tmp_path, channels):
    tx, rx = channels
    write_software(block := tmp_path / "block", RegisterMap(random_design("linear", channels=channels), 4), True)
    in_gnuradio(block, tmp_path, shutil.which("grcc"), "-o", ".", block / "usrp.grc")
    program = (tmp_path / "fdsic_usrp.py").read_text()
    compile(program, "usrp", "exec")
    assert program.count(f"channels=list(range(0,{max(channels)}))") == 2 and f"in range({tx}):" in program
    for last in (f'set_antenna("TX/RX", {tx - 1})', f"set_auto_dc_offset(False, {rx - 1})"):
        assert last in program
    assert f"self.connect((self.source, {rx - 1}), (self.canceller, {tx + rx - 1}))" in program
    assert "pluto" not in (block / "README.md").read_text() and not (block / "pluto.grc").exists()


def test_the_example_for_files_gives_the_bits_of_a_trained_design(tmp_path):
    design = random_design("linear", channels=(3, 2))
    write_software(block := tmp_path / "block", RegisterMap(design, 4))
    tx, rx = codes(1, 20_000, 3), codes(2, 20_000, 2)
    for port, samples in (("tx", tx / design.tx_scale), ("rx", rx / design.rx_scale)):
        samples.astype(np.float32).tofile(tmp_path / f"{port}.cf32")
    in_gnuradio(block, tmp_path, shutil.which("grcc"), "-o", ".", block / "example.grc")
    in_gnuradio(block, tmp_path, "example.py", timeout=TIMEOUT)
    output = np.rint(np.fromfile(tmp_path / "out.cf32", np.float32).reshape(-1, 4) * design.rx_scale)
    assert np.array_equal(output, BitTrueCanceller(design).process(tx, rx))
