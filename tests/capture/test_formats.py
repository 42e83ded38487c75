import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.lib import format as npy
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from scipy.io.matlab import MatlabObject
from scipy.sparse import eye

from fdsic.capture.analysis.delay import find_delay
from fdsic.common.errors import FdsicError

pytestmark = pytest.mark.filterwarnings("error")

EXACT = [
    *("mat rows", "mat columns", "mat struct", "mat split", "mat matrix", "mat real matrices"),
    *("v7.3", "v7.3 struct", "v7.3 matrix", "npz", "npy rows", "npy real", "npy records", "npy pair"),
    *("cf64", "sigmf channels", "sigmf archive", "sigmf gzip", "csv", "tsv"),
]
ROUNDED = ["cf32", "sigmf pair", "sc16"]


@pytest.fixture
def tx(radio):
    return radio.tx[:300]


@pytest.fixture
def rx(radio):
    return radio.rx[:300]


@pytest.mark.parametrize("layout", EXACT)
def test_every_layout_gives_the_samples_back(layout, write_as, load, tx, rx):
    capture = load(*write_as(layout, tx, rx))
    assert_array_equal([capture.tx, capture.rx], [tx, rx])
    assert (capture.sample_rate, capture.noise, capture.rx_is_codes) == (None, None, False)


@pytest.mark.parametrize("layout", ["mat struct", "v7.3", "npz", "npy pair", "cf64", "csv", *ROUNDED])
def test_the_papers_capture_cancels_alike_in_every_format(layout, write_as, load, named_capture, least_squares_db):
    paper = named_capture("paper")
    capture = load(*write_as(layout, paper.tx, paper.rx))
    assert find_delay(capture, 13) == 7
    assert least_squares_db(capture, 7) == pytest.approx(37.86, abs=0.05)
    if layout in ROUNDED:
        assert least_squares_db(capture, 7, order=7) == pytest.approx(44.80, abs=0.05)
    else:
        assert_array_equal([capture.tx, capture.rx], [paper.tx, paper.rx])


@pytest.mark.parametrize("kind", ["f64", "f32", "i32", "i16", "u32", "u16", "i8", "u8"])
@pytest.mark.parametrize("order", ["le", "be"])
def test_every_complex_sigmf_type(kind, order, tmp_path, write_sigmf, load):
    bits, codes = int(kind[1:]), np.array([-128, 127, 0, -1, 5, 6])
    stored = codes + (2 ** (bits - 1) if kind[0] == "u" else 0)
    stored = stored.astype(f"{'<' if order == 'le' else '>'}{kind[0]}{bits // 8}")
    meta = write_sigmf(tmp_path / "a", stored, f"c{kind}_{order}" if bits > 8 else f"c{kind}", sample_rate=1e6)
    capture = load(meta, meta.with_suffix(".sigmf-data"))
    assert_array_equal(capture.rx, [-128 + 127j, -1j, 5 + 6j])
    assert (capture.rx_is_codes, capture.sample_rate) == (True, 1e6)


def test_codes_wider_than_the_ports_are_not_taken_unscaled(tmp_path, load):
    np.save(tmp_path / "c.npy", np.array([[1, 2, 40000, 3], [7, 1, 4, 5], [0, 3, 2, 2]] * 3, np.int32))
    capture = load(tmp_path / "c.npy")
    assert (capture.tx_is_codes, capture.rx_is_codes, capture.rx[0]) == (True, False, 40000 + 3j)


def test_format_names_a_raw_type_without_spoiling_a_file_that_names_its_own(tmp_path, load, tx):
    np.save(tmp_path / "tx.npy", tx)
    np.array([1, -2, 3, -4], np.int8).tofile(tmp_path / "rx.dat")
    with pytest.raises(FdsicError, match="--format"):
        load(tmp_path / "tx.npy", tmp_path / "rx.dat")
    capture = load(tmp_path / "tx.npy", tmp_path / "rx.dat", format="sc8")
    assert_array_equal(capture.tx, tx)
    assert_array_equal(capture.rx, [1 - 2j, 3 - 4j])


def test_unrelated_matlab_variables_are_ignored(tmp_path, load, tx, rx):
    unrelated = {
        "radio": MatlabObject(np.array([(1.0,)], [("gain", object)]), "Radio"),
        "log": np.array(["a", [1, 2]], object),
        "sparse": eye(3).tocsc(),
        "image": np.ones((40, 40)),
        "time": np.arange(300.0),
        "tx_taps": [1j, 2, 3],
    }
    settings = {"Fs": np.uint32(5_000_000), "noisePower": -90.0}
    savemat(tmp_path / "c.mat", {**unrelated, **settings, "tx_bb": tx, "rx_bb": rx, "rx_noise": rx[:280]})
    capture = load(tmp_path / "c.mat")
    assert_array_equal([capture.tx, capture.rx], [tx, rx])
    assert (len(capture.noise), capture.noise_dbm, capture.sample_rate) == (280, -90, 5e6)


def test_an_ambiguous_file_is_listed_and_can_be_picked_from(tmp_path, load, tx, rx):
    path = tmp_path / "c.mat"
    savemat(path, {"one": {"tx": tx, "rx": rx}, "two": {"tx": rx, "rx": tx}, "a": tx.real, "b": rx.real})
    with pytest.raises(FdsicError, match=r"one\.tx \(300 complex\).*FILE:NAME"):
        load(path)
    with pytest.raises(FdsicError, match="nothing named 'three'"):
        load(f"{path}:three")
    assert_array_equal(load(f"{path}:two").tx, rx)
    picked = load(f"{path}:a,b", f"{path}:ONE.rx", noise=f"{path}:two.rx")
    assert_array_equal([picked.tx, picked.rx, picked.noise], [tx.real + 1j * rx.real, rx, tx])


def test_naming_tx_leaves_the_other_signal_for_rx(tmp_path, load, tx, rx):
    np.savez(tmp_path / "c.npz", rx, tx)
    assert_array_equal(load(f"{tmp_path}/c.npz:arr_1").rx, rx)


def test_files_that_others_wrote(measured, load):
    path = measured("formats/matjl_v73_complex.mat")
    assert_allclose(load(path, path).tx, [1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j])
    with pytest.raises(FdsicError, match="real samples"):
        load(measured("formats/sample.sigmf-meta"))


def test_pickles_are_never_loaded(tmp_path, load):
    np.save(tmp_path / "c.npy", np.array({"tx": 1}))
    np.savez(tmp_path / "c.npz", tx=np.array([{}, {}]))
    for name in ("c.npy", "c.npz"):
        with pytest.raises(FdsicError, match="pickled"):
            load(tmp_path / name)


def test_sizes_that_only_a_header_claims_are_refused(tmp_path, load, write_sigmf):
    with (tmp_path / "c.npy").open("wb") as file:
        npy.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": (10**12, 2)})
    with zipfile.ZipFile(tmp_path / "c.npz", "w") as archive:
        archive.write(tmp_path / "c.npy", "c.npy")
    with h5py.File(tmp_path / "new.mat", "w") as file:
        file.create_dataset("c", (2, 10**12), complex, chunks=(1, 1024))
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    (tmp_path / "old.mat").write_bytes(b"MATLAB".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed)
    write_sigmf(tmp_path / "c", np.ones(8), "cf64_le", num_channels=10**9)
    for name in ("c.npy", "c.npz", "new.mat", "old.mat", "c.sigmf-meta"):
        with pytest.raises(FdsicError, match=r"claims|out of range"):
            load(tmp_path / name)


def test_sigmf_faults_are_named(tmp_path, load, write_sigmf, tx):
    slow, fast = (write_sigmf(tmp_path / f"r{rate}", tx, "cf64_le", sample_rate=rate) for rate in (1, 2))
    with pytest.raises(FdsicError, match="sample rate"):
        load(slow, fast)
    with pytest.raises(FdsicError, match="sha512"):
        load(write_sigmf(tmp_path / "changed", tx, "cf64_le", sha512="00"), fast)
    slow.with_suffix(".sigmf-data").unlink()
    with pytest.raises(FdsicError, match="missing"):
        load(slow, fast)


@pytest.mark.parametrize("layout", ["mat struct", "mat split", "npz", "npy rows", "sigmf channels", "sigmf archive"])
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=30)
@given(damage=st.lists(st.tuples(st.integers(0, 700), st.integers(0, 255)), max_size=4), cut=st.integers(0, 3))
def test_a_damaged_file_is_read_or_refused(layout, write_as, load, radio, damage, cut):
    paths = write_as(layout, radio.tx[:8], radio.rx[:8])
    content = bytearray(paths[0].read_bytes())
    for at, value in damage:
        content[at % len(content)] = value
    paths[0].write_bytes(content[: len(content) - cut**3])
    try:
        capture = load(*paths)
    except FdsicError as error:
        assert (damage or cut) and paths[0].name in str(error)
    else:
        assert np.isfinite([*capture.tx, *capture.rx]).all()
        assert damage or cut or capture.rx.tolist() == radio.rx[:8].tolist()


def test_a_bug_in_a_reader_is_not_blamed_on_the_file(write_as, load, radio, monkeypatch):
    monkeypatch.setattr("fdsic.capture.io.readers.raw.PART_TYPES", {})
    with pytest.raises(KeyError):
        load(*write_as("cf32", radio.tx, radio.rx))


@pytest.mark.parametrize(
    "metadata", ["[]", '{"global": 3}', '{"global": {"core:num_channels": [2]}}', '{"captures": [7]}']
)
def test_json_that_is_no_sigmf_is_refused(metadata, write_as, load, radio):
    paths = write_as("sigmf pair", radio.tx, radio.rx)
    paths[0].write_text(metadata)
    with pytest.raises(FdsicError, match="not SigMF"):
        load(*paths)
