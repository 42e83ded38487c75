import json
import os
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from filelock import FileLock

from fdsic.apply.calibrating import CalibratingCanceller
from fdsic.interface.manifest import load_manifest
from fdsic.software.emit import write_model
from tests.released.archives import HERE, unpacked
from tests.software.builds import SANITIZERS, STRICT

RADIO = HERE.parent / "calibration/modelled_radio.c"
REGISTERS = [
    "MODE",
    "METER",
    "ERRORS",
    "LOAD_STATUS",
    "OVERRUNS",
    "RECORD",
    "RECORD_PAIRS",
    "RECORD_INDEX",
    "RECORD_TX",
    "RECORD_RX",
]
ARM = "arm-linux-gnueabihf-gcc"
BUILDS = {"quick": ("cc", "-O2"), "checked": ("cc", "-O1", *SANITIZERS), "arm": (ARM, "-O2", "-static")}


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


@pytest.fixture
def control(first_radio, manifest, shared_folder, tmp_path):
    """Run the program on these codes. The radio's core is today's, or that of the second release."""

    def compiled(name, compiler, *arguments):
        with FileLock(shared_folder / f"{name}.lock"):
            if not (shared_folder / name).exists():
                subprocess.run([*compiler, "-o", shared_folder / name, *arguments], check=True)
        return shared_folder / name

    def run(codes, *arguments, build="checked", is_released=False, depth=8192, stop_at_write=0):
        compiler, folder = BUILDS[build], tmp_path / "model"
        folder.mkdir(exist_ok=True)
        write_model(folder, manifest.register_map)
        if is_released:
            folder = unpacked(HERE / "9b73c0b/radio.tar.xz", tmp_path / "released").run.path / "software"
        source = first_radio.path / "rtl/fdsic_ctl.c"
        program = compiled(f"ctl-{build}.o", compiler, *STRICT, "-DFDSIC_OWN_BUS", "-c", source)
        model = compiled(f"model-{build}-{is_released}.o", compiler, "-c", folder / "fdsic_model.c")
        macros = [f"-DDEPTH={depth}", *(f"-D{name}={manifest.radio_map.registers[name].address}" for name in REGISTERS)]
        name = f"radio-{build}-{is_released}-{depth}"
        linked = compiled(name, compiler, *STRICT, f"-I{folder}", *macros, RADIO, program, model)
        np.concatenate(codes).tofile(tmp_path / "air")
        command = [*(["qemu-arm"] if build == "arm" else []), linked, "--uio", tmp_path / "air", *arguments]
        environment = os.environ | {"STOP_AT_WRITE": str(stop_at_write)}
        done = subprocess.run(command, capture_output=True, text=True, check=False, env=environment)
        lines = done.stdout.splitlines()
        return SimpleNamespace(
            status=done.returncode,
            lines=[json.loads(line) for line in lines] if "--json" in arguments else lines,
            errors=done.stderr,
            output=np.fromfile(tmp_path / "air.out", np.int16).reshape(-1, 2),
        )

    return run
