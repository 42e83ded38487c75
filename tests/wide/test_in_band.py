"""The cancellation inside the band of a narrow tx."""

import json

import numpy as np
import pytest

from fdsic import QuantizeOptions, Run, Source, TrainOptions
from fdsic.capture.analysis.tx_band import densities, narrow_band
from fdsic.capture.simulated import narrow_band as noise_in_band
from fdsic.capture.simulated import ofdm
from fdsic.report.tables import cancellation_table

SAMPLES, WIDTH, WHOLE_BAND_DB = 30_000, 1 / 8, 40


def band_of(tx):
    return narrow_band(densities(tx, 256))


def white(seed):
    return np.random.default_rng(seed).normal(size=(SAMPLES, 2)) @ [1, 1j] * 10 ** (-WHOLE_BAND_DB / 20) / np.sqrt(2)


def test_a_band_is_where_tx_is_in_however_many_pieces():
    low, high = (noise_in_band(seed, SAMPLES, centre, WIDTH) for seed, centre in enumerate((-0.3, 0.2)))
    assert band_of(low).share == pytest.approx(WIDTH, abs=0.01)
    assert band_of(low + high).share == pytest.approx(2 * WIDTH, abs=0.02)
    assert band_of(np.c_[low, high / 100, 0 * low]).share == pytest.approx(2 * WIDTH, abs=0.02)
    assert band_of(low).cancellation_db(low, high) > 60


@pytest.mark.parametrize("tx", [white(0), ofdm(0, SAMPLES), np.zeros(SAMPLES, complex)], ids=["all", "half", "silent"])
def test_no_other_tx_has_one(tx):
    assert band_of(tx) is None


@pytest.mark.slow
def test_each_stage_gains_the_noise_outside_the_band(tmp_path, cli, capture_only):
    tx = noise_in_band(0, SAMPLES, 0.1, WIDTH)
    rx = np.roll(tx, 5) + white(1)
    run = Run(tmp_path / "run")
    source = Source.from_arrays(tx, rx, white(2))
    results = run.run(source, TrainOptions(only="linear", taps=3), QuantizeOptions(adapt=True, bits=14))
    np.savez(tmp_path / "long.npz", tx=tx, rx=rx)
    command = "cancel", run.path, tmp_path / "long.npz", "-o", tmp_path / "out.sc16"
    cancelled = json.loads(cli(*command, "--json")[1])
    figures = [
        db for stage in (*results.values(), cancelled) if "in_band" in str(stage) for db in stage["in_band"].values()
    ]
    assert figures == pytest.approx([WHOLE_BAND_DB - 10 * np.log10(WIDTH)] * 6, abs=1)
    assert results["sim"]["in_band"]["cancellation_db"] == results["quantize"]["in_band"]["cancellation_db"]
    table = cancellation_table(results)
    assert table.header[2] == "in tx's 13% of the band (dB)" and all(row[2] for row in table.rows)
    assert "In tx's 13% of the band: 4" in cli(*command)[1]


def test_a_wider_tx_gets_no_such_column(tiny_run):
    assert "in_band" not in str(tiny_run.results) and len(cancellation_table(tiny_run.results).header) <= 4
