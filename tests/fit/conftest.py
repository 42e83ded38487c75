import subprocess
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pytest

from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.common.channels import Channels
from fdsic.interface.manifest import load_manifest
from fdsic.quantize.fit.first_radio import widened
from fdsic.software.emit import write_calibrator
from tests.fit.inside import RECORDED, Inside
from tests.released.archives import HERE, unpacked


def build(run, channels):
    """A stored first radio needs no training, and unoptimised C builds in a moment."""
    register_map = load_manifest(unpacked(HERE / "9062255/radio.tar.xz", run.path).rtl).register_map
    write_calibrator(run.path, replace(register_map, design=widened(register_map.design, channels)), 0)
    source = Path(__file__).with_name("exposed.c")
    subprocess.run(["cc", "-fPIC", "-shared", "-I.", "-o", "c.so", source], cwd=run.path, check=True)


@pytest.fixture(scope="session")
def built(built_once):
    return built_once("exposed", partial(build, channels=Channels())).path


@pytest.fixture(scope="session")
def c_of_three_tx(built_once):
    """Only its functions may be used: `Inside` knows the state's layout for one tx."""
    return Inside(built_once("exposed-3x1", partial(build, channels=Channels(3, 1))).path / "c.so")


@pytest.fixture(scope="session")
def c(built):
    return Inside(built / "c.so")


@pytest.fixture(scope="session")
def design(built):
    return load_manifest(built / "run/rtl").design


@pytest.fixture(scope="session")
def record(c):
    """Give the calibrator, as after a reset, a recording of the simulated radio with these settings."""
    air = cache(lambda setting: on_air(ofdm(0, RECORDED), [(0, setting)]))

    def take(**setting):
        c.call("take", *air(Setting(**setting)).codes(), 35)
        return air(Setting(**setting))

    return take
