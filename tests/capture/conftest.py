import json
import tarfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from fdsic.capture.dataset import split
from fdsic.capture.load import load_capture
from fdsic.capture.simulated import simulate
from fdsic.capture.source import Source

MEASURED = {
    "paper": ["fdTestbedData20MHz10dBm.mat"],
    "80 MS/s": ["signal-20MHz_sampled-80MHz_txAmp-8_circulator_passive-50dB_iq-0.mat"],
    "OpenDPD": ["opendpd_DPA_200MHz/train_input.csv", "opendpd_DPA_200MHz/train_output.csv"],
    "LabVIEW": ["LabViewData_Sync_Multitone.mat"],
    "ZTE": ["zte_pa_data.mat"],
}


@pytest.fixture(scope="session")
def radio():
    return simulate(samples=8192)


@pytest.fixture(scope="session")
def named_capture(measured, radio):
    """Load the simulated radio, or a measured capture by its short name."""

    def load(name, **options):
        if name == "simulated":
            return radio
        return load_capture(Source(*(str(measured(file)) for file in MEASURED[name]), **options))

    return load


@pytest.fixture(scope="session")
def load():
    """Load from paths, each with its :NAME if it has one."""
    return lambda *paths, **options: load_capture(Source(*map(str, paths), **options))


@pytest.fixture(scope="session")
def least_squares_db():
    """Cancellation on the test part by a plain fit that shares no code with the one under test."""

    def measure(capture, delay, order=None, taps=13):
        data = split(capture, delay, taps)
        tx = data.tx / data.tx.std()
        powers = [(q, p - q) for p in range(1, order + 1, 2) for q in range(p + 1)] if order else [(1, 0)]
        bases = [tx**plain * tx.conj() ** conjugated for plain, conjugated in powers]
        matrix = np.array([np.roll(basis, tap) for basis in bases for tap in range(taps)]).T
        adjoint = matrix[data.training].conj().T
        weights = np.linalg.solve(adjoint @ matrix[data.training], adjoint @ data.rx[data.training])
        rx = data.rx[data.test]
        return 20 * np.log10(np.linalg.norm(rx) / np.linalg.norm(rx - matrix[data.test] @ weights))

    return measure


@pytest.fixture(scope="session")
def write_v73():
    """Write variables as MATLAB's -v7.3 does: transposed, with a class, complex values as a compound."""

    def put(group, name, value):
        if isinstance(value, dict):
            node = group.create_group(name)
            node.attrs["MATLAB_class"] = np.bytes_("struct")
            for field, item in value.items():
                put(node, field, item)
            return
        array = np.atleast_2d(value).T
        if np.iscomplexobj(array):
            array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
        group.create_dataset(name, data=array).attrs["MATLAB_class"] = np.bytes_("double")

    def write(path, variables):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                put(file, name, value)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")

    return write


@pytest.fixture(scope="session")
def write_sigmf():
    def write(stem, stored, datatype, segments=(), **fields):
        described = {f"core:{key}": value for key, value in {"datatype": datatype, **fields}.items()}
        meta = stem.with_suffix(".sigmf-meta")
        meta.write_text(json.dumps({"global": described, "captures": list(segments), "annotations": []}))
        stored.tofile(stem.with_suffix(".sigmf-data"))
        return meta

    return write


@pytest.fixture
def write_as(tmp_path, write_v73, write_sigmf):
    """Save tx and rx in one of the supported layouts, and give the one or two paths to load."""

    def parts(signal):
        return np.column_stack([signal.real, signal.imag])

    def sigmf_archive(name, signal, mode, ending):
        meta = write_sigmf(tmp_path / name, signal, "cf64_le")
        with tarfile.open(tmp_path / f"{name}{ending}", mode) as archive:
            for member in (meta, meta.with_suffix(".sigmf-data")):
                archive.add(member, f"{name}/{member.name}")
        return tmp_path / f"{name}{ending}"

    def saved(name, save):
        save(tmp_path / name)
        return tmp_path / name

    def write(layout, tx, rx):
        both, four = np.column_stack([tx, rx]), np.hstack([parts(tx), parts(rx)])
        split_parts = dict(zip(["TX_I", "TX_Q", "rxReal", "rxImag"], four.T, strict=True))
        one_file = {
            "mat rows": ("c.mat", lambda p: savemat(p, {"TX": tx, "Rx": rx, "note": "text", "h": [1j, 2]})),
            "mat columns": ("c.mat", lambda p: savemat(p, {"x": tx, "y": rx}, oned_as="column")),
            "mat struct": (
                "c.mat",
                lambda p: savemat(p, {"s": {"who": "me", "in": tx, "out": rx}}, do_compression=True),
            ),
            "mat split": ("c.mat", lambda p: savemat(p, split_parts)),
            "mat matrix": ("c.mat", lambda p: savemat(p, {"data": both})),
            "mat real matrices": ("c.mat", lambda p: savemat(p, {"rx": parts(rx), "tx": parts(tx).T})),
            "v7.3": ("c.mat", lambda p: write_v73(p, {"txSamples": tx, "analogResidual": rx[:, None]})),
            "v7.3 struct": ("c.mat", lambda p: write_v73(p, {"capture": split_parts})),
            "v7.3 matrix": ("c.mat", lambda p: write_v73(p, {"data": both})),
            "npz": ("c.npz", lambda p: np.savez_compressed(p, received=rx, transmitted=tx, o=np.array({}))),
            "npy rows": ("c.npy", lambda p: np.save(p, both.T)),
            "npy real": ("c.npy", lambda p: np.save(p, four.astype(">f8"))),
            "npy records": ("c.npy", lambda p: np.save(p, np.rec.fromarrays([rx, tx], names="rx,tx"))),
            "sigmf channels": ("c.sigmf-meta", lambda p: write_sigmf(p, both, "cf64_le", num_channels=2)),
            "csv": ("c.csv", lambda p: np.savetxt(p, four, delimiter=",", header="tx_i,tx_q,rx_i,rx_q")),
            "tsv": ("c.tsv", lambda p: np.savetxt(p, both, delimiter="\t")),
        }
        two_files = {
            "npy pair": lambda name, x: saved(f"{name}.npy", lambda p: np.save(p, x)),
            "cf32": lambda name, x: saved(f"{name}.cf32", x.astype("<c8").tofile),
            "cf64": lambda name, x: saved(f"{name}.cf64", x.tofile),
            "sc16": lambda name, x: saved(f"{name}.sc16", np.rint(parts(x) * 3e4 / abs(x).max()).astype("<i2").tofile),
            "sigmf pair": lambda name, x: write_sigmf(tmp_path / name, x.astype(">c8"), "cf32_be"),
            "sigmf archive": lambda name, x: sigmf_archive(name, x, "w", ".sigmf"),
            "sigmf gzip": lambda name, x: sigmf_archive(name, x, "w:gz", ".sigmf.gz"),
        }
        if layout in one_file:
            return [saved(*one_file[layout])]
        return [two_files[layout]("a", tx), two_files[layout]("b", rx)]

    return write
