"""Files as they come off an FPGA, an SDR or an instrument. Each must give back exactly the codes that went in."""

import gzip
import io
import json
import struct
import tarfile
import zipfile
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.io import savemat, wavfile

from fdsic import FdsicError

pytestmark = pytest.mark.filterwarnings("error")

CODES = np.random.default_rng(0).integers(-2048, 2048, (300, 4))
CODES[:2] = [[-2048, 2047, -1, 0], [5, -5, 2047, -2048]]
TX, RX = CODES[:, :2] @ [1, 1j], CODES[:, 2:] @ [1, 1j]
PARTS = ["tx_i", "tx_q", "rx_i", "rx_q"]


def shown(value, bits, radix):
    digits = {"BINARY": f"0{bits}b", "OCTAL": f"0{-(-bits // 3)}o", "HEX": f"0{-(-bits // 4)}x", "UNSIGNED": "d"}
    unsigned = int(value) % 2**bits
    return str(unsigned - (unsigned >> bits - 1 << bits)) if radix == "SIGNED" else format(unsigned, digits[radix])


def packed(codes, bits):
    return [sum(int(part) % 2**bits << bits * n for n, part in enumerate(row)) for row in codes]


def ila(probes, radix="HEX", states_radix=True, window=None):
    """`probes` has each probe's width and values, by name."""
    headings = [name + (f"[{bits - 1}:0]" if bits > 1 else "") for name, (bits, _) in probes.items()]
    radixes = [radix if bits > 1 else "HEX" for bits, _ in probes.values()]
    rows = [["Sample in Buffer", "Sample in Window", "TRIGGER", *headings]]
    rows += [["Radix - UNSIGNED", "UNSIGNED", "UNSIGNED", *radixes]] if states_radix else []
    for row, values in enumerate(zip(*(values for _, values in probes.values()), strict=True)):
        cells = map(shown, values, (bits for bits, _ in probes.values()), radixes)
        rows.append([str(row), str(row % window if window else row), str(int(row == 0)), *cells])
    return "".join(",".join(row) + "\n" for row in rows)


@pytest.fixture
def written(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else bytes(content))
        return tmp_path / name

    return write


@pytest.fixture
def gives_the_codes(load):
    def check(*paths, **options):
        capture = load(*paths, **options)
        assert_array_equal([capture.tx, capture.rx], [TX, RX])
        assert capture.tx_is_codes and capture.rx_is_codes
        return capture

    return check


@pytest.fixture
def tx_file(written):
    return written("tx.sc16", CODES[:, :2].astype("<i2").tobytes())


@pytest.mark.parametrize("radix", ["BINARY", "OCTAL", "HEX", "UNSIGNED", "SIGNED"])
@pytest.mark.parametrize("bits", [12, 14, 16, 18])
@pytest.mark.parametrize("is_packed", [False, True])
def test_an_ila_export_in_any_radix_and_width(written, gives_the_codes, radix, bits, is_packed):
    probes = {name: (bits, column) for name, column in zip(PARTS, CODES.T, strict=True)}
    if is_packed:
        probes = {
            "tx_tdata": (2 * bits, packed(CODES[:, :2], bits)),
            "rx_tdata": (2 * bits, packed(CODES[:, 2:], bits)),
        }
    for states_radix in (True, False):
        gives_the_codes(written("ila.csv", ila(probes | {"state": (3, [5] * 300)}, radix, states_radix)))


def test_an_ila_export_with_hierarchical_names_or_one_wide_probe(written, gives_the_codes):
    names = [f"i_system/axi_ad9361/{way}_data_{part}0" for way in ("dac", "adc") for part in "iq"]
    gives_the_codes(written("a.csv", ila({name: (16, column) for name, column in zip(names, CODES.T, strict=True)})))
    gives_the_codes(written("b.dat", ila({"u_dma/probe0": (64, packed(CODES, 16))})), format="sc16")


def in_lanes(codes, count):
    """A probe with `count` samples of these parts in each clock."""
    rows = codes.reshape(len(codes) // count, -1)
    return 16 * rows.shape[1], packed(rows, 16)


@pytest.mark.parametrize("count", [2, 3, 4, 10, 20])
def test_an_ila_with_several_samples_in_a_clock(written, gives_the_codes, count):
    tx, rx = in_lanes(CODES[:, :2], count), in_lanes(CODES[:, 2:], count)
    apart = {name: in_lanes(column, count) for name, column in zip(PARTS, CODES.T, strict=True)}
    gives_the_codes(written("packed.csv", ila({"dac_tdata": tx, "adc_tdata": rx})))
    gives_the_codes(written("apart.csv", ila(apart, "UNSIGNED")))
    gives_the_codes(written("a.csv", ila({"slot_0_tdata": tx})), written("b.csv", ila({"slot_0_tdata": rx})))
    both = written("both.csv", ila({"slot_0_tdata": tx, "slot_1_tdata": rx}, window=10))
    assert f"window at sample {10 * count}" in gives_the_codes(f"{both}:slot_0_tdata", f"{both}:slot_1_tdata").notes[0]


@pytest.mark.parametrize("gain", [1, 2**9, 2**18 + 1])
def test_a_wide_number_is_not_taken_for_two_samples(written, load, gain):
    probes = {"tx_tdata": (64, packed(gain * CODES[:, :2], 32))}
    probes |= {name: (32, gain * column) for name, column in zip(PARTS[2:], CODES.T[2:], strict=True)}
    capture = load(written("ila.csv", ila(probes)))
    assert_array_equal([capture.tx, capture.rx], [gain * TX, gain * RX])


def test_the_two_signals_of_one_probe_can_be_picked(written, gives_the_codes):
    path = written("ila.csv", ila({"probe0": (64, packed(CODES[:, [2, 3, 0, 1]], 16))}))
    gives_the_codes(f"{path}:probe0.2", f"{path}:probe0.1")


def signaltap(radix, name, empty_before=(0,)):
    """With each bus followed by its bits, and a valid flag that is high in every other row."""
    buses = [f"rx_chain:u0|{part}" for part in PARTS]
    members = {bus: [f"{bus}[{bit}]" for bit in reversed(range(12))] for bus in buses}
    lines = ["Groups:", *(f"{bus}[11..0] =, {', '.join(members[bus])},  {name}" for bus in buses), "", "Data:"]
    rows = [["time unit: ns", "top|valid", *(each for bus in buses for each in (f"{bus}[11..0]", *members[bus]))]]
    for clock, codes in enumerate(CODES.repeat(2, axis=0)):
        if clock in empty_before:
            rows.append([str(clock), "X", *(["XXX", *"X" * 12] * 4)])
        cells = (cell for code in codes for cell in (shown(code, 12, radix), *shown(code, 12, "BINARY")))
        rows.append([str(clock), str(clock % 2), *cells])
    return "".join(line + "\n" for line in lines + [", ".join(row) + ", " for row in rows])


@pytest.mark.parametrize(
    ("radix", "name"),
    [("SIGNED", "signed decimal"), ("UNSIGNED", "unsigned decimal"), ("BINARY", "binary"), ("HEX", "hex")],
)
def test_a_signaltap_export(written, gives_the_codes, radix, name):
    assert gives_the_codes(written("stp.dat", signaltap(radix, name))).notes == ()
    gives_the_codes(written("stp.csv", signaltap(radix, name).replace(",", ";").encode("utf-16")))


def test_a_gap_and_a_radix_that_signaltap_alone_has_are_named(written, load):
    assert "window at sample 100" in load(written("a.csv", signaltap("HEX", "hex", (0, 200)))).notes[0]
    with pytest.raises(FdsicError, match="radix SIGN MAGNITUDE"):
        load(written("b.csv", signaltap("SIGNED", "signed decimal in sign magnitude")))


@pytest.mark.parametrize(("bits", "part"), [(16, "<i2"), (24, "<i4")])
def test_an_sdriq_header_is_never_read_as_samples(written, gives_the_codes, tx_file, bits, part):
    header = struct.pack("<IQQII", 2_000_000, 915_000_000, 1_700_000_000_000, bits, 0)
    content = header + struct.pack("<I", zlib.crc32(header)) + CODES[:, 2:].astype(part).tobytes()
    assert gives_the_codes(tx_file, written("rx.dat", content), format="sc16").sample_rate == 2e6
    with pytest.raises(FdsicError, match=r"\.sdriq header .* is damaged"):
        gives_the_codes(tx_file, written("rx.sdriq", b"\xff" + content[1:]), format="sc16")


def test_tx_and_rx_may_have_a_format_each(written, gives_the_codes):
    tx, rx = written("tx.dat", TX.astype("<c8").tobytes()), written("rx.dat", CODES[:, 2:].astype("<i2").tobytes())
    gives_the_codes(tx, rx, tx_format="cf32", rx_format="sc16")
    gives_the_codes(tx, rx, format="cf32", rx_format="sc16")
    with pytest.raises(FdsicError, match="--tx-format and --rx-format if the two differ"):
        gives_the_codes(tx, rx, tx_format="cf32")
    with pytest.raises(FdsicError, match="are for two files"):
        gives_the_codes(tx, rx_format="sc16")


@pytest.mark.parametrize("valid", ["valid", "adc_valid", "u_top/sample_vld"])
def test_one_valid_flag_picks_the_rows_of_all_probes(written, gives_the_codes, valid):
    probes = {name: (16, np.repeat(column, 4)) for name, column in zip(PARTS, CODES.T, strict=True)}
    gives_the_codes(written("ila.csv", ila(probes | {valid: (1, [0, 1, 0, 0] * 300)})))


def test_an_export_that_went_through_a_spreadsheet_keeps_its_valid_flag(written, gives_the_codes):
    probes = {name: (16, np.repeat(column, 2)) for name, column in zip(PARTS, CODES.T, strict=True)}
    rows = [line.split(",") for line in ila(probes | {"valid": (1, [1, 0] * 300)}, "SIGNED").splitlines()]
    text = "sep=;\r\nBench 3\r\n" + "".join(";".join(row[::-1]) + "\r\n" for row in rows)
    gives_the_codes(written("ila.csv", text.encode("utf-16")))


def test_each_stream_has_its_own_handshake(written, gives_the_codes):
    probes, rng = {}, np.random.default_rng(1)
    for name, codes in (("s_axis_tx", CODES[:, :2]), ("s_axis_rx", CODES[:, 2:]), ("m_axis", 0 * CODES[:, 2:])):
        data, flags = rng.integers(2**32, size=900), np.array([[1, 0], [0, 1]])[rng.integers(2, size=900)]
        beats = np.sort(rng.choice(900, 300, replace=False))
        data[beats], flags[beats] = packed(codes, 16), 1
        probes |= {f"{name}_tdata": (32, data), f"{name}_tvalid": (1, flags[:, 0]), f"{name}_tready": (1, flags[:, 1])}
    gives_the_codes(written("ila.csv", ila(probes)))


def test_a_second_trigger_window_and_a_spoiled_cell_are_named(written, load):
    text = ila({name: (16, column) for name, column in zip(PARTS, CODES.T, strict=True)}, window=200)
    assert "another trigger window at sample 200" in load(written("ila.csv", text)).notes[0]
    with pytest.raises(FdsicError, match=r"row 3, column tx_i: '1.00E\+03' is not hex"):
        load(written("ila.csv", text.replace("f800", "1.00E+03", 1)))


@pytest.mark.parametrize(
    "spell",
    [
        lambda i, q: f"{q}{i}",
        lambda i, q: f"0x{q.upper()}_{i.upper()} // a remark",
        lambda i, q: f"{i} {q}",
        lambda i, q: f"{i}\n{q}",
    ],
)
def test_a_hex_dump(written, gives_the_codes, spell):
    def dump(codes):
        return "// 0x00000000\n@10\n" + "".join(spell(*(shown(x, 16, "HEX") for x in row)) + "\n" for row in codes)

    gives_the_codes(written("tx.hex", dump(CODES[:, :2])), written("rx.mem", dump(CODES[:, 2:])))


def test_a_hex_dump_of_both_signals_and_its_faults(written, gives_the_codes, load):
    text = "".join(
        f"{tx:08x} {rx:08x}\n" for tx, rx in zip(packed(CODES[:, :2], 16), packed(CODES[:, 2:], 16), strict=True)
    )
    gives_the_codes(written("both.txt", text), format="hex")
    for more, cause in (("xxxxxxxx\n", "row 301: 'xxxxxxxx'"), ("123\n", "3 and 8 hex digits"), ("@0 @9", "jumps")):
        with pytest.raises(FdsicError, match=cause):
            load(written("both.hex", text + more))
    with pytest.raises(FdsicError, match=r"is text.*hex"):
        load(written("both.dat", text), format="sc16")


@given(st.text(alphabet="0123456789abfxz_@/ ,\n\n", max_size=60), st.sampled_from(["", ila({"x": (16, [1])})]))
def test_any_dump_or_export_is_read_or_refused_by_name(tmp_path_factory, load, text, start):
    (path := tmp_path_factory.getbasetemp() / "fuzzed.hex").write_text(start + text)
    try:
        capture = load(path, path)
    except FdsicError as error:
        assert path.name in str(error) and "cannot read" not in str(error)
    else:
        assert capture.rx_is_codes


@pytest.mark.parametrize(("name", "options"), [("rx.wav", {}), ("rx.wav", {"format": "sc16"}), ("rx.sc16", {})])
def test_a_wav_file_is_never_taken_for_raw_samples(tmp_path, tx_file, gives_the_codes, name, options):
    wavfile.write(tmp_path / name, 2_000_000, CODES[:, 2:].astype(np.int16))
    assert gives_the_codes(tx_file, tmp_path / name, **options).sample_rate == 2e6


def test_a_wav_file_of_four_channels_holds_both(tmp_path, gives_the_codes):
    wavfile.write(tmp_path / "both.wav", 48000, CODES.astype(np.float32))
    gives_the_codes(tmp_path / "both.wav")


def test_interleaved_channels(written, tx_file, gives_the_codes, load):
    both = written("both.sc16", CODES.astype("<i2").tobytes())
    with pytest.raises(FdsicError, match="--channels 2"):
        load(both)
    gives_the_codes(both, channels=2)
    gives_the_codes(tx_file, f"{both}:2", channels=2)
    gives_the_codes(tx_file, written("two.sc16", CODES[:, [2, 3, 0, 1]].astype("<i2").tobytes()), channels=2)
    gives_the_codes(f"{both}:1", written("copy.sc16", both.read_bytes()).with_suffix(".sc16:2"), channels=2)


@pytest.mark.parametrize("bits", [12, 14, 16])
@pytest.mark.parametrize("coding", ["signed", "offset"])
@pytest.mark.parametrize("stored", ["<i2", "<u2"])
def test_narrow_words_in_sixteen_bits(tmp_path, gives_the_codes, bits, coding, stored):
    flags_above = 0x8000 * (bits < 16)
    words = (CODES + (coding == "offset") * 2 ** (bits - 1)) % 2**bits | flags_above
    np.save(tmp_path / "c.npy", words.astype("<u2").view(stored))
    capture = gives_the_codes(tmp_path / "c.npy", tx_word=f"{coding}{bits}", rx_word=f"{coding}{bits}")
    assert "ahead of the core" in capture.notes[0]


def test_a_late_signal_is_lined_up_and_a_looped_one_repeated(written, tx_file, gives_the_codes, load):
    late = written("rx.sc16", np.pad(CODES[:, 2:], ((700, 0), (0, 0))).astype("<i2").tobytes())
    assert "true delay" in gives_the_codes(tx_file, late, rx_skip=700).notes[0]
    assert_array_equal(load(tx_file, late, loop_tx=True, tx_skip=5, start=100).tx, np.resize(TX, 1005)[105:])
    with pytest.raises(FdsicError, match="--rx-skip is 1000"):
        load(tx_file, late, rx_skip=1000)


def test_a_vsa_recording_as_text_and_as_matlab(written, tx_file, gives_the_codes, tmp_path):
    settings = "InputZoom\tTRUE\nInputCenter\t0\nXStart\t0\nXDelta\t0.00000005\nXUnit\tSec\nFreqValidMin\t-1.0e+07\nY\n"
    text = settings + "".join(f"{i}\t{q}\t\n" for i, q in CODES[:, 2:])
    savemat(tmp_path / "rx.mat", {"Y": RX, "XDelta": 5e-8, "XStart": 0})
    for path in (written("rx.txt", text), written("rx.csv", text.replace("\t", ",")), tmp_path / "rx.mat"):
        assert gives_the_codes(tx_file, path).sample_rate == 20e6


def test_a_rohde_and_schwarz_archive(tmp_path, tx_file, gives_the_codes):
    fields = {"Clock": "2e7", "Format": "complex", "DataType": "float32", "DataFilename": "a.complex.1ch.float32"}
    xml = "<RS_IQ_TAR_FileFormat>" + "".join(f"<{k}>{v}</{k}>" for k, v in fields.items()) + "</RS_IQ_TAR_FileFormat>"
    with tarfile.open(tmp_path / "rx.iq.tar", "w") as archive:
        for name, content in ((fields["DataFilename"], RX.astype("<c8").tobytes()), ("a.xml", xml.encode())):
            (member := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(member, io.BytesIO(content))
    assert gives_the_codes(tx_file, tmp_path / "rx.iq.tar").sample_rate == 20e6


def gnuradio_segment(samples, seconds, stated_size=None):
    values = {
        "strt": b"\x0b" + struct.pack(">Q", 150),
        "bytes": b"\x0b" + struct.pack(">Q", 8 * len(samples) if stated_size is None else stated_size),
        "cplx": b"\x00",
        "type": b"\x03" + struct.pack(">i", 5),
        "rx_time": b"\x0c" + struct.pack(">IBQBd", 2, 0x0B, 7, 0x04, seconds),
        "rx_rate": b"\x04" + struct.pack(">d", 1e6),
    }
    header = b"".join(b"\x09\x07\x02" + struct.pack(">H", len(k)) + k.encode() + v for k, v in values.items())
    return (header + b"\x06").ljust(150, b"\0") + samples.astype("<c8").tobytes()


@pytest.mark.parametrize("lost", [0, 25])
def test_gnu_radios_inline_headers_are_skipped_and_a_gap_is_named(written, tx_file, gives_the_codes, lost):
    content = gnuradio_segment(RX[:100], 0) + gnuradio_segment(RX[100:], (100 + lost) / 1e6, stated_size=0)
    capture = gives_the_codes(tx_file, written("rx.cf32", content))
    assert capture.sample_rate == 1e6
    assert ["a gap of 25 samples at sample 100" in note for note in capture.notes] == ([True] if lost else [])


def test_a_matlab_file_of_version_4(tmp_path, gives_the_codes):
    savemat(tmp_path / "c.mat", {"note": "text", "tx": TX, "rx": CODES[:, 2:].astype(np.int16), "fs": 5e6}, format="4")
    assert gives_the_codes(tmp_path / "c.mat").sample_rate == 5e6


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, "1")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"# Created by Octave 8.4.0\n# name: tx\n", "save -v7"),
        (b"Octave-1-L\0\2\0\0\0tx", "save -v7"),
        (gzip.compress(bytes(range(200))), "Unpack it first"),
        (b"TDSm\x0e\0\0\0", "TDMS"),
        (zipped("waveform.csv"), "write_hw_ila_data"),
        (zipped("xl/workbook.xml"), "as CSV"),
    ],
    ids=range(6),
)
@pytest.mark.parametrize("ending", ["mat", "sc8"])
def test_a_known_format_without_a_reader_is_named(written, load, content, advice, ending):
    with pytest.raises(FdsicError, match=advice):
        load(written(f"capture.{ending}", content))


@pytest.mark.parametrize("spell", [lambda name: {"name": name, "hash": "0"}, lambda name: [name, "0"]])
def test_a_sigmf_collection(written, write_sigmf, tmp_path, gives_the_codes, spell):
    for name, codes in (("bench-rx", CODES[:, 2:]), ("bench-tx", CODES[:, :2])):
        write_sigmf(tmp_path / name, codes.astype("<i2"), "ci16_le", sample_rate=1e6)
    listed = {"collection": {"core:version": "1.2.0", "core:streams": [spell("bench-rx"), spell("bench-tx")]}}
    assert gives_the_codes(written("bench.sigmf-collection", json.dumps(listed))).sample_rate == 1e6


def test_sigmf_offsets_line_the_signals_up(write_sigmf, tmp_path, gives_the_codes):
    tx = write_sigmf(tmp_path / "tx", np.pad(TX, (40, 0)), "cf64_le", [{"core:sample_start": 1000}], offset=1000)
    rx = write_sigmf(tmp_path / "rx", RX, "cf64_le", [{"core:sample_start": 1040}], offset=1040)
    assert "first 40 samples of tx" in gives_the_codes(tx, rx).notes[0]


@pytest.mark.parametrize(
    ("second", "note"),
    [
        ({"frequency": 2.4e9, "global_index": 1100, "datetime": "2026-01-01T00:00:00.100Z"}, None),
        ({"datetime": "2026-01-01T00:00:00.100Z"}, None),
        ({"frequency": 2.5e9}, "a retune from 2,400,000,000 to 2,500,000,000 Hz at sample 100"),
        ({"global_index": 1130}, "a gap of 30 samples at sample 100"),
        ({"datetime": "2026-01-01T00:00:00.350Z"}, "a gap of 0.25 s at sample 100"),
    ],
)
def test_a_retune_or_a_gap_between_sigmf_segments_is_named(write_sigmf, tmp_path, tx_file, load, second, note):
    first = {"sample_start": 0, "frequency": 2.4e9, "global_index": 1000, "datetime": "2026-01-01T00:00:00Z"}
    segments = [{f"core:{k}": v for k, v in each.items()} for each in (first, {"sample_start": 100, **second})]
    rx = write_sigmf(tmp_path / "rx", RX, "cf64_le", segments, sample_rate=1000)
    assert [note in each for each in load(tx_file, rx).notes] == ([True] if note else [])
    assert not any("states" in each for each in load(tx_file, rx, start=100).notes)
