from hypothesis import given
from hypothesis import strategies as st

from fdsic.hdl.synth.floorplan import pin_multipliers, site_probe

SITES = [f"X{x}/Y{y}/MULT18_{x % 2}" for y in (10, 34, 58) for x in range(4, 56)]


def pinned(count):
    cells = {f"chain.${n}": {"type": "MULT18X18D", "attributes": {}} for n in reversed(range(count))}
    netlist = {"modules": {"top": {"cells": cells | {"lut": {"type": "LUT4", "attributes": {}}}}}}
    pin_multipliers(netlist, SITES[::-1])
    return [cells[f"chain.${n}"]["attributes"]["BEL"] for n in range(count)]


@given(st.integers(1, len(SITES)))
def test_every_multiplier_gets_a_site_of_its_own(count):
    sites = pinned(count)
    assert len(set(sites)) == count and set(sites) <= set(SITES)


def test_a_chain_runs_along_the_middle_of_one_row_and_back_along_the_next():
    assert [site.rpartition("/")[0] for site in pinned(30)[13:17]] == ["X35/Y10", "X36/Y10", "X36/Y34", "X35/Y34"]


def test_the_probe_holds_only_multipliers():
    assert [cell["type"] for cell in site_probe(3)["modules"]["probe"]["cells"].values()] == ["MULT18X18D"] * 3


def test_lanes_that_share_an_operand_sit_side_by_side():
    cells = {f"layer1.chain{c}.${n}": {"type": "MULT18X18D", "attributes": {}} for c in (0, 1) for n in (9, 10)}
    pin_multipliers({"modules": {"top": {"cells": cells}}}, SITES)
    assert [cell["attributes"]["BEL"][:3] for cell in cells.values()] == ["X28", "X30", "X29", "X31"]
