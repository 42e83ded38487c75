"""How a design's branches lie in the C model's memory.

Signals travel in pairs, two to a word, which is what a vector instruction multiplies and adds at once. Each pair has a
line that runs along time, and a layer reads it at a fixed offset for each tap.
"""

from dataclasses import dataclass
from math import ceil

from fdsic.quantize.arithmetic import PORT_BITS
from fdsic.quantize.design import Branch, Design, Layer, Product


@dataclass(frozen=True)
class LayerPlan:
    stem: str  # of its registers' names
    layer: Layer
    group: int  # the signals at each tap
    taps: tuple[int, ...]
    is_after_relu: bool = False
    has_branch: bool = False  # an adaptive FIR's further input, on a line of its own

    @property
    def name(self) -> str:
        return self.stem.lower()

    @property
    def largest_input(self) -> int:
        return 1 << self.layer.input_bits - (not self.is_after_relu)

    @property
    def half(self) -> int:
        """The bits of each signal in a pair."""
        return PORT_BITS if self.largest_input <= 1 << PORT_BITS - 1 else 2 * PORT_BITS

    @property
    def rows(self) -> int:
        return 2 * ceil(len(self.layer.weights) / 2)

    @property
    def lines(self) -> int:
        return ceil(self.group / 2) + self.has_branch

    @property
    def depth(self) -> int:
        """How much of the chunk before each line begins with."""
        return max(self.taps)

    @property
    def offsets(self) -> list[str]:
        """Where each pair of inputs lies for a chunk's first sample, as C."""
        places = [(line, tap) for tap in self.taps for line in range(ceil(self.group / 2))] + [(1, 0)] * self.has_branch
        return [f"{line} * ({self.depth} + ROOM) + " * bool(line) + str(self.depth - tap) for line, tap in places]

    @property
    def pairs(self) -> int:
        return len(self.offsets)


@dataclass(frozen=True)
class BranchPlan:
    name: str
    branch: Branch
    layers: list[LayerPlan]

    @property
    def widening(self) -> str:
        """C that brings the input to the first layer's width, which only an adaptive FIR needs."""
        spare_bits = 0 if self.branch.basis else self.layers[0].layer.input_bits - self.branch.input.bits
        return f" * {2**spare_bits}" * bool(spare_bits)

    def product_bits(self, product: Product) -> int:
        """The C integer that holds a basis signal's sum, with room to round it."""
        widths = [self.branch.input.bits] * 2 + [each.output.bits for each in self.branch.basis]
        return 32 if max(widths[a] + widths[b] for _, a, b in product.terms) <= 31 else 64


def branch_plans(design: Design) -> dict[str, BranchPlan]:
    has_branch = bool(design.adaptation and design.nonlinear)
    fir = LayerPlan("FIR", design.fir_layer, 2, design.linear.taps, has_branch=has_branch)
    plans = {"fir": BranchPlan("fir", design.linear, [fir])}
    if design.front_end:
        image = design.front_end.image
        plans["image"] = BranchPlan("image", image, [LayerPlan("IMAGE", image.layers[0], 2, image.taps)])
    if branch := design.nonlinear:
        layers = [LayerPlan("LAYER1", branch.layers[0], len(branch.features), branch.taps)]
        for number, (before, layer) in enumerate(zip(branch.layers, branch.layers[1:], strict=False), 2):
            layers.append(LayerPlan(f"LAYER{number}", layer, layer.inputs, (0,), before.output.relu))
        plans[design.kind] = BranchPlan(design.kind, branch, layers)
    return plans
