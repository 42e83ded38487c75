"""The API takes the same canceller as the commands do where none is named."""

import pickle
from dataclasses import replace

import pytest

from fdsic import FdsicError, QuantizeOptions, Run, SimOptions, Source, TrainOptions

SHORT = Source(window=3000)


def test_only_a_canceller_that_was_not_named_gives_way():
    unnamed = QuantizeOptions(adapt=True)
    assert unnamed.canceller == "network"
    for options in (unnamed, replace(unnamed, bits=12), pickle.loads(pickle.dumps(unnamed))):
        assert options.defaulting_to("linear").canceller == "linear"
    for options in (QuantizeOptions("network"), unnamed.defaulting_to("network")):
        assert options.defaulting_to("linear").canceller == "network"


@pytest.mark.parametrize(("settings", "named"), [({"basis": "reduced"}, "--basis"), ({"fine_tune": True}, "--fine")])
def test_an_option_of_another_canceller_is_refused_once_the_canceller_is_known(settings, named):
    with pytest.raises(FdsicError, match=named):
        QuantizeOptions(**settings).defaulting_to("hammerstein")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("only", "settings", "flags"),
    [("hammerstein", {"adapt": True}, ["--adapt"]), ("polynomial", {"basis": "reduced"}, ["--basis", "reduced"])],
)
def test_quantize_does_what_the_command_does(cli, tmp_path, only, settings, flags):
    run = Run(tmp_path)
    run.train(SHORT, TrainOptions(order=3, only=only, tables=1))
    figures = run.quantize(QuantizeOptions(bits=14, **settings))
    assert figures["canceller"] == figures["options"]["canceller"] == only
    assert cli("quantize", tmp_path, "--bits", 14, *flags)[0] == 0 and run.results["quantize"] == figures
    with pytest.raises(FdsicError, match="holds no network canceller"):
        run.quantize(QuantizeOptions("network"))


@pytest.mark.slow
def test_run_takes_the_canceller_that_it_trains(tmp_path, capture_only):
    run, training = Run(tmp_path), TrainOptions(only="linear", taps=2)
    with pytest.raises(FdsicError, match="does not train the network"):
        run.run(SHORT, training, QuantizeOptions("network"))
    results = run.run(SHORT, training, QuantizeOptions(bits=8), sim=SimOptions(samples=100), delay=10)
    assert results["quantize"]["canceller"] == "linear"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("only", "options", "built", "released_shape"),
    [
        (None, QuantizeOptions(adapt=True), "network", "ed9e5f74"),
        ("linear", QuantizeOptions(track=True), "network", "689ed18f"),
        ("linear", None, "linear", "e34bd4f4"),
    ],
)
def test_a_first_radio_keeps_its_released_shape(tmp_path, only, options, built, released_shape):
    figures = Run(tmp_path).radio(TrainOptions(only=only, taps=3, hidden=(2,)), options)
    assert (Run(tmp_path).results["quantize"]["canceller"], figures["shape_hash"]) == (built, released_shape)
