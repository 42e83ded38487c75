"""Captures of several channels: every way to give one, what is refused, and what `inspect` says."""

import json
import re

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from fdsic import FdsicError, Source
from fdsic.capture.io.streams import open_streams
from fdsic.capture.io.write import residual_writer
from fdsic.capture.load import input_files, load_capture
from fdsic.capture.storage import save_capture
from fdsic.common.dsp import as_pairs
from fdsic.model.expected import expected_db
from fdsic.stages.receivers import diagnose_any
from tests.antennas.recordings import recorded
from tests.marks import thorough

TWO_BY_TWO = "--tx-channels", "2", "--rx-channels", "2"
TX, RX = (np.random.default_rng(n).integers(-999, 999, (400, 2 * n)).astype(float).view(complex) for n in (2, 3))


def raw(path, samples):
    as_pairs(samples).astype("<i2").tofile(path)
    return str(path)


def sigmf(path, samples):
    raw(path.with_suffix(".sigmf-data"), samples)
    fields = {"core:datatype": "ci16_le", "core:num_channels": samples.shape[1]}
    path.with_suffix(".sigmf-meta").write_text(json.dumps({"global": fields}))
    return str(path.with_suffix(".sigmf-meta"))


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    both = np.hstack([TX, RX])
    for name, samples in (("tx", TX), ("rx", RX), ("both", both)):
        raw(f"{name}.sc16", samples)
        sigmf(tmp_path / name, samples)
        np.save(name, samples)
    for name, samples in (("t", TX), ("r", RX)):
        for channel, one in enumerate(samples.T):
            raw(f"{name}{channel}.sc16", one)
    raw("t,0.sc16", TX[:, 0])
    raw("short.sc16", RX[:-1, 2])
    raw("blocks.sc16", both.T.ravel())
    np.savez("both.npz", rx=RX, tx=TX, noise=RX[:300])
    savemat("both.mat", {"tx0": TX[:, 0], "tx1": TX[:, 1], "rx": RX.T})
    np.savez("mixed.npz", tx1=TX[:, 1], rx10=RX[:, 2], tx0=TX[:, 0], rx9=RX[:, 1], rx8=RX[:, 0])
    np.savez("crossed.npz", tx1=TX[:, 0], tx0=TX[:, 1])
    with h5py.File("both.h5", "w") as file:
        file["tx"], file["rx"] = TX, RX


@pytest.mark.parametrize(
    ("path", "rx", "options"),
    [
        ("tx.sc16", "rx.sc16", {}),
        ("both.sc16", None, {}),
        ("blocks.sc16", None, {"block_length": "whole"}),
        ("t0.sc16,t1.sc16", "r0.sc16,r1.sc16,r2.sc16", {}),
        ("t,0.sc16,t1.sc16", "rx.sc16", {}),
        ("both.sc16:1,2", "both.sc16:3,4,5", {"channels": 5}),
        ("both.npy:1,both.npy:2", "rx.npy", {}),
        ("tx.sigmf-meta", "rx.sigmf-meta", {}),
        ("both.sigmf-meta", None, {}),
        ("both.npy", None, {}),
        ("both.npz", None, {}),
        ("both.npz:tx", "both.npz:rx", {}),
        ("both.mat", None, {}),
        ("both.h5", None, {}),
        ("mixed.npz", None, {}),
        ("mixed.npz", "mixed.npz", {}),
        ("crossed.npz:tx1,tx0", "rx.npy", {}),
    ],
)
def test_every_form_gives_the_same_channels(files, path, rx, options):
    capture = load_capture(Source(path, rx, tx_channels=2, rx_channels=3, **options))
    assert np.array_equal(capture.tx, TX) and np.array_equal(capture.rx, RX) and capture.rx_is_codes
    assert capture.noise.shape == (300, 3) if "both.npz" in path else capture.noise is None


def test_one_tx_goes_with_several_rx_and_one_channel_can_still_be_picked(files):
    assert np.array_equal(load_capture(Source("t1.sc16", "rx.sc16", rx_channels=3)).rx, RX)
    assert np.array_equal(load_capture(Source("tx.sc16", "r1.sc16", tx_channels=2)).rx, RX[:, 1])
    assert np.array_equal(load_capture(Source("t1.sc16", "rx.sc16:3", channels=3)).rx, RX[:, 2])
    assert len(input_files(Source("t0.sc16,t1.sc16", "rx.sc16"))) == 3


def test_arrays_say_how_many_channels_they_have_and_a_stored_capture_keeps_them(tmp_path):
    capture = load_capture(Source.from_arrays(TX, as_pairs(RX).astype(np.int16), start=5))
    save_capture(tmp_path / "capture.npz", capture)
    again = load_capture(Source(tmp_path / "capture.npz", tx_channels=2, rx_channels=3))
    assert np.array_equal(again.tx, TX[5:]) and np.array_equal(again.rx, RX[5:]) and again.start == 5
    with pytest.raises(FdsicError, match="each of 3 channels"):
        load_capture(Source.from_arrays(TX, RX, tx_channels=3))


@pytest.mark.parametrize(
    ("path", "rx", "counts", "words"),
    [
        ("tx.sigmf-meta", "rx.sigmf-meta", (2, 2), "rx.sigmf-meta gives 3 channels of rx, and --rx-channels is 2"),
        ("tx.npy", "rx.npy", (1, 3), "tx.npy gives 2 channels of tx, and --tx-channels is 1"),
        ("both.npy", None, (2, 2), "gives 5 channels, and --tx-channels 2 --rx-channels 2 needs 4"),
        ("both.npz", None, (3, 2), "2 channels of tx and 3 of rx"),
        ("tx.sc16", "rx.sc16", (3, 3), "no multiple of the 12"),
        ("t0.sc16,t1.sc16", "r0.sc16", (1, 1), "names 2 files.*--tx-channels 2"),
        ("t0.sc16,t1.sc16", None, (2, 2), "Give those of rx with --rx"),
        ("t0.sc16,t9.sc16", "rx.sc16", (2, 3), "no file 't9.sc16'"),
        ("t9.sc16,t1.sc16", "rx.sc16", (2, 3), "no file 't9.sc16'"),
        ("tx.sc16", "r0.sc16,short.sc16", (2, 2), "differ in length: r0.sc16 has 400 samples, short.sc16 has 399"),
        ("tx.sc16", "rx.sc16", (2, 5), "--rx-channels is 5"),
    ],
)
def test_counts_and_lengths_that_disagree_are_named(files, path, rx, counts, words):
    with pytest.raises(FdsicError, match=words):
        load_capture(Source(path, rx, tx_channels=counts[0], rx_channels=counts[1]))


@pytest.mark.parametrize("name", ["out.sc16", "out.npy", "out.sigmf", "out.sigmf-meta"])
def test_an_output_holds_every_receiver(files, tmp_path, name):
    streams = open_streams(Source.from_arrays(TX, RX))
    with residual_writer(tmp_path / name, streams.rx, 1.0, []) as write:
        write(as_pairs(RX).astype(np.int16))
    assert np.array_equal(load_capture(Source("tx.sc16", name, tx_channels=2, rx_channels=3)).rx, RX)


def diagnosis_of(tx, rx):
    source = Source.from_arrays(tx, rx)
    return diagnose_any(source, load_capture(source), 13, None, expected_db)


@pytest.mark.slow
def test_inspect_measures_each_path_and_each_receiver_and_warns_of_nothing(tmp_path, cli):
    air = recorded(correlation=0.9, samples=18_000, late=150)
    status, out, _ = cli("inspect", raw(tmp_path / "a.sc16", np.hstack([air.tx, air.rx])), *TWO_BY_TWO)
    paths = np.array(re.findall(r"path from tx \d to rx \d +(\S+) dB, at (\S+)", out), float)
    assert status == 0 and "\n\n" not in out
    assert paths[:, 0] == pytest.approx([0, -10, -10, 0], abs=2.5)
    assert paths[:, 1] == pytest.approx([20.3, 170.3, 20.3, 20.3], abs=2)
    assert [float(db) > 48 for db in re.findall(r"rx \d to expect.*about (\S+) dB", out)] == [True, True]


@pytest.mark.slow
def test_a_dead_receiver_is_named():
    air = recorded()
    with pytest.raises(FdsicError, match="rx 1: every sample is the same"):
        diagnosis_of(air.tx, air.rx * [1, 0])
    with pytest.raises(FdsicError, match=r"^rx 1: it hears no tx"):
        diagnosis_of(air.tx, np.c_[air.rx[:, 0], air.ideal[:, 1]]).require_trainable()


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["clipping", thorough("frequency_offset"), thorough("dropped_samples")])
def test_a_fault_is_found_behind_the_other_tx(fault):
    air = recorded()
    rx = {
        "clipping": np.c_[air.rx[:, 0], air.rx[:, 1].real.clip(-8000, 8000) + 1j * air.rx[:, 1].imag],
        "frequency_offset": recorded(carrier_offset=1e-4).rx,
        "dropped_samples": np.delete(air.rx, range(4000, 4100), axis=0),
    }[fault]
    findings = diagnosis_of(air.tx, rx).findings
    assert {finding.kind for finding in findings} == {fault}
    assert fault != "clipping" or findings[0].message.startswith("rx 1: rx shows clipping")


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2])
def test_raw_files_with_other_counts_are_named(tmp_path, cli, count):
    air = recorded((count, 2))
    tx, rx = raw(tmp_path / "tx.sc16", air.tx), raw(tmp_path / "rx.sc16", air.rx[:, :count])
    status, _, error = cli("train", tx, "--rx", rx, "--tx-channels", "2", "-o", tmp_path / "run")
    assert status == 1 and f"Give --tx-channels {count} --rx-channels {count}" in error
