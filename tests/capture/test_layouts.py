"""Raw samples behind headers, and channels in blocks. Each file must give back exactly what went in."""

import json
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.signal import firwin, lfilter

from fdsic import FdsicError, Source
from fdsic.capture.io.readers.raw import PART_TYPES
from fdsic.capture.io.streams import open_streams

TEXTS = {
    "xml": lambda filler: f'<?xml version="1.0"?>\n<SDR><Rate Value="2048000"/><Note>{filler}</Note></SDR>',
    "json": lambda filler: json.dumps({"rate": 2e6, "tuner": {"note": filler, "unit": "µV"}}, ensure_ascii=False),
    "indented json": lambda filler: json.dumps({"rate": 2e6, "note": filler}, indent=2) + "\n",
    "fields": lambda filler: f"rate=2000000\r\ngain=20\r\nsite=lab\r\nnote={filler}\r\nEND\r\n",
    "prose": lambda filler: f"Recorded with the bench radio {filler}\n",
}
HEADER = TEXTS["fields"]("").encode()
formats = st.sampled_from(list(PART_TYPES))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("layouts")


def codes(count, seed=0):
    return np.random.default_rng(seed).integers(-128, 128, (count, 2)) @ [1, 1j]


def stored(samples, format_name="sc16"):
    parts = np.ascontiguousarray(samples, complex).view(float) + 128 * (format_name == "cu8")
    return parts.astype(PART_TYPES[format_name]).tobytes()


def streams(folder, *contents, format="sc16", **options):
    paths = [folder / name for name in ("first.dat", "second.dat")[: len(contents)]]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    return open_streams(Source(*map(str, paths), format=format, **options))


@given(
    st.sampled_from(list(TEXTS)),
    st.integers(0, 5000),
    st.sampled_from([b"", b"\0", b" "]),
    st.integers(0, 3000),
    st.integers(1, 2),
    formats,
    st.booleans(),
    st.integers(0, 1000),
)
def test_any_text_header_is_passed_over_and_named(
    folder, kind, length, fill, padding, copies, format_name, on_tx, seed
):
    header = (TEXTS[kind]("x" * length).encode() + fill * padding) * copies
    tx, rx = codes(500, seed), codes(500, seed + 1)
    files = header * on_tx + stored(tx, format_name), header * (not on_tx) + stored(rx, format_name)
    read = streams(folder, *files, format=format_name)
    assert_array_equal([read.tx[:], read.rx[:]], [tx, rx])
    (note,) = read.notes(0, 500)
    assert f"first {len(header):,} bytes of {'first' if on_tx else 'second'}.dat are a text header" in note


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("start", [b"}~", b"~}{}", b">A", b"\0\x80", b" \x80"])
def test_samples_that_are_printable_stay_samples(folder, kind, start):
    samples = start + stored(codes(300), "cu8")
    read = streams(folder, samples * 2, TEXTS[kind]("").encode() + samples, format="cu8")
    assert_array_equal(read.rx[:], read.tx[: len(samples) // 2])


@pytest.mark.parametrize("size", [len(HEADER), 1024])
def test_silence_behind_a_header_is_told_from_padding_by_the_other_signals_length(folder, size):
    tx = np.concatenate([np.zeros(700), codes(300)])
    content = HEADER.ljust(size, b"\0") + stored(tx)
    assert_array_equal(streams(folder, content, stored(codes(1000))).tx[:], tx)
    assert "--tx-header" in streams(folder, content, stored(codes(5000))).notes(0, 1)[0]
    read = streams(folder, content, stored(codes(5000)), tx_header=size)
    assert_array_equal(read.tx[:], tx)
    assert not read.notes(0, 1)


@pytest.mark.parametrize("row", ["1,-2,3,4\r", "1,\N{MINUS SIGN}2,3,4\n"])
def test_a_table_is_neither_a_header_nor_raw_samples(folder, row):
    with pytest.raises(FdsicError, match="is text"):
        streams(folder, HEADER + row.encode() * 400)


def test_a_header_of_a_round_size_stands_whatever_the_lengths(folder):
    read = streams(folder, stored(codes(320)), HEADER.ljust(1024, b"\0") + stored(codes(300)))
    assert_array_equal(read.rx[:], codes(300))


@pytest.mark.parametrize("lead", [b"", b"\xef\xbb\xbf", b"\x80\0\0\0"])
def test_a_header_may_come_again_and_count_its_frames(folder, lead):
    rx = codes(1200)
    frames = [lead + b'{"frame": %d, "rate": 1e6}' % n + stored(part) for n, part in enumerate(np.split(rx, 12))]
    read = streams(folder, stored(rx), b"".join(frames))
    assert_array_equal(read.rx[:], rx)
    assert "12 headers" in read.notes(0, 1)[-1]


@given(formats, st.sampled_from([0.02, 0.1, 0.9]), st.integers(2, 60), st.sampled_from([0, 70]), st.integers(0, 1000))
def test_no_signal_is_taken_for_text(folder, format_name, band, level, dc, seed):
    parts = lfilter(firwin(65, band), 1, np.random.default_rng(seed).normal(size=(2, 1100)))[:, 100:]
    samples = [1, 1j] @ np.rint(parts * level / parts.std() + dc).clip(-128, 127)
    read = streams(folder, *[stored(samples, format_name)] * 2, format=format_name)
    assert_array_equal(read.rx[:], samples)


@given(st.binary(max_size=40), st.sampled_from([b"", HEADER, b'{"rate": {', b"\x5a\xb9\xf7\x2b\0\0\0\0"]), formats)
def test_any_bytes_are_read_or_refused_by_name(folder, content, start, format_name):
    try:
        streams(folder, start + content, start + content, format=format_name).rx[:]
    except FdsicError as error:
        assert ".dat" in str(error)


@given(formats, st.integers(2, 5), st.sampled_from([2, 7, 363, 4096, 5000]), st.integers(1, 3), st.data())
def test_any_part_of_channels_in_blocks_is_read(folder, format_name, count, length, rounds, data):
    blocks = codes(rounds * count * length).reshape(rounds, count, length)
    content = stored(blocks.ravel(), format_name)
    option = "whole" if rounds == 1 else length
    read = streams(folder, content, format=format_name, channels=count, block_length=option)
    part = data.draw(st.slices(rounds * length).map(lambda each: slice(each.start, each.stop)))
    assert_array_equal([read.tx[part], read.rx[part]], blocks.swapaxes(0, 1).reshape(count, -1)[:2, part])


def test_an_incomplete_round_is_left_out_and_named(folder):
    read = streams(folder, stored(codes(1051)), channels=2, block_length=100)
    assert len(read.rx) == 500 and "The last 204 bytes" in read.notes(0, 1)[0]


@pytest.mark.parametrize(("frames", "channels"), [(1, 2), (3, 5)])
def test_krakensdr_frames_need_no_option(folder, frames, channels):
    blocks = codes(frames * channels * 300).reshape(frames, channels, 300)
    headers = [struct.pack("<II16sII", 0x2BF7B95A, n, b"kraken", 0, channels).ljust(1024, b"\0") for n in range(frames)]
    content = b"".join(header + stored(frame.ravel(), "cf32") for header, frame in zip(headers, blocks, strict=True))
    read = streams(folder, content, format=None)
    assert_array_equal([read.tx[:], read.rx[:]], blocks.swapaxes(0, 1).reshape(channels, -1)[:2])


@pytest.mark.parametrize("between", [0, 100])
def test_an_sdriq_header_may_come_again(folder, between):
    fields = [struct.pack("<IQQII", 2_000_000, 915_000_000, time, 16, 0) for time in (1, 2)]
    first, second = (each + struct.pack("<I", zlib.crc32(each)) for each in fields)
    rx = codes(300)
    read = streams(folder, stored(rx), first + stored(rx[:between]) + second + stored(rx[between:]))
    assert_array_equal(read.rx[:], rx)
    assert len(read.notes(0, 1)) == bool(between)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (stored(codes(100)), {"block_length": 10}, "Add --channels"),
        (stored(codes(100)), {"channels": 2, "block_length": 0}, "--block-length takes"),
        (stored(codes(100)), {"channels": 2, "block_length": "all"}, "--block-length takes"),
        (stored(codes(100)), {"channels": 2, "block_length": 51}, "--block-length .* from 1 to 50"),
        (stored(codes(100)), {"channels": 2, "header": -1}, "--header is -1"),
        (stored(codes(100)), {"channels": 2, "header": 400}, "the size of the header"),
        (stored(codes(100)), {"channels": 2, "header": 3}, "no multiple"),
        (stored(codes(100)), {"channels": 2, "rx_header": 8}, "are for two files"),
        (HEADER.ljust(1024, b"\0") + stored(codes(100))[:-1], {"channels": 2}, "cut short"),
        (HEADER.ljust(1024, b"\0"), {"channels": 2}, "a header and no samples"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_layout_that_cannot_be_is_refused(folder, content, options, cause):
    with pytest.raises(FdsicError, match=cause):
        streams(folder, content, **options)
