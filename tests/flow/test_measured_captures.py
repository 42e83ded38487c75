"""Each public capture, with no delay given, from training to fixed point, and to RTL where the delay is long.

Short trainings: `make bench` does full ones, and simulates every capture.
"""

import pytest

from fdsic import CoreOptions, Run, SimOptions, Source, TrainOptions

WIDE_BAND = "signal-20MHz_sampled-80MHz_txAmp-8_circulator_passive-50dB_iq-0.mat"


@pytest.mark.usefixtures("capture_only")
@pytest.mark.parametrize(
    ("files", "offset", "least_squares_db"),
    [
        ([WIDE_BAND], None, 19.15),
        (["opendpd_DPA_200MHz/train_input.csv", "opendpd_DPA_200MHz/train_output.csv"], None, 27.32),
        (["LabViewData_Sync_Multitone.mat"], None, 38.13),
        (["zte_pa_data.mat"], "auto", 17.16),
    ],
    ids=["80 MS/s", "OpenDPD", "LabVIEW", "ZTE"],
)
def test_from_training_to_a_design(measured, tmp_path, files, offset, least_squares_db):
    run, source = Run(tmp_path), Source(*(str(measured(name)) for name in files), frequency_offset=offset)
    assert run.train(source, TrainOptions(hidden=(4,), order=3, epochs=3))["linear_db"] > least_squares_db - 0.3
    fixed = run.quantize()
    assert fixed["cancellation_db"] > fixed["float_db"] - 0.15
    if run.results["capture"]["delay"] > 1000:
        run.verilog(CoreOptions(cycles_per_sample=2))
        assert run.sim(SimOptions(samples=4000))["mismatches"] == 0


def test_a_frequency_offset_is_named_first(measured, tmp_path, cli):
    status, _, errors = cli("train", measured("zte_pa_data.mat"), "-o", tmp_path / "run")
    assert status == 1 and "--frequency-offset" in errors and not (tmp_path / "run").exists()
