"""CSV exports of Quartus's SignalTap.

A section of groups comes first: a line for each bus, with its name, its bits and its radix. In the table after it, a
row of X stands where the buffer holds nothing, as it does before the first sample.
"""

import re
from pathlib import Path

from fdsic.capture.io.columns import Column
from fdsic.capture.io.readers.text.cells import cells, delimiter_in, lines
from fdsic.capture.io.readers.text.probes import Row, probe_columns, probes_of
from fdsic.capture.limits import MAX_TEXT_BYTES, check_loadable
from fdsic.common.errors import FdsicError

# The first that is found in SignalTap's name of a radix.
RADIXES = {
    "magnitude": "SIGN MAGNITUDE",
    "ascii": "ASCII",
    "hex": "HEX",
    "bin": "BINARY",
    "oct": "OCTAL",
    "unsigned": "UNSIGNED",
    "signed": "SIGNED",
}


def is_signaltap_heading(line: str) -> bool:
    """The table's, which names the unit of time and then a bus."""
    return re.match(r'\s*"?time unit:.*\[\d+\.\.\d+\]', line, re.IGNORECASE) is not None


def read_signaltap(path: Path) -> list[Column]:
    check_loadable(str(path), path.stat().st_size, MAX_TEXT_BYTES)
    content = list(lines(path))
    start = next((index for index, (_, line) in enumerate(content) if is_signaltap_heading(line)), None)
    if start is None:
        raise FdsicError(f"{path} is a SignalTap export with no bus in it. Group each signal's bits, and export again.")
    delimiter = delimiter_in(content[start][1])
    headings = cells(content[start][1], delimiter)[1:]
    groups = (cells(line, delimiter) for _, line in content[:start])
    radixes = {group[0].rstrip(" ="): _radix(group[-1]) for group in groups if len(group) > 1}
    table: list[Row] = []
    gaps = set()
    for row, line in content[start + 1 :]:
        texts = cells(line, delimiter)[1:]
        if re.fullmatch("[Xx]+", "".join(texts)):
            gaps.add(len(table))
        else:
            table.append((row, texts))
    probes = probes_of(path, headings, [radixes.get(heading) for heading in headings], table)
    return probe_columns(path, probes, sorted(gaps - {0, len(table)}))


def _radix(name: str) -> str | None:
    return next((radix for word, radix in RADIXES.items() if word in name.lower()), None)
