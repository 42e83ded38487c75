"""One core's block diagram, as text for its datasheet."""

from fdsic.common.words import counted
from fdsic.quantize.design import Design

ARROW = " ─► "


def block_diagram(design: Design) -> str:
    """With several channels, one path stands for all."""
    tx, rx = (f"each {side}" if count > 1 else side for side, count in zip(("tx", "rx"), design.channels, strict=True))
    start = f"{tx}{ARROW}delay ─"
    first, *others = (ARROW.join(_stages(design, name)) + " " for name in design.branches)
    if design.groups:
        groups = counted(design.groups_per_tx, "group")
        first = ARROW.join([f"{design.linear.input.bits} bits", groups, _sum_name(design, "fir") + " "])
    if design.offset is not None:
        first = ARROW.join(["turn", first])
    if design.front_end:
        first = ARROW.join(["add image", counted(len(design.front_end.all_tables), "gain table"), first])
    if design.rx_image and not others:
        first = ARROW.join([first.rstrip(), "rx image "])
    heard = f"{rx}{ARROW}less DC "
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
    estimate = f"▼ estimate{' for that rx' if design.channels.rx > 1 else ''}"
    estimate += ", weighted by taps that the output steers" if design.adaptation else ""
    return "\n".join([*lines, " " * column + estimate, heard.ljust(column - 2, "─") + "►" + output])


def _stages(design: Design, name: str) -> list[str]:
    branch = design.branches[name]
    stages = [f"{branch.input.bits} bits"]
    if branch.basis:
        stages.append(counted(len(branch.basis), "basis signal"))
    stages.append(counted(design.taps_per_tx if name == "fir" else len(branch.taps), "tap"))
    stages += [counted(len(layer.weights), "ReLU neuron") for layer in branch.layers[:-1]]
    return [*stages, _sum_name(design, name)]


def _sum_name(design: Design, branch: str) -> str:
    over = " over all tx" if design.channels.tx > 1 else ""
    return f"FIR{over}" if branch == "fir" else "weighted sum"
