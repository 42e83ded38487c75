import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings
from threadpoolctl import threadpool_limits

from fdsic import CoreOptions, QuantizeOptions, Run, Source, TrainOptions
from fdsic.cli import main
from fdsic.hdl.emit.package import write_package
from fdsic.interface.manifest import load_manifest
from fdsic.interface.radio import radio_spec
from tests.designs import codes

# The tests run side by side, one on each core. Further threads would only wait for each other.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    for item in items:
        if {"measured", "icarus", "each_simulator"} & set(item.fixturenames) or item.get_closest_marker("thorough"):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def measured():
    """Find a measured capture by its path under FDSIC_DATA, or skip the test."""

    def find(name):
        folder = os.environ.get("FDSIC_DATA")
        if not folder:
            pytest.skip("needs measured captures: set FDSIC_DATA to their folder")
        path = Path(folder).resolve() / name
        if not path.exists():
            pytest.skip(f"FDSIC_DATA does not hold {name}")
        return path

    return find


@pytest.fixture(scope="session")
def paper_file(measured):
    return measured("fdTestbedData20MHz10dBm.mat")


@pytest.fixture(params=["verilator", "icarus"])
def each_simulator(request):
    if request.param == "icarus":
        request.getfixturevalue("icarus")
    return request.param


@pytest.fixture
def capture_only(monkeypatch):
    """For a test that looks only at the capture's output. `sim/test_cosimulation.py` runs the other testbenches."""
    monkeypatch.setenv("COCOTB_TEST_FILTER", r"\.capture$")


@pytest.fixture(scope="session")
def icarus():
    if not shutil.which("iverilog"):
        pytest.skip("needs Icarus Verilog")


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """A folder that all test processes share."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session")
def built_once(shared_folder):
    """A run directory made once for all test processes. Tests that change it work on a copy."""

    def get(name, build):
        with FileLock(shared_folder / f"{name}.lock"):
            if not (shared_folder / name).exists():
                build(Run(shared_folder / f"{name}-draft"))
                (shared_folder / f"{name}-draft").rename(shared_folder / name)
        return Run(shared_folder / name)

    return get


@pytest.fixture(scope="session")
def first_radio(built_once):
    core = CoreOptions(5, radio=True, tx_bits=12, rx_bits=12)
    return built_once("first", lambda run: run.radio(quantize=QuantizeOptions("hammerstein", adapt=True), core=core))


@pytest.fixture(scope="session")
def sdr_radio(built_once):
    """`fdsic radio --adapt --profile sdr`."""
    core = CoreOptions(10, radio=True, tx_bits=12, rx_bits=12)
    return built_once("sdr", lambda run: run.radio(TrainOptions(profile="sdr"), QuantizeOptions(adapt=True), core))


@pytest.fixture(scope="session")
def sdr_manifest(sdr_radio):
    return load_manifest(sdr_radio.path / "rtl")


@pytest.fixture(scope="session")
def small_run(built_once):
    """A briefly trained network on a short stretch of the simulated radio, as far as its Verilog."""

    def build(run):
        run.train(Source(window=4000), TrainOptions(hidden=(4,), network_taps=(3, 4, 5), order=3, epochs=3), delay=7)
        run.quantize()
        run.verilog(CoreOptions(cycles_per_sample=3))

    return built_once("small", build)


@pytest.fixture(scope="session")
def adaptive_run(built_once):
    """An adaptive Hammerstein core for the simulated radio, as far as its Verilog."""

    def build(run):
        run.train(None, TrainOptions(only="hammerstein", tables=2))
        run.quantize(QuantizeOptions("hammerstein", adapt=True))
        run.verilog(CoreOptions(cycles_per_sample=2))

    return built_once("adaptive", build)


@pytest.fixture(scope="session")
def tiny_run(built_once):
    """A short FIR, whose proofs and netlist take seconds."""

    def build(run):
        run.train(Source(window=2000), TrainOptions(only="linear", taps=2), delay=10)
        run.quantize(QuantizeOptions("linear", bits=8))
        run.verilog(CoreOptions(cycles_per_sample=2))

    return built_once("tiny", build)


@pytest.fixture(scope="session")
def paper_run(built_once, paper_file):
    """The paper's capture with every default, as far as its Verilog."""

    def build(run):
        run.train(paper_file)
        run.quantize()
        run.verilog()

    return built_once("paper", build)


@pytest.fixture(scope="session")
def emit_radio():
    def emit(folder, design, cycles=3, is_first=False, **options):
        options = CoreOptions(cycles, radio=True, **options)
        spec = radio_spec(options, design, None if is_first else (codes(0, 9) @ [1, 1j],) * 2)
        tx, rx = (codes(seed, 200, count) for seed, count in enumerate(design.channels, 1))
        return write_package(folder, design, options, tx, rx, radio=spec)

    return emit


@pytest.fixture(autouse=True, scope="session")
def outputs_noted_apart(shared_folder):
    """Keep the notes about -o files and the compiled models out of the user's cache folder."""
    folder = shared_folder / "cache"
    folder.mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fdsic.common.outputs.user_cache_path", lambda _: folder)
        patch.setattr("fdsic.apply.compiled.user_cache_path", lambda _: folder)
        yield


@pytest.fixture(scope="session")
def snapshot():
    """Every file below a folder, with its content."""
    return lambda folder: {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def copy_of(tmp_path):
    return lambda run, name="run": Run(shutil.copytree(run.path, tmp_path / name))


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. Returns its exit status, output and errors."""

    def call(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call
