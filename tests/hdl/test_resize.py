import numpy as np
import pytest
from amaranth import signed

from fdsic.hdl.datapath.pipeline import Timed
from fdsic.hdl.datapath.resize import resize
from fdsic.quantize.arithmetic import Resize

EVERY_VALUE = np.arange(-64, 64)


@pytest.mark.parametrize("rounding", ["nearest", "truncate"])
@pytest.mark.parametrize("relu", [False, True])
@pytest.mark.parametrize("shift", [-2, 0, 1, 3, 9])
@pytest.mark.parametrize("is_variable", [False, True])
def test_every_input_gives_the_models_value_and_flag(datapath, rounding, relu, shift, is_variable):
    def build(block, inputs):
        value, extra = (Timed(signal, 0) for signal in inputs)
        return resize(
            block, value, Resize(shift=shift, bits=3, relu=relu), rounding, "out", extra if is_variable else None
        )

    extras = (0, 1, 3) if is_variable else (0,)
    got, outputs, _ = datapath(1, [signed(7), 2], build, [(x, extra) for extra in extras for x in EVERY_VALUE])
    expected = [Resize(shift=shift + extra, bits=3, relu=relu).apply(EVERY_VALUE, rounding) for extra in extras]
    assert got == np.concatenate(expected, axis=1).T.tolist()
    rounds = rounding == "nearest" and (is_variable or shift > 0)
    assert [timed.time for timed in outputs] == [1 + is_variable + rounds] * 2


@pytest.mark.parametrize(("rounding", "relu"), [("nearest", False), ("truncate", True)])
def test_a_wide_value_saturates_by_the_high_bits_that_are_never_shifted(datapath, rounding, relu):
    def build(block, inputs):
        value, extra = (Timed(signal, 0) for signal in inputs)
        return resize(block, value, Resize(shift=0, bits=2, relu=relu), rounding, "out", extra)

    values = np.arange(-512, 512)
    got = datapath(1, [signed(10), 2], build, [(x, extra) for extra in range(4) for x in values])[0]
    expected = [Resize(shift=extra, bits=2, relu=relu).apply(values, rounding) for extra in range(4)]
    assert got == np.concatenate(expected, axis=1).T.tolist()
