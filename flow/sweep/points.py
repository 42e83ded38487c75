"""The points of the two sweeps, and how one point is measured. Every figure is bit-true, on the test part."""

from dataclasses import dataclass, replace

from fdsic.capture.dataset import Dataset
from fdsic.common.errors import FdsicError
from fdsic.common.words import counted
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.cancellers.hammerstein import Hammerstein
from fdsic.model.cancellers.network import Network
from fdsic.model.kinds import HAMMERSTEIN, NETWORK, Kind, kind_of
from fdsic.model.metrics import cancellation_db, measure
from fdsic.model.options import MAX_TABLES, TrainOptions, highest_order, network_name
from fdsic.model.profiles import BASIC
from fdsic.model.trained import Trained
from fdsic.model.training import candidate_networks, train
from fdsic.quantize.arithmetic import PORT_BITS
from fdsic.quantize.fit.convert import Converter, signal_names
from fdsic.quantize.fit.designer import make_design
from fdsic.quantize.fit.receiver import with_phase_tracked
from fdsic.quantize.options import (
    DEFAULT_SEEDS,
    MAX_BITS,
    QuantizeOptions,
    SweepOptions,
)
from fdsic.quantize.stimulus import Stimulus
from fdsic.quantize.synthesizers.formats import phase_tracking
from fdsic.sweep.parallel import Row

UNIFORM_BITS = range(4, MAX_BITS + 1)
SINGLE_BITS = range(3, PORT_BITS + 1)
ALL_SIGNALS = "all"
TABLE_COUNTS = (1, TrainOptions.tables, MAX_TABLES)


def word_length_points(trained: Trained, detailed: str) -> list[QuantizeOptions]:
    """One width for everything; then for `detailed`, each signal alone with the rest at 16 bits, and truncation."""
    cancellers = dict.fromkeys(kind.canceller for kind in trained.models)
    points = [QuantizeOptions(canceller, bits=bits) for canceller in cancellers for bits in UNIFORM_BITS]
    for signal in signal_names(trained[kind_of(detailed)]):
        points += [QuantizeOptions(detailed, bits=PORT_BITS, widths={signal: bits}) for bits in SINGLE_BITS]
    return points + [QuantizeOptions(detailed, bits=bits, rounding="truncate") for bits in UNIFORM_BITS]


def measure_word_lengths(shared: tuple[Trained, Stimulus], point: QuantizeOptions) -> Row:
    trained, stimulus = shared
    model = trained[point.kind]
    test = stimulus.dataset.test
    signal, bits = next(iter(point.widths.items()), (ALL_SIGNALS, point.bits))
    try:
        achieved = stimulus.cancellation_db(make_design(Converter(model, stimulus), point), test)
    except FdsicError:
        # Widths that `quantize` refuses, because their sums would not stay exact, leave a gap in the curve.
        achieved = None
    return {
        "canceller": point.canceller,
        "signal": signal,
        "rounding": point.rounding,
        "bits": bits,
        "cancellation_db": achieved,
        "float_db": _float_db(model, stimulus.dataset),
    }


def _float_db(model: Canceller, dataset: Dataset) -> float:
    """A design of a model with phase noise has the tracker, so its float figure must have it too."""
    if not isinstance(model, Hammerstein) or model.phase_noise is None:
        return measure(model, dataset, dataset.test)
    estimate = model.estimate(dataset.tx, dataset.kept)
    residual = with_phase_tracked(dataset.rx - estimate, estimate - model.offsets, phase_tracking(model.phase_noise))
    return cancellation_db(dataset.rx[dataset.test], residual[dataset.test])


@dataclass(frozen=True)
class SizePoint:
    kind: Kind
    options: TrainOptions


def size_points(stimulus: Stimulus, trained_with: TrainOptions, options: SweepOptions) -> list[SizePoint]:
    # A sweep trains cancellers that --only left out, so their limits apply here, and they have no profile's parts.
    basic = replace(trained_with, profile=BASIC, echo_groups=0, half_sample=False, rx_image=False, phase_tracker=False)
    network = replace(basic, only=NETWORK.canceller)
    shapes = [replace(network, hidden=hidden, max_multiplications=None) for hidden in options.hidden]
    others = []
    if options.sizes:
        shapes = shapes or candidate_networks(stimulus.dataset, network)
        orders = range(3, min(trained_with.order, highest_order(trained_with.taps)) + 1, 2)
        polynomials = [kind for kind in replace(basic, only=None, order=1).kinds if kind.basis]
        others = [SizePoint(kind, replace(basic, order=n)) for kind in polynomials for n in orders]
        others += [SizePoint(HAMMERSTEIN, replace(trained_with, tables=count)) for count in TABLE_COUNTS]
    seeds = range(options.seeds or DEFAULT_SEEDS)
    networks = [SizePoint(NETWORK, replace(shape, seed=seed)) for shape in shapes or [network] for seed in seeds]
    return networks + others


def measure_size(stimulus: Stimulus, point: SizePoint) -> Row:
    dataset = stimulus.dataset
    options = point.options
    model = train(dataset, options, [point.kind])[point.kind]
    names: Row = {"canceller": point.kind.title, "shape": f"order {options.order}", "seed": None}
    if isinstance(model, Network):
        names |= {"shape": network_name(model.tx_channels * len(model.input_taps), model.hidden), "seed": options.seed}
    if isinstance(model, Hammerstein):
        names["shape"] = counted(len(model.tables), "table")
    design = make_design(Converter(model, stimulus), QuantizeOptions())
    return names | {
        "multiplications": design.multiplications,
        "cancellation_db": stimulus.cancellation_db(design, dataset.test),
        "float_db": _float_db(model, dataset),
    }
