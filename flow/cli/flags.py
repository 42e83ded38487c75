"""The command line's flags, in groups that commands share. A flag's name is that of its option's field."""

from argparse import ArgumentParser, ArgumentTypeError
from typing import get_args

from fdsic.capture.source import DEFAULT_WINDOW, FORMATS
from fdsic.hdl.options import DEFAULT_PART, TARGETS
from fdsic.interface.options import ALIGNMENTS, DEFAULT_CYCLES, DEFAULT_MAX_DELAY, DEFAULT_RECORDER_PAIRS
from fdsic.model.kinds import BASES, CANCELLERS
from fdsic.model.options import PRESETS, TrainOptions
from fdsic.quantize import options as fixed
from fdsic.sim.options import BLOCKS, SIMULATORS


def whole_numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in text.split(","))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not whole numbers with commas between, such as 20,16") from None


def large_count(text: str) -> int:
    if not (number := float(text)).is_integer():
        raise ArgumentTypeError(f"{text!r} is not a whole number, such as 500000 or 1e7")
    return int(number)


def pinned_width(text: str) -> tuple[str, int]:
    name, _, bits = text.partition("=")
    if not bits.isdecimal():
        raise ArgumentTypeError(f"{text!r} is not SIGNAL=BITS, such as weights=5")
    return name, int(bits)


def frequency_offset(text: str) -> float | str:
    return text if text == "auto" else float(text)


def directory(parser: ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="the run directory")


def new_directory(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", dest="directory", metavar="DIR", required=True, help="the run directory")


def quiet(parser: ArgumentParser) -> None:
    parser.add_argument("-q", "--quiet", action="store_true", default=False, help="print no closing table")


def recording(parser: ArgumentParser) -> None:
    parser.add_argument(
        "path",
        metavar="CAPTURE",
        nargs="?",
        help="FILE, or FILE:NAME to pick a signal (default: the simulated radio)",
    )
    add = parser.add_argument_group("recording").add_argument
    add("--rx", metavar="FILE", help="the received signal; CAPTURE is then the transmitted one")
    add("--format", choices=FORMATS, help="the file format, where the ending does not tell")
    add("--sample-rate", type=float, metavar="HZ", help="where the file does not state it")
    add("--swap-iq", action="store_true", help="exchange I and Q of rx; the core will not")
    add("--channels", type=int, metavar="N", help="a raw file holds N interleaved IQ channels; FILE:K picks one")
    for port in ("tx", "rx"):
        add(f"--{port}-word", metavar="signedN|offsetN", help=f"{port} is in the low N bits, signed or offset binary")
    for port in ("tx", "rx"):
        add(f"--{port}-skip", type=int, metavar="N", help=f"drop the first N samples of {port} alone")
    add("--loop-tx", action="store_true", help="tx is one period of a signal that was sent over and over")


def preparation(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("preparing the capture").add_argument
    add("--noise", metavar="FILE", help="a recording with the transmitter off, for the noise limit")
    add("--noise-dbm", type=float, metavar="DBM", help="its power, which calibrates all others")
    add("--start", type=int, metavar="N", help="the first sample to use (default: 0)")
    add("--window", type=int, metavar="N", help=f"the most samples to use (default: {DEFAULT_WINDOW})")
    add(
        "--frequency-offset",
        type=frequency_offset,
        metavar="HZ|auto",
        help="remove it from rx; the core will not",
    )
    add("--delay", type=int, metavar="N", help="the delay of the first tap, in samples (default: found)")
    add("--taps", type=int, metavar="N", help=f"the length of the FIR (default: {TrainOptions.taps})")


def training(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("training").add_argument
    add("--preset", choices=PRESETS, help="; ".join(f"{name}: {text}" for name, text in PRESETS.items()))
    add("--seed", type=int, metavar="N", help="the same seed gives the same model (default: 0)")
    add("--hidden", type=whole_numbers, metavar="N[,N..]", help="neurons in each hidden layer")
    add("--network-taps", type=whole_numbers, metavar="N[,N..]", help="the taps that feed the network, from 0")
    add("--max-multiplications", type=int, metavar="N", help="pick the best network within this many a sample")
    add("--order", type=int, metavar="N", help=f"the polynomial's odd order (default: {TrainOptions.order})")
    add(
        "--tables",
        type=int,
        metavar="N",
        help=f"the most gain tables in the Hammerstein canceller (default: {TrainOptions.tables})",
    )
    add("--only", choices=CANCELLERS, help="train just this canceller and the linear one; it also becomes the core")
    add("--epochs", type=int, metavar="N", help="passes over the training part (default: the preset's)")


def fixed_point(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("fixed point").add_argument
    add(
        "--canceller",
        choices=(*CANCELLERS, fixed.BEST),
        help="which model becomes the core; best picks on validation (default: network, or that of --only)",
    )
    add("--basis", choices=BASES, help="the polynomial's terms (default: full)")
    add("--bits", type=int, metavar="N", help="one word length for every signal")
    add(
        "--max-loss",
        type=float,
        metavar="DB",
        help=f"search for the cheapest word lengths within this loss (the default, at {fixed.DEFAULT_MAX_LOSS_DB})",
    )
    add(
        "--width",
        dest="widths",
        type=pinned_width,
        action="append",
        metavar="SIGNAL=BITS",
        help="pin tx, fir, input, basis, weights[N], activations[N], image, gains or address[N]; may be repeated",
    )
    add("--fine-tune", action="store_true", help="retrain the network at its word lengths, for narrow weights")
    add("--rounding", choices=get_args(fixed.Rounding), help="how bits are dropped (default: nearest)")
    add(
        "--tx-scale",
        type=float,
        metavar="X",
        help="tx port code = round(sample * X) (default: from the peaks)",
    )
    add("--rx-scale", type=float, metavar="X", help="the same for rx and the output")
    add("--adapt", action="store_true", help="let the FIR adapt in the core, so that it follows a changing channel")
    add("--track", action="store_true", help="add LMS loops that follow the gain and the DC offset")
    add(
        "--gain-step",
        type=int,
        metavar="N",
        help=f"the gain loop's step is 2^-N (default: {fixed.DEFAULT_GAIN_STEP})",
    )
    add(
        "--dc-step",
        type=int,
        metavar="N",
        help=f"the DC loop's step is 2^-N (default: {fixed.DEFAULT_DC_STEP})",
    )


def generation(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("core").add_argument
    add(
        "--cycles-per-sample",
        type=int,
        metavar="N",
        help=f"clocks for each sample; multipliers fall in proportion (default: {DEFAULT_CYCLES})",
    )
    add(
        "--max-delay",
        type=int,
        metavar="N",
        help=f"the longest delay that can be loaded (default: twice the model's, at least {DEFAULT_MAX_DELAY})",
    )
    add("--prefix", metavar="NAME", help="modules and files are called NAME_canceller (default: fdsic)")
    add("--always-okay", action="store_true", help="never answer SLVERR, which on ARM Linux is a bus error")


def with_radio(parser: ArgumentParser) -> None:
    help_text = "also emit NAME_radio, the core with converter ports and a recorder, and its control program"
    parser.add_argument("--radio", action="store_true", help=help_text)


def converters(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("radio").add_argument
    add("--recorder", type=int, metavar="N", help=f"the pairs that it can record (default: {DEFAULT_RECORDER_PAIRS})")
    for port in ("tx", "rx"):
        add(f"--{port}-bits", type=int, metavar="N", help=f"the {port} converter's bits (default: 16)")
        add(f"--{port}-align", choices=ALIGNMENTS, help="where they lie in each 16-bit half (default: left)")
    add("--rx-delay", type=int, metavar="N", help="delay rx by N samples (default: what a negative delay needs)")


def first_shape(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the canceller").add_argument
    add("--canceller", choices=CANCELLERS, help="(default: hammerstein)")
    add("--adapt", action="store_true", help="let the FIR adapt in the core")
    add("--track", action="store_true", help="or add the gain and DC loops")
    add("--taps", type=int, metavar="N", help=f"the length of the FIR (default: {TrainOptions.taps})")
    add("--tables", type=int, metavar="N", help=f"a Hammerstein canceller's tables (default: {TrainOptions.tables})")
    add("--hidden", type=whole_numbers, metavar="N[,N..]", help="a network's neurons in each hidden layer")
    add("--network-taps", type=whole_numbers, metavar="N[,N..]", help="the taps that feed it (default: all)")
    add("--order", type=int, metavar="N", help=f"a polynomial's odd order (default: {TrainOptions.order})")
    add("--basis", choices=BASES, help="its terms (default: full)")
    add(
        "--tx-peak", type=float, metavar="SHARE", help="the largest I or Q of tx, as a share of full scale (default: 1)"
    )


def software(parser: ArgumentParser) -> None:
    help_text = "the longest delay that can be loaded (default: that of the run's core, or as for verilog)"
    parser.add_argument("--max-delay", type=int, metavar="N", default=None, help=help_text)


def simulation(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("simulation").add_argument
    add("--simulator", choices=SIMULATORS, help="(default: verilator)")
    add("--waves", action="store_true", help="save a trace in DIR/sim; large, so use it with --samples")
    add("--samples", type=int, metavar="N", help="simulate only the capture's first N samples")


def block(parser: ArgumentParser) -> None:
    parser.add_argument("--block", choices=BLOCKS, help="simulate one branch alone (default: the emitted core)")


def soaking(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("soak").add_argument
    add("--soak", type=large_count, metavar="N", help="instead, N samples of random traffic against the C model")
    add("--seed", type=int, metavar="N", help="the same seed gives the same traffic (default: 0)")


def synthesis(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--target", choices=TARGETS, help="xc7: resources (the default); ecp5: also place and route")
    add("--part", help=f"the ECP5 part (default: {DEFAULT_PART})")
    add("--no-route", dest="route", action="store_false", help="stop after synthesis")
    add("--radio", action="store_true", help="the radio, and not the bare core")
    add("--check", action="store_true", help="also simulate the xc7 netlist on the golden vectors")
    add("--seed", type=int, metavar="N", help="the placer's seed (default: 1)")


def sweeping(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--canceller", choices=CANCELLERS, help="whose signals to sweep one at a time (default: as for quantize)")
    add("--sizes", action="store_true", help="sweep the cancellers' sizes instead of word lengths")
    add(
        "--hidden",
        type=whole_numbers,
        action="append",
        metavar="N[,N..]",
        help="sweep these networks; repeat it",
    )
    add("--seeds", type=int, metavar="N", help=f"train each network N times (default: {fixed.DEFAULT_SEEDS})")
    add("--jobs", type=int, metavar="N", help="points at once (default: one for each core)")
    add("--dask", metavar="ADDRESS", help="run on the Dask cluster whose scheduler is at this address")


def cancelling(parser: ArgumentParser) -> None:
    help_text = ".sc16 (the core's output codes), .cf32, .npy, .sigmf or .sigmf-meta"
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help=help_text)
    help_text = "also plot cancellation against time, for this design as a static, a tracking and an adaptive core"
    parser.add_argument("--plot", metavar="FILE.png", default=None, help=help_text)


def reloading(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--core", metavar="CORE_DIR", required=True, help="the core's run directory, or its rtl or software folder")
    add("-o", "--output", metavar="FILE", required=True, help="gets one hex ADDRESS VALUE pair a line")
    add(
        "--max-loss",
        type=float,
        metavar="DB",
        default=fixed.DEFAULT_RELOAD_LOSS_DB,
        help="refuse a model that loses more against float (default: %(default)s)",
    )
    add("--simulator", choices=SIMULATORS, default=None, help="first try the writes on the core's RTL")
