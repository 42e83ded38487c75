import pytest

from fdsic import CoreOptions, QuantizeOptions, Source, TrainOptions


@pytest.fixture(scope="session")
def tiny_run(built_once):
    """A short FIR, whose proofs and netlist take seconds."""

    def build(run):
        run.train(Source(window=2000), TrainOptions(only="linear", taps=2), delay=10)
        run.quantize(QuantizeOptions("linear", bits=8))
        run.verilog(CoreOptions(cycles_per_sample=2))

    return built_once("tiny", build)
