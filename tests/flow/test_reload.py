import re
from dataclasses import replace

import numpy as np
import pytest

from fdsic import FdsicError, QuantizeOptions, Run, Source, TrainOptions
from fdsic.capture.load import load_capture
from fdsic.common.dsp import as_complex
from fdsic.quantize.arithmetic import to_codes

SMALL = TrainOptions(hidden=(4,), network_taps=(3, 4, 5), order=3, epochs=3)
TURN = np.exp(1j * np.radians(50))


def retrained(folder, change=lambda tx, rx: (tx, rx), options=SMALL, source=None, delay=7):
    capture = load_capture(source or Source(window=4000))
    tx, rx = change(capture.tx, capture.rx)
    np.savez(folder / "changed.npz", tx=tx, rx=rx)
    run = Run(folder / "retrained")
    run.train(folder / "changed.npz", options, delay)
    return run


@pytest.mark.parametrize("gain", [2 * np.exp(0.8j), -0.5j])
def test_six_decibels_either_way_at_any_phase_fit(small_run, tmp_path, gain):
    figures = retrained(tmp_path, lambda tx, rx: (tx, gain * rx)).reload(small_run.path, tmp_path / "writes.txt")
    assert figures["cancellation_db"] > figures["float_db"] - 0.2
    assert figures["saturated_samples"] <= 2
    assert figures["shape_hash"] == small_run.results["verilog"]["shape_hash"]


@pytest.mark.usefixtures("capture_only")
@pytest.mark.slow
def test_a_smaller_model_from_the_radios_own_codes_runs_in_the_rtl(small_run, tmp_path, cli):
    scales = small_run.results["quantize"]

    def as_the_ports_saw_it(tx, rx):
        return [as_complex(to_codes(s, scales[k])[0]) for s, k in ((tx, "tx_scale"), (rx * TURN, "rx_scale"))]

    run = retrained(tmp_path, as_the_ports_saw_it, replace(SMALL, taps=9, hidden=(3,), network_taps=(3,)), delay=8)
    writes = tmp_path / "writes.txt"
    status, output, errors = cli(
        "reload", run.path, "--core", small_run.path / "rtl", "-o", writes, "--simulator", "verilator"
    )
    exact, fixed, rtl = map(float, re.findall(r"([\d.]+) dB", output))
    assert status == 0 and rtl == fixed > exact - 0.2 and "The delay differs" in errors
    assert re.fullmatch(r"([0-9a-f]{8} [0-9a-f]{8}\n)+", writes.read_text())
    assert writes.read_text().endswith("0000000c 00000001\n")


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "basis"), [("linear", "full"), ("polynomial", "full"), ("polynomial", "reduced")])
def test_the_other_cancellers_reload_and_track_too(small_run, copy_of, tmp_path, kind, basis):
    core = copy_of(small_run)
    core.quantize(QuantizeOptions(kind, basis, track=True))
    shape = core.verilog()["shape_hash"]
    run = retrained(tmp_path, lambda tx, rx: (tx, 0.7 * TURN * rx))
    figures = run.reload(core.path, tmp_path / "writes.txt")
    assert (figures["canceller"], figures["shape_hash"], figures["tracking"]) == (kind, shape, True)
    assert figures["cancellation_db"] > figures["float_db"] - 0.2
    if kind == "polynomial":
        with pytest.raises(FdsicError, match="--order 3"):
            retrained(tmp_path, options=replace(SMALL, order=5)).reload(core.path, tmp_path / "writes.txt")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"options": replace(SMALL, taps=15)}, "--taps 13"),
        ({"options": replace(SMALL, hidden=(5,))}, "--hidden 4"),
        ({"options": replace(SMALL, network_taps=(2, 4))}, "--network-taps 3,4,5"),
        ({"change": lambda tx, rx: (tx, np.roll(rx, 100)), "delay": 107}, "--max-delay 107"),
        ({"change": lambda tx, rx: (tx, 10 * rx)}, "rx peaks .* dB above"),
        ({"change": lambda tx, rx: (tx / 30, rx)}, "larger than the core's formats"),
        ({"change": lambda tx, rx: (tx, rx / 300)}, "would lose .* too narrow"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_with_the_reason(small_run, tmp_path, arguments, reason):
    with pytest.raises(FdsicError, match=reason):
        retrained(tmp_path, **arguments).reload(small_run.path, tmp_path / "writes.txt")
    assert not (tmp_path / "writes.txt").exists()


@pytest.mark.usefixtures("capture_only")
@pytest.mark.thorough
def test_the_papers_core_reloaded_for_a_turned_and_weaker_channel(paper_run, paper_file, tmp_path):
    run = retrained(
        tmp_path, lambda tx, rx: (tx, 0.7 * TURN * rx), TrainOptions(only="network"), Source(str(paper_file)), None
    )
    reloaded = run.reload(paper_run.path, tmp_path / "writes.txt")
    assert reloaded["cancellation_db"] > run.quantize()["cancellation_db"] - 0.2
