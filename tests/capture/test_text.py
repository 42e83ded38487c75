import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fdsic.common.errors import FdsicError

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = [0.5 - 1.25j, -2 + 0.003j, 0.25 + 4j, -1.5 - 0.5j]
ROWS = ["0.5,-1.25", "-2,3e-3", "0.25,4", "-1.5,-0.5"]
BODY = "\n".join(ROWS) + "\n"
CELLS = ["0.5-1.25i", "-2+3e-3i", "0.25+4i", "-1.5-0.5i"]


def each_row(template):
    return "".join(template.format(*row.split(","), n=n) + "\n" for n, row in enumerate(ROWS))


SPELLINGS = {
    "no header": BODY,
    "CRLF": f"I,Q\n{BODY}".replace("\n", "\r\n"),
    "old Mac": f"I,Q\n{BODY}".replace("\n", "\r"),
    "Q first": "Imag,Real\n" + each_row("{1},{0}"),
    "decimal commas": "sep=;\nI;Q\n" + each_row("{0};{1}").replace(".", ","),
    "quoted decimal commas": each_row('"{0}","{1}"').replace(".", ","),
    "spaces and decimal commas": each_row("{0} {1}").replace(".", ","),
    "tabs": "re\tim\n" + each_row("{0}\t{1}\t"),
    "spaces": "Bench capture\n" + each_row("   {0}    {1}"),
    "titles": f"Capture 3, bench,\nPoints,4\n2024\n\nI (V),Q (V)\nV,V\n{BODY}END\n",
    "comments": f"# my capture\n% 20 MHz\n{ROWS[0]}\n# half way\n" + "\n".join(ROWS[1:]),
    "blank rows": "I,Q\n\n" + each_row("{0},{1}\n,\n"),
    "index": each_row("{n},{0},{1}"),
    "time": "Time [s],Ch1,Ch2\n" + each_row("{n}e-6,{0},{1}"),
    "timestamp": "when;I;Q;remark\n" + each_row("2024-01-02 10:00:0{n};{0};{1};fine"),
    "pandas": ",I,Q\n" + each_row("{n},{0},{1}"),
    "pandas unnamed": ",0,1\n" + each_row("{n},{0},{1}"),
    "pandas bare": f"0,1\n{BODY}",
    "R": '"I" "Q"\n' + each_row('"{n}" {0} {1}'),
    "MATLAB cells": "\n".join(CELLS),
    "MATLAB display": "\n".join(f"   {z.real} {'-+'[z.imag > 0]} {abs(z.imag)}i" for z in SAMPLES),
    "Python cells": "n,signal\n" + "\n".join(f"{n},{z}" for n, z in enumerate(SAMPLES)),
    "cells with decimal commas": "\n".join(CELLS).replace(".", ","),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory, load):
    path = tmp_path_factory.mktemp("text") / "signal.csv"

    def read_signal(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return load(path, path).tx

    return read_signal


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_samples(spelling, read):
    assert_array_equal(read(SPELLINGS[spelling]), SAMPLES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_samples(encoding, read):
    assert_array_equal(read(f"Mesure à 5 µs\nI,Q\n{BODY}", encoding), SAMPLES)


@pytest.mark.parametrize("header", ["", "I,Q\n"])
@pytest.mark.parametrize("at", [0, 2, 4])
@pytest.mark.parametrize("bad", [",1", "1,", "1", "nan,1", "#N/A,1", "(1.5),1"])
def test_a_bad_cell_is_an_error_that_names_its_row(header, at, bad, read):
    text = header + "\n".join([*ROWS[:at], bad, *ROWS[at:]])
    if (header, at, bad) == ("", 0, "(1.5),1"):
        text, at = f"{ROWS[0]}\n{text}", 1  # ahead of all samples it reads as a setting, like Points,4
    with pytest.raises(FdsicError, match=f"row {at + 1 + bool(header)},"):
        read(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"I,Q\n{BODY}lost,lost\n{BODY}", "row 6"),
        (f"{BODY}1,2,3\n{BODY}", "row 5"),
        ("I\tQ\n1,076\t12\n-656\t1,885\n", "thousands"),
        (f"magnitude,phase\n{BODY}", "FILE:I_NAME,Q_NAME"),
        (f"tx,rx\n{BODY}", "real samples"),
        ("I,Q\n", "no table"),
    ],
)
def test_what_could_be_misread_is_refused(text, cause, read):
    with pytest.raises(FdsicError, match=cause):
        read(text)


def test_whole_numbers_are_codes(tmp_path, load):
    (tmp_path / "c.csv").write_text("rx_i,rx_q,tx_i,tx_q\n-32768,7,0.5,1\n12,2047,2,3\n")
    capture = load(tmp_path / "c.csv")
    assert (capture.tx_is_codes, capture.rx_is_codes) == (False, True)


@given(
    st.lists(st.complex_numbers(max_magnitude=1e20, allow_subnormal=False), min_size=3, max_size=9),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ".")]),
)
def test_any_values_survive(read, values, marks):
    delimiter, point = marks
    rows = [f"{z.real:.17e}{delimiter}{z.imag:.17e}".replace(".", point) for z in values]
    assert_array_equal(read("\n".join([f"I{delimiter}Q", *rows])), values)


@given(st.text(alphabet='0123456789,,;\t \n\n\r"#.-+eijIQ()\0', max_size=60))
def test_any_text_is_read_or_refused(read, text):
    try:
        samples = read(text)
    except FdsicError as error:
        assert "signal.csv" in str(error) and "cannot read" not in str(error)
    else:
        assert np.isfinite(samples).all() and 1 < len(samples) <= len(text.splitlines())
