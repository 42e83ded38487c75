"""What results.json must hold for the later stages to rely on it. Each object has more keys than these."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from fdsic.common.migrations import RESULTS_FORMAT
from fdsic.common.records import read_record

Results = dict[str, Any]


class _Open(BaseModel):
    model_config = ConfigDict(extra="allow")


class _Capture(_Open):
    name: str
    simulated: bool
    samples: int
    delay: int
    taps: int
    sha256: str
    sample_rate: float | None
    noise_limit_db: float | None
    rx_dbm: float | None


class _Train(_Open):
    linear_db: float
    multiplications: int
    counts: dict[str, dict[str, int]]
    options: dict[str, Any]


class _Quantize(_Open):
    canceller: str
    cancellation_db: float
    tx_scale: float
    rx_scale: float


class _Verilog(_Open):
    cycles_per_sample: int
    latency_cycles: int


class _Sim(_Open):
    samples: int
    mismatches: int
    cancellation_db: float | None


class _Synth(_Open):
    luts: int
    ffs: int
    dsps: int
    brams: int


class _File(_Open):
    format_version: int
    capture: _Capture | None = None
    train: _Train | None = None
    quantize: _Quantize | None = None
    verilog: _Verilog | None = None
    sim: _Sim | None = None
    synth: dict[str, _Synth] | None = None


def read_results(path: Path) -> Results:
    return read_record(path, RESULTS_FORMAT, _File).model_dump(exclude_unset=True)
