"""The emitted radio and its control program, together in Verilator."""

import re
from dataclasses import replace

import numpy as np
import pytest

from fdsic import CheckFailed, Source
from fdsic.capture.io.streams import open_streams
from fdsic.common.dsp import as_complex
from fdsic.interface.registers import FIRST_REVISION
from fdsic.sim.altered import altered
from fdsic.sim.benches.reload_checks import require_switches
from fdsic.sim.radio.checks import check_radio, clock_cases, expected_output, restart
from fdsic.sim.radio.process import Clocks, running
from tests.designs import codes, random_design

pytestmark = pytest.mark.slow

TX, RX = codes(3, 700), codes(4, 700)
CLOCKS = Clocks(100.0, 61.44, 30.0)


@pytest.fixture
def radio(small_radio):
    with running(small_radio[2]) as started:
        started.set_clocks(CLOCKS)
        restart(started, CLOCKS, core_first=True)
        yield started


def seen_by_core(manifest, tx, rx):
    spec = manifest.radio
    return spec.tx.port_codes(tx), np.pad(spec.rx.port_codes(rx), ((spec.rx_delay, 0), (0, 0)))[: len(rx)]


def listed(path, writes):
    path.write_text("".join(f"{address:08x} {value:08x}\n" for address, value in writes))
    return path


def switch_of_a_load(radio, manifest, folder, tx, rx, clocks):
    """Loads another design into the running stream. Gives the sample at which it takes over, whole."""
    other = altered(manifest.design, 1)
    writes = replace(manifest.register_map, design=other).load_sequence()
    radio.play(tx, rx)
    assert radio.control("load", listed(folder / "writes.txt", writes))[0] == 0
    radio.run(clocks)
    return require_switches(radio.outputs(), [manifest.design, other], *seen_by_core(manifest, tx, rx))[1]


def test_converter_words_reach_the_core_as_the_datasheet_says(small_radio):
    spec = small_radio[1].radio
    assert spec.tx.port_codes(np.array([0x7FFF, -0x8000, 7])).tolist() == [0x7FFC, -0x8000, 4]
    assert spec.rx.port_codes(np.array([0x07FF, 0x0800, 0x5001])).tolist() == [0x7FF0, -0x8000, 16]
    assert spec.rx_delay == 3


@pytest.mark.parametrize("core_first", [True, False])
@pytest.mark.parametrize("clocks", [*clock_cases(3).values(), Clocks(250.0, 1.7, 1.7)], ids=str)
def test_the_output_is_the_models_at_any_clocks_and_either_order_of_resets(small_radio, radio, clocks, core_first):
    radio.set_clocks(clocks)
    restart(radio, clocks, core_first)
    radio.play(TX, RX)
    radio.run(round(800 / clocks.share))
    assert np.array_equal(radio.outputs(), expected_output(small_radio[1], TX, RX))


def test_an_adaptive_radio_passes_its_checks_and_a_planted_fault_fails_them(emit_radio, tmp_path):
    design = random_design("linear", taps=2, adapt=True)
    converters = {"tx_bits": 12, "tx_align": "right", "rx_bits": 12, "rx_align": "right", "out_scale": "adc"}
    emit_radio(tmp_path / "rtl", design, 1, True, prefix="sdr", rx_delay=1, recorder=2, **converters)
    assert check_radio(tmp_path / "rtl", TX, RX) == (list(clock_cases(1)), [])
    verilog = tmp_path / "rtl" / "sdr_radio.v"
    verilog.write_text(verilog.read_text().replace("if (freeze)", "if (!freeze)"))
    assert len(check_radio(tmp_path / "rtl", TX, RX)[1]) == len(clock_cases(1))


def test_overruns_are_counted_and_keep_the_pairing(small_radio, radio, tmp_path):
    ramp = np.arange(2000).repeat(2).reshape(-1, 2)
    radio.set_clocks(Clocks(100.0, 61.44, 61.44))
    radio.play(ramp << 2, ramp)
    radio.run(2200)
    dropped = int(
        re.search(r"overruns +(\d+)\n.* at least 3 times the sample rate", radio.control("status")[1], re.S)[1]
    )
    assert dropped == 2000 - len(radio.outputs()) > 800
    radio.play(ramp << 2, ramp, repeats=True)
    status, printed = radio.control("record", tmp_path / "torn.csv")
    assert status == 1 and "pairs were dropped" in printed and not list(tmp_path.iterdir())
    radio.play(ramp[:0], ramp[:0])
    radio.run(200)
    assert radio.control("clear")[0] == 0 and "overruns      0\nerrors" in radio.control("status")[1]
    radio.set_clocks(CLOCKS)
    radio.play(ramp << 2, ramp)
    radio.run(100)
    assert radio.control("record", tmp_path / "whole.csv")[0] == 0
    tx, _, rx, _ = np.loadtxt(tmp_path / "whole.csv", int, delimiter=",", skiprows=2).T
    assert np.array_equal(tx // 4, rx // 16 + 3)


def test_a_recording_holds_consecutive_pairs_as_the_core_sees_them(small_radio, radio, tmp_path):
    radio.play(TX, RX)
    radio.run(100)
    assert radio.control("record", tmp_path / "r.csv") == (0, f"Recorded 100 pairs to {tmp_path / 'r.csv'}.\n")
    streams, (tx, rx) = open_streams(Source(tmp_path / "r.csv")), map(as_complex, seen_by_core(small_radio[1], TX, RX))
    (start,) = (n for n in range(600) if np.array_equal(tx[n : n + 100], streams.tx[0:100]))
    assert np.array_equal(rx[start : start + 100], streams.rx[0:100]) and streams.tx.is_codes and streams.rx.is_codes


def test_a_recording_replaces_only_an_earlier_one(radio, tmp_path):
    radio.play(TX, RX, repeats=True)
    (tmp_path / "mine.csv").write_text("mine")
    assert [radio.control("record", tmp_path / name)[0] for name in ("r.csv", "r.csv", "mine.csv", "", "a/b")] == [
        *(0, 0, 2, 2, 2)
    ]
    assert (tmp_path / "mine.csv").read_text() == "mine" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("revision", [{}, {"revision": FIRST_REVISION}], ids=["framed", "unframed"])
def test_a_load_switches_at_one_sample_of_the_running_stream(small_radio, radio, tmp_path, revision):
    manifest = small_radio[1]
    other = altered(manifest.design, 1)
    writes = replace(manifest.register_map, design=other, **revision).load_sequence()
    radio.play(TX, RX)
    radio.run(300)
    path = listed(tmp_path / "writes.txt", writes)
    path.write_text(path.read_text().replace("\n", " \r\n") + "\n", "utf-8-sig")  # as an editor may leave it
    status, printed = radio.control("load", path)
    assert status == 0 and ("warning" in printed) == bool(revision)
    radio.run(1500)
    assert require_switches(radio.outputs(), [manifest.design, other], *seen_by_core(manifest, TX, RX))[1] > 100


def test_a_bad_list_is_named_and_never_reaches_the_bus(small_radio, radio, tmp_path):
    begin, first, second, *rest = writes = small_radio[1].register_map.load_sequence()
    for message, broken in {
        "is for a core of SHAPE": [(begin[0], 5), first, second, *rest],
        "has fewer writes": writes[:-4],
        "has more writes": writes * 2,
        "is corrupt": [begin, second, first, *rest],
        "write 2 of .* has a wrong address": [begin, (0x08, 0), second, *rest],
        "write 3 of .* has a wrong address": [begin, first, (2**31, 0), *rest],
    }.items():
        status, printed = radio.control("load", listed(tmp_path / "writes.txt", broken))
        assert status == 2 and re.search(message, printed), printed
    (tmp_path / "writes.txt").write_text("00000060 xyz\n")
    assert "line 1 of" in radio.control("load", tmp_path / "writes.txt")[1]
    assert "cannot read" in radio.control("load", tmp_path / "absent")[1]
    assert "errors        none\nload          nothing is pending" in radio.control("status")[1]


def test_status_gives_the_meters_ratio_and_says_when_no_samples_come(small_radio, radio):
    status, printed = radio.control("status")
    assert status == 1 and "no samples arrive" in printed
    tx, rx = TX[:1] // 64, RX[:1] // 64
    radio.play(tx, rx, repeats=True)
    radio.run(100)
    manifest, many = small_radio[1], [np.tile(pair, (20, 1)) for pair in (tx, rx)]
    heard = (4 * manifest.radio.rx.port_codes(rx)[0] - manifest.design.dc) // 4
    expected = 10 * np.log10(np.sum(heard**2) / np.sum(expected_output(manifest, *many)[-1] ** 2))
    assert f"cancellation  {expected:.1f} dB" in radio.control("status")[1]
    assert radio.control("mode", "bypass")[0] == 0 and "bypass\ncancellation  0.0 dB" in radio.control("status")[1]


def test_a_radio_that_has_died_is_a_failed_check(small_radio):
    with pytest.raises(CheckFailed, match="the simulated radio stopped"), running(small_radio[2]) as radio:
        radio._process.kill()
        radio._process.wait()
        radio.run(1)
