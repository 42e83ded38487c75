import subprocess

import pytest

from fdsic.sim.radio.process import built_radio
from tests.designs import random_design


@pytest.fixture(scope="module")
def small_radio(emit_radio, tmp_path_factory):
    """Its folder, its manifest, and the program that simulates it."""
    folder = tmp_path_factory.mktemp("radio") / "rtl"
    options = {"recorder": 100, "tx_bits": 14, "rx_bits": 12, "rx_align": "right"}
    manifest = emit_radio(folder, random_design("linear", delay=-3), **options)
    with built_radio(folder) as program:
        yield folder, manifest, program


@pytest.fixture(scope="session")
def call():
    return lambda *command: subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
