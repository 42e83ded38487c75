"""Plants a fault in a run's Verilog."""

import re


def edit_verilog(run, pattern, replacement):
    path = run.path / "rtl" / "fdsic_canceller.v"
    text, count = re.subn(pattern, replacement, path.read_text(), count=1)
    assert count == 1
    path.write_text(text)
