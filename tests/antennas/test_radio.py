"""A radio with several channels and its control program, together in Verilator."""

import json
import re

import numpy as np
import pytest

from fdsic import CoreOptions, QuantizeOptions, Run, Source, TrainOptions
from fdsic.capture.antennas import streams, with_antennas
from fdsic.capture.io.streams import open_streams
from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.common.channels import Channels, pairs_of
from fdsic.common.dsp import as_pairs
from fdsic.interface.manifest import load_manifest
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.sim.radio.checks import check_radio, clock_cases, expected_output, restart
from fdsic.sim.radio.process import Clocks, built_radio, running
from tests.designs import codes, random_design
from tests.hdl.test_emitted_verilog import lint
from tests.radio.test_radio import seen_by_core, switch_of_a_load

pytestmark = pytest.mark.slow

TX, RX = codes(3, 1200, 2), codes(4, 1200, 2)
CLOCKS = Clocks(100.0, 61.44, 45.0)
CONVERTERS = {"tx_bits": 14, "rx_bits": 12, "rx_align": "right"}


def test_the_output_is_the_models_and_each_command_serves_every_channel(emit_radio, tmp_path):
    """One test, since the build takes most of the time."""
    design = random_design("linear", taps=1, delay=-3, adapt=True, channels=(2, 2))
    manifest = emit_radio(tmp_path / "rtl", design, 2, recorder=50, **CONVERTERS)
    with built_radio(tmp_path / "rtl") as program, running(program) as radio:
        radio.set_clocks(CLOCKS)
        for check in (check_recording, check_loops, check_meters, check_load):
            restart(radio, CLOCKS, core_first=True)
            check(radio, manifest, tmp_path)


def check_recording(radio, manifest, folder):
    radio.play(TX, RX)
    radio.run(100)
    status, printed = radio.control("record", folder / "r.csv")
    assert status == 0 and "--tx-channels 2 --rx-channels 2" in printed
    radio.run(2000)
    assert np.array_equal(radio.outputs(), expected_output(manifest, TX, RX))
    assert (folder / "r.csv").read_text().splitlines()[1] == "tx0_i,tx0_q,tx1_i,tx1_q,rx0_i,rx0_q,rx1_i,rx1_q"
    read = open_streams(Source(folder / "r.csv", tx_channels=2, rx_channels=2))
    seen, recorded = np.hstack(seen_by_core(manifest, TX, RX)), as_pairs(np.hstack([read.tx[0:50], read.rx[0:50]]))
    assert any(np.array_equal(seen[start : start + 50], recorded) for start in range(200))


def check_loops(radio, manifest, _):
    """rx 1 is silent, so that its guard acts."""
    rx = RX * [1, 1, 0, 0]
    radio.play(TX, rx)
    radio.run(2000)
    radio.play(TX[:0], RX[:0])
    model = BitTrueCanceller(manifest.design)
    model.process(*seen_by_core(manifest, TX, rx))
    for part, loop in zip(re.split(r"\nrx \d\n", radio.control("status")[1])[1:], model.adapters, strict=True):
        taps = zip(("tx 0 tap 0", "tx 1 tap 0", "DC tap"), loop.shown_taps, strict=True)
        assert part.splitlines() == [
            f"step          2^-{loop.step}, automatic",
            f"recoveries    {loop.recoveries}",
            *(f"{name:13} {int(tap.real)}{int(tap.imag):+}j" for name, tap in taps),
        ]
    assert model.adapters[1].recoveries
    assert radio.control("clear")[0] == 0 and radio.control("status")[1].count("recoveries    0") == 2


def check_meters(radio, manifest, _):
    tx, rx = TX[:1] // 64, RX[:1] // 64
    radio.play(tx, rx, freeze=True, repeats=True)
    radio.run(200)
    left = expected_output(manifest, tx.repeat(20, 0), rx.repeat(20, 0))[-1:]
    heard = (4 * manifest.radio.rx.port_codes(rx) - np.ravel([each.dc for each in manifest.design.receivers])) // 4
    ratios = [10 * np.log10(np.sum(a**2) / np.sum(b**2)) for a, b in zip(pairs_of(heard), pairs_of(left), strict=True)]
    shown = re.findall(r"cancellation  (\S+) dB", radio.control("status")[1])
    assert shown == [f"{each:.1f}" for each in (min(ratios), *ratios)] and len(set(shown)) == 2


def check_load(radio, manifest, folder):
    assert switch_of_a_load(radio, manifest, folder, TX, RX, 2000) > 100


@pytest.mark.thorough
@pytest.mark.parametrize("channels", [(4, 2), (1, 4)])
def test_it_is_exact_on_unrelated_clocks_at_the_adcs_scale(emit_radio, tmp_path, channels):
    design = random_design("linear", taps=1, channels=channels)
    emit_radio(tmp_path / "rtl", design, 1, recorder=2, out_scale="adc", **CONVERTERS)
    tx, rx = (codes(seed, 500, count) for seed, count in enumerate(channels))
    assert check_radio(tmp_path / "rtl", tx, rx) == (list(clock_cases(1)), [])
    assert lint("-Wall", "--default-language", "1364-2005", tmp_path / "rtl" / "fdsic_radio.v") == (0, "")


@pytest.mark.thorough
def test_a_first_radio_calibrates_from_cold_and_names_a_dead_receiver(tmp_path):
    core = CoreOptions(2, radio=True, tx_bits=12, rx_bits=12, recorder=4096)
    # The front ends serve both receivers, and so cannot stand in for the image of each.
    shape = TrainOptions(tables=3, rx_image=True, tx_channels=2, rx_channels=2)
    Run(tmp_path).radio(shape, QuantizeOptions("hammerstein", adapt=True), core)
    spec = load_manifest(tmp_path / "rtl").radio
    air = on_air(streams(ofdm, 0, 200_000, 2), [(0, with_antennas(Setting(delay=150), Channels(2, 2), 0))])
    tx, rx = (port.halves(each) for port, each in zip((spec.tx, spec.rx), air.codes(), strict=True))
    with built_radio(tmp_path / "rtl") as program, running(program) as radio:
        radio.set_clocks(CLOCKS)
        restart(radio, CLOCKS, core_first=True)
        radio.play(tx, rx)
        radio.signal_at(100_000)
        status, log = radio.control("auto", "--json", "--pause", "10")
        radio.run(round(30_000 / CLOCKS.share))
        output = radio.outputs()[spec.rx_delay :]
        first = json.loads(log.splitlines()[0])
        assert status == 0 and "warning:" not in log and first["action"] == "loaded"
        assert [each["receiver"] for each in first["receivers"]] == [0, 1]
        assert first["fit_db"] == first["receivers"][first["receiver"]]["fit_db"]
        assert np.array_equal(output[:4096], rx[:4096]) and air.score_db(output, slice(105_000, 125_000)) < 2

        restart(radio, CLOCKS, core_first=True)
        radio.play(tx, rx * [1, 1, 0, 0])
        radio.signal_at(10_000)
        status, log = radio.control("calibrate")
        assert status == 1 and "In rx 0: The fit gives" in log and "warning: rx 1: " in log
        assert log.endswith("rx 1 is not calibrated.\n")
