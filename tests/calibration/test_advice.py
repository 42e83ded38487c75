"""Each advice of the calibrator and the block is followed once, and is enough."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.causes.scenes import SCENES, radio, scaled, with_a_moving_echo
from fdsic import Run
from fdsic.apply.calibrating import CalibratingCanceller
from fdsic.interface.manifest import load_manifest
from tests.calibration.blocks import Block
from tests.marks import thorough

pytestmark = pytest.mark.slow
SAMPLES = 50_000
# The radio before and after the advice. Where that names a flag, the radio stays and the core is built with the flag.
FOLLOWED = {
    "too_few_taps": [(SCENES["an echo 20 samples late"].air, None)],
    "late_echo": [(radio(delay=3000), None)],
    "early_echo": [(radio(delay=0), None)],
    "weak_tx": [(radio(scaled(1 / 8), drive_db=18), None)],
    # The antennas no longer point at it.
    "far_echo": [(radio(echo_db=-30, echo_lag=lag), radio()) for lag in (90, 4000)],
    "distortion": [(radio(drive_db=10, rx_gain_db=-10), radio(scaled(1 / 2), drive_db=6, rx_gain_db=0))],
    "tx_clipping": [(radio(dac_limit=0.3), radio(scaled(1 / 2.5), dac_limit=0.3, drive_db=4))],
    "clipping": [(radio(rx_gain_db=12), radio())],
    "phase_noise": [(radio(tx_phase_noise=0.37, rx_phase_noise=0.37), radio())],
    "carrier_offset": [(radio(carrier_offset=2e-4), radio())],
    "spur": [(SCENES["a spur in tx's band"].air, radio())],
    "dc_removal": [(SCENES["DC removal"].air, radio())],
    "movement": [(with_a_moving_echo(-30, -1 / 3000), radio())],
    "unrelated": [(SCENES["other traffic as tx"].air, radio())],
}
# These advise nothing that a simulation could follow, but for the freeze, which `test_verdicts.py` ends.
OTHERS = {"noise", "narrow_tx", "no_tx", "step", "short_recording", "partial_band", "unexplained", "frozen"}
# `tests/ordinary/` follows those that lead to the sdr profile, and meets these.
OTHERS |= {"too_few_groups", "strong_far_end"}
# Each of these builds a radio of its own, as `early_echo` and `weak_tx` do.
LONG = {"too_few_taps", "late_echo"}
CASES = [thorough(key, *each) if key in LONG else (key, *each) for key in FOLLOWED for each in FOLLOWED[key]]
CASES += [thorough("too_few_taps", SCENES["a room of 55 samples"].air, None)]


def first_outcome(run, recorder):
    manifest, (tx, rx) = load_manifest(run.path / "rtl"), recorder(SAMPLES, 0).codes()
    canceller = CalibratingCanceller(manifest.register_map, manifest.radio.rx_delay)
    canceller.process(tx, np.roll(rx, manifest.radio.rx_delay, axis=0))
    return canceller.events[0].outcome


def test_every_limit_is_listed_here():
    wordings = (Path(__file__).parents[2] / "c/calibrator/describe.c").read_text().split("LIMITS[] =")[1]
    assert set(re.findall(r'\] =\s+{"(\w+)"', wordings)) == {*FOLLOWED, *OTHERS}


@pytest.mark.parametrize(("limit", "before", "after"), CASES)
def test_following_it_once_reaches_the_noise(first_radio, tmp_path, cli, limit, before, after):
    outcome, run = first_outcome(first_radio, before), first_radio
    flag = re.findall(r"(--[a-z-]+) ([\d.]*\d)", outcome["message"])
    assert outcome["limit"] == limit and bool(flag) == (after is None)
    if flag:
        assert cli("radio", "-o", tmp_path, "--adapt", "--cycles-per-sample", 1, *flag[0])[0] == 0
        run = Run(tmp_path)
    outcome = first_outcome(run, after or before)
    assert outcome["limit"] == "noise" and outcome["residual_dbfs"] < -63.5


def test_the_blocks_advice_names_its_own_parameter_and_that_is_enough(manifest):
    air = radio(delay=3000)(200_000, 0)
    short, long = (Block(replace(manifest.register_map, delay_bits=10), reach) for reach in (1, 4000))
    short.live.calibration.max_delay = 0
    short.play(*air.codes())
    assert "Raise max_delay" in short.states[0]["message"] and "--" not in short.states[0]["message"]
    assert air.excess_db(long.play(*air.codes()), slice(100_000, None)) < 1
