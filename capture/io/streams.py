"""The signals that a source names, to be read in parts and as they were recorded."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from fdsic.capture.io import names
from fdsic.capture.io.columns import Column, from_parts, reading
from fdsic.capture.io.contents import Contents
from fdsic.capture.io.open import open_contents, split_name
from fdsic.capture.limits import MAX_MAGNITUDE
from fdsic.capture.paper import PAPER_SAMPLE_RATE, is_paper_capture
from fdsic.capture.simulated import simulate
from fdsic.capture.source import Source
from fdsic.common.dsp import Samples
from fdsic.common.errors import FdsicError

SCAN_BLOCK = 2**18
CODE_RANGE = np.iinfo(np.int16)
# Whole floats that never reach this are more likely symbols, such as 1+1j, than a converter's codes.
SMALLEST_CODE_PEAK = 16


@dataclass(frozen=True, eq=False)
class SampleStream:
    path: Path
    column: Column
    sample_rate: float | None = None
    swap_iq: bool = False

    def __len__(self) -> int:
        return self.column.length

    def __getitem__(self, part: slice) -> Samples:
        """Consecutive samples, read from the file now."""
        start, stop, _ = part.indices(len(self))
        if start >= stop:
            return np.zeros(0, complex)
        with reading(self.path):
            samples = np.ascontiguousarray(self.column.read(start, stop), complex)
        sound = np.abs(samples.view(float)) <= MAX_MAGNITUDE
        if not sound.all():
            at = int(sound.argmin()) // 2
            problem = "NaN" if np.isnan(samples[at]) else "infinite or absurdly large"
            raise FdsicError(
                f"sample {start + at} of {self.column.name!r} in {self.path} is {problem}. Check --format, "
                "mend the file, or train on a sound part with --start and --window."
            )
        return from_parts(samples.imag, samples.real) if self.swap_iq else samples

    @cached_property
    def is_codes(self) -> bool:
        """Whether all samples are a converter's codes that fit 16 bits."""
        return self.are_codes(self[at : at + SCAN_BLOCK] for at in range(0, len(self), SCAN_BLOCK))

    def are_codes(self, blocks: Iterable[Samples]) -> bool:
        """As `is_codes`, judged on some of the samples."""
        peak = 0.0
        for block in blocks:
            parts = block.view(float)
            if not np.array_equal(parts, np.clip(np.rint(parts), CODE_RANGE.min, CODE_RANGE.max)):
                return False
            peak = max(peak, float(np.abs(parts).max(initial=0)))
        return self.column.is_integer or peak >= SMALLEST_CODE_PEAK


@dataclass(frozen=True, eq=False)
class Streams:
    tx: SampleStream
    rx: SampleStream
    noise: SampleStream | None
    noise_dbm: float | None


def open_pair(source: Source) -> tuple[SampleStream, SampleStream]:
    """Tx and rx, whole. No frequency offset is removed, just as the core removes none."""
    streams = open_streams(source)
    return streams.tx, streams.rx


def open_streams(source: Source) -> Streams:
    """The signals of the files, or of the simulated radio, with what the options say in place of their own."""
    _check_options(source)
    files = _Files(source.format)
    found = _simulated_streams() if source.path is None else _recorded_streams(files, source.path, source)
    if source.noise is not None:
        file, picked = files.open(source.noise)
        with reading(file.path):
            noise = SampleStream(file.path, picked.choose("noise"))
            found = replace(found, noise=noise, noise_dbm=file.setting(names.is_noise_dbm))
    if found.noise is None and source.noise_dbm is not None:
        raise FdsicError("--noise-dbm is the power of a noise recording, and there is none. Add --noise FILE.")
    rate = source.sample_rate or found.rx.sample_rate
    return Streams(
        replace(found.tx, sample_rate=rate),
        replace(found.rx, sample_rate=rate, swap_iq=source.swap_iq),
        None if found.noise is None else replace(found.noise, sample_rate=rate, swap_iq=source.swap_iq),
        found.noise_dbm if source.noise_dbm is None else source.noise_dbm,
    )


class _Files:
    """Opens each file once, however many signals are picked from it."""

    def __init__(self, format_name: str | None) -> None:
        self._whole = cache(lambda path: open_contents(path, format_name))

    def open(self, argument: str) -> tuple[Contents, Contents]:
        """For FILE or FILE:NAME, all that the file holds and the part that NAME picks."""
        path, name = split_name(argument)
        with reading(path):
            return self._whole(path), self._whole(path).narrowed(name)


def _recorded_streams(files: _Files, argument: str, source: Source) -> Streams:
    tx_file, picked = files.open(argument)
    rx_file, rx_picked = files.open(source.rx) if source.rx is not None else (tx_file, picked)
    with reading(tx_file.path):
        if source.rx is not None:
            tx = picked.choose("tx")
        elif picked is tx_file or len(picked.signals) > 1:
            tx, rx = picked.choose_both()
        else:
            tx = picked.choose("tx")
            rx = replace(tx_file, columns=[s for s in tx_file.signals if s.name != tx.name]).choose("rx")
    with reading(rx_file.path):
        if source.rx is not None:
            rx = rx_picked.choose("rx")
        rate = source.sample_rate or _sample_rate(tx_file, rx_file)
        noise = _own_noise(rx_picked, rx_file, (tx.name, rx.name))
        return Streams(
            SampleStream(tx_file.path, tx, rate),
            SampleStream(rx_file.path, rx, rate),
            None if noise is None else SampleStream(rx_file.path, noise, rate),
            None if noise is None else rx_file.setting(names.is_noise_dbm),
        )


def _simulated_streams() -> Streams:
    radio = simulate()

    def stream(name: str, samples: Samples) -> SampleStream:
        column = Column(name, len(samples), True, lambda start, stop: samples[start:stop])
        return SampleStream(Path(radio.name), column, radio.sample_rate)

    noise = None if radio.noise is None else stream("noise", radio.noise)
    return Streams(stream("tx", radio.tx), stream("rx", radio.rx), noise, radio.noise_dbm)


def _check_options(source: Source) -> None:
    if source.path is None and source.rx is not None:
        raise FdsicError("--rx gives only the received signal. Name the file of the transmitted one too.")
    if source.sample_rate is not None and not 0 < source.sample_rate < math.inf:
        raise FdsicError(f"--sample-rate is {source.sample_rate}. Give a positive rate in Hz, such as 20e6.")
    if source.noise_dbm is not None and not abs(source.noise_dbm) < 300:
        raise FdsicError(f"--noise-dbm is {source.noise_dbm}. Give a power in dBm, such as -90.8.")


def _own_noise(picked: Contents, whole: Contents, taken: tuple[str, str]) -> Column | None:
    for contents in (picked, whole):
        found = [signal for signal in contents.by_role("noise") if signal.name not in taken]
        if len(found) == 1:
            return found[0]
    return None


def _sample_rate(tx_file: Contents, rx_file: Contents) -> float | None:
    stated = [
        PAPER_SAMPLE_RATE if is_paper_capture(file.path) else file.setting(names.is_sample_rate)
        for file in (tx_file, rx_file)
    ]
    rates = [rate for rate in stated if rate is not None and rate > 0]
    if len(rates) == 2 and not math.isclose(*rates, rel_tol=1e-6):
        raise FdsicError(
            f"the sample rate of tx is {rates[0]:g} Hz and that of rx is {rates[1]:g} Hz. Resample one to "
            "the other's rate, or give --sample-rate if a file states its rate wrongly."
        )
    return rates[0] if rates else None
