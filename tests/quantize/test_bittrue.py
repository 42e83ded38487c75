import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.oracle import fxp_residual
from fdsic import FdsicError
from fdsic.quantize.arithmetic import Resize
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.branches import LayerModel
from fdsic.quantize.corners import corner_codes
from fdsic.quantize.design import Design, Mode, load_design, save_design
from fdsic.quantize.parts import Layer
from fdsic.sim.altered import altered
from tests.designs import codes, random_design

shapes = {
    "kind": st.sampled_from(["network", "polynomial", "linear", "hammerstein"]),
    "tables": st.integers(1, 5),
    "seed": st.integers(0, 1000),
    "taps": st.integers(1, 5),
    "hidden": st.lists(st.integers(1, 5), min_size=1, max_size=3),
    "order": st.sampled_from([3, 5, 7]),
    "bits": st.integers(3, 14),
    "reduced": st.booleans(),
    "delay": st.integers(0, 9),
    "rounding": st.sampled_from(["nearest", "truncate"]),
}


@settings(max_examples=40)
@given(st.builds(random_design, **shapes))
def test_matches_fxpmath_on_corner_cases(design):
    tx, rx = corner_codes(design)
    assert np.array_equal(BitTrueCanceller(design).process(tx, rx), fxp_residual(design, tx, rx))


def test_a_trained_design_matches_fxpmath(small_run):
    canceller = small_run.canceller()
    tx, rx = codes(1, 500), codes(2, 500)
    assert np.array_equal(canceller.process(tx, rx), fxp_residual(canceller.design, tx, rx))


@given(st.builds(random_design, track=st.booleans(), **shapes), st.lists(st.integers(0, 300), max_size=6))
def test_blocks_give_the_same_bits_and_counts_as_the_whole(design, cuts):
    tx, rx = codes(1, 300), codes(2, 300)
    whole, pieces = BitTrueCanceller(design), BitTrueCanceller(design)
    blocks = zip(np.split(tx, sorted(cuts)), np.split(rx, sorted(cuts)), strict=True)
    assert np.array_equal(np.concatenate([pieces.process(*block) for block in blocks]), whole.process(tx, rx))
    assert (pieces.saturations, pieces.saturated_samples) == (whole.saturations, whole.saturated_samples)


def wide_layer(inputs):
    weights = [[2**23 - 1] * (inputs // 2) + [-(2**23 - 1)] * (inputs // 2)]
    return Layer(weights=weights, input_bits=24, weight_bits=24, output=Resize(shift=0, bits=32), min_shift=0)


def test_sums_past_53_bits_stay_exact():
    inputs = np.full((1, 2000), 2**23 - 1)
    inputs[0, -1] -= 1
    assert LayerModel(wide_layer(2000))(inputs, "nearest")[0].tolist() == [[2**23 - 1]]


def test_sums_that_could_pass_64_bits_are_refused():
    with pytest.raises(ValueError, match="sums would pass"):
        wide_layer(2**15)


def test_saturations_are_counted_by_place_and_by_sample():
    canceller = BitTrueCanceller(random_design("linear").model_copy(update={"dc": (-40, 40)}))
    rx = np.array([[32767, -32768], [0, 0], [32760, 0], [32757, 0]])
    assert canceller.process(0 * rx, rx).tolist() == [[32767, -32768], [10, -10], [32767, -10], [32767, -10]]
    assert (canceller.saturations, canceller.saturated_samples) == ({"residual": 2}, 2)


def test_modes():
    design, tx, rx = random_design(), codes(1, 50), codes(2, 50)
    linear = design.model_copy(update={"kind": "linear", "nonlinear": None})
    assert np.array_equal(BitTrueCanceller(design, Mode.BYPASS).process(tx, rx), rx)
    assert np.array_equal(BitTrueCanceller(design, Mode.LINEAR).process(tx, rx), fxp_residual(linear, tx, rx))


def test_the_linear_mode_leaves_out_the_image_and_the_tables():
    design, tx, rx = random_design("hammerstein", delay=0), codes(1, 50), codes(2, 50)
    front, fir = design.front_end, design.linear
    plain = fir.model_copy(update={"input": Resize(shift=fir.input.shift - front.gain_bits + 1, bits=fir.input.bits)})
    linear = design.model_copy(update={"front_end": None, "linear": plain, "delay": front.look_ahead})
    assert np.array_equal(BitTrueCanceller(design, Mode.LINEAR).process(tx, rx), fxp_residual(linear, tx, rx))


def test_a_commit_has_passed_through_once_the_history_has():
    old, tx, rx = random_design("hammerstein", bits=10), codes(1, 60) >> 2, codes(2, 60) >> 2
    new, model = altered(old, 8), BitTrueCanceller(old)
    model.process(tx[:20], rx[:20])
    model.commit(new)
    differs = (model.process(tx[20:], rx[20:]) != fxp_residual(new, tx, rx)[20:]).any(axis=1)
    assert differs[0] and not differs[old.history :].any()


@pytest.mark.parametrize(
    ("tx", "cause"),
    [(np.zeros((4, 2)), "integer"), (np.zeros((3, 2), int), "pairs"), (np.full((4, 2), 40000), "16 bits")],
)
def test_what_is_no_port_code_is_refused(tx, cause):
    with pytest.raises(FdsicError, match=cause):
        BitTrueCanceller(random_design()).process(tx, np.zeros((4, 2), int))


def test_a_design_survives_storage_and_damage_is_named(tmp_path):
    path, design = tmp_path / "design.json", random_design("polynomial", track=True)
    save_design(path, design)
    assert load_design(path) == design
    text = path.read_text()
    for damaged, cause in (
        (text[:100], "damaged"),
        (text.replace('"weight_bits":7', '"weight_bits":3'), "exceeds its width"),
        (text.replace('"format_version":', '"format_version":9'), "newer fdsic"),
    ):
        path.write_text(damaged)
        with pytest.raises(FdsicError, match=cause):
            load_design(path)


def test_a_design_is_immutable():
    design = random_design()
    with pytest.raises(ValueError, match="frozen"):
        design.delay = 3
    assert hash(design) == hash(Design.model_validate_json(design.model_dump_json()))
