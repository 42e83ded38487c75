"""Which flags each command takes, in groups that commands share. An option's own flag is declared with its field."""

from argparse import ArgumentParser, _ArgumentGroup

from fdsic.capture.source import ANTENNAS, PREPARATION, RECORDING, Source
from fdsic.cli.from_fields import add_fields, add_group, whole_number
from fdsic.hdl.options import SYNTHESIS, SynthOptions
from fdsic.interface.options import CORE, RADIO, CoreOptions
from fdsic.model.exchange.options import OWN_NETWORK, UserNetwork
from fdsic.model.kinds import CANCELLERS
from fdsic.model.options import SHAPE, TRAINING, TrainOptions
from fdsic.quantize.options import DEFAULT_RELOAD_LOSS_DB, FIXED_POINT, SWEEP, QuantizeOptions, SweepOptions
from fdsic.sim.options import SIMULATION, SIMULATORS, SOAK, SimOptions


def directory(parser: ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="the run directory")


def new_directory(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", dest="directory", metavar="DIR", required=True, help="the run directory")


def quiet(parser: ArgumentParser) -> None:
    parser.add_argument("-q", "--quiet", action="store_true", default=False, help="print no closing table")


def force(parser: ArgumentParser) -> None:
    help_text = "replace an output file even if fdsic did not write it; never an input"
    parser.add_argument("--force", action="store_true", default=False, help=help_text)


def recording(parser: ArgumentParser) -> None:
    help_text = "FILE, or FILE:NAME to pick a signal (default: the simulated radio)"
    parser.add_argument("path", metavar="CAPTURE", nargs="?", help=help_text)
    add_group(parser, RECORDING, Source)


def preparation(parser: ArgumentParser) -> None:
    group = add_group(parser, PREPARATION, Source, TrainOptions)
    help_text = "the delay of the first tap, in samples (default: found)"
    group.add_argument("--delay", type=whole_number, metavar="N", help=help_text)
    add_group(parser, ANTENNAS, Source)


def training(parser: ArgumentParser) -> None:
    add_group(parser, TRAINING, TrainOptions)
    add_group(parser, SHAPE, TrainOptions)
    add_group(parser, OWN_NETWORK, UserNetwork)


def fixed_point(parser: ArgumentParser) -> None:
    add_group(parser, FIXED_POINT, QuantizeOptions)


def fixed_point_and_generation(parser: ArgumentParser) -> None:
    """One --samples-per-clock serves both."""
    add_group(parser, FIXED_POINT, QuantizeOptions, without=["samples_per_clock"])
    generation(parser)


def generation(parser: ArgumentParser) -> None:
    add_group(parser, CORE, CoreOptions)
    add_group(parser, RADIO, CoreOptions)


def first_radio(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the canceller")
    group.add_argument("--canceller", choices=CANCELLERS, help="(default: hammerstein)")
    add_fields(group, QuantizeOptions, ("basis", "track", "adapt", "preconditioner"))
    add_fields(group, TrainOptions, ("taps", "hidden", "network_taps", "order", "tables"))
    _tx_peak(group)
    add_group(parser, SHAPE, TrainOptions)
    add_group(parser, ANTENNAS, Source)
    add_group(parser, CORE, CoreOptions)
    add_group(parser, RADIO, CoreOptions, without=["radio"])


def block(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", dest="directory", metavar="DIR", required=True, help="the block's folder")
    group = parser.add_argument_group("the canceller")
    add_fields(group, TrainOptions, ("taps", "tables"))
    _tx_peak(group)
    add_group(parser, SHAPE, TrainOptions)
    add_group(parser, ANTENNAS, Source)


def _tx_peak(group: _ArgumentGroup) -> None:
    help_text = "the largest I or Q of tx, as a share of full scale (default: 1)"
    group.add_argument("--tx-peak", type=float, metavar="SHARE", help=help_text)


def software(parser: ArgumentParser) -> None:
    help_text = "the longest delay that can be loaded (default: that of the run's core, or as for verilog)"
    parser.add_argument("--max-delay", type=whole_number, metavar="N", default=None, help=help_text)


def whole_core_simulation(parser: ArgumentParser) -> None:
    add_group(parser, SIMULATION, SimOptions, without=["block"])


def simulation(parser: ArgumentParser) -> None:
    add_group(parser, SIMULATION, SimOptions)
    add_group(parser, SOAK, SimOptions)


def synthesis(parser: ArgumentParser) -> None:
    add_group(parser, SYNTHESIS, SynthOptions)


def sweeping(parser: ArgumentParser) -> None:
    add_group(parser, SWEEP, SweepOptions)


def cancelling(parser: ArgumentParser) -> None:
    help_text = ".sc16 (the core's output codes), .cf32, .npy, .sigmf or .sigmf-meta"
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help=help_text)
    help_text = "also plot cancellation against time, for this design as a static, a tracking and an adaptive core"
    parser.add_argument("--plot", metavar="FILE.png", default=None, help=help_text)
    help_text = "start in bypass, and let a Hammerstein core find its own delay, amplifier and channel"
    parser.add_argument("--calibrate", action="store_true", default=False, help=help_text)
    parser.add_argument("--json", action="store_true", default=False, help="print the figures as one JSON object")


def exporting(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", required=True, help=".onnx or .safetensors")


def reloading(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--core", metavar="CORE_DIR", required=True, help="the core's run directory, or its rtl or software folder")
    add("-o", "--output", metavar="FILE", required=True, help="gets one hex ADDRESS VALUE pair a line")
    add(
        "--max-loss",
        type=float,
        metavar="DB",
        default=DEFAULT_RELOAD_LOSS_DB,
        help="refuse a model that loses more against float (default: %(default)s)",
    )
    add("--simulator", choices=SIMULATORS, default=None, help="first try the writes on the core's RTL")
