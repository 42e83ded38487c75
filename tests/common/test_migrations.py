import json

import pytest
from pydantic import BaseModel

from fdsic import FdsicError
from fdsic.common.migrations import StoredFormat
from fdsic.common.records import read_record


class Inner(BaseModel):
    format_version: int
    hertz: float


class Outer(BaseModel):
    format_version: int
    inner: Inner


INNER = StoredFormat("train", (lambda v1: {"khz": v1["mhz"] * 1000}, lambda v2: {"hertz": v2["khz"] * 1000}))
OUTER = StoredFormat("verilog", nested={"inner": INNER})


@pytest.fixture
def read(tmp_path):
    def write_and_read(inner):
        (tmp_path / "file.json").write_text(text := json.dumps({"format_version": 1, "inner": inner}))
        record = read_record(tmp_path / "file.json", OUTER, Outer)
        assert (tmp_path / "file.json").read_text() == text
        return record.inner

    return write_and_read


@pytest.mark.parametrize(("version", "key", "value"), [(1, "mhz", 2), (2, "khz", 2000), (3, "hertz", 2e6)])
def test_every_older_version_is_upgraded_also_inside_another_file(read, version, key, value):
    assert read({"format_version": version, key: value}) == Inner(format_version=3, hertz=2e6)


@pytest.mark.parametrize(
    ("inner", "cause"),
    [
        ({"format_version": 4}, "newer fdsic"),
        ({"format_version": 1, "khz": 2}, "damaged .*not of the format 1"),
        ({"format_version": 3}, "damaged .*inner.hertz"),
        ({"format_version": 0, "mhz": 2}, "damaged .*no format version"),
        (None, "damaged .*no format version"),
    ],
)
def test_what_cannot_be_upgraded_is_named(read, inner, cause):
    with pytest.raises(FdsicError, match=cause):
        read(inner)
