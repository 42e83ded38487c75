"""Finds text ahead of raw samples, and where it ends.

Samples are often printable by chance, so text counts only if it has fields or words. Where it ends follows from its
last closing mark, the padding behind that, and the whole number of samples that must remain.
"""

import mmap
import re
from dataclasses import dataclass, replace

from fdsic.capture.io.headers import Frame, frames_of
from fdsic.capture.limits import MAX_HEADER_BYTES

# ASCII, UTF-8, and the degree and micro signs of Latin-1.
CHARACTER = rb"(?:[\t\r\n -~\xb0\xb5]|[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2})"
# Text may follow the padding of earlier text, or a few other bytes, such as its own length.
PIECE = re.compile(rb"\0*+.{0,8}?(%b{10}%b*+)" % (CHARACTER, CHARACTER), re.DOTALL)
FIELD = re.compile(
    rb'"[\w .:-]{2,64}"\s*:'  # JSON
    rb'|<\?xml|</[\w:]{2,64}>|\w\w="[^"]{0,64}"[\s/>]'  # XML
    rb"|(?:[a-z]{2}|[A-Z]{2}) ?[=:] ?[\w.+-]{2,64}\r?\n"  # a line with a key and a value
)
WORD = re.compile(rb"(?:[a-z]{3}|[A-Z]{3})[ \t\r\n]|(?:[a-z]{2}|[A-Z]{4})[=:] ?\d")
FEWEST_WORDS = 3
OPEN_LINE = re.compile(rb".*(?:[A-Za-z_]{2} ?[=:] ?[\w.+-]|[a-z]{3} \w)")
MARK = re.compile(rb'\{(?=\s*")|\{\s*\}|\}|"(?:[^"\\\n]|\\.)*+"|\n|</[\w:.-]+>|["\w ][/?]>|-->')
PADDING = re.compile(rb"[ \t\r]*+(?:\xff{16,}+|\0*+)")
SURE_PADDING = 8
# Behind a header, less than this share of so many bytes is text.
SAMPLE_PROBE, TEXT_SHARE = 1024, 0.8
OPENING_BYTES = 12
# Samples that are zero look like padding. This many bytes of them may follow a header of a round size.
ZERO_BYTES = 64


@dataclass(frozen=True)
class TextHeader:
    """The frames of a file, and the other sizes that its one header could have."""

    frames: list[Frame]
    possible: range


def has_text_header(content: mmap.mmap) -> bool:
    return _text_end(content, 0) is not None


def find_text_header(content: mmap.mmap, sample_bytes: int, size: int | None = None) -> TextHeader | None:
    """`sample_bytes` is what one sample of every channel takes. `size` is the header's, if the user gave it."""
    if not has_text_header(content):
        return None
    # A header that comes again may count its frames.
    first = PIECE.match(content)
    lead = first.start(1) if first else 0
    words = re.split(rb"\d+", content[lead : lead + OPENING_BYTES])
    opening = b"." * min(lead, OPENING_BYTES) + rb"\d+".join(map(re.escape, words))

    def header_end(start: int) -> int | None:
        end = _text_end(content, start)
        return start + size if end and size else end

    frames = frames_of(content, opening, header_end)
    if size:
        return TextHeader(frames, range(0))
    ends = [_possible_ends(content, frame, sample_bytes) for frame in frames]
    settled = [replace(frame, header_end=_likeliest(each, frame)) for frame, each in zip(frames, ends, strict=True)]
    is_sure = len(frames) > 1 or len(ends[0]) < 2 or _is_round(ends[0][-1])
    return TextHeader(settled, range(0) if is_sure else ends[0])


def _text_end(content: mmap.mmap, start: int) -> int | None:
    """The end of the text that starts here, if samples follow it. Their first bytes may be counted with it."""
    end = start
    while (piece := PIECE.match(content, end, start + MAX_HEADER_BYTES)) and _is_written(piece[1]):
        end = piece.end()
    if end == start:
        return None
    behind = content[end : end + SAMPLE_PROBE]
    return end if len(re.findall(CHARACTER, behind)) < TEXT_SHARE * len(behind) else None


def _is_written(text: bytes) -> bool:
    return FIELD.search(text) is not None or len(WORD.findall(text)) >= FEWEST_WORDS


def _possible_ends(content: mmap.mmap, frame: Frame, sample_bytes: int) -> range:
    """Those that leave whole samples. Failing that, the end of the padding, for which the file is cut short."""
    text_end = frame.header_end
    marks = _closing_marks(content[frame.start : text_end], frame.start)
    spans = [(mark, _padded(content, mark, frame)) for mark in marks[-2:]]
    closed = marks[-1] if marks else frame.start
    if _padded(content, text_end, frame) >= text_end + SURE_PADDING:
        spans.append((text_end, _padded(content, text_end, frame)))
    elif (line := OPEN_LINE.match(content, closed, text_end)) or not marks:
        spans.append((line.end() if line else text_end, _padded(content, text_end, frame)))
    longest = spans[-1][1]
    if _is_round(longest - frame.start) and longest - spans[-1][0] >= SURE_PADDING:
        spans = [(longest, longest)]
    # The last mark may be a sample's byte.
    for least, most in reversed(spans):
        whole = range(least + (frame.end - least) % sample_bytes, most + 1, sample_bytes)
        if whole and most > longest - SURE_PADDING:
            return whole
    return range(longest, longest + 1)


def _closing_marks(text: bytes, origin: int) -> list[int]:
    """Where lines, XML elements and outermost JSON objects end."""
    ends, depth = [], 0
    for mark in MARK.finditer(text):
        if mark[0] == b"{":
            depth += 1
        elif mark[0] == b"}":
            if depth == 1:
                ends.append(origin + mark.end())
            depth = max(depth - 1, 0)
        elif mark[0].endswith((b"\n", b">")):
            ends.append(origin + mark.end())
    return ends


def _padded(content: mmap.mmap, end: int, frame: Frame) -> int:
    padding = PADDING.match(content, end, min(frame.end, frame.start + MAX_HEADER_BYTES))
    return padding.end() if padding else end


def _likeliest(ends: range, frame: Frame) -> int:
    last = ends[-max(ZERO_BYTES // ends.step, 1) :]
    return next((end for end in last if _is_round(end - frame.start)), ends[-1])


def _is_round(size: int) -> bool:
    return size % 256 == 0 or size % 500 == 0 or size.bit_count() == 1
