"""The `fdsic` command."""

import io
import logging
import signal
import sys
import threading
from argparse import SUPPRESS, ArgumentParser
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from fdsic.cli import commands, flags
from fdsic.common.errors import FdsicError
from fdsic.common.garbage import collect_rarely
from fdsic.common.progress import STDERR, still_working

_CAPTURE = flags.recording, flags.preparation
COMMANDS: dict[Callable[[Any], None], tuple[Callable[[ArgumentParser], None], ...]] = {
    commands.run: (
        flags.new_directory,
        *_CAPTURE,
        flags.training,
        flags.fixed_point_and_generation,
        flags.whole_core_simulation,
        flags.quiet,
    ),
    commands.train: (flags.new_directory, *_CAPTURE, flags.training, flags.quiet),
    commands.quantize: (flags.directory, flags.fixed_point, flags.quiet),
    commands.verilog: (flags.directory, flags.generation, flags.quiet),
    commands.software: (flags.directory, flags.software),
    commands.sim: (flags.directory, flags.simulation, flags.quiet),
    commands.prove: (flags.directory,),
    commands.sweep: (flags.directory, flags.sweeping),
    commands.synth: (flags.directory, flags.synthesis),
    commands.report: (flags.directory, flags.quiet),
    commands.cancel: (flags.directory, flags.recording, flags.cancelling, flags.force),
    commands.reload: (flags.directory, flags.reloading, flags.force),
    commands.export: (flags.directory, flags.exporting, flags.force),
    commands.radio: (flags.new_directory, flags.first_radio),
    commands.gnuradio: (flags.block, flags.force),
    commands.demo: (flags.new_directory,),
    commands.inspect: _CAPTURE,
    commands.fetch: (),
    commands.clean: (flags.directory,),
}
INTERRUPTED = 128 + signal.SIGINT
# As a shell reports SIGPIPE, after `fdsic ... | head`.
READER_LEFT = 141


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise FdsicError(f"{message}. See `{self.prog} --help`.")


class _Messages(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"warning: {record.getMessage()}" if record.levelno >= logging.WARNING else record.getMessage()


def build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="fdsic",
        description="From one recording of a full-duplex radio to a verified Verilog self-interference canceller.",
        epilog="Start with `fdsic run -o out`. Exit status: 0 success, 1 a check failed, 2 bad input or usage.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command, groups in COMMANDS.items():
        text = command.__doc__
        # Abbreviated flags are refused, so that a flag added later breaks no script.
        sub = choices.add_parser(
            command.__name__, help=text, description=text, argument_default=SUPPRESS, allow_abbrev=False
        )
        sub.set_defaults(command=command)
        for add_flags in groups:
            add_flags(sub)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    collect_rarely()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # file names need not be UTF-8
    log = logging.getLogger("fdsic")
    handler = logging.StreamHandler(STDERR)
    handler.setFormatter(_Messages())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with _terminated_like_an_interrupt():
            _dispatch(arguments)
    except FdsicError as error:
        print(f"fdsic: {error}", file=sys.stderr)
        return error.exit_status
    except BrokenPipeError:
        return READER_LEFT
    except (OSError, MemoryError) as error:
        print(
            f"fdsic: the system refused: {error or 'out of memory'}. Check space and permissions.",
            file=sys.stderr,
        )
        return FdsicError.exit_status
    except KeyboardInterrupt:
        print("fdsic: interrupted. Earlier results are as they were.", file=sys.stderr)
        return INTERRUPTED
    finally:
        log.removeHandler(handler)
    return 0


@contextmanager
def _terminated_like_an_interrupt() -> Iterator[None]:
    """So that `kill` and `timeout` leave nothing behind either."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)


def _dispatch(arguments: Sequence[str] | None) -> None:
    parser = build_parser()
    given = parser.parse_args(arguments)
    if given.version:
        from importlib.metadata import version

        print(f"fdsic {version('fdsic')}")
    elif hasattr(given, "command"):
        with still_working(given.command.__name__):
            given.command(given)
    else:
        parser.error("name a command")
