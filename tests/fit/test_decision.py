"""Each row of the table in docs/how-it-works/calibrator.md, on both sides of its threshold."""

import ctypes
import re
from pathlib import Path

import pytest

ACTIONS = ("kept", "refreshed", "restarted", "loaded", "bypassed")
FITTED, NO_TX, STEP, UNRELATED = -1, 10, 12, 13
# A loop that runs at the fit's own level.
STEADY = {"screening": FITTED, "has_loop": 1, "is_bypassed": 0, "output": 100.0, "rx": 1e7, "rx_less_dc": 9e6}
STEADY |= {"is_looping": 1, "is_faint": 0, "has_other_synthesizers": 0, "has_other_loop": 0}
STEADY |= {"fit": 100.0, "old_tables": 100.0, "gain": 0.0}
# For each row: figures that meet it, its action, and changes of which each leads to another action.
ROWS = {
    1: ({"screening": STEP, "output": 2e7}, "kept", [{"has_loop": 0}, {"screening": NO_TX}]),
    2: ({"screening": UNRELATED, "output": 9.1e6}, "bypassed", [{"output": 9e6}, {"screening": NO_TX}]),
    3: ({"screening": NO_TX, "output": 1.07e7}, "bypassed", [{"output": 1.05e7}, {"is_bypassed": 1}]),
    4: ({"screening": NO_TX, "output": 1e7, "gain": 1.0}, "kept", [{"screening": FITTED}]),
    5: ({"is_looping": 0, "output": 107.0}, "loaded", [{"output": 105.0}, {"output": 0.0}, {"is_looping": 1}]),
    6: ({"is_looping": 0, "is_faint": 1}, "loaded", [{"is_faint": 0}, {"has_loop": 0}, {"is_looping": 1}]),
    7: ({"is_looping": 0, "gain": 1.0, "has_other_loop": 1}, "kept", [{"is_looping": 1}]),
    8: ({"output": 127.0}, "loaded", [{"output": 125.0}, {"old_tables": 102.0}, {"fit": 102.0}]),
    9: ({"has_other_loop": 1}, "restarted", [{"has_other_loop": 0}, {"output": 127.0}]),
    10: ({"gain": 0.021, "output": 1e4, "old_tables": 1e4}, "refreshed", [{"gain": 0.019}, {"has_other_loop": 1}]),
    11: ({"has_other_synthesizers": 1}, "refreshed", [{"has_other_synthesizers": 0}, {"is_looping": 0}]),
    12: ({}, "kept", [{"gain": 0.021}]),
}


class Figures(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_int if isinstance(v, int) else ctypes.c_double) for name, v in STEADY.items())


class Decision(ctypes.Structure):
    _fields_ = (("action", ctypes.c_int), ("takes_tables", ctypes.c_int))


def decided(c, figures):
    return c.call("decide", ctypes.byref(Figures(**STEADY | figures)), result=Decision)


@pytest.mark.parametrize("row", ROWS)
def test_each_row(c, row):
    figures, action, changes = ROWS[row]
    assert ACTIONS[decided(c, figures).action] == action
    assert [change for change in changes if ACTIONS[decided(c, figures | change).action] == action] == []


def test_those_are_the_rows_of_the_manual():
    page = (Path(__file__).parents[2] / "docs/how-it-works/calibrator.md").read_text()
    rows = re.findall(r"(?m)^\| (\d+) \|.*\| `(\w+)` \|", page)
    assert rows == [(str(row), action) for row, (_, action, _) in ROWS.items()]


def test_a_restart_takes_new_tables_only_if_they_are_better(c):
    assert [decided(c, {"has_other_loop": 1, "gain": gain}).takes_tables for gain in (0.019, 0.021)] == [0, 1]
