"""Fixes each multiplier to a DSP site of an ECP5, in the order of the datapath.

Left to itself, nextpnr's placer often strands one multiplier far from its registers, which alone can cost a
third of Fmax. With the multipliers fixed, it gathers the logic around them.
"""

import re
from itertools import groupby
from math import ceil
from typing import Any

MULTIPLIER = "MULT18X18D"

Netlist = dict[str, Any]


def site_probe(count: int) -> Netlist:
    """A netlist of nothing but multipliers. Placed on a part that has just so many, it names every site."""
    cell = {"type": MULTIPLIER, "parameters": {}, "attributes": {}, "port_directions": {}, "connections": {}}
    cells = {f"probe{number}": cell for number in range(count)}
    return {"modules": {"probe": {"attributes": {"top": "1"}, "ports": {}, "cells": cells, "netnames": {}}}}


def placed_sites(placed: Netlist) -> list[str]:
    return [cell["attributes"]["NEXTPNR_BEL"] for cell in _multipliers(placed).values()]


def pin_multipliers(netlist: Netlist, sites: list[str]) -> None:
    """Neighbours in a chain become neighbours on the die, along one row of sites and back along the next."""
    cells = _multipliers(netlist)
    rows: dict[int, list[str]] = {}
    for site in sorted(sites, key=_numbers):
        rows.setdefault(_numbers(site)[1], []).append(site)
    lines = [rows[y] for y in sorted(rows)]
    # Half of each of several rows makes a more compact block than one whole row.
    used = lines[: ceil(2 * len(cells) / len(lines[0]))]
    length = ceil(len(cells) / len(used))
    path = []
    for number, line in enumerate(used):
        middle = line[(len(line) - length) // 2 :][:length]
        path += middle[:: -1 if number % 2 else 1]
    for name, site in zip(_in_datapath_order(list(cells)), path, strict=False):
        cells[name]["attributes"]["BEL"] = site


def _in_datapath_order(names: list[str]) -> list[str]:
    """Layer by layer and lane by lane. A layer's chains are interleaved, because they share their operands."""
    places: dict[str, tuple[str, float]] = {}
    for chain, members in groupby(sorted(names, key=_natural), lambda name: name.rpartition(".")[0]):
        lanes = list(members)
        layer = _natural(re.sub(r"chain\d+", "", chain))
        places |= {name: (layer, (lane + 0.5) / len(lanes)) for lane, name in enumerate(lanes)}
    return sorted(places, key=places.__getitem__)


def _multipliers(netlist: Netlist) -> dict[str, Any]:
    modules = netlist["modules"].values()
    return {name: cell for module in modules for name, cell in module["cells"].items() if cell["type"] == MULTIPLIER}


def _numbers(text: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", text)]


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(8), name)
