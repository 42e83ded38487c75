"""The points of the two sweeps, and how one point is measured. Every figure is bit-true, on the test part."""

from dataclasses import dataclass, replace

from fdsic.common.errors import FdsicError
from fdsic.model.cancellers import Linear
from fdsic.model.metrics import measure
from fdsic.model.options import TrainOptions
from fdsic.model.trained import Trained
from fdsic.model.training import candidate_networks, fit_polynomial, train_network
from fdsic.quantize.arithmetic import PORT_BITS
from fdsic.quantize.fit.convert import Converter, signal_names
from fdsic.quantize.fit.designer import make_design, pick_model
from fdsic.quantize.options import (
    DEFAULT_SEEDS,
    MAX_BITS,
    Basis,
    Kind,
    QuantizeOptions,
    SweepOptions,
)
from fdsic.quantize.stimulus import Stimulus
from fdsic.sweep.parallel import Row

UNIFORM_BITS = range(4, MAX_BITS + 1)
SINGLE_BITS = range(3, PORT_BITS + 1)
ALL_SIGNALS = "all"
KINDS: tuple[Kind, ...] = ("polynomial", "network", "linear")
BASES: tuple[Basis, ...] = ("full", "reduced")


def word_length_points(trained: Trained) -> list[QuantizeOptions]:
    """One width for everything; each of the network's signals alone, the rest at 16 bits; truncation."""
    points = [QuantizeOptions(canceller=kind, bits=bits) for kind in KINDS for bits in UNIFORM_BITS]
    for signal in signal_names(trained.network):
        points += [QuantizeOptions(bits=PORT_BITS, widths={signal: bits}) for bits in SINGLE_BITS]
    return points + [QuantizeOptions(bits=bits, rounding="truncate") for bits in UNIFORM_BITS]


def measure_word_lengths(shared: tuple[Trained, Stimulus], point: QuantizeOptions) -> Row:
    trained, stimulus = shared
    model, test = pick_model(trained, point.canceller), stimulus.dataset.test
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
        "float_db": measure(model, stimulus.dataset, test),
    }


@dataclass(frozen=True)
class SizePoint:
    """A network to train, or with `basis` a polynomial of `options.order`."""

    options: TrainOptions
    basis: Basis | None = None


def size_points(stimulus: Stimulus, trained_with: TrainOptions, options: SweepOptions) -> list[SizePoint]:
    shapes = [replace(trained_with, hidden=hidden, max_multiplications=None) for hidden in options.hidden]
    polynomials = []
    if options.sizes:
        shapes = shapes or candidate_networks(stimulus.dataset, trained_with)
        orders = range(3, trained_with.order + 1, 2)
        polynomials = [SizePoint(replace(trained_with, order=order), basis) for basis in BASES for order in orders]
    seeds = range(options.seeds or DEFAULT_SEEDS)
    return [SizePoint(replace(shape, seed=seed)) for shape in shapes or [trained_with] for seed in seeds] + polynomials


def measure_size(stimulus: Stimulus, point: SizePoint) -> Row:
    dataset, options = stimulus.dataset, point.options
    model: Linear
    names: Row
    if point.basis:
        model = fit_polynomial(dataset, options.order, point.basis == "reduced", options.preset == "paper")
        names = {"canceller": f"{point.basis} polynomial", "shape": f"order {options.order}", "seed": None}
    else:
        model = network = train_network(dataset, options)[0]
        shape = "-".join(map(str, (2 * len(network.input_taps), *network.hidden, 2)))
        names = {"canceller": "network", "shape": shape, "seed": options.seed}
    design = make_design(Converter(model, stimulus), QuantizeOptions())
    return names | {
        "multiplications": design.multiplications,
        "cancellation_db": stimulus.cancellation_db(design, dataset.test),
        "float_db": measure(model, dataset, dataset.test),
    }
