"""The frame that every plot shares."""

from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from fdsic.model.kinds import CANCELLERS, KINDS, kind_of

SIZE_INCHES = (7.2, 4.2)
DOTS_PER_INCH = 130
# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
COLOURS = {"rx": PALETTE[6], "core": PALETTE[3]}
COLOURS |= {kind.title: kind.colour for kind in KINDS} | {name: kind_of(name).colour for name in CANCELLERS}


def for_receiver(name: str, title: str, rx: int, receivers: int) -> tuple[str, str]:
    """The name and the title of a plot that each receiver has. That of rx 0 has the name of a single one."""
    return f"{name}_rx{rx}" if rx else name, f"{title}, rx {rx}" if receivers > 1 else title


class NotebookFigure(Figure):
    """Shows itself in a notebook, which an ordinary figure does only if pyplot made it."""

    def png(self) -> bytes:
        self.savefig(image := BytesIO(), format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
        return image.getvalue()

    _repr_png_ = png


class Plot:
    """One chart, titled with the capture that it comes from."""

    def __init__(self, name: str, title: str, capture: dict[str, Any], x_label: str, y_label: str) -> None:
        self.name = name
        self.title = title
        self._capture = capture
        self._figure = NotebookFigure(figsize=SIZE_INCHES, layout="constrained")
        self.axes = self._figure.subplots()
        self.axes.set_prop_cycle(color=PALETTE)
        self.axes.set(xlabel=x_label, ylabel=y_label)
        self.axes.grid(alpha=0.3)
        self._figure.suptitle(title)
        origin = "Simulated data" if capture["simulated"] else capture["name"]
        self.axes.set_title(origin[:90], fontsize="small", color="#555555", parse_math=False)

    def level(self, decibels: float, label: str | None, colour: str = "black") -> None:
        self.axes.axhline(decibels, color=colour, linestyle="--", linewidth=1, label=label)

    def noise_limit(self) -> None:
        if (limit := self._capture["noise_limit_db"]) is not None:
            self.axes.axhline(limit, color="black", linestyle=":", label=f"noise limit, {limit:.1f} dB")

    def finished(self) -> NotebookFigure:
        self._figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
        return self._figure

    def save(self, folder: Path) -> Path:
        path = folder / f"{self.name}.png"
        path.write_bytes(self.finished().png())
        return path
