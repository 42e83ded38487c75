"""What results.json must hold for the later stages, the tables and the report to rely on it.

Each object may have more keys than these.
"""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from fdsic.capture.limits import MAX_TAPS
from fdsic.common.migrations import RESULTS_FORMAT
from fdsic.common.records import read_record
from fdsic.model.kinds import LINEAR, NETWORK

Results = dict[str, Any]

# These are removed when a stage is redone, so none may lead out of the run directory.
OwnFile = Annotated[str, StringConstraints(pattern=r"^(\.?[\w-][\w.-]*/)*\.?[\w-][\w.-]*$")]


class _Open(BaseModel):
    model_config = ConfigDict(extra="allow")


class _Stage(_Open):
    files: list[OwnFile]


class _Capture(_Open):
    name: str
    simulated: bool
    samples: int
    delay: int
    taps: int = Field(ge=1, le=MAX_TAPS)
    silences: list[Annotated[list[int], Field(min_length=2, max_length=2)]]
    sha256: str
    sample_rate: float | None
    noise_limit_db: float | None
    rx_dbm: float | None
    warnings: list[str]
    options: dict[str, Any]


class _Counts(_Open):
    parameters: int
    additions: int
    multiplications: int
    multiplications_with_fir: int


class _Choice(_Open):
    name: str
    reason: str


class _TrainOptions(_Open):
    order: int


class _Train(_Stage):
    counts: dict[str, _Counts]
    options: _TrainOptions
    network_taps: list[int] = []
    hidden: list[int] = []
    table_lags: list[list[int]] = []
    best: _Choice | None = None

    @model_validator(mode="after")
    def _has_each_kinds_figures(self) -> Self:
        for name in {LINEAR.name, *self.counts}:
            if not isinstance(getattr(self, f"{name}_db", None), float | int):
                raise ValueError(f"{name}_db is missing")
        if NETWORK.name in self.counts and not (self.network_taps and self.hidden):
            raise ValueError("the network's shape is missing")
        return self


class _Quantize(_Stage):
    canceller: str
    tracking: bool
    adaptation: bool = False
    cancellation_db: float
    static_db: float
    tx_scale: float
    rx_scale: float
    widths: dict[str, int]
    multiplications: int
    tracking_multiplications: int
    adaptation_multiplications: int = 0
    saturated_samples: int
    saturations: dict[str, int]
    warnings: list[str] = []
    best: _Choice | None = None
    options: dict[str, Any]


class _Verilog(_Stage):
    module: str
    cycles_per_sample: int
    latency_cycles: int
    multipliers: int
    options: dict[str, Any]


class _Sim(_Stage):
    simulator: str
    block: str
    samples: int
    mismatches: int
    cancellation_db: float | None
    passed: list[str]
    failures: list[str]


class _Check(_Open):
    samples: int
    failures: list[str]


class _Soak(_Stage, _Check):
    seed: int
    loads: int
    mode_changes: int
    resets: int
    channel_changes: int
    seconds: float = Field(gt=0)


class _Verdict(_Open):
    result: str


class _Bounds(_Open):
    read: int
    write: int
    commit: int
    output: int


class _Prove(_Stage):
    groups: dict[str, _Verdict]
    bounds: _Bounds
    failures: list[str]


class _Synth(_Stage):
    check: _Check | None = None
    luts: int
    ffs: int
    dsps: int
    brams: int


class _Routed(_Synth):
    part: str
    fmax_mhz: float
    msps: float
    rate_met: bool | None


class _WidthPoint(_Open):
    canceller: str
    signal: str
    rounding: str
    bits: int
    cancellation_db: float | None
    float_db: float


class _SizePoint(_Open):
    canceller: str
    shape: str
    multiplications: int
    cancellation_db: float


class _Sweep(_Stage):
    points: list[_WidthPoint] = Field(min_length=1)


class _Sizes(_Stage):
    points: list[_SizePoint] = Field(min_length=1)


class _File(_Open):
    format_version: int
    capture: _Capture
    train: _Train
    versions: dict[str, str]
    quantize: _Quantize | None = None
    verilog: _Verilog | None = None
    software: _Stage | None = None
    sim: _Sim | None = None
    soak: _Soak | None = None
    prove: _Prove | None = None
    synth: dict[str, _Synth] = {}
    sweep: _Sweep | None = None
    sizes: _Sizes | None = None
    report: _Stage | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for figures in self.synth.values():
            if hasattr(figures, "fmax_mhz"):
                _Routed.model_validate(figures.model_dump())
        if (self.verilog and not self.quantize) or (
            (self.sim or self.soak or self.prove or self.synth) and not self.verilog
        ):
            raise ValueError("a stage is there without the one that it rests on")
        return self


def read_results(path: Path) -> Results:
    remedy = "If fdsic wrote it, run `fdsic train` again, into a new folder."
    results = read_record(path, RESULTS_FORMAT, _File, remedy).model_dump(exclude_unset=True)
    return {name: entry for name, entry in results.items() if entry is not None}
