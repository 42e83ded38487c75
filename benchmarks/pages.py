"""Puts measured tables into the docs, between a pair of `<!-- bench:NAME -->` comments."""

import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import median

from benchmarks.runs import ROOT
from fdsic.common.atomic import write_text

Blocks = dict[str, str]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def spread(values: Iterable[float]) -> str:
    """The median, with the range."""
    values = list(values)
    return f"{median(values):z.2f} ({min(values):z.2f} to {max(values):z.2f})"


def processor() -> str:
    names = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return names[0] if names else platform.machine()


def publish(blocks: Blocks) -> None:
    pages = {path: path.read_text() for path in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))}
    for name, text in blocks.items():
        print(f"\n{name}\n{text}", flush=True)
        marker = f"<!-- bench:{name} -->"
        (path,) = (path for path, page in pages.items() if marker in page)
        before, _, after = re.split(re.escape(marker), pages[path])
        pages[path] = f"{before}{marker}\n{text}\n{marker}{after}"
        write_text(path, pages[path])
