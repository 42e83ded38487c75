"""The command, `fdsic_ctl` and the block, against the table of true causes that the diagnosis of files meets too."""

import logging

import pytest

from benchmarks.calibration.played import cancelled
from benchmarks.calibration.scenes import HARD_SCENES
from benchmarks.calibration.scenes import SCENES as CHANGES
from benchmarks.causes.files import MUST_WARN_DB
from benchmarks.causes.scenes import CLEAN, SCENES
from tests.calibration.blocks import Block

pytestmark = pytest.mark.slow
SAMPLES, JUDGED = 370_000, slice(-100_000, -1000)
# Other names that are true of a cause. One recording of a few clipped peaks shows only that they are distorted.
ALSO_TRUE = {"step": {"movement"}, "narrow_tx": {"partial_band"}, "tx_clipping": {"distortion"}}
FOUND_NONE = "unexplained"


def require_true(name, over_noise_db, warned_of):
    cause = SCENES[name].cause
    true = {"partial_band"} if "sweep every" in name else set()
    if cause != CLEAN:
        true = {cause, FOUND_NONE, *ALSO_TRUE.get(cause, ())}
    assert set(warned_of) <= true
    # With no tx and no interference there is nothing to cancel. The output is rx, whose DC lies over the noise.
    assert warned_of or over_noise_db <= MUST_WARN_DB or name == "no tx"


@pytest.mark.parametrize("name", SCENES)
def test_a_poor_output_is_warned_of_and_no_warning_is_wrong(name, first_radio, manifest, control, tmp_path, caplog):
    air = SCENES[name].air(SAMPLES, 0)
    tx, rx = air.codes()

    done = control((tx, rx), "auto", "--json", build="quick")
    warned_of = [line["limit"] for line in done.lines if line["warning"]]
    require_true(name, air.excess_db(done.output, JUDGED), warned_of)
    assert done.errors.count("warning: ") == len(warned_of)

    block = Block(manifest.register_map)
    require_true(name, air.excess_db(block.play(tx, rx), JUDGED), block.warnings)

    with caplog.at_level(logging.WARNING, "fdsic"):
        output, figures = cancelled(first_radio, tx, rx, tmp_path)
    named = {event["message"]: event["limit"] for event in figures["calibration"]}
    named |= {"needs --max-delay": "late_echo", "needs --rx-delay": "early_echo", "The radio changed": "step"}
    warned_of = [next((named[words] for words in named if words in each), FOUND_NONE) for each in caplog.messages]
    require_true(name, air.excess_db(output, slice(figures["counted_from"], None)), warned_of)


@pytest.mark.parametrize("name", [name for name in CHANGES | HARD_SCENES if "cold" in name or "packets" in name])
def test_a_wanted_signal_or_packets_bring_no_warning(calibrated, name):
    tx, rx = (CHANGES | HARD_SCENES)[name].air(1).codes()
    assert [outcome["limit"] for outcome in calibrated(tx, rx)[1] if outcome["warning"]] == []
