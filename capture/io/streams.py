"""The signals that a source names, to be read in parts and as they were recorded."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from fdsic.capture.io import names
from fdsic.capture.io.columns import Column, array_columns, from_parts, reading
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

    def read(self, start: int, stop: int) -> Samples:
        """Samples `start` up to `stop`, or up to the end if that comes first."""
        stop = min(stop, len(self))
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
        return self.are_codes(self.read(at, at + SCAN_BLOCK) for at in range(0, len(self), SCAN_BLOCK))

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
    _check_options(source)

    @cache
    def whole(path: Path) -> Contents:
        return open_contents(path, source.format)

    def opened(argument: str) -> tuple[Contents, Contents]:
        path, name = split_name(argument)
        with reading(path):
            return whole(path), whole(path).narrowed(name)

    tx_file, picked = opened(source.path) if source.path is not None else (_simulated_contents(),) * 2
    rx_file, rx_picked = opened(source.rx) if source.rx is not None else (tx_file, picked)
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
        noise_file, noise = rx_file, _own_noise(rx_picked, rx_file, (tx.name, rx.name))
    if source.noise is not None:
        noise_file, noise_picked = opened(source.noise)
        with reading(noise_file.path):
            noise = noise_picked.choose("noise")

    noise_dbm = source.noise_dbm
    if noise is None and noise_dbm is not None:
        raise FdsicError("--noise-dbm is the power of a noise recording, and there is none. Add --noise FILE.")
    if noise is not None and noise_dbm is None:
        with reading(noise_file.path):
            noise_dbm = noise_file.setting(names.is_noise_dbm)
    return Streams(
        SampleStream(tx_file.path, tx, rate),
        SampleStream(rx_file.path, rx, rate, source.swap_iq),
        None if noise is None else SampleStream(noise_file.path, noise, rate, source.swap_iq),
        noise_dbm,
    )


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


def _simulated_contents() -> Contents:
    radio = simulate()
    values = {
        "tx": radio.tx,
        "rx": radio.rx,
        "noise": radio.noise,
        "fs": radio.sample_rate,
        "noise_dbm": radio.noise_dbm,
    }
    arrays = {name: np.asarray(value) for name, value in values.items()}
    columns = [c for name, a in arrays.items() for c in array_columns(name, a.shape, a.dtype, a.__getitem__)]
    return Contents(Path(radio.name), columns)
