import numpy as np
import pytest
import sigmf
from numpy.testing import assert_array_equal

from fdsic.capture.io.write import OUTPUT_ENDINGS, sample_writer
from fdsic.common.errors import FdsicError

CODES = np.array([[-32768, 32767], [1, -2], [0, 300]])
SAMPLES = CODES @ [1, 1j]


def write_codes(path):
    with sample_writer(path, len(CODES), 4.0, 2e6) as write:
        write(CODES[:1])
        write(CODES[1:])


@pytest.mark.parametrize("ending", OUTPUT_ENDINGS)
def test_what_is_written_reads_back(ending, tmp_path, load):
    path = tmp_path / f"out{ending}"
    write_codes(path)
    assert_array_equal(load(path, path).rx, SAMPLES if ending == ".sc16" else SAMPLES / 4)


@pytest.mark.parametrize("ending", [".sigmf", ".sigmf-meta"])
def test_the_sigmf_package_accepts_the_output(ending, tmp_path):
    write_codes(tmp_path / f"out{ending}")
    recording = sigmf.fromfile(str(tmp_path / f"out{ending}"))
    recording.validate()
    assert_array_equal(recording.read_samples(), SAMPLES / 4)
    assert recording.get_global_field("core:sample_rate") == 2e6


@pytest.mark.parametrize("ending", OUTPUT_ENDINGS)
def test_an_unfinished_output_leaves_the_earlier_one(ending, tmp_path):
    write_codes(tmp_path / f"out{ending}")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with (
        pytest.raises(ValueError, match="announced"),
        sample_writer(tmp_path / f"out{ending}", 9, 1, None) as write,
    ):
        write(CODES)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_unknown_ending_is_refused_on_entry(tmp_path):
    with pytest.raises(FdsicError, match=r"\.sc16"), sample_writer(tmp_path / "out.wav", 1, 1, None):
        pytest.fail("the block was entered")
