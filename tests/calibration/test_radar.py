"""What the loop removes of a target's echo, on the simulated radio."""

import pytest

from benchmarks.calibration.radar import AUTOMATIC, FAR, FROZEN, NEAR, SLOW, over_noise_db, removed_db


@pytest.mark.slow
def test_a_fixed_step_keeps_a_slow_target_and_still_follows_a_drift():
    assert removed_db(NEAR, 40, [AUTOMATIC, SLOW, FROZEN]) == pytest.approx([17.6, 0, 0], abs=0.3)
    assert removed_db(FAR, 40, [AUTOMATIC]) == pytest.approx([0], abs=0.3)
    assert over_noise_db(1, [AUTOMATIC, SLOW, FROZEN]) == pytest.approx([0.9, 0.9, 24.7], abs=0.5)
