"""The example flowgraphs for real radios, compiled by `grcc`. No device takes part."""

import json
import shutil

import pytest

from benchmarks.live.healing import prepare
from benchmarks.software.interpreter import gnuradio_python, in_gnuradio

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not gnuradio_python(), reason="needs GNU Radio: Debian's gnuradio")]


# It runs the flowgraph's own snippets on a sink that has only a range of gains.
SET_GAINS = """
import json
from types import SimpleNamespace
from gnuradio import uhd
import fdsic_usrp

gains = []
for highest in (89.75, 60, 31.5, 25):
    sink = SimpleNamespace(
        get_gain_range=lambda channel: uhd.meta_range_t(0, highest, 0.25),
        set_gain=lambda gain, channel: gains.append(gain),
    )
    fdsic_usrp.snippets_main_after_init(SimpleNamespace(sink=sink, tx_attenuation=30))
print(json.dumps(gains))
"""


@pytest.fixture
def block(built_once):
    return built_once("live", lambda run: prepare(run.path)).path / "block"


def compiled(block, folder, name):
    in_gnuradio(block, folder, shutil.which("grcc"), "-o", ".", block / f"{name}.grc")
    program = (folder / f"fdsic_{name}.py").read_text()
    compile(program, name, "exec")
    assert "calibrate=True" in program and "tx_attenuation = 30" in program
    return program


def test_the_usrp_example_suits_devices_with_no_agc_and_any_range_of_gains(block, tmp_path):
    program = compiled(block, tmp_path, "usrp")
    settings = ("set_auto_dc_offset(False", "set_auto_iq_balance(False", '"TX/RX"')
    assert [text for text in settings if text not in program] == [] and "set_rx_agc" not in program
    assert program.rindex("snippets_main_after_init(tb)") < program.index("tb.start()")
    printed = in_gnuradio(block, tmp_path, "-c", SET_GAINS).splitlines()
    assert json.dumps([59.75, 30.0, 1.5, 0.0]) in printed


def test_the_pluto_example_fixes_its_gains_and_corrections(block, tmp_path):
    program = compiled(block, tmp_path, "pluto")
    settings = ("set_gain_mode(0, 'manual')", "set_quadrature(False)", "set_rfdc(False)", "set_bbdc(False)")
    assert [text for text in (*settings, "set_attenuation(0, tx_attenuation)") if text not in program] == []
