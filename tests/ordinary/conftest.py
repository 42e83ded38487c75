import pytest

from fdsic import CoreOptions, QuantizeOptions, TrainOptions
from fdsic.interface.manifest import load_manifest


@pytest.fixture(scope="session")
def sdr_radio(built_once):
    """`fdsic radio --adapt --profile sdr`."""
    core = CoreOptions(10, radio=True, tx_bits=12, rx_bits=12)
    return built_once("sdr", lambda run: run.radio(TrainOptions(profile="sdr"), QuantizeOptions(adapt=True), core))


@pytest.fixture(scope="session")
def sdr_manifest(sdr_radio):
    return load_manifest(sdr_radio.path / "rtl")
