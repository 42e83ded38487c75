import numpy as np
import pytest
import sigmf

from fdsic import FdsicError, Run, SimOptions, Source, TrainOptions
from fdsic.apply import streaming
from fdsic.capture.simulated import simulate
from fdsic.common.dsp import as_complex
from fdsic.quantize.arithmetic import to_codes

TINY = TrainOptions(hidden=(2,), network_taps=(4,), order=1, epochs=1)


@pytest.fixture(scope="module")
def recording(small_run):
    """The simulated radio as the small run's port codes, and the core's output for them."""
    radio, scales = simulate(), small_run.results["quantize"]
    tx, rx = (to_codes(getattr(radio, port)[:5000], scales[f"{port}_scale"])[0] for port in ("tx", "rx"))
    return radio, tx, rx, small_run.canceller().process(tx, rx)


def read_codes(path):
    return np.fromfile(path, "<i2").reshape(-1, 2)


def test_every_output_format_holds_the_cores_output(small_run, recording, tmp_path, monkeypatch):
    radio, _, _, expected = recording
    np.savez(tmp_path / "in.npz", tx=radio.tx[:6000], rx=radio.rx[:5000])
    monkeypatch.setattr(streaming, "BLOCK_SAMPLES", 777)
    for ending in ("sc16", "cf32", "npy", "sigmf"):
        assert small_run.cancel(tmp_path / "in.npz", tmp_path / f"out.{ending}")["cancellation_db"] > 35
    assert np.array_equal(read_codes(tmp_path / "out.sc16"), expected)
    scaled = (as_complex(expected) / small_run.results["quantize"]["rx_scale"]).astype(np.complex64)
    assert np.array_equal(np.fromfile(tmp_path / "out.cf32", np.complex64), scaled)
    assert np.array_equal(np.load(tmp_path / "out.npy"), scaled)
    assert np.array_equal(sigmf.fromfile(tmp_path / "out.sigmf").read_samples(), scaled)


def test_integer_recordings_are_taken_as_port_codes(small_run, recording, tmp_path, cli):
    _, tx, rx, expected = recording
    tx[:-3].astype("<i2").tofile(tmp_path / "tx.sc16")
    rx.astype("<i2").tofile(tmp_path / "rx.sc16")
    files = tmp_path / "tx.sc16", "--rx", tmp_path / "rx.sc16"
    assert cli("cancel", small_run.path, *files, "-o", tmp_path / "out.sc16")[0] == 0
    assert np.array_equal(read_codes(tmp_path / "out.sc16"), expected)
    with pytest.raises(FdsicError, match="is an input"):
        small_run.cancel(Source(str(files[0]), str(files[2])), files[2])


def test_another_channel_gets_a_warning(small_run, recording, tmp_path, cli):
    radio = recording[0]
    np.savez(tmp_path / "in.npz", tx=radio.tx[:2000], rx=-9 * radio.rx[:2000])
    _, _, errors = cli("cancel", small_run.path, tmp_path / "in.npz", "-o", tmp_path / "out.npy")
    assert "next to nothing" in errors and "were clipped" in errors


@pytest.mark.usefixtures("capture_only")
@pytest.mark.slow
def test_twelve_bit_codes_with_a_negative_delay_go_all_the_way(tmp_path, cli):
    radio = simulate(samples=3000)
    tx, rx = to_codes(radio.tx, 500)[0], to_codes(radio.rx[40:], 2500)[0]
    np.savez(tmp_path / "in.npz", tx=tx.astype(np.int16), rx=rx.astype(np.int16))
    run = Run(tmp_path / "run")
    run.train(tmp_path / "in.npz", TINY)
    fixed, lead = run.quantize(), -run.results["capture"]["delay"]
    assert lead > 25 and (fixed["tx_scale"], fixed["rx_scale"]) == (1, 1)
    assert f"Delay rx by {lead} samples ahead of the core" in cli("verilog", run.path)[1]
    assert run.sim(SimOptions())["cancellation_db"] == fixed["cancellation_db"] > 35
    assert run.cancel(tmp_path / "in.npz", tmp_path / "out.sc16")["cancellation_db"] > 35
    delayed = np.pad(rx, ((lead, 0), (0, 0)))
    assert np.array_equal(
        read_codes(tmp_path / "out.sc16"), run.canceller().process(tx[: len(delayed)], delayed)[lead:]
    )


def test_the_label_simulated_belongs_to_the_recording_and_not_to_the_design(small_run, cli, tmp_path):
    with np.load(small_run.path / "capture.npz") as capture:
        np.savez(tmp_path / "mine.npz", tx=capture["tx"], rx=capture["rx"])
    for path, is_simulated in ((tmp_path / "mine.npz", False), (small_run.path / "capture.npz", True)):
        _, output, errors = cli("cancel", small_run.path, path, "-o", tmp_path / "out.npy")
        assert ("(simulated radio)" in output, "trained on the simulated" in errors) == (is_simulated, not is_simulated)
