"""The `fdsic` command."""

import logging
import signal
import sys
from argparse import SUPPRESS, ArgumentParser
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from fdsic.cli import commands, flags
from fdsic.common.errors import FdsicError

_CAPTURE = flags.recording, flags.preparation
COMMANDS: dict[Callable[[Any], None], tuple[Callable[[ArgumentParser], None], ...]] = {
    commands.run: (
        flags.new_directory,
        *_CAPTURE,
        flags.training,
        flags.fixed_point,
        flags.generation,
        flags.simulation,
        flags.quiet,
    ),
    commands.train: (flags.new_directory, *_CAPTURE, flags.training, flags.quiet),
    commands.quantize: (flags.directory, flags.fixed_point, flags.quiet),
    commands.verilog: (flags.directory, flags.generation, flags.quiet),
    commands.sim: (flags.directory, flags.simulation, flags.block, flags.quiet),
    commands.sweep: (flags.directory, flags.sweeping),
    commands.synth: (flags.directory, flags.synthesis),
    commands.report: (flags.directory, flags.quiet),
    commands.cancel: (flags.directory, flags.recording, flags.cancelling),
    commands.reload: (flags.directory, flags.reloading),
    commands.inspect: _CAPTURE,
    commands.fetch: (),
}
INTERRUPTED = 128 + signal.SIGINT


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise FdsicError(f"{message}. See `{self.prog} --help`.")


class _Messages(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return "warning: " * (record.levelno >= logging.WARNING) + record.getMessage()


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
    log, handler = logging.getLogger("fdsic"), logging.StreamHandler()
    handler.setFormatter(_Messages())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        _dispatch(arguments)
    except FdsicError as error:
        print(f"fdsic: {error}", file=sys.stderr)
        return error.exit_status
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


def _dispatch(arguments: Sequence[str] | None) -> None:
    parser = build_parser()
    given = parser.parse_args(arguments)
    if given.version:
        from importlib.metadata import version

        print(f"fdsic {version('fdsic')}")
    elif hasattr(given, "command"):
        given.command(given)
    else:
        parser.error("name a command")
