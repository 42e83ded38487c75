import pytest

from fdsic import CoreOptions, QuantizeOptions
from fdsic.interface.manifest import load_manifest
from fdsic.software.calibrating import CalibratingCanceller


@pytest.fixture(scope="session")
def first_radio(built_once):
    core = CoreOptions(5, radio=True, tx_bits=12, rx_bits=12)
    return built_once("first", lambda run: run.radio(quantize=QuantizeOptions("hammerstein", adapt=True), core=core))


@pytest.fixture(scope="session")
def manifest(first_radio):
    return load_manifest(first_radio.path / "rtl")


@pytest.fixture(scope="session")
def calibrated(manifest):
    """The output for these codes, and the outcome of each recording."""

    def run(tx, rx, register_map=manifest.register_map):
        canceller = CalibratingCanceller(register_map)
        return canceller.process(tx, rx), [event.outcome for event in canceller.events]

    return run
