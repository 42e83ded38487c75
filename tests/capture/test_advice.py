"""Each diagnosis as a user meets it: on files, and with its advice pasted back onto the command line."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pytest

from tests.capture.faults import FAULTS, codes_of, noise_like

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

# What each message must hold. One that names no option here may advise none.
WORDS = {
    "large offset": "offset of -0.21 cycles per sample .* --frequency-offset auto",
    "small offset": "--frequency-offset auto",
    "swap": "--swap-iq",
    "swap and offset": "--swap-iq --frequency-offset auto",
    "exchange": "look exchanged",
    "clip": "clipping",
    "blurred clip": "clipping",
    "one dropped": "rx lost about 1 near sample 3,000.* --start 3000 --window 5191 --tx-skip 1 ",
    "dropped near the end": "rx lost about 50 .* --start 0 --window 7492",
    "zeros": "101 zeros in their place from sample 2,950.* --start 3051",
    "echo": "too few taps.* --taps",
    "unrelated": "unrelated to tx",
    "buried": "next to nothing",
    "silent": "rx is constant",
    "same file twice": "the same samples",
    "spike": "rx has a spike at sample 3210.* No stretch of this recording does clearly better",
    "huge spike": "rx has a spike at sample 3210.* --start 3211",
    "spike that hides the channel": "rx has a spike at sample 3210.* --start 3211",
    "seam": "the last 12 samples of rx .* --start 0 --window 8180",
    "bad start": "the first 500 samples of rx .* --start 500 --window 7692",
    "skew": "Q of rx is one sample behind",
    "two receivers": "rx may hold 2 channels in turn",
    "no sign": "--rx-word signed12",
    "offset binary": "--rx-word offset12",
    "wrapped": "wraps around at 10 bits",
    "wanted signal": "explains little",
    "held": "repeated 4 times",
    "late gain step": r"step at sample 7,592: its gain changes by -1.0 dB and its phase by \+0.0 .* --window 7592",
    "phase jump": r"step at sample 3,192: .* phase by \+28.\d degrees.* --start 3192",
    "hunting AGC": "step at sample 692, the first of 3 steps.* --start 2192 --window 5500",
    "restless AGC": r"does not hold still: a fit that follows it cancels about 4\d dB, .* whole capture 2\d dB",
    "DC step": "step at sample 7,692: its channel or its DC offset changes.* --window 7692",
    "new echo": "step at sample 4,192: its channel or its DC offset changes.* --start 4192",
    "DC removal": r"rises around DC, which costs about [12]\d dB.* DC tracking off",
    "carrier leak": r"line at \+0.300 of the sample rate, 3[01] dB below rx, which costs about 1[67] dB.* LO offset",
    "spur in the band": "line at -0.060 of the sample rate",
    "far end starts": "the validation part just before it .* --window",
    "early loss": "rx lost about 364 near sample 700.* --tx-skip 364 .* not the radio's, which is [4-7]",
    "underrun": "rx gained, about 600 near sample 5,120.* --start 0 --window 5120",
    "many underruns": "about 200 near sample 1,045, the first of .* --start",
    "rx at twice the rate": "rates may differ, with rx at 2 times",
    "tx at twice the rate": "rates may differ, with tx at 2 times",
    "I equals Q": "in rx, I equals Q",
    "no Q in tx": "in tx, I and Q are one signal, or one is constant",
    "early rx": r"Delay rx by 29\d samples",
}


def saved(capture):
    np.savez("in.npz", tx=capture.tx, rx=capture.rx)
    return ["in.npz"]


def raw(name, parts, kind):
    np.asarray(parts).astype(kind).tofile(name)
    return name


def two_channels(radio):
    both = np.column_stack([noise_like(radio.rx), radio.rx])
    return [raw("tx.cf32", radio.tx, "<c8"), "--rx", raw("two of them.cf32", both, "<c8")]


def bytes_of(kind, ending):
    def write(radio):
        parts = np.rint(codes_of(radio.rx) / 8) + 128 * (kind == "u1")
        return [raw("tx.cf32", radio.tx, "<c8"), "--rx", raw(f"rx.{ending}", parts, kind)]

    return write


def format_for_both(radio):
    return [raw("tx.cf32", radio.tx, "<c8"), "--rx", raw("rx.dat", codes_of(radio.rx), "<i2"), "--format", "sc16"]


def late_rx(radio):
    return saved(replace(radio, rx=np.concatenate([np.resize(radio.noise, 70_000) + radio.rx.mean(), radio.rx])))


def looped(radio):
    return saved(replace(radio, tx=radio.tx[:1000], rx=np.roll(np.tile(radio.tx[:1000], 8), 330) + radio.noise[:8000]))


# Those that lie in the files or in the options, and not in the samples.
COMMAND_LINES = {
    "two channels in a raw file": (two_channels, "--channels 2 --rx 'two of them.cf32:2'"),
    "signed bytes under an unsigned name": (bytes_of("i1", "cu8"), "--rx-word signed8"),
    "unsigned bytes under a signed name": (bytes_of("u1", "cs8"), "--rx-word offset8"),
    "one format for both": (format_for_both, "--tx-format cf32"),
    "late start": (late_rx, "--rx-skip 69998"),
    "one period of tx": (looped, "--loop-tx"),
    "wrong delay": (lambda radio: [*saved(radio), "--delay", "500"], "--delay [4-7] "),
    "wrong delay and a swap": (lambda radio: [*saved(FAULTS["swap"][2](radio)), "--delay", "500"], "--swap-iq --delay"),
    "window behind a loss": (lambda radio: [*saved(FAULTS["early loss"][2](radio)), "--start", "700"], "--tx-skip 364"),
}
CASES = {
    name: (lambda radio, spoil=spoil: saved(spoil(radio)), WORDS[name]) for name, (_, _, spoil) in FAULTS.items()
} | COMMAND_LINES


@pytest.mark.parametrize("case", CASES)
def test_it_is_named_and_any_advised_option_gives_the_figure_that_is_promised(case, radio, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write, words = CASES[case]
    arguments = write(radio)
    status, output, _ = cli("inspect", *arguments)
    *_, message = output.strip().split("\n\n")
    assert re.search(words, message) and not re.search(r"\b(nan|inf)\b", output), message
    if case in FAULTS:
        assert (status, output.count("\n\n")) == (FAULTS[case][1], 1)
    if "--" not in words:
        assert not re.search(r"--[a-z-]+ (\d|signed|offset|auto)|gives about", message)
        return
    flags, promised, before = re.search(r"(--.*) gives about (\S+) dB, against (\S+)\.", message).groups()
    status, cured, _ = cli("inspect", *arguments, *shlex.split(flags))
    assert (status, expected_in(cured), expected_in(output)) == (0, float(promised), float(before))
    assert float(promised) > 30 and "gives about" not in cured


@pytest.mark.parametrize("command", [["inspect"], ["train", "-o", "run", "--only", "hammerstein", "--tables", "1"]])
def test_a_noise_recording_louder_than_the_residual_is_named(radio, cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    for noise, excess in ((radio.noise + radio.rx.mean(), None), (2 * radio.noise, 5.3)):
        np.savez("in.npz", tx=radio.tx, rx=radio.rx, noise=noise)
        found = re.search(r"noise recording is (\S+) dB louder", "".join(cli(*command, "in.npz")[1:]))
        assert (found and pytest.approx(float(found[1]), abs=0.7)) == excess


def expected_in(output):
    return max(map(float, re.search(r"(\S+) dB linear, about (\S+) dB", output).groups()))
