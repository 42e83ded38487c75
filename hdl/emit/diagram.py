"""One core's block diagram, as text for its datasheet."""

from fdsic.common.words import counted
from fdsic.quantize.design import Design
from fdsic.quantize.parts import Branch

ARROW = " ─► "


def block_diagram(design: Design) -> str:
    start = f"tx{ARROW}delay ─"
    first, *others = (ARROW.join(_stages(name, branch)) + " " for name, branch in design.branches.items())
    if design.groups:
        first = ARROW.join([f"{design.linear.input.bits} bits", counted(len(design.groups), "group"), "FIR "])
    if design.offset is not None:
        first = ARROW.join(["turn", first])
    if design.front_end:
        first = ARROW.join(["add image", counted(len(design.front_end.all_tables), "gain table"), first])
    if design.rx_image and not others:
        first = ARROW.join([first.rstrip(), "rx image "])
    rx = f"rx{ARROW}less DC "
    paths = [f"{start}{'┬' if others else '─'}─► {first}", *(f"{' ' * len(start)}└─► {other}" for other in others)]
    column = max(map(len, paths)) + 2
    ends = ["┐", "┤ +"]
    lines = [path.ljust(column, "─") + end for path, end in zip(paths, ends, strict=False)]
    output = ARROW.join(
        [
            "(-)",
            *(["tracking"] if design.tracking else []),
            "resize",
            *(["phase tracker"] if design.phase_tracking else []),
            "output",
        ]
    )
    estimate = "▼ estimate" + (", weighted by taps that the output steers" if design.adaptation else "")
    return "\n".join([*lines, " " * column + estimate, rx.ljust(column - 2, "─") + "►" + output])


def _stages(name: str, branch: Branch) -> list[str]:
    stages = [f"{branch.input.bits} bits"]
    if branch.basis:
        stages.append(counted(len(branch.basis), "basis signal"))
    stages.append(counted(len(branch.taps), "tap"))
    stages += [counted(len(layer.weights), "ReLU neuron") for layer in branch.layers[:-1]]
    return [*stages, "FIR" if name == "fir" else "weighted sum"]
