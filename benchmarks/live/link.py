"""Counts the packets that two simulated nodes deliver: against the wanted signal's strength, and against time."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.live.nodes import HALF_DUPLEX, RATE, SDR, UNCANCELLED, WAYS, Heard, Link, Story
from benchmarks.pages import Blocks, table
from benchmarks.runs import ROOT, WORK
from fdsic import FdsicError
from fdsic.common.outputs import new_outputs
from fdsic.common.progress import progress
from fdsic.report.plot import Plot

LEVELS_DB = 13, 15, 17, 20, 25, 30, 35
USUAL_DB = 20
# The count begins when the block has had time to start.
COUNTED = range(1_000_000, 2_500_000)
STEADY = Story(COUNTED.stop + 20_000)
EVENTFUL = Story(6_020_000, {1_500_000: {"drive_db": 3}, 3_000_000: {"degrees": 90}}, (4_500_000, 5000))
EVENTS = "tx power +3 dB", "retune", "overflow"
BIN = 100_000
Y_LABEL = f"packets a second, at {RATE / 1e6:g} MS/s"
SIMULATED = {"simulated": True}
PICTURES = "link.png", "link_time.png"


def counted(starts: np.ndarray, span: range = COUNTED) -> int:
    return int(np.sum((starts >= span.start) & (starts < span.stop)))


def _against_strength(folder: Path) -> str:
    link = Link(folder, STEADY)
    heard = {level: {way: link.heard(way, level) for way in WAYS} for level in progress("strengths", LEVELS_DB)}
    x_label = "wanted signal over the noise (dB), where the interference lies at 50"
    plot = Plot("link", "Packets delivered, both ways together", SIMULATED, x_label, Y_LABEL)
    for way in WAYS:
        rates = [counted(ways[way].delivered) * RATE / len(COUNTED) for ways in heard.values()]
        plot.axes.plot(LEVELS_DB, rates, "o-", label=_label(way))
    plot.save(folder)
    header = ["wanted signal over the noise (dB)", *WAYS, "sdr, times half duplex", "own packets, with no canceller"]
    return table(header, [[level, *_cells(ways)] for level, ways in heard.items()])


def _cells(ways: dict[str, Heard]) -> list[str]:
    counts = {way: counted(heard.delivered) for way, heard in ways.items()}
    ratio = f"{counts[SDR] / counts[HALF_DUPLEX]:.2f}" if counts[HALF_DUPLEX] else ""
    return [*(f"{count:,}" for count in counts.values()), ratio, f"{counted(ways[UNCANCELLED].own):,}"]


def _label(way: str) -> str:
    return way if way == HALF_DUPLEX else f"full duplex, {way}"


def _against_time(folder: Path) -> str:
    link, edges = Link(folder, EVENTFUL), np.arange(0, EVENTFUL.samples, BIN)
    title = f"Packets delivered from power-on, with the wanted signal {USUAL_DB} dB over the noise"
    plot = Plot("link_time", title, SIMULATED, "time (s)", Y_LABEL)
    totals = []
    for way in progress("against time", WAYS):
        counts = np.histogram(link.heard(way, USUAL_DB).delivered, edges)[0]
        plot.axes.stairs(counts * RATE / BIN, edges / RATE, baseline=None, linewidth=2, label=_label(way))
        totals.append(f"{way} {counts.sum():,}")
    for name, sample in zip(EVENTS, (*EVENTFUL.changes, EVENTFUL.overflow[0]), strict=True):
        plot.axes.axvline(sample / RATE, color="black", linestyle=":", linewidth=1)
        plot.axes.text(
            sample / RATE - 0.03, 0.08, name, transform=plot.axes.get_xaxis_transform(), ha="right", rotation=90
        )
    plot.save(folder)
    return f"From power-on and through all three events, the packets delivered are: {', '.join(totals)}."


def measure(output: Path) -> str:
    """The tables. The two plots go to `output`."""
    output.mkdir(parents=True, exist_ok=True)
    with new_outputs([output / name for name in PICTURES], [], flag="RUN=") as drafts:
        with tempfile.TemporaryDirectory(prefix="fdsic-link-") as scratch:
            text = f"{_against_strength(Path(scratch))}\n\n{_against_time(Path(scratch))}"
            for draft in drafts:
                shutil.copyfile(Path(scratch) / draft.name, draft)
    return text


def link() -> Blocks:
    text = measure(WORK / "link")
    for name in PICTURES:
        shutil.copy(WORK / "link" / name, ROOT / "docs" / "images")
    return {"link": text}


if __name__ == "__main__":
    try:
        print(f"Everything here is simulated.\n\n{measure(Path(sys.argv[1]))}")
        print(f"\nWrote {' and '.join(PICTURES)} to {sys.argv[1]}")
    except FdsicError as error:
        print(f"link: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
