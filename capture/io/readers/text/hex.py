"""Hex dumps, as $writememh and a testbench's $fdisplay write them.

A word of eight digits is one sample as on the core's ports: I in the low half and Q in the high one. Words of four
digits are I and Q in turn. Two samples on every line are tx and rx.
"""

import re
from pathlib import Path

import numpy as np

from fdsic.capture.io.columns import Column, decode_words, from_parts, vector_column
from fdsic.capture.io.readers.text.cells import lines
from fdsic.capture.limits import MAX_TEXT_BYTES, check_loadable
from fdsic.common.errors import FdsicError

PART_BITS = 16
PART_DIGITS = PART_BITS // 4
_NO_SAMPLES = re.compile(r"(//|#).*|/\*.*?\*/")
_WORD = re.compile(r"(?:0x)?([0-9a-f]+)", re.IGNORECASE)


def read_hex(path: Path) -> list[Column]:
    check_loadable(str(path), path.stat().st_size, MAX_TEXT_BYTES)
    words: list[str] = []
    per_line = set()
    first_address: int | None = None
    for row, line in lines(path):
        before = len(words)
        for token in re.findall(r'[^\s,;"]+', _NO_SAMPLES.sub(" ", line).replace("_", "")):
            if not (match := _WORD.fullmatch(token.removeprefix("@"))):
                raise FdsicError(f"{path}, row {row}: {token[:40]!r} is not a hex word. Dump only valid samples.")
            if not token.startswith("@"):
                words.append(match[1])
            elif first_address not in (None, int(match[1], 16) - len(words)):
                raise FdsicError(f"{path}, row {row}: the address jumps. Dump consecutive words.")
            else:
                first_address = int(match[1], 16) - len(words)
        per_line.add(len(words) - before)
    digits = {len(word) for word in words}
    if digits not in ({PART_DIGITS}, {2 * PART_DIGITS}):
        raise FdsicError(
            f"{path} has words of {' and '.join(map(str, sorted(digits))) or 'no'} hex digits. Dump each sample as "
            "one word of 8, with Q in the high half, or as two words of 4, I first."
        )
    is_packed = digits == {2 * PART_DIGITS}
    parts = np.frombuffer(bytes.fromhex("".join(words)), ">u2").astype(float)
    if len(parts) % 2:
        raise FdsicError(f"{path} has an odd number of words, so its last I has no Q. Dump it again.")
    pairs = decode_words(parts, PART_BITS).reshape(-1, 2)
    samples = from_parts(*pairs.T[:: -1 if is_packed else 1])
    signals = 2 if per_line - {0} == {2 if is_packed else 4} else 1
    return [vector_column(str(n + 1), samples[n::signals], "", is_integer=True) for n in range(signals)]
