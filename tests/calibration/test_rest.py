"""A live calibrator rests when it has settled. Each fit is waited for here, so that the run repeats."""

import numpy as np
import pytest

from fdsic.apply.calibrating import CODES
from fdsic.apply.compiled import compiled_calibrator, compiled_model
from fdsic.capture.physical import Setting, on_air
from fdsic.capture.simulated import ofdm
from fdsic.host.fdsic_calibrating import SETTLED, SelfCalibration
from fdsic.host.fdsic_history import TxRing

pytestmark = pytest.mark.slow
CHANGE, PIECE = 1_600_000, 16_384


def test_it_rests_until_the_output_rises(manifest):
    air = on_air(ofdm(0, 2_000_000), [(0, Setting()), (CHANGE, Setting(drive_db=0.5))])
    model, ring, events = compiled_model(manifest.register_map), TxRing(2**21, CODES), []
    calibrator = compiled_calibrator(manifest.register_map, model, 0)
    calibration = SelfCalibration(model, calibrator, ring, events.append, is_live=True)
    tx, rx = air.codes()
    ring.add(tx)
    output = np.empty_like(rx)
    for start in range(0, len(rx), PIECE):
        calibration.process(rx[start : start + PIECE], output[start : start + PIECE])
        calibration.join()
    fits, actions = ([event[key] for event in events if "limit" in event] for key in ("sample", "action"))
    # A fit that loads something puts the rest off by one recording.
    rest = next(index for index in range(SETTLED, len(fits)) if actions[index - 1] == "kept")
    assert fits[rest - 1] < CHANGE - 400_000 and CHANGE < fits[rest] < CHANGE + 200_000
    assert air.excess_db(output, slice(-100_000, None)) < 0.7
