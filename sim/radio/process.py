"""Builds a package's radio, as it is on disk, into a program, and drives that program."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from subprocess import PIPE, STDOUT

import numpy as np

from fdsic.common.channels import Channels
from fdsic.common.errors import CheckFailed, FdsicError
from fdsic.interface.manifest import load_manifest
from fdsic.quantize.arithmetic import Codes, Flags, pack
from fdsic.sim.program import TDATA_HEADER, compile_c, verilated
from fdsic.sim.simulators import require_simulator

HARNESS = Path(__file__).with_name("harness.cpp")


@dataclass(frozen=True)
class Clocks:
    """Both clocks in MHz, and the rate of pairs in MS/s. For a wide radio, that is the rate of its beats."""

    aclk: float
    sample_clk: float
    rate: float

    @property
    def share(self) -> Fraction:
        return Fraction(self.rate / self.sample_clk).limit_denominator(10_000)


@dataclass(frozen=True)
class BuiltRadio:
    program: Path
    channels: Channels
    lanes: int


class RunningRadio:
    """It powers up with both resets held. Time passes only within its methods."""

    def __init__(self, process: "subprocess.Popen[str]", scratch: Path, channels: Channels, lanes: int) -> None:
        self.channels, self.lanes = channels, lanes
        self._process = process
        self._scratch = scratch

    def set_clocks(self, clocks: Clocks) -> None:
        half_periods = (round(1e9 / 2 / megahertz) for megahertz in (clocks.aclk, clocks.sample_clk))
        self._command("clocks", *half_periods, clocks.share.numerator, clocks.share.denominator)

    def set_resets(self, *, core: bool, samples: bool) -> None:
        self._command("resets", int(not core), int(samples))

    def play(self, tx: Codes, rx: Codes, freeze: Flags | bool = False, repeats: bool = False) -> None:
        """Feed it these halves of the converters' words from now on. They fill whole beats, and `freeze` is of each."""
        beats = [
            pack(codes).reshape(-1, count * self.lanes) for codes, count in zip((tx, rx), self.channels, strict=True)
        ]
        np.column_stack([*beats, np.broadcast_to(freeze, len(beats[0]))]).astype("<u4").tofile(self._scratch / "pairs")
        self._command("play", self._scratch / "pairs", int(repeats))

    def run(self, sample_clocks: int) -> None:
        self._command("run", sample_clocks)

    def signal_at(self, pair: int) -> None:
        """Send the control program SIGTERM when so many pairs have been played."""
        self._command("signal", pair // self.lanes)

    def outputs(self) -> Codes:
        """Those since the last call."""
        self._command("save", self._scratch / "outputs")
        return np.fromfile(self._scratch / "outputs", "<i2").reshape(-1, 2 * self.channels.rx).astype(np.int64)

    def control(self, *arguments: str | Path) -> tuple[int, str]:
        """The control program's exit status, and all that it printed."""
        return self._command("ctl", "--uio", "the simulated radio", *arguments)

    def _command(self, *words: object) -> tuple[int, str]:
        assert self._process.stdin and self._process.stdout
        if any(breaking in str(word) for word in words for breaking in "\t\n"):
            raise FdsicError("the simulated radio takes no file name with a tab or a line break in it.")
        # A radio that has died is reported below. Its pipe is closed here, so that nothing is left to flush later.
        try:
            print(*words, sep="\t", file=self._process.stdin, flush=True)
        except BrokenPipeError:
            with suppress(BrokenPipeError):
                self._process.stdin.close()
        printed = ""
        for line in self._process.stdout:
            if line.startswith("done "):
                return int(line.split()[1]), printed
            printed += line
        raise CheckFailed(f"the simulated radio stopped: {printed.strip() or 'it crashed'}.")


@contextmanager
def built_radio(rtl: Path) -> Iterator[BuiltRadio]:
    """Yield the program, in a scratch folder. Make cannot build under a path with spaces, which `rtl` may have."""
    require_simulator("verilator")
    manifest = load_manifest(rtl)
    module = manifest.options.radio_module
    design = manifest.radio_map.design
    lanes = manifest.options.samples_per_clock
    macros = [f"TX_WORDS={lanes * design.channels.tx}", f"RX_WORDS={lanes * design.channels.rx}"]
    macros += ["HAS_FREEZE"] if design.adaptation else []
    with tempfile.TemporaryDirectory(prefix="fdsic-radio-") as scratch:
        folder = Path(scratch)
        for source in (manifest.find_verilog(rtl, module), HARNESS, TDATA_HEADER):
            shutil.copyfile(source, folder / source.name)
        program = rtl.resolve() / f"{manifest.options.prefix}_ctl.c"
        control = compile_c(folder, program, "-DFDSIC_OWN_BUS", "-Dmain=control_program")
        arguments = ["-CFLAGS", " ".join(f"-D{macro}" for macro in macros), f"{module}.v", HARNESS.name, control]
        yield BuiltRadio(verilated(folder, module, arguments, "-O1"), design.channels, lanes)


@contextmanager
def running(built: BuiltRadio) -> Iterator[RunningRadio]:
    with (
        tempfile.TemporaryDirectory(prefix="fdsic-radio-") as scratch,
        subprocess.Popen(
            built.program, stdin=PIPE, stdout=PIPE, stderr=STDOUT, text=True, errors="surrogateescape"
        ) as process,
    ):
        try:
            yield RunningRadio(process, Path(scratch), built.channels, built.lanes)
        finally:
            process.kill()
