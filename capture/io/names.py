"""What the names of variables and columns say about them, in any letter case."""

import re
from collections.abc import Iterator
from typing import Literal

Role = Literal["tx", "rx", "noise"]

_ROLE_STEMS: dict[Role, str] = {
    "noise": "noise",
    "tx": "tx|transmit(?:ted|ter)?",
    "rx": "rx|receiver?d?|analogresidual",
}
_ROLE_WORDS: dict[Role, str] = {
    "tx": "x|in|input|ref|reference|sent|dac|source|stimulus|xin",
    "rx": "y|out|output|heard|adc|feedback|fb|si|measured|response|yout",
}
_FILLER = "samples?|signal|sig|data|iq|waveform|wave|baseband|bb|pa"
_PARTS = (
    ("inphase", "quadrature"),
    ("in-phase", "quadrature"),
    ("in_phase", "quadrature"),
    ("real", "imaginary"),
    ("real", "imag"),
    ("re", "im"),
    ("i", "q"),
)
_UNIT = r"\s*(\[[^\]]*\]|\((m?v|volts?|a\.?u\.?|lsb|s|hz|dbm)\))"
_SAMPLE_RATE = r"(fs|sr|rate|(samp|sample|sampling)(rate|freq|freqs|frequency))(hz)?"
_NOISE_DBM = r"noise(power|dbm|powerdbm)"
_AXIS = r"t|n|k|time\w*|index|idx|sample|sampleindex|samplenumber|seconds?"
_POLAR = r"mag|ampl|abs|phase|angle|db"


def role(name: str) -> tuple[Role, int] | None:
    """What a signal is for, and how sure its name makes that: the lower the number, the surer."""
    words = _words(name)
    for segment in reversed(re.split("[.|]", name)):
        letters = "".join(_words(segment))
        for found, stems in _ROLE_STEMS.items():
            if re.search(stems, letters):
                return found, 0 if _is_only(stems, letters) else 2
        for found, synonyms in _ROLE_WORDS.items():
            if _is_only(synonyms, letters) and not any(re.search(s, name.lower()) for s in _ROLE_STEMS.values()):
                return found, 1
    for found, synonyms in _ROLE_WORDS.items():
        if any(re.fullmatch(synonyms, word) for word in words):
            return found, 3
    return None


def quadrature_names(name: str) -> Iterator[tuple[str, str]]:
    """If `name` is an I part: each `normalised` name that its Q part may have, and the name of the pair."""
    name = normalised(name)
    for in_phase, quadrature in _PARTS:
        for match in re.finditer(in_phase, name):
            before, after = name[: match.start()], name[match.end() :]
            joined = re.sub(r"([ _.-])[ _.-]+", r"\1", re.sub(r"[()]", " ", before + after)).strip(" _.-")
            yield before + quadrature + after, joined or "iq"


def normalised(name: str) -> str:
    """In lower case, without a unit."""
    return re.sub(_UNIT, "", name.lower()).strip()


def is_sample_rate(name: str) -> bool:
    return _leaf_matches(_SAMPLE_RATE, name)


def is_sample_period(name: str) -> bool:
    """Keysight's VSA software states the period, and so does IIO Oscilloscope."""
    return _leaf_matches("xdelta", name)


def is_noise_dbm(name: str) -> bool:
    return _leaf_matches(_NOISE_DBM, name)


def is_axis(name: str) -> bool:
    return _leaf_matches(_AXIS, name)


def is_polar(name: str) -> bool:
    return re.search(_POLAR, name.lower()) is not None


def is_known(name: str) -> bool:
    """Whether a word reads as a column heading rather than as prose."""
    parts = {part for pair in _PARTS for part in pair}
    return role(name) is not None or is_axis(name) or not parts.isdisjoint(_words(name))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", normalised(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _is_only(pattern: str, letters: str) -> bool:
    return re.fullmatch(f"(?:{_FILLER})*(?:{pattern})(?:{_FILLER})*", letters) is not None


def _leaf_matches(pattern: str, name: str) -> bool:
    return re.fullmatch(pattern, "".join(_words(name.rpartition(".")[2]))) is not None
