"""Simulated captures in the forms that real tools export, each with the figures that plain least squares gives.

They are not part of the project. FDSIC_FIELD names their folder.
"""

import os
import re
from pathlib import Path

import pytest

from fdsic import QuantizeOptions, Run, Source, TrainOptions

pytestmark = pytest.mark.slow

QUICK = TrainOptions(hidden=(6,), network_taps=(6, 7, 8), epochs=5)
USUAL = 39.0, 49.0, 11
READ = {
    **{f"ila_{name}.csv": USUAL for name in ("unsigned", "binary", "hex", "packed_hex", "signed_adi_names")},
    **{f"tx.sc16 --rx {name}": USUAL for name in ("rx.sc16", "rx.wav", "rx.wav --format sc16", "vsa_rx.txt")},
    **{f"tx.cf32 --rx {name}": USUAL for name in ("vsa_rx.mat", "rx.iq.tar", "rx_gr_meta_inline.cf32")},
    "readmemh_tx.hex --rx readmemh_rx.hex": USUAL,
    "ila_valid_1_in_4.csv": (37.4, 49.5, 11),
    "qpsk_tx.sc16 --rx qpsk_rx.sc16": (44.9, 50.0, 11),
    "txdc_tx.sc16 --rx txdc_rx.sc16": (37.4, 49.5, 11),
}
# The options that the message must give, and the figures with them.
CURED = {
    "iio_4ch.sc16": ("--channels 2", USUAL),
    "tx.sc16 --rx rx_2ch.sc16": ("--channels 2", USUAL),
    "tx.sc16 --rx rx_12bit_no_sign.sc16": ("--rx-word signed12", USUAL),
    "offset_binary_12bit.csv": ("--tx-word offset12 --rx-word offset12", USUAL),
    "tx.sc16 --rx rx_seam.sc16": ("--start 0 --window 8180", USUAL),
    "tx.sc16 --rx rx_late.sc16": ("--rx-skip 99998", (39.0, 49.0, 13)),
    "cyclic_tx.sc16 --rx cyclic_rx.sc16": ("--loop-tx", (39.3, 49.3, 335)),
    "txdc_offset_tx.sc16 --rx txdc_offset_rx.sc16": ("--frequency-offset auto", (38.4, 49.0, 11)),
}
# In the folder `third`: the linear figure and the path.
THIRD_READ = {
    "blocks.usrp.iq --format cf32 --channels 2 --block-length 2040": (33.2, 2.3),
    "frame.iqf": (33.2, 2.3),
    "frame.iqf --format cf32 --channels 2": (33.2, 2.3),
    "xml_tx.sc16 --rx xml_rx.uff --rx-format cu8": (32.2, 11.3),
    "angel_tx.sc16 --rx angel_twice.sdriq": (37.2, 11.3),
}
# In the folder `second`: the samples that each export holds, and what the one warning must say.
SECOND_READ = {
    "clean.npz": "16,000",
    **dict.fromkeys(("ila_1spc.csv", "ila_2spc.csv", "ila_2spc_iq.csv", "stp_dec.csv"), "4,096"),
    "ila_2spc_dac.csv --rx ila_2spc_adc.csv": "4,096",
    "ila_8spc.csv": "8,192",
    "mixed_tx.cf32 --rx mixed_rx.dat --rx-format sc16": "8,000",
}
SECOND_NAMED = {
    "mixed_tx.cf32 --rx mixed_rx.dat --format sc16": "--tx-format cf32 gives about 51",
    "hackrf_tx.cs8 --rx hackrf_rx.cu8": "--rx-word signed8 gives about 34",
    "agc_late.npz": "step at sample 15,000: its gain changes by -1.0 dB.* --window 15000 gives about 51",
    "phase_jump.npz": "step at sample 9,728.* --start 9728 --window 6272 gives about 51",
    "dcblock.npz": "rises around DC, which costs about 1[7-9] dB.* DC tracking off",
    "lo_leak.npz": r"line at \+0.300 of the sample rate.* costs about 1[67] dB",
    "cyc_gap4096.npz --loop-tx": "rx lost about 1,031 near sample 4,096.* the radio's, which is 1287",
    "drop_early.npz": "gives about 51.* would be -348. That is not the radio's, which is 16",
    "underrun.npz": r"600 near sample 8,213.* --start 0 --window 82\d\d gives about 5[01]",
    "underrun_many.npz": "200 near sample 1,045, the first of.* gives about 5[01]",
    "rate2x.npz": "^[^-]*The sample rates may differ[^-]*$",
    "i_eq_q.npz": "in rx, I equals Q",
}


@pytest.fixture(autouse=True)
def in_the_folder(monkeypatch):
    if not os.environ.get("FDSIC_FIELD"):
        pytest.skip("needs sample exports: set FDSIC_FIELD to their folder")
    monkeypatch.chdir(os.environ["FDSIC_FIELD"])


def figures_in(output):
    found = re.search(r"path at (\S+) samples.*?(\S+) dB linear, about (\S+) dB", output, re.S)
    return float(found[2]), float(found[3]), float(found[1])


@pytest.mark.parametrize("arguments", READ)
def test_it_is_read_without_a_warning(cli, arguments):
    status, output, _ = cli("inspect", *arguments.split())
    assert status == 0 and "\n\n" not in output
    assert figures_in(output) == pytest.approx(READ[arguments], abs=0.25)


@pytest.mark.parametrize("arguments", CURED)
def test_the_message_names_the_option_that_cures_it(cli, arguments):
    options, right = CURED[arguments]
    assert options in "".join(cli("inspect", *arguments.split())[1:])
    status, output, _ = cli("inspect", *arguments.split(), *options.split())
    assert status == 0 and figures_in(output) == pytest.approx(right, abs=0.25)


@pytest.mark.parametrize("arguments", SECOND_READ)
def test_a_logic_analysers_export_is_read_whole(cli, monkeypatch, arguments):
    monkeypatch.chdir("second")
    status, output, _ = cli("inspect", *arguments.split())
    assert status == 0 and "\n\n" not in output and f"{SECOND_READ[arguments]} of rx" in output
    assert figures_in(output)[1:] == (pytest.approx(51.5, abs=0.35), 21.23)


@pytest.mark.parametrize("arguments", SECOND_NAMED)
def test_what_spoils_a_recording_is_named(cli, monkeypatch, arguments):
    monkeypatch.chdir("second")
    (message,) = cli("inspect", *arguments.split())[1].split("\n\n")[1:]
    assert re.search(SECOND_NAMED[arguments], message)


@pytest.mark.parametrize("arguments", THIRD_READ)
def test_headers_and_blocks_are_read(cli, monkeypatch, arguments):
    monkeypatch.chdir("third")
    status, output, _ = cli("inspect", *arguments.split())
    assert status == 0 and figures_in(output)[::2] == pytest.approx(THIRD_READ[arguments], abs=0.1)


def test_a_skew_is_named(cli):
    assert "Q of rx is one sample behind" in cli("inspect", "tx.sc16", "--rx", "rx_iq_skew.sc16")[1]


def test_a_hotter_tx_is_named_with_its_level(cli, tmp_path):
    run = Run(tmp_path / "run")
    run.train(Source("hot0_tx.sc16", "hot0_rx.sc16"), QUICK)
    run.quantize(QuantizeOptions("polynomial", "reduced"))
    errors = cli("cancel", run.path, "hot6_tx.sc16", "--rx", "hot6_rx.sc16", "-o", tmp_path / "out.sc16")[2]
    assert float(re.search(r"tx is (\S+) dB hotter", errors)[1]) == pytest.approx(6, abs=0.5)


def test_the_oversampled_amplifier(tmp_path):
    run = Run(tmp_path)
    assert run.train(Path("oversampled.npz"), TrainOptions(epochs=10))["reduced_polynomial_db"] > 46
    for options in (QuantizeOptions(), QuantizeOptions("linear"), QuantizeOptions("polynomial", "reduced")):
        figures = run.quantize(options)
        assert figures["float_db"] - figures["cancellation_db"] < 0.1
