"""`fdsic cancel --calibrate`."""

import json

import numpy as np
import pytest

from fdsic import Source
from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm

pytestmark = pytest.mark.slow
AIR = on_air(ofdm(0, 120_000), [(0, Setting(delay=700))])


@pytest.fixture
def cancel(first_radio, tmp_path, cli):
    def run(tx, rx, *flags, directory=first_radio.path):
        tx.tofile(tmp_path / "tx.sc16"), rx.tofile(tmp_path / "rx.sc16")
        files = tmp_path / "tx.sc16", "--rx", tmp_path / "rx.sc16", "-o", tmp_path / "out.sc16"
        return cli("cancel", directory, *files, "--calibrate", *flags)

    return run


def test_it_writes_one_output_for_each_rx_and_lists_the_loads(cancel, calibrated, tmp_path):
    status, printed, errors = cancel(*AIR.codes(), "--plot", tmp_path / "time.png")
    assert status == 0 and "warning" not in errors and printed.startswith("Sample 40,960: Loaded a whole fit.")
    assert "from the first load on: 49." in printed and "and calibration" in printed and "simulated" not in printed
    assert (tmp_path / "out.sc16").read_bytes() == calibrated(*AIR.codes())[0].tobytes()
    assert (tmp_path / "time.png").read_bytes().startswith(b"\x89PNG")


def test_json_is_all_that_is_printed(cancel):
    first, second = json.loads(cancel(*AIR.codes(), "--json")[1])["calibration"]
    assert (first["action"], first["limit"], first["core_db"]) == ("loaded", "noise", 0)
    assert 700 - 13 < first["delay"] < 700 and second["core_db"] == pytest.approx(first["fit_db"], abs=0.5)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda tx, rx: (tx[:40_000], rx[:40_000]), "first load comes after 40,960 samples"),
        (lambda tx, rx: (tx[::-1], rx), "the output is rx. rx is unrelated to tx"),
        (lambda tx, rx: (tx, rx.clip(-8000, 8000)), "the output is rx. rx is clipping"),
    ],
)
def test_nothing_loaded_is_no_quiet_success(cancel, spoil, message):
    assert message in cancel(*spoil(*AIR.codes()))[2]


def test_another_canceller_is_refused(cancel, small_run, tmp_path):
    status, _, errors = cancel(*AIR.codes(), directory=small_run.path)
    assert status == 2 and "only a Hammerstein core" in errors and not (tmp_path / "out.sc16").exists()


@pytest.mark.parametrize("scale", [1e-7, 1 / 32768, 1.1])
def test_floats_of_any_scale_serve_a_first_radio(first_radio, tmp_path, scale):
    source = Source.from_arrays(scale * AIR.tx, np.sqrt(scale) * AIR.rx)
    figures = first_radio.cancel(source, tmp_path / "out.cf32", calibrate=True)
    assert figures["cancellation_db"] > 49 and figures["clipped_samples"] == 0
