import json

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_array_equal

from fdsic import FdsicError, Source
from fdsic.capture.io.streams import open_streams
from fdsic.capture.io.write import OUTPUT_ENDINGS, residual_writer

CODES = np.array([[-32768, 32767], [1, -2], [0, 300]])
SAMPLES = CODES @ [1, 1j]


@pytest.fixture
def rx(tmp_path_factory):
    np.save(path := tmp_path_factory.mktemp("in") / "rx.npy", SAMPLES)
    return open_streams(Source(path, path, sample_rate=2e6)).rx


def write_codes(path, rx, scale=4.0, codes=CODES):
    with residual_writer(path, rx, scale, []) as write:
        write(codes[:1])
        write(codes[1:])


@pytest.mark.parametrize("ending", OUTPUT_ENDINGS)
def test_what_is_written_reads_back_and_can_be_written_again(ending, tmp_path, load, rx):
    path = tmp_path / f"out{ending}"
    write_codes(path, rx, codes=0 * CODES)
    write_codes(path, rx)
    assert_array_equal(load(path, path).rx, SAMPLES if ending == ".sc16" else SAMPLES / 4)


@pytest.mark.parametrize("ending", [".sigmf", ".sigmf-meta"])
def test_the_sigmf_package_accepts_the_output(ending, tmp_path, rx):
    write_codes(tmp_path / f"out{ending}", rx)
    recording = sigmf.fromfile(str(tmp_path / f"out{ending}"))
    recording.validate()
    assert_array_equal(recording.read_samples(), SAMPLES / 4)
    assert recording.get_global_field("core:sample_rate") == 2e6


@pytest.mark.parametrize(
    ("datatype", "stored", "scale"), [("ci16_le", "<i2", 1), ("ci16_le", "<i2", 16), ("ci8", "i1", 1)]
)
def test_other_tools_read_the_output_at_the_level_of_an_integer_input(tmp_path, write_sigmf, datatype, stored, scale):
    codes = np.array([[100, -128], [3, 4], [-5, 0]])
    meta = write_sigmf(tmp_path / "rx", codes.astype(stored), datatype, version="1.2.0")
    write_codes(tmp_path / "out.sigmf-meta", open_streams(Source(meta, meta)).rx, scale, codes * scale)
    heard, written = (sigmf.fromfile(str(path)).read_samples() for path in (meta, tmp_path / "out.sigmf-meta"))
    assert_array_equal(written, heard)


@pytest.mark.parametrize(("skip", "first"), [(0, {"core:datetime": "2026-01-02T03:04:05Z"}), (1, {})])
def test_the_output_keeps_the_inputs_frequency_time_and_offset(tmp_path, write_sigmf, skip, first):
    later = {"core:sample_start": 52, "core:frequency": 2.5e9, "core:datetime": "2026-01-02T03:04:06Z"}
    segments = [{"core:sample_start": 50, "core:frequency": 2.4e9, "core:datetime": "2026-01-02T03:04:05Z"}, later]
    meta = write_sigmf(tmp_path / "rx", SAMPLES, "cf64_le", segments, offset=50)
    write_codes(tmp_path / "out.sigmf-meta", open_streams(Source(meta, meta, rx_skip=skip)).rx, codes=CODES[skip:])
    written = json.loads((tmp_path / "out.sigmf-meta").read_text())
    assert written["captures"] == [{"core:sample_start": 50 + skip, "core:frequency": 2.4e9, **first}, later]
    assert written["global"]["core:offset"] == 50 + skip


@pytest.mark.parametrize("ending", OUTPUT_ENDINGS)
def test_an_unfinished_output_leaves_the_earlier_one(ending, tmp_path, rx, snapshot):
    write_codes(tmp_path / f"out{ending}", rx)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match="announced"):
        write_codes(tmp_path / f"out{ending}", rx, codes=CODES[:2])
    assert snapshot(tmp_path) == before


def test_an_unknown_ending_is_refused_on_entry(tmp_path, rx):
    with pytest.raises(FdsicError, match=r"\.sc16"), residual_writer(tmp_path / "out.wav", rx, 1, []):
        pytest.fail("the block was entered")
