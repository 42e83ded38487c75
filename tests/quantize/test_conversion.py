from dataclasses import replace

import numpy as np
import pytest
import torch

from fdsic import CheckFailed, FdsicError, QuantizeOptions
from fdsic.capture.dataset import split
from fdsic.common.dsp import as_complex, as_pairs, tapped
from fdsic.model.kinds import KINDS, kind_of
from fdsic.model.metrics import measure
from fdsic.quantize.branches import LayerModel
from fdsic.quantize.design import Mode
from fdsic.quantize.fit.convert import Converter, signal_names
from fdsic.quantize.fit.designer import make_design
from fdsic.quantize.fit.finetune import TunableLayer
from fdsic.quantize.fit.layer import LayerFit
from fdsic.quantize.fit.word_lengths import bit_products, validation_loss_db
from fdsic.quantize.stimulus import make_stimulus
from fdsic.store.directory import RunDirectory
from fdsic.store.stored import Stored
from tests.designs import random_design, words

CANCELLERS = [(kind.canceller, kind.basis or "full") for kind in KINDS]


def converter_of(run, kind="network", basis="full"):
    stored = Stored(RunDirectory(run.path), "train")
    return Converter(stored.trained[kind_of(kind, basis)], make_stimulus(stored.dataset))


def loss_on_test(converter, design):
    dataset = converter.stimulus.dataset
    return measure(converter.model, dataset, dataset.test) - converter.stimulus.cancellation_db(design, dataset.test)


@pytest.mark.parametrize(("kind", "basis"), CANCELLERS)
@pytest.mark.parametrize("bits", [17, 24])
def test_wide_words_reproduce_the_float_model(small_run, kind, basis, bits):
    converter = converter_of(small_run, kind, basis)
    assert abs(loss_on_test(converter, make_design(converter, QuantizeOptions(kind, basis, bits)))) < 0.03


@pytest.mark.parametrize(("kind", "basis"), CANCELLERS)
def test_a_design_does_not_depend_on_those_converted_before_it(small_run, kind, basis):
    used = converter_of(small_run, kind, basis)
    widths = dict.fromkeys(signal_names(used.model), 8)
    for name, rounding in [*((name, "nearest") for name in widths), ("fir", "truncate")]:
        used.convert(widths)
        changed = widths | {name: 7}
        assert used.convert(changed, rounding) == converter_of(small_run, kind, basis).convert(changed, rounding)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "basis"), CANCELLERS)
def test_the_search_meets_its_loss_and_no_signal_could_lose_a_bit(small_run, kind, basis):
    converter = converter_of(small_run, kind, basis)
    design = make_design(converter, QuantizeOptions(kind, basis, max_loss=0.2))
    assert validation_loss_db(converter, design) <= 0.2
    for name, bits in design.widths.items():
        assert bits == 2 or validation_loss_db(converter, converter.convert(design.widths | {name: bits - 1})) > 0.2
    assert bit_products(design) < bit_products(make_design(converter, QuantizeOptions(kind, basis, max_loss=0.02)))


def test_pins_hold_and_a_numbered_one_wins(small_run):
    converter = converter_of(small_run)
    widths = make_design(converter, QuantizeOptions(widths={"weights2": 9, "weights": 6, "fir": 15})).widths
    assert (widths["weights1"], widths["weights2"], widths["fir"]) == (6, 9, 15)
    with pytest.raises(FdsicError, match="has no basis"):
        make_design(converter, QuantizeOptions(widths={"basis": 9}))
    with pytest.raises(CheckFailed, match="pinned widths"):
        make_design(converter, QuantizeOptions(widths={"fir": 4}, max_loss=0.1))


def test_the_test_part_has_no_say_in_the_design(small_run):
    converter = converter_of(small_run)
    capture, dataset = converter.stimulus.dataset.capture, converter.stimulus.dataset
    tx, rx = capture.tx.copy(), capture.rx.copy()
    tx[dataset.training.stop :] *= 3
    rx[dataset.training.stop + dataset.delay :] *= -2
    spoiled = replace(capture, tx=tx, rx=rx)
    other = Converter(converter.model, make_stimulus(split(spoiled, dataset.delay, dataset.taps)))
    assert make_design(other, QuantizeOptions(track=True)) == make_design(converter, QuantizeOptions(track=True))


@pytest.mark.parametrize("is_complex", [False, True])
def test_compensated_rounding_beats_plain_rounding_on_correlated_inputs(is_complex):
    rng = np.random.default_rng(0)
    band = np.fft.fftfreq(4096) * 4 // 1 == 0
    narrowband = np.fft.ifft(band * as_complex(rng.normal(size=(4096, 2)))) * 3e4
    inputs = tapped(np.rint(as_pairs(narrowband)).astype(np.int64), range(24))
    columns = inputs.astype(float).view(complex) if is_complex else inputs
    weights = rng.uniform(-6, 6, (2, columns.shape[1]))
    weights = (weights[0] + 1j * weights[1])[None] if is_complex else weights
    exact = np.ascontiguousarray(columns @ weights.T).view(float)
    output = random_design().linear.layers[0].output
    layer = LayerFit(inputs, 16, exact, weights).layer(np.ones(len(weights)), 4, output, False, "nearest", None)
    plain = np.ascontiguousarray(columns @ np.round(weights).T).view(float)
    assert np.var(inputs @ layer.matrix().T - exact) < 0.5 * np.var(plain - exact)


@pytest.mark.parametrize("rounding", ["nearest", "truncate"])
def test_fine_tuning_runs_the_bit_true_forward_pass(rounding):
    rng = np.random.default_rng(0)
    for layer in random_design(hidden=(6, 5), bits=5).nonlinear.layers:
        tunable, inputs = TunableLayer(layer, rounding), words(rng, layer.input_bits, (400, layer.inputs))
        with torch.no_grad():
            for parameter in tunable.parameters():
                parameter += torch.from_numpy(rng.normal(size=parameter.shape))
        tunable.settle()
        tunable.fix(1)
        forward = tunable(torch.from_numpy(inputs).double()).detach().numpy()
        assert tunable.rounded() != layer
        assert np.array_equal(forward, LayerModel(tunable.rounded())(inputs, rounding)[0])


@pytest.mark.slow
def test_fine_tuning_brings_narrow_weights_closer_to_the_float_model(small_run, monkeypatch):
    monkeypatch.setattr("fdsic.quantize.fit.finetune.STEPS", 600)
    converter, narrow = converter_of(small_run), {"bits": 12, "widths": {"weights": 3}}
    untuned, tuned = (make_design(converter, QuantizeOptions(fine_tune=flag, **narrow)) for flag in (False, True))
    assert tuned.fine_tuned and tuned.widths == untuned.widths
    dataset = converter.stimulus.dataset
    exact = (dataset.rx - converter.model.estimate(dataset.tx))[dataset.training]
    before, after = (np.var(converter.stimulus.residual(d, dataset.training) - exact) for d in (untuned, tuned))
    assert after < 0.95 * before


def test_a_full_polynomial_is_a_good_linear_canceller_in_linear_mode(small_run):
    converter = converter_of(small_run, "polynomial")
    design = make_design(converter, QuantizeOptions("polynomial", bits=16))
    achieved = converter.stimulus.cancellation_db(design, converter.stimulus.dataset.test, Mode.LINEAR)
    assert achieved > small_run.results["train"]["linear_db"] - 0.3


def test_automatic_widths_on_the_papers_capture(paper_run):
    figures = paper_run.results["quantize"]
    assert figures["float_db"] - figures["cancellation_db"] <= 0.1
    assert figures["cancellation_db"] >= 45.0
    assert max(figures["widths"][name] for name in ("weights1", "activations1", "weights2")) <= 8


@pytest.mark.parametrize(("bits", "allowed"), [(5, 0.2), (4, 0.5)])
def test_fine_tuned_narrow_weights_on_the_papers_capture(paper_run, bits, allowed):
    converter = converter_of(paper_run)
    design = make_design(converter, QuantizeOptions(widths={"weights": bits}, fine_tune=True))
    assert design.widths["weights1"] == design.widths["weights2"] == bits
    assert loss_on_test(converter, design) <= allowed
