"""The figures that the stages return, and that results.json holds. They are plain dicts.

A key is `NotRequired` if an older release or another option leaves it out, or if no later stage needs it.
"""

from collections.abc import Sequence
from typing import Annotated, Any, NotRequired

from pydantic import ConfigDict, Field, StringConstraints, with_config

# Before Python 3.12, pydantic cannot read the standard library's.
from typing_extensions import TypedDict

from fdsic.capture.limits import MAX_TAPS

# These are removed when a stage is redone, so none may lead out of the run directory.
OwnFile = Annotated[str, StringConstraints(pattern=r"^(\.?[\w-][\w.-]*/)*\.?[\w-][\w.-]*$")]
Options = dict[str, Any]


class Stage(TypedDict):
    files: list[OwnFile]


# With several antennas, a figure is that of the worst receiver. This has one for each, under the figure's own key.
ByReceiver = dict[str, list[float]]
# If tx fills less than half of the band, this has the figures inside tx's band, under their own keys.
InBand = dict[str, float]


class PathFigures(TypedDict):
    """Both are None if the path cannot be measured."""

    gain_db: float | None  # against the strongest path
    delay: float | None


class CaptureFigures(TypedDict):
    name: str
    simulated: bool
    sha256: str
    samples: int
    sample_rate: float | None
    pairs: NotRequired[int]
    silences: list[Annotated[list[int], Field(min_length=2, max_length=2)]]
    delay: int
    taps: Annotated[int, Field(ge=1, le=MAX_TAPS)]
    noise_limit_db: float | None
    noise_dbm: NotRequired[float | None]
    rx_dbm: float | None
    tx_band: NotRequired[float]  # the share of the band that tx fills, if that is under a half
    channels: NotRequired[Annotated[list[int], Field(min_length=2, max_length=2)]]  # of tx and of rx, if several
    paths: NotRequired[list[list[PathFigures]]]  # to each rx, from each tx
    receivers: NotRequired[ByReceiver]
    in_band: NotRequired[InBand]
    warnings: list[str]
    options: Options


class Counts(TypedDict):
    parameters: int
    additions: int
    multiplications: int
    multiplications_with_fir: int


class Choice(TypedDict):
    name: str
    reason: str


class UserNetworkFigures(TypedDict):
    name: str
    sha256: str | None
    flags: str


class TrainFigures(Stage):
    linear_db: float
    polynomial_db: NotRequired[float]
    reduced_polynomial_db: NotRequired[float]
    network_db: NotRequired[float]
    hammerstein_db: NotRequired[float]
    multiplications: NotRequired[int]
    network_taps: NotRequired[list[int]]
    hidden: NotRequired[list[int]]
    table_lags: NotRequired[list[list[int]]]
    groups: NotRequired[list[list[int]]]  # the first lag, counted from the delay, and the taps of each; of rx 0
    receivers: NotRequired[ByReceiver]
    in_band: NotRequired[InBand]
    best: NotRequired[Choice]
    user_network: NotRequired[UserNetworkFigures]
    placeholder: NotRequired[bool]  # the model of a first radio
    model_sha256: NotRequired[str]
    counts: dict[str, Counts]
    options: Options


class DesignFigures(TypedDict):
    canceller: str
    tracking: bool
    adaptation: NotRequired[bool]
    cancellation_db: float
    float_db: NotRequired[float]
    static_db: float
    linear_mode_db: NotRequired[float]
    validation_loss_db: NotRequired[float]
    tx_scale: float
    rx_scale: float
    widths: dict[str, int]
    multiplications: int
    tracking_multiplications: int
    adaptation_multiplications: NotRequired[int]
    recoveries: NotRequired[int]
    saturated_samples: int
    saturations: dict[str, int]
    receivers: NotRequired[ByReceiver]
    in_band: NotRequired[InBand]


class QuantizeFigures(Stage, DesignFigures):
    best: NotRequired[Choice]
    warnings: NotRequired[list[str]]
    options: Options


class SoftwareFigures(Stage):
    max_delay: NotRequired[int]
    shape_hash: NotRequired[str]


class VerilogFigures(SoftwareFigures):
    module: str
    cycles_per_sample: int
    samples_per_clock: NotRequired[int]  # older runs lack it, and have one
    latency_cycles: int
    multipliers: int
    options: Options


class Check(TypedDict):
    samples: int
    failures: list[str]


class SimFigures(Stage, Check):
    simulator: str
    block: str
    mismatches: int
    cancellation_db: float | None
    in_band: NotRequired[InBand]
    passed: list[str]


class SoakFigures(Stage, Check):
    seed: int
    accesses: NotRequired[int]
    loads: int
    mode_changes: int
    resets: int
    channel_changes: int
    seconds: Annotated[float, Field(gt=0)]
    signature: NotRequired[str]


class Verdict(TypedDict):
    result: str
    depth: NotRequired[int]
    properties: NotRequired[list[str]]


class Bounds(TypedDict):
    read: int
    write: int
    commit: int
    output: int


class ProveFigures(Stage):
    groups: dict[str, Verdict]
    bounds: Bounds
    failures: list[str]


class SynthFigures(Stage):
    module: NotRequired[str]
    luts: int
    ffs: int
    dsps: int
    brams: int
    check: NotRequired[Check]
    # After routing.
    part: NotRequired[str]
    seed: NotRequired[int]
    fmax_mhz: NotRequired[float]
    sample_fmax_mhz: NotRequired[float]
    msps: NotRequired[float]
    rate_met: NotRequired[bool | None]


class WidthPoint(TypedDict):
    canceller: str
    signal: str
    rounding: str
    bits: int
    cancellation_db: float | None
    float_db: float


class SizePoint(TypedDict):
    canceller: str
    shape: str
    seed: NotRequired[int | None]
    multiplications: int
    cancellation_db: float
    float_db: NotRequired[float]


class SweepFigures(Stage):
    points: Annotated[list[WidthPoint], Field(min_length=1)]


class SizesFigures(Stage):
    points: Annotated[list[SizePoint], Field(min_length=1)]


# A key that is not named here is kept as it is, at any depth.
@with_config(ConfigDict(extra="allow"))
class RunResults(TypedDict):
    format_version: int
    capture: CaptureFigures
    train: TrainFigures
    versions: dict[str, str]
    quantize: NotRequired[QuantizeFigures]
    verilog: NotRequired[VerilogFigures]
    software: NotRequired[SoftwareFigures]
    sim: NotRequired[SimFigures]
    soak: NotRequired[SoakFigures]
    prove: NotRequired[ProveFigures]
    synth: NotRequired[dict[str, SynthFigures]]
    sweep: NotRequired[SweepFigures]
    sizes: NotRequired[SizesFigures]
    report: NotRequired[Stage]


class CalibrationEvent(TypedDict):
    """What came of one recording. docs/reference/calibrator.md has the actions and the limits."""

    sample: int  # of rx, from which on it holds
    action: str
    limit: str
    figure: float | None
    delay: int | None
    fit_db: float | None
    core_db: float | None
    recordings: int
    lag: int  # by which tx is delayed ahead of the core
    slip: int  # by which the delay has grown since the last fit
    message: str  # the limit in words
    text: str  # all of it in words
    residual_dbfs: float | None  # what the fit leaves
    cancelling: bool  # by what the core delivered
    warning: bool
    receiver: NotRequired[int]  # of several, the worst, which the keys above describe
    receivers: NotRequired[list[dict[str, Any]]]  # each one's outcome, without `sample`, `lag` and `slip`


class CancelFigures(TypedDict):
    samples: int
    cancellation_db: float
    saturated_samples: int
    clipped_samples: int
    tx_level_db: float
    tracking: bool
    adaptation: bool
    recoveries: int
    simulated: bool
    calibration: NotRequired[list[CalibrationEvent]]
    counted_from: NotRequired[int]  # the sample from which on the figures count. 0 if nothing was loaded in time
    output_dbfs: NotRequired[float]
    tx_band: NotRequired[float]
    receivers: NotRequired[ByReceiver]
    in_band: NotRequired[InBand]


class ReloadFigures(DesignFigures):
    writes: int
    shape_hash: str
    simulated: bool
    rtl_cancellation_db: NotRequired[float]


def first_load(events: Sequence[CalibrationEvent]) -> CalibrationEvent | None:
    return next((event for event in events if event["action"] == "loaded"), None)
