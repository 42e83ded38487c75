"""The Python API on arrays, and the examples in its docstrings."""

import doctest
import inspect
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import fdsic
from fdsic import FdsicError, QuantizeOptions, Run, Source, TrainOptions
from fdsic.capture.simulated import simulate
from fdsic.common.dsp import power
from fdsic.quantize.arithmetic import to_codes

RADIO = simulate(samples=3000)
LINEAR = TrainOptions(only="linear")
PUBLIC = {name: getattr(fdsic, name) for name in fdsic.__all__}
PUBLIC |= {f"Run.{name}": member for name, member in vars(Run).items() if not name.startswith("_")}
PUBLIC |= {f"Source.{name}": getattr(Source, name) for name in ("from_arrays", "is_simulated")}


@pytest.fixture(scope="module")
def linear_run(built_once):
    def build(run):
        run.train(Source.from_arrays(RADIO.tx, RADIO.rx), LINEAR)
        run.quantize()
        run.verilog()

    return built_once("arrays", build)


@pytest.mark.usefixtures("capture_only")
@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example_that_works(name, linear_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = vars(fdsic) | {
        "np": np,
        "tx": RADIO.tx,
        "rx": RADIO.rx,
        "run": Run(shutil.copytree(linear_run.path, "run")),
    }
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.slow
def test_the_example_script_goes_from_arrays_to_verilog(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "arrays_to_verilog.py"))
    assert float(re.match(r"\S+", capsys.readouterr().out)[0]) > 45
    assert "module fdsic_canceller" in Path("runs/arrays/rtl/fdsic_canceller.v").read_text()


def test_arrays_train_as_the_same_samples_in_a_file_do(linear_run, tmp_path):
    np.savez(tmp_path / "radio.npz", tx=RADIO.tx, rx=RADIO.rx)
    assert Run(tmp_path / "run").train(tmp_path / "radio.npz", LINEAR) == linear_run.results["train"]
    assert (linear_run.results["capture"]["name"], linear_run.results["capture"]["simulated"]) == (
        "arrays in memory",
        False,
    )


@pytest.mark.slow
def test_rows_of_integers_are_converter_codes_and_options_apply(tmp_path):
    tx, rx, noise = (to_codes(signal, 5000, np.int16)[0] for signal in (RADIO.tx, RADIO.rx, RADIO.noise))
    run = Run(tmp_path / "run")
    run.train(Source.from_arrays(tx, rx.tolist(), noise, sample_rate=np.float32(1e6), window=2500), LINEAR)
    capture = run.results["capture"]
    assert (capture["samples"], capture["sample_rate"], round(capture["noise_limit_db"])) == (2500, 1e6, 48)
    assert run.quantize()["rx_scale"] == 1
    assert np.array_equal(run.residual(tx, rx, bit_true=True), run.canceller().process(tx, rx) @ [1, 1j])


@pytest.mark.parametrize(
    ("tx", "options", "message"),
    [
        (RADIO.tx.real, {}, "tx must be complex samples or rows"),
        (RADIO.tx[:0], {}, "tx must be"),
        ([[1, 2], [3]], {}, "tx is not an array"),
        ("tx.sc16", {}, "tx must be"),
        (np.where(np.arange(3000) == 7, np.nan, RADIO.tx), {}, "sample 7 of 'tx' in arrays in memory is NaN"),
        (RADIO.tx, {"format": "sc16"}, "has no option format"),
    ],
)
def test_bad_arrays_are_named_and_leave_nothing(tmp_path, tx, options, message):
    with pytest.raises(FdsicError, match=message):
        Run(tmp_path / "run").train(Source.from_arrays(tx, RADIO.rx, **options), LINEAR)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["linear", "polynomial", "reduced_polynomial", "network", "hammerstein"])
def test_the_float_residual_is_the_one_that_training_measured(small_run, name):
    radio, figures = simulate(), small_run.results["train"]
    tx, rx = radio.tx[:4000], radio.rx[:4000]
    test = slice(7 + int(0.9 * 3993) + 13, 3995)
    measured = 10 * np.log10(np.var(rx[test]) / power(small_run.residual(tx, rx, canceller=name)[test]))
    assert measured == pytest.approx(figures[f"{name}_db"], abs=0.1)
    assert len(small_run.coefficients(name)["fir"]) == 13


def test_the_default_float_canceller_is_the_one_that_was_quantized(small_run, copy_of):
    run = copy_of(small_run)
    assert "weights" in run.coefficients()
    run.quantize(QuantizeOptions("best", bits=14))
    assert "tables" in run.coefficients() and run.plots()["amplifier"]._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(FdsicError, match="Name one of"):
        run.coefficients("volterra")
