import hashlib
import tracemalloc
from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

from fdsic.capture.io.streams import open_streams
from fdsic.capture.limits import MAX_SAMPLES
from fdsic.capture.paper import PAPER_SHA256
from fdsic.capture.simulated import simulate
from fdsic.capture.source import Source
from fdsic.capture.storage import read_saved_capture, save_capture
from fdsic.common.errors import FdsicError


def test_the_default_is_the_seeded_simulated_radio(load):
    capture = load()
    assert_equal(asdict(capture), asdict(simulate()))
    assert capture.simulated
    assert simulate(seed=1).sha256 != capture.sha256


def test_the_simulated_radio_has_the_levels_of_the_real_one(least_squares_db):
    assert least_squares_db(simulate(), 7) == pytest.approx(38, abs=0.5)
    assert 44.5 < least_squares_db(simulate(), 7, order=7) < 46
    assert 47.5 < least_squares_db(simulate(drift=0), 7, order=7) < 48.2


def test_the_papers_file_is_recognised(named_capture):
    paper = named_capture("paper")
    assert (paper.sha256, paper.sample_rate, paper.notes) == (PAPER_SHA256, 20e6, ())
    assert paper.noise_dbm == pytest.approx(-90.79, abs=0.01)


def test_a_window_is_cut_noted_and_hashed_apart(write_as, load, radio):
    (path,) = write_as("npz", radio.tx, radio.rx)
    whole, part = load(path), load(path, start=100, window=1000)
    assert whole.sha256 == hashlib.sha256(path.read_bytes()).hexdigest() != part.sha256
    assert_array_equal(part.rx, radio.rx[100:1100])
    assert "1,000 of the 8,192 samples, from sample 100" in part.notes[0]


def test_only_the_window_of_a_huge_file_is_held(tmp_path, load):
    path = tmp_path / "huge.sc16"
    with path.open("wb") as file:
        file.truncate(4 * 50_000_000)
    tracemalloc.start()
    capture = load(path, path, start=49_000_000, window=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(capture.rx) == 1000
    assert peak < 2**20


def test_streams_ignore_the_window_and_name_a_bad_sample(write_as, radio):
    rx = radio.rx.copy()
    rx[5000] = np.nan
    streams = open_streams(Source(*write_as("cf64", radio.tx, rx), window=10))
    tx_stream, rx_stream = streams.tx, streams.rx
    assert (len(tx_stream), tx_stream.is_codes) == (8192, False)
    assert_array_equal(rx_stream[8000:9000], rx[8000:])
    with pytest.raises(FdsicError, match=r"sample 5000 .* NaN"):
        rx_stream[4000:6000]


def test_swapping_i_and_q_keeps_the_codes(write_as, load, radio):
    paths = write_as("sc16", radio.tx, radio.rx)
    swapped = load(*paths, swap_iq=True)
    assert_array_equal(swapped.rx, 1j * load(*paths).rx.conj())
    assert swapped.rx_is_codes
    assert "core will not" in swapped.notes[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": MAX_SAMPLES + 1}, "--window"),
        ({"start": -1}, "--start"),
        ({"start": 8192}, "--start"),
        ({"sample_rate": float("nan")}, "--sample-rate"),
        ({"noise_dbm": -90}, "--noise FILE"),
        ({"noise": "absent.cf32"}, "no file"),
        ({"format": "mp3"}, "unknown format"),
        ({"frequency_offset": 1e3}, "cycles per sample"),
        ({"frequency_offset": 1e3, "sample_rate": 100}, "half the sample rate"),
    ],
)
def test_impossible_options_are_refused(options, cause, write_as, load, radio):
    with pytest.raises(FdsicError, match=cause):
        load(*write_as("cf32", radio.tx, radio.rx), **options)


@pytest.mark.parametrize(("size", "cause"), [(0, "empty"), (13, "cut short"), (16, "--rx")])
def test_a_useless_raw_file_is_refused(size, cause, tmp_path, load):
    (tmp_path / "a.cf32").write_bytes(bytes(size))
    with pytest.raises(FdsicError, match=cause):
        load(tmp_path / "a.cf32")


def test_a_saved_capture_comes_back_whole_or_not_at_all(tmp_path, load):
    path, capture = tmp_path / "capture.npz", load(start=5, window=500)
    save_capture(path, capture)
    assert_equal(asdict(read_saved_capture(path)), asdict(capture))
    content = path.read_bytes()
    for damaged in (content[:-40], content[:2000] + b"changed" + content[2007:]):
        path.write_bytes(damaged)
        with pytest.raises(FdsicError, match="fdsic train"):
            read_saved_capture(path)
