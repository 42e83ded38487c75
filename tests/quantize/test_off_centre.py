"""The loop's preconditioner for a tx in a fifth of the band."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsic import FdsicError, QuantizeOptions, Run, Source, TrainOptions
from fdsic.capture.changes import Change
from fdsic.capture.simulated import narrow_band, simulate
from fdsic.common.dsp import as_complex, power, ratio_db
from fdsic.quantize.adaptive.preconditioner import packed, unpacked
from fdsic.quantize.arithmetic import to_codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.fit.refit import refit
from fdsic.store.directory import RunDirectory
from fdsic.store.stored import Stored
from tests.designs import codes, random_design
from tests.radios import gaussian


def trained(folder, centre):
    radio, run = simulate(0, 6000, drift=0, tx=narrow_band(0, 6000, centre)), Run(folder)
    run.train(Source.from_arrays(radio.tx, radio.rx), TrainOptions(only="hammerstein", tables=2))
    return run


def built(run, kind="auto"):
    run.quantize(QuantizeOptions("hammerstein", bits=16, adapt=True, preconditioner=kind))
    return run.canceller().design


def over_noise_db(design, centre):
    radio = simulate(0, 30_000, drift=0, change=Change(degrees=90), tx=narrow_band(1, 30_000, centre))
    ports = to_codes(radio.tx, design.tx_scale)[0], to_codes(radio.rx, design.rx_scale)[0]
    return ratio_db(
        power(as_complex(BitTrueCanceller(design).process(*ports)[20_000:]) / design.rx_scale), power(radio.noise)
    )


@pytest.mark.parametrize("centre", [0.15, -0.12])
def test_off_centre_a_complex_one_recovers_from_a_turn_and_a_real_one_is_warned_of(tmp_path, caplog, centre):
    run = trained(tmp_path, centre)
    assert over_noise_db(built(run), centre) < 1 and "off centre" not in caplog.text
    assert over_noise_db(built(run, "real"), centre) > 3 and "--preconditioner complex" in caplog.text


def test_a_centred_tx_does_not_pay_for_it(tmp_path):
    design = built(trained(tmp_path, 0))
    assert not design.adaptation.is_complex and over_noise_db(design, 0) < 1


@pytest.mark.slow
def test_a_first_radio_serves_both(tmp_path):
    first = Run(tmp_path / "first")
    first.radio(TrainOptions(only="hammerstein", tables=2), QuantizeOptions("hammerstein", adapt=True), tx_peak=0.7)
    for centre in (0, 0.15):
        stored = Stored(RunDirectory(trained(tmp_path / "run", centre).path), "train")
        design, _ = refit(stored.trained, stored.dataset, first.canceller().design, 1)
        assert design.adaptation.has_imaginary_part == bool(centre) and over_noise_db(design, centre) < 1


def test_a_symmetric_table_gives_the_same_bits_in_a_complex_loop():
    real = random_design("linear", adapt=True)
    tables = {name: np.array(getattr(real.adaptation, name)) for name in ("preconditioner", "fallback_preconditioner")}
    symmetric = {name: tuple(map(tuple, (table + table.T).tolist())) for name, table in tables.items()}
    loops = (real.adaptation.model_copy(update=symmetric | {"is_complex": each}) for each in (False, True))
    first, second = (BitTrueCanceller(real.model_copy(update={"adaptation": loop})) for loop in loops)
    assert np.array_equal(first.process(codes(1, 2000), codes(2, 2000)), second.process(codes(1, 2000), codes(2, 2000)))


@given(st.integers(0, 2**32), st.integers(1, 6))
def test_a_table_holds_all_of_a_hermitian_matrix(seed, size):
    half = np.rint(100 * gaussian(np.random.default_rng(seed), size * size)).reshape(size, size)
    assert np.array_equal(unpacked(packed(half + half.conj().T)), half + half.conj().T)


def test_the_option_needs_the_loop():
    with pytest.raises(FdsicError, match="Add --adapt"):
        QuantizeOptions(preconditioner="complex")
