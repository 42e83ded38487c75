"""A file whose layout nothing states, as a user meets it: the advice is pasted back onto the command line."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import firwin, hilbert, lfilter

from fdsic import Source
from fdsic.capture.diagnosis.layout import find_layout
from fdsic.capture.simulated import simulate

pytestmark = pytest.mark.slow

RADIO = simulate(samples=12_240)
NOISE = RADIO.rx.std() * np.random.default_rng(1).normal(size=(12_240, 2)) @ [1, 1j]
BINARY_HEADER = b"\x01\x02\x03\x04\0\0\0\0\x02".ljust(512, b"\0")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_blocks(name, channels, length=None, header=b""):
    length = length or len(channels[0])
    blocks = [channel[at : at + length] for at in range(0, len(channels[0]), length) for channel in channels]
    Path(name).write_bytes(header + np.concatenate(blocks).astype("<c8").tobytes())
    return name


def figures_in(output):
    return tuple(map(float, re.search(r"path at (\S+) samples.*?(\S+) dB linear", output, re.S).groups()))


def two_files(*layout, tx_header=b""):
    return [in_blocks("tx.cf32", [RADIO.tx], None, tx_header), "--rx", in_blocks("rx.cf32", *layout)]


PAIR = [RADIO.tx, RADIO.rx]
CASES = {
    "no option": (lambda: [in_blocks("a.cf32", PAIR, 2040)], "--channels 2 --block-length 2040"),
    "taken as interleaved": (
        lambda: [in_blocks("a.cf32", PAIR, 2040), "--channels", 2],
        "--channels 2 --block-length 2040",
    ),
    "short blocks": (lambda: [in_blocks("a.cf32", PAIR, 8)], "--channels 2 --block-length 8"),
    "a short last round": (lambda: [in_blocks("a.cf32", PAIR, 363)], "--channels 2 --block-length 363"),
    "whole": (lambda: [in_blocks("a.cf32", PAIR)], "--channels 2 --block-length whole"),
    "whole, behind text": (
        lambda: [in_blocks("a.cf32", PAIR, None, b'{"channels": 2}')],
        "--channels 2 --block-length whole",
    ),
    "whole, behind a binary header": (
        lambda: [in_blocks("a.cf32", PAIR, None, BINARY_HEADER), "--channels", 2],
        "--channels 2 --block-length whole --header 512",
    ),
    "rx is the third of four": (
        lambda: [in_blocks("a.cf32", [RADIO.tx, NOISE, RADIO.rx, NOISE[::-1]], 1020)],
        "--channels 4 --block-length 1020 --rx a.cf32:3",
    ),
    "two receivers": (lambda: two_files([RADIO.rx, NOISE], 1000), "--channels 2 --block-length 1000"),
    "the second of two whole receivers": (
        lambda: two_files([NOISE, RADIO.rx]),
        "--channels 2 --block-length whole --rx rx.cf32:2",
    ),
    "a binary header on rx": (lambda: two_files([RADIO.rx], None, BINARY_HEADER), "--rx-header 512"),
    "two receivers, and a binary header on both files": (
        lambda: two_files([RADIO.rx, NOISE], 1000, BINARY_HEADER, tx_header=BINARY_HEADER),
        "--channels 2 --block-length 1000 --header 512",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_advised_options_read_it(cli, case):
    write, flags = CASES[case]
    arguments = write()
    assert re.search(f"{flags}(,| gives)", "".join(cli("inspect", *arguments)[1:]))
    status, output, _ = cli("inspect", *arguments, *shlex.split(flags))
    right = figures_in(cli("inspect", *two_files([RADIO.rx]))[1])
    assert status == 0 and "gives about" not in output and figures_in(output) == pytest.approx(right, abs=0.3)


def test_a_header_that_tx_has_too_is_not_taken_off_rx_alone(cli):
    one_file = [in_blocks("a.cf32", PAIR, 1, BINARY_HEADER), "--rx", "a.cf32:2", "--channels", 2]
    for arguments in (one_file, two_files([RADIO.rx], None, BINARY_HEADER, tx_header=BINARY_HEADER)):
        status, output, _ = cli("inspect", *arguments)
        assert status == 0 and "--rx-header" not in output


def test_a_header_on_rx_hides_no_other_cause(cli):
    wander = np.exp(0.03j * np.random.default_rng(2).normal(size=len(RADIO.rx)))
    output = cli("inspect", *two_files([RADIO.rx * wander], None, BINARY_HEADER))[1]
    assert "--rx-header 512" in output and "degrees RMS" in output


def test_blocks_are_named_even_where_the_misreading_cancels_well(cli):
    narrow = [lfilter(firwin(129, 0.1), 1, signal) for signal in PAIR]
    output = cli("inspect", in_blocks("a.cf32", narrow), "--channels", 2)[1]
    assert figures_in(output)[1] > 30 and "--block-length whole gives" in output


@pytest.mark.parametrize("period", [1020, 12_240])
def test_a_file_without_blocks_is_given_none(period):
    tx = np.resize(RADIO.tx[:period], 12_240)
    turning = 0.1 * np.roll(tx, 11) * np.exp(0.01j * np.arange(len(tx)))
    assert find_layout(Source(in_blocks("a.cf32", [tx]))) is None
    for rx in (np.roll(tx, 11), tx + NOISE / 100, turning, NOISE):
        assert find_layout(Source(in_blocks("a.cf32", [tx, rx], 1), channels=2)) is None


@pytest.mark.parametrize(("periods", "delay"), [(2, 11), (3, 335), (3, 1000), (32, 335)])
def test_the_periods_of_a_looped_tx_are_not_taken_for_channels(periods, delay):
    tx = RADIO.tx[:1024]
    rx = np.roll(np.tile(tx + 0.3 * np.roll(tx, 2), periods), delay) + np.resize(NOISE, 1024 * periods) / 100
    assert find_layout(Source(in_blocks("tx.cf32", [tx]), in_blocks("rx.cf32", [rx]))) is None


def test_cancel_names_the_layout_and_streams_it(cli, small_run):
    def cancel(name, *arguments):
        status, _, errors = cli("cancel", small_run.path, *arguments, "-o", name)
        return errors, status or Path(name).read_bytes()

    _, right = cancel("right.sc16", *two_files([RADIO.rx]))
    blocks = in_blocks("a.cf32", PAIR, 2040, b"rate=20000000\n")
    for more in ([], ["--channels", 2]):
        assert "--channels 2 --block-length 2040" in cancel("wrong.sc16", blocks, *more)[0]
    errors, output = cancel("read.sc16", blocks, "--channels", 2, "--block-length", 2040)
    assert output == right and "first 14 bytes of a.cf32 are a text header" in errors


def test_real_samples_are_told_how_to_be_mixed_down(cli):
    carrier = np.exp(2j * np.pi * 0.2 * np.arange(len(RADIO.tx)))
    for name, signal in zip(("tx.npy", "rx.npy"), PAIR, strict=True):
        np.save(name, (lfilter(firwin(129, 0.2), 1, signal) * carrier).real)
    status, _, errors = cli("inspect", "tx.npy", "--rx", "rx.npy")
    assert status == 2 and "mix them down" in errors and "hilbert(x)" in errors and "FILE:NAME" not in errors
    for name in ("tx.npy", "rx.npy"):
        np.save(name, hilbert(np.load(name)) / carrier)
    assert figures_in(cli("inspect", "tx.npy", "--rx", "rx.npy")[1])[1] > 35
