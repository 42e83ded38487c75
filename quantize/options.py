"""What the user may ask of the conversion to fixed point. Light enough for `--help` to import."""

import math
import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, Self, get_args

from fdsic.common.checks import check_range, convert_fields
from fdsic.common.errors import FdsicError
from fdsic.common.flags import flag, flag_name
from fdsic.model.kinds import BASES, CANCELLERS, HAMMERSTEIN, Kind, kind_of, require_for_antennas
from fdsic.model.options import TrainOptions
from fdsic.quantize.adaptive.formats import most_adapted

Rounding = Literal["nearest", "truncate"]

BEST = "best"  # as a canceller: the one that `model/choice.py` picks

MIN_BITS = 2
# Two 24-bit factors and the longest sum allowed still fit the model's 64-bit integers.
MAX_BITS = 24
DEFAULT_MAX_LOSS_DB = 0.05
MAX_STEP = 31
DEFAULT_GAIN_STEP = 12
DEFAULT_DC_STEP = 11
DEFAULT_RELOAD_LOSS_DB = 1.0
DEFAULT_SEEDS = 5
MAX_SWEEP_COUNT = 1000

FIXED_POINT, SWEEP = "fixed point", "sweep"

PRECONDITIONERS = ("auto", "real", "complex")
SAMPLES_PER_CLOCK = 1, 2, 4, 8
SIGNAL_NAME = re.compile(r"tx|fir|input|basis|image|gains|(weights|activations|address)\d*")


class _Unnamed(str):
    """The default canceller. It reads as its name, and can still be told from a choice that the user made."""


@dataclass(frozen=True)
class QuantizeOptions:
    """The flags of `fdsic quantize`.

    `bits` sets every width, `max_loss` searches for them, and `widths` pins single ones over either.
    With no `canceller`, a run that was trained with `only` takes that one. A first radio takes the network.

    >>> run.quantize(QuantizeOptions("linear", widths={"fir": 10}, adapt=True))["adaptation"]
    True
    """

    canceller: str = flag(
        _Unnamed("network"),
        FIXED_POINT,
        "which model becomes the core; best picks on validation (default: {}, or that of --only)",
        choices=(*CANCELLERS, BEST),
    )
    basis: str = flag("full", FIXED_POINT, "the polynomial's terms (default: {})", choices=BASES)
    bits: int | None = flag(None, FIXED_POINT, "one word length for every signal")
    max_loss: float | None = flag(
        None,
        FIXED_POINT,
        f"search for the cheapest word lengths within this loss (the default, at {DEFAULT_MAX_LOSS_DB})",
        "DB",
    )
    widths: Mapping[str, int] = flag(
        dict,
        FIXED_POINT,
        "pin tx, fir, input, basis, weights[N], activations[N], image, gains or address[N]; may be repeated",
        "SIGNAL=BITS",
        name="--width",
    )
    rounding: Rounding = flag("nearest", FIXED_POINT, "how bits are dropped (default: {})", choices=get_args(Rounding))
    fine_tune: bool = flag(False, FIXED_POINT, "retrain the network at its word lengths, for narrow weights")
    track: bool = flag(False, FIXED_POINT, "add LMS loops that follow the gain and the DC offset")
    gain_step: int = flag(DEFAULT_GAIN_STEP, FIXED_POINT, "the gain loop's step is 2^-N (default: {})")
    dc_step: int = flag(DEFAULT_DC_STEP, FIXED_POINT, "the DC loop's step is 2^-N (default: {})")
    tx_scale: float | None = flag(None, FIXED_POINT, "tx port code = round(sample * X) (default: from the peaks)", "X")
    rx_scale: float | None = flag(None, FIXED_POINT, "the same for rx and the output", "X")
    _: KW_ONLY
    adapt: bool = flag(False, FIXED_POINT, "let the FIR adapt in the core, so that it follows a changing channel")
    preconditioner: str = flag(
        "auto",
        FIXED_POINT,
        "the adaptive loop's; complex takes more multipliers, and serves a tx that is off centre (default: {})",
        choices=PRECONDITIONERS,
    )
    samples_per_clock: int = flag(
        1, FIXED_POINT, "the most that its core may take: 1, 2, 4 or 8. An adaptive loop gets longer blocks", "P"
    )

    def __post_init__(self) -> None:
        given = self.canceller
        convert_fields(self)
        if isinstance(given, _Unnamed):
            object.__setattr__(self, "canceller", given)
        for name, choices in (("canceller", (*CANCELLERS, BEST)), ("basis", BASES), ("rounding", get_args(Rounding))):
            if getattr(self, name) not in choices:
                raise FdsicError(f"--{name} takes one of {', '.join(choices)}.")
        self._check_widths()
        for name in ("max_loss", "tx_scale", "rx_scale"):
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and value > 0):
                raise FdsicError(f"{flag_name(name)} must be a number above 0, not {value}.")
        for name, step in (("--gain-step", self.gain_step), ("--dc-step", self.dc_step)):
            check_range(name, step, 0, MAX_STEP)
        if not self.track and (self.gain_step, self.dc_step) != (DEFAULT_GAIN_STEP, DEFAULT_DC_STEP):
            raise FdsicError("--gain-step and --dc-step set the tracking loops. Add --track.")
        if self.preconditioner not in PRECONDITIONERS:
            raise FdsicError(f"--preconditioner takes one of {', '.join(PRECONDITIONERS)}.")
        if self.preconditioner != "auto" and not self.adapt:
            raise FdsicError("--preconditioner belongs to the adaptive loop. Add --adapt.")
        if self.track and self.adapt:
            raise FdsicError("--adapt follows all that --track does, and more. Give one of the two.")
        check_samples_per_clock(self.samples_per_clock)
        require_wide_stages(self.samples_per_clock, has_tracking=self.track)
        if self.fine_tune and self.canceller != "network":
            raise FdsicError(f"--fine-tune retrains a network, and the {self.canceller} canceller has none.")
        if self.basis != "full" and self.canceller != "polynomial" and not isinstance(given, _Unnamed):
            raise FdsicError("--basis chooses a polynomial's terms. Add --canceller polynomial.")

    def defaulting_to(self, canceller: str) -> Self:
        """These options for `canceller`, unless they name one themselves.

        >>> QuantizeOptions(adapt=True).defaulting_to("linear").canceller
        'linear'
        """
        return replace(self, canceller=canceller) if isinstance(self.canceller, _Unnamed) else self

    def allowing(self, samples_per_clock: int) -> Self:
        """These options, for a core that takes so many.

        >>> QuantizeOptions(adapt=True).allowing(4).samples_per_clock
        4
        """
        return replace(self, samples_per_clock=max(self.samples_per_clock, samples_per_clock))

    @property
    def kind(self) -> Kind:
        return kind_of(self.canceller, self.basis)

    def _check_widths(self) -> None:
        if self.bits is not None and self.max_loss is not None:
            raise FdsicError("--bits fixes the widths and --max-loss searches for them. Give one of the two.")
        for name in self.widths:
            if not SIGNAL_NAME.fullmatch(name):
                raise FdsicError(
                    f"--width: no signal is called {name!r}. "
                    "Use tx, fir, input, basis, image, gains, or weights, activations or address with or without N."
                )
        asked = {f"--width {name}": bits for name, bits in self.widths.items()} | {"--bits": self.bits}
        for name, bits in asked.items():
            if bits is not None:
                check_range(name, bits, MIN_BITS, MAX_BITS)


@dataclass(frozen=True)
class SweepOptions:
    """The flags of `fdsic sweep`.

    With none of `sizes`, `hidden` and `seeds`, the sweep is over word lengths. Otherwise it trains networks:
    a ladder of sizes, those of `hidden`, or the run's own, each with `seeds` seeds.

    `canceller` is the one whose signals are also swept one at a time; by default, the one that `quantize` takes.

    >>> SweepOptions(hidden=[(8,), (20, 16)], seeds=3).trains
    True
    """

    sizes: bool = flag(False, SWEEP, "sweep the cancellers' sizes instead of word lengths")
    hidden: tuple[tuple[int, ...], ...] = flag((), SWEEP, "sweep these networks; repeat it")
    seeds: int | None = flag(None, SWEEP, f"train each network N times (default: {DEFAULT_SEEDS})")
    jobs: int | None = flag(None, SWEEP, "points at once (default: one for each core)")
    dask: str | None = flag(None, SWEEP, "run on the Dask cluster whose scheduler is at this address", "ADDRESS")
    _: KW_ONLY
    canceller: str | None = flag(
        None, SWEEP, "whose signals to sweep one at a time (default: as for quantize)", choices=CANCELLERS
    )

    def __post_init__(self) -> None:
        convert_fields(self)
        if self.canceller not in (None, *CANCELLERS):
            raise FdsicError(f"--canceller takes one of {', '.join(CANCELLERS)}.")
        if self.canceller and self.trains:
            raise FdsicError("--canceller belongs to the sweep of word lengths. Drop it, or the options that train.")
        for name, count in (("--seeds", self.seeds), ("--jobs", self.jobs)):
            if count is not None:
                check_range(name, count, 1, MAX_SWEEP_COUNT)

    @property
    def trains(self) -> bool:
        return bool(self.sizes or self.hidden or self.seeds)


def check_samples_per_clock(count: int) -> None:
    if count not in SAMPLES_PER_CLOCK:
        raise FdsicError(f"--samples-per-clock takes one of {', '.join(map(str, SAMPLES_PER_CLOCK))}, not {count}.")


def require_wide_stages(samples_per_clock: int, has_tracking: bool = False, has_phase_tracker: bool = False) -> None:
    """Both trackers feed each sample's result to the next one, which leaves no time within a beat."""
    if samples_per_clock > 1 and has_tracking:
        raise FdsicError(
            f"gain and DC tracking cannot take {samples_per_clock} samples a clock. Quantize without --track; "
            "--adapt follows all that it does."
        )
    if samples_per_clock > 1 and has_phase_tracker:
        raise FdsicError(
            f"the phase tracker and its oscillator cannot take {samples_per_clock} samples a clock. Give "
            "--no-phase-tracker to `fdsic train`, `run` or `radio`."
        )


def require_adaptable(taps: int, tx_channels: int, has_branch: bool, has_echo_groups: bool) -> None:
    """`taps` are those of each tx. DC and a non-linear branch take one each of what can adapt."""
    most = (most_adapted(tx_channels) - 1 - has_branch) // tx_channels
    if taps > most:
        fewer = "--taps or --echo-groups" if has_echo_groups else "--taps"
        each = " for each tx" if tx_channels > 1 else ""
        raise FdsicError(f"--adapt takes at most {most} taps{each}, not {taps}. Train with fewer {fewer}.")


def require_buildable(options: QuantizeOptions, shape: TrainOptions) -> None:
    """Refuses what no model of this shape could give, so that nothing need be trained to learn it."""
    if shape.antennas.are_several and options.track:
        raise FdsicError("--track is for one transmitter and one receiver. With several, give --adapt.")
    if shape.antennas.are_several and options.canceller != BEST:
        require_for_antennas(options.canceller)
    if options.canceller in (BEST, HAMMERSTEIN.canceller):
        require_wide_stages(options.samples_per_clock, has_phase_tracker=shape.stages.phase_tracker)
    if options.adapt:
        echo_taps = shape.stages.echo_taps
        has_branch = options.canceller != BEST and options.kind.part == "branch"
        require_adaptable(shape.taps + sum(echo_taps), shape.tx_channels, has_branch, bool(echo_taps))
