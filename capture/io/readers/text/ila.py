"""CSV exports of Vivado's integrated logic analyser. The second row gives each probe's radix."""

import re
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

import numpy as np

from fdsic.capture.io.columns import Column
from fdsic.capture.io.readers.text.cells import cells, delimiter_in, lines
from fdsic.capture.io.readers.text.probes import probe_columns, probes_of, words_of
from fdsic.capture.limits import MAX_TEXT_BYTES, check_loadable

FIRST_HEADING = "sample in buffer"
WINDOW_HEADING = "sample in window"
COUNTER_BITS = 64


def is_ila_heading(line: str) -> bool:
    return FIRST_HEADING in line.lower() or WINDOW_HEADING in line.lower()


def read_ila(path: Path) -> list[Column]:
    check_loadable(str(path), path.stat().st_size, MAX_TEXT_BYTES)
    (_, heading), *body = dropwhile(lambda line: not is_ila_heading(line[1]), lines(path))
    delimiter = delimiter_in(heading)
    headings = cells(heading, delimiter)
    radixes: list[str | None] = [None] * len(headings)
    if body and re.search("radix|unsigned", body[0][1], re.IGNORECASE):
        radixes = [cell.upper().removeprefix("RADIX").strip(" -") or None for cell in cells(body.pop(0)[1], delimiter)]
    probes = probes_of(path, headings, radixes, [(row, cells(line, delimiter)) for row, line in body])
    restarts = []
    for counter in (probe for probe in probes if probe.name.lower() == WINDOW_HEADING):
        counts = words_of(path, replace(counter, bits=COUNTER_BITS, radix=counter.radix or "UNSIGNED"))
        restarts = (np.flatnonzero(counts[1:] < counts[:-1]) + 1).tolist()
    return probe_columns(path, probes, restarts)
