"""What a user may ask of training. The command line's help reads this, so it imports nothing heavy."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import pairwise

from fdsic.capture.limits import MAX_TAPS
from fdsic.capture.source import PREPARATION, check_antennas
from fdsic.common.channels import Channels
from fdsic.common.checks import check_range, convert_fields
from fdsic.common.errors import FdsicError
from fdsic.common.flags import flag
from fdsic.model.kinds import CANCELLERS, HAMMERSTEIN, KINDS, LINEAR, NETWORK, POLYNOMIAL, Kind, require_for_antennas
from fdsic.model.profiles import BASIC, PROFILE_HELP, PROFILES, Stages

PRESETS = {
    "default": "the paper's 17 hidden neurons on every tap, trained for the end of the radio's drift",
    "paper": "the paper's network and recipe exactly, with plain least squares for the baselines",
    "compact": "17 hidden neurons on only the three taps that matter most",
    "deep": "two hidden layers on those three taps, for hard-driven amplifiers",
}
PRESET_HELP = "; ".join(f"{name}: {text}" for name, text in PRESETS.items())
TRAINING, SHAPE = "training", "shape"
PAPER_HIDDEN = (17,)
DEEP_HIDDEN = (20, 16)
FEW_TAPS = 3  # the strongest, and enough beside it to interpolate a fractional delay

MAX_SEED = 2**32 - 1
MAX_ORDER = 15
MAX_LAYERS = 8
MAX_WIDTH = 256
MAX_WEIGHTS = 32_768
MAX_EPOCHS = 2000
MAX_MULTIPLICATIONS = 1_000_000
MAX_POLYNOMIAL_COEFFICIENTS = 2560
MAX_TABLES = 16
MAX_GROUPS, MAX_ECHO_TAPS = 8, 32
GROUP_DELAY_BITS = 10
MAX_GROUP_DELAY = 2**GROUP_DELAY_BITS - 1

MULTIPLICATIONS_PER_COMPLEX_PRODUCT = 3


def polynomial_terms(order: int, reduced: bool = False) -> tuple[tuple[int, int], ...]:
    """The terms (p, q) beside the FIR's (1, 1): all of the paper's, or only x* and x|x|^2k."""
    return tuple(
        (p, q)
        for p in range(1, order + 1, 2)
        for q in range(p + 1)
        if (p, q) != (1, 1) and (not reduced or p == 1 or 2 * q == p + 1)
    )


def polynomial_coefficients(taps: int, order: int) -> int:
    return taps * (1 + len(polynomial_terms(order)))


def highest_order(taps: int) -> int:
    """That of the largest polynomial that may be trained on so many taps."""
    orders = range(1, MAX_ORDER + 1, 2)
    return max(order for order in orders if polynomial_coefficients(taps, order) <= MAX_POLYNOMIAL_COEFFICIENTS)


def layer_shapes(input_taps: int, hidden: tuple[int, ...]) -> list[tuple[int, int]]:
    """(inputs, outputs) of each layer of a network, the output layer included. Here taps are those of all tx."""
    return list(pairwise((2 * input_taps, *hidden, 2)))


def network_name(input_taps: int, hidden: Sequence[int]) -> str:
    """The widths from input to output, as in 26-17-2."""
    return "-".join(map(str, (2 * input_taps, *hidden, 2)))


def weight_count(input_taps: int, hidden: tuple[int, ...]) -> int:
    return sum(inputs * outputs for inputs, outputs in layer_shapes(input_taps, hidden))


def canceller_multiplications(taps: int, input_taps: int, hidden: tuple[int, ...]) -> int:
    """Real multiplications for each sample in an FIR and a network of this shape."""
    return MULTIPLICATIONS_PER_COMPLEX_PRODUCT * taps + weight_count(input_taps, hidden)


def canceller_parameters(taps: int, input_taps: int, hidden: tuple[int, ...]) -> int:
    """Real parameters of an FIR and a network of this shape."""
    return 2 * taps + weight_count(input_taps, hidden) + sum(hidden) + 2


class _OfTheProfile(int):
    """The default taps. They read as the basic profile's, and can still be told from a choice that the user made."""


@dataclass(frozen=True)
class TrainOptions:
    """The flags of `fdsic train`.

    None leaves a choice to the profile or the preset, or to the search that `max_multiplications` starts.

    >>> TrainOptions(only="hammerstein", tables=3).canceller
    'hammerstein'
    """

    preset: str = flag("default", TRAINING, PRESET_HELP, choices=PRESETS)
    seed: int = flag(0, TRAINING, "the same seed gives the same model (default: {})")
    taps: int = flag(
        _OfTheProfile(PROFILES[BASIC].taps), PREPARATION, "the length of the FIR (default: {}, or the profile's)"
    )
    hidden: tuple[int, ...] | None = flag(None, TRAINING, "neurons in each of the network's hidden layers")
    network_taps: tuple[int, ...] | None = flag(None, TRAINING, "the taps that feed the network, from 0")
    order: int = flag(7, TRAINING, "the polynomial's odd order (default: {})")
    epochs: int | None = flag(None, TRAINING, "passes over the training part (default: the preset's)")
    max_multiplications: int | None = flag(None, TRAINING, "pick the best network within this many a sample")
    _: KW_ONLY
    only: str | None = flag(
        None, TRAINING, "train just this canceller and the linear one; it also becomes the core", choices=CANCELLERS
    )
    tables: int = flag(6, TRAINING, "the most gain tables in the Hammerstein canceller (default: {})")
    profile: str = flag(
        BASIC, SHAPE, f"a named shape, whose parts other flags override. {PROFILE_HELP}", choices=PROFILES
    )
    echo_groups: int | None = flag(None, SHAPE, "further groups of taps, each with its own delay, for far echoes")
    echo_taps: int | None = flag(None, SHAPE, "the taps in each of those")
    half_sample: bool | None = flag(None, SHAPE, "model the amplifier between two samples too, for a wide tx")
    rx_image: bool | None = flag(None, SHAPE, "model the receiver's image")
    phase_tracker: bool | None = flag(None, SHAPE, "follow phase noise and an offset between the carriers")
    # For a first radio. Training takes them from its capture.
    tx_channels: int = 1
    rx_channels: int = 1

    def __post_init__(self) -> None:
        has_taps = not isinstance(self.taps, _OfTheProfile)
        convert_fields(self)
        self._apply_profile(has_taps)
        if self.preset not in PRESETS:
            raise FdsicError(f"--preset {self.preset} is unknown. Choose one of {', '.join(PRESETS)}.")
        check_range("--seed", self.seed, 0, MAX_SEED)
        check_range("--taps", self.taps, 1, MAX_TAPS)
        if self.epochs is not None:
            check_range("--epochs", self.epochs, 1, MAX_EPOCHS)
        check_range("--tables", self.tables, 1, MAX_TABLES)
        if self.only not in (None, *CANCELLERS):
            raise FdsicError(f"--only takes one of {', '.join(CANCELLERS)}.")
        self._check_antennas()
        self._check_polynomial()
        self._check_network()
        self._check_budget()

    @property
    def canceller(self) -> str:
        """The one that becomes the core unless another is named."""
        return self.only or NETWORK.canceller

    @property
    def stages(self) -> Stages:
        echo_taps = (self.echo_taps or 0,) * (self.echo_groups or 0)
        return Stages(echo_taps, bool(self.half_sample), bool(self.rx_image), bool(self.phase_tracker))

    @property
    def kinds(self) -> list[Kind]:
        """Those to train."""
        possible = [kind for kind in KINDS if kind.takes_antennas or not self.antennas.are_several]
        return [kind for kind in possible if kind == LINEAR or self.only in (None, kind.canceller)]

    @property
    def antennas(self) -> Channels:
        return Channels(self.tx_channels, self.rx_channels)

    def for_antennas(self, channels: Channels) -> "TrainOptions":
        """These options for a capture of so many channels."""
        if self.antennas not in (Channels(), channels):
            raise FdsicError(f"the options are for {self.antennas} channels, and the capture has {channels}.")
        return replace(self, tx_channels=channels.tx, rx_channels=channels.rx)

    @property
    def follows_paper(self) -> bool:
        """Ordinary least squares and the paper's schedule, with no offset, ridge or drift handling."""
        return self.preset == "paper"

    @property
    def layers(self) -> tuple[int, ...]:
        """The widths of the hidden layers, where no budget decides them."""
        return self.hidden or (DEEP_HIDDEN if self.preset == "deep" else PAPER_HIDDEN)

    @property
    def network_tap_count(self) -> int:
        """How many taps feed the network, where no budget decides it."""
        if self.network_taps:
            return len(self.network_taps)
        return min(FEW_TAPS, self.taps) if self.preset in ("compact", "deep") else self.taps

    @property
    def smallest_shape(self) -> tuple[int, tuple[int, ...]]:
        """The fewest taps and neurons that a search under a budget may use."""
        return len(self.network_taps or (0,)), self.hidden or (1,)

    def network_multiplications(self, input_taps: int, hidden: tuple[int, ...]) -> int:
        """Of all receivers, if each has an FIR and a network of this shape on every tx."""
        sent = self.tx_channels
        return self.rx_channels * canceller_multiplications(sent * self.taps, sent * input_taps, hidden)

    def _apply_profile(self, has_taps: bool) -> None:
        if self.profile not in PROFILES:
            raise FdsicError(f"--profile {self.profile} is unknown. Choose one of {', '.join(PROFILES)}.")
        profile = PROFILES[self.profile]
        of_the_front_end = ("half_sample", "rx_image", "phase_tracker")
        for name in ("echo_groups", "echo_taps", *of_the_front_end):
            if getattr(self, name) is None:
                lacks_it = self.only == LINEAR.canceller and name in of_the_front_end
                object.__setattr__(self, name, False if lacks_it else getattr(profile, name))
        object.__setattr__(self, "taps", self.taps if has_taps else profile.taps)
        check_range("--echo-groups", self.echo_groups or 0, 0, MAX_GROUPS - 1)
        check_range("--echo-taps", self.echo_taps or 0, 1, MAX_ECHO_TAPS)
        if not self.stages:
            return
        object.__setattr__(self, "only", self.only or HAMMERSTEIN.canceller)
        is_linear = self.only == LINEAR.canceller and self.stages == Stages(self.stages.echo_taps)
        if not (self.only == HAMMERSTEIN.canceller or is_linear):
            raise FdsicError(
                f"the {self.only} canceller cannot have the parts of --profile sdr. The Hammerstein one has them all, "
                "and the linear one has --echo-groups."
            )
        if self.follows_paper:
            raise FdsicError("--preset paper has none of the parts of --profile sdr. Drop one of them.")

    def _check_antennas(self) -> None:
        check_antennas(self.antennas)
        if self.antennas.are_several and self.only:
            require_for_antennas(self.only)
        if self.antennas.are_several and self.follows_paper:
            raise FdsicError("--preset paper is for one transmitter and one receiver. Choose another preset.")

    def _check_polynomial(self) -> None:
        check_range("--order", self.order, 1, MAX_ORDER)
        if self.order % 2 == 0:
            raise FdsicError(f"--order {self.order} is even. Use an odd order, such as {self.order + 1}.")
        if POLYNOMIAL in self.kinds and self.order > (highest := highest_order(self.taps)):
            other = "network" if self.max_multiplications else "hammerstein"
            without = "" if self.only else f", or --only {other}, which trains no polynomial"
            raise FdsicError(
                f"--taps {self.taps} with --order {self.order} makes a polynomial of "
                f"{polynomial_coefficients(self.taps, self.order)} coefficients, and the limit is "
                f"{MAX_POLYNOMIAL_COEFFICIENTS}. Give --order {highest}{without}."
            )

    def _check_network(self) -> None:
        if self.hidden is not None:
            if not 1 <= len(self.hidden) <= MAX_LAYERS:
                raise FdsicError(f"--hidden names {len(self.hidden)} layers. Give 1 to {MAX_LAYERS} widths.")
            for width in self.hidden:
                check_range("--hidden", width, 1, MAX_WIDTH)
        if self.network_taps is not None:
            for tap in self.network_taps:
                check_range("--network-taps", tap, 0, self.taps - 1)
            if not 0 < len(set(self.network_taps)) == len(self.network_taps):
                raise FdsicError("--network-taps is empty or repeats a tap. Name each tap once.")
        input_taps = self.tx_channels * self.network_tap_count
        weights = weight_count(input_taps, self.layers)
        if NETWORK in self.kinds and weights > MAX_WEIGHTS:
            raise FdsicError(
                f"--hidden makes a network of {weights:,} weights on {input_taps} taps, and the "
                f"limit is {MAX_WEIGHTS:,}. Narrow the layers, or name fewer --network-taps."
            )

    def _check_budget(self) -> None:
        budget = self.max_multiplications
        if budget is None:
            return
        check_range("--max-multiplications", budget, 1, MAX_MULTIPLICATIONS)
        if NETWORK not in self.kinds:
            raise FdsicError(f"--max-multiplications sizes the network, which --only {self.only} leaves out.")
        if self.preset != "default":
            raise FdsicError(
                f"--max-multiplications and --preset {self.preset} both choose the network. Drop one of them."
            )
        least = self.network_multiplications(*self.smallest_shape)
        if budget < least:
            raise FdsicError(
                f"--max-multiplications {budget} is too few: the FIR and the smallest network allowed "
                f"need {least}. Raise it, or lower --taps, --hidden or --network-taps."
            )
