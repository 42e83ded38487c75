"""How much of a device each Yosys cell takes."""

from collections.abc import Mapping

_XC7_LUTS = (
    dict.fromkeys(["INV", "SRL16E", "SRLC32E", "RAM32X1S", "RAM64X1S", *(f"LUT{n}" for n in range(1, 7))], 1)
    | dict.fromkeys(["RAM32X1D", "RAM64X1D", "RAM128X1S"], 2)
    | dict.fromkeys(["RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"], 4)
)
# Block RAM is counted in blocks of 18 Kb.
COSTS: dict[str, dict[str, dict[str, int]]] = {
    "xc7": {
        "luts": _XC7_LUTS,
        "ffs": dict.fromkeys(["FDRE", "FDSE", "FDCE", "FDPE"], 1),
        "dsps": {"DSP48E1": 1},
        "brams": {"RAMB18E1": 1, "RAMB36E1": 2},
    },
    "ecp5": {
        # A 16 x 4 RAM takes four LUTs for its bits and two for its write port.
        "luts": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
        "ffs": {"TRELLIS_FF": 1},
        "dsps": {"MULT18X18D": 1},
        "brams": {"DP16KD": 1, "PDPW16KD": 1},
    },
}


def count_resources(target: str, cells: Mapping[str, int]) -> dict[str, int]:
    return {
        resource: sum(cost * cells.get(cell, 0) for cell, cost in costs.items())
        for resource, costs in COSTS[target].items()
    }
