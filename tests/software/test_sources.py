"""The C as ordinary files: what is generated of it, and its one reader of reload lists."""

import re
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsic.apply.compiled import compiled_model
from fdsic.interface.registers import RegisterMap
from fdsic.software.emit import write_software
from tests.hdl import test_register_file as register_file

ROOT = Path(__file__).parents[2]
WRITES = register_file.MAP.load_sequence()


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "software/templates").glob("*.[ch].jinja")))
def test_a_template_holds_only_comments_macros_and_the_registers_numbers(name):
    text = (ROOT / "software/templates" / f"{name}.jinja").read_text()
    for dropped in (r"(?s)/\*.*?\*/", r"{%.*?%}", r"{{.*?}}", r"(?m)^#(define|ifndef|endif).*", r"enum {[^}]*};"):
        text = re.sub(dropped, "", text)
    assert text.split() == []


def test_those_are_all_the_templates_of_c_outside_the_testbenches():
    found = [path for folder in ("software", "hdl", "interface") for path in (ROOT / folder).rglob("*.[ch].jinja")]
    assert len(found) == 7 and {path.parent for path in found} == {ROOT / "software/templates"}


def test_every_emitted_file_names_the_version(emit_radio, tmp_path):
    """But for the golden vectors, which are bare numbers."""
    design = emit_radio(tmp_path / "rtl", register_file.MAP.design, recorder=2).design
    write_software(tmp_path / "software", RegisterMap(design, 4))
    unmarked = [path.name for path in tmp_path.glob("*/*") if version("fdsic") not in path.read_text()]
    assert unmarked == ["fdsic_canceller_vectors.hex"] and len(list(tmp_path.glob("*/*"))) > 15


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    model, path = compiled_model(register_file.MAP), tmp_path_factory.mktemp("lists") / "writes.txt"

    def loaded(content):
        model.reset()
        path.write_bytes(content)
        model.load(path)
        return model.read("COMMIT")

    return loaded


def listed(between=" ", end="\n", case=str.lower, prefix=""):
    return "".join(
        case(f"{prefix}{address:08x}{between}{prefix}{value:08x}{end}") for address, value in WRITES
    ).encode()


@given(
    st.sampled_from(["utf-8", "utf-16-le", "utf-16-be"]),
    st.sampled_from(["", "\ufeff"]),
    st.sampled_from(["", "0x"]),
    st.sampled_from([" ", "\t", "  \t"]),
    st.sampled_from(["\n", "\r\n", "\r", " \n", "\n\n", "\n \t\r\n"]),
    st.sampled_from([str.lower, str.upper]),
    st.sampled_from([bytes, bytes.rstrip]),
)
def test_a_list_loads_however_an_editor_left_it(load, encoding, mark, prefix, between, end, case, ending):
    assert load((mark + ending(listed(between, end, case, prefix)).decode()).encode(encoding)) == 1


def test_half_of_a_utf16_character_is_refused(load):
    with pytest.raises(ValueError, match=f"line {len(WRITES)} of"):
        load(listed().decode().encode("utf-16")[:-1])


@given(st.integers(0, len(listed()) - 20), st.binary(min_size=1, max_size=1).filter(lambda byte: not byte.isspace()))
def test_a_list_with_any_byte_changed_is_refused(load, place, byte):
    text = listed()
    if byte.lower() != text[place : place + 1]:
        with pytest.raises(ValueError, match=rf"line {place // 18 + 1} of|was not loaded"):
            load(text[:place] + byte + text[place + 1 :])


@given(st.integers(0, len(listed()) - 2))
def test_a_list_that_is_cut_short_anywhere_is_refused(load, length):
    with pytest.raises(ValueError, match=r"is empty|is not ADDRESS VALUE|it is incomplete"):
        load(listed()[:length])


def test_no_template_is_of_python():
    assert [path for folder in ("software", "hdl", "sim", "flow") for path in (ROOT / folder).rglob("*.py.jinja")] == []
