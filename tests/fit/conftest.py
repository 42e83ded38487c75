import subprocess
from functools import cache
from pathlib import Path

import pytest

from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.interface.manifest import load_manifest
from fdsic.software.emit import write_calibrator
from tests.fit.inside import RECORDED, Inside
from tests.released.archives import HERE, unpacked


@pytest.fixture(scope="session")
def built(built_once):
    """A stored first radio needs no training, and unoptimised C builds in a moment."""

    def build(run):
        rtl = unpacked(HERE / "9062255/radio.tar.xz", run.path).rtl
        write_calibrator(run.path, load_manifest(rtl).register_map, 0)
        source = Path(__file__).with_name("exposed.c")
        subprocess.run(["cc", "-fPIC", "-shared", "-I.", "-o", "c.so", source], cwd=run.path, check=True)

    return built_once("exposed", build).path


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
