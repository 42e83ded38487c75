"""Compiles fdsic_model.c, once for each compiler and processor, and runs it."""

import ctypes
import hashlib
import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from ctypes import POINTER, c_char_p, c_double, c_int, c_size_t, c_uint32, c_ulong, c_void_p
from pathlib import Path

import numpy as np

FLAGS = ("-std=c99", "-O3", "-fPIC", "-shared")
TUNINGS = (("-march=native",), ("-mcpu=native",), ())
ALIGNMENT = 64
SHORTEST_LINE = len("00000000 00000000")
# Each function's result and arguments.
FUNCTIONS: dict = {
    "size": (c_size_t, []),
    "reset": (None, [c_void_p]),
    "process": (None, [c_void_p, c_void_p, c_void_p, c_void_p, c_size_t]),
    "process_floats": (None, [c_void_p, c_void_p, c_void_p, c_void_p, c_size_t, c_double, c_double]),
    "write": (c_int, [c_void_p, c_uint32, c_uint32]),
    "read": (c_uint32, [c_void_p, c_uint32]),
    "parse": (c_ulong, [c_char_p, c_size_t, c_void_p, c_size_t, POINTER(c_size_t)]),
    "load": (c_uint32, [c_void_p, c_void_p, c_size_t]),
}


class Model:
    """The canceller of `folder`, as after reset. One thread may use it at a time."""

    def __init__(self, folder: Path = Path(__file__).parent, cache: "Path | None" = None) -> None:
        header = (folder / "fdsic_model.h").read_text()
        self._macros = dict(re.findall(r"#define FDSIC_MODEL_(\w+) (\S+)", header))
        self.tx_scale, self.rx_scale = (float(self._macros[f"{port}_SCALE"]) for port in ("TX", "RX"))
        self.rx_delay, self.max_delay = (int(self._macros[name]) for name in ("RX_DELAY", "MAX_DELAY"))
        self.output_delay, self.earliest_path = (int(self._macros[name]) for name in ("OUTPUT_DELAY", "EARLIEST_PATH"))
        self.tx_channels, self.rx_channels = (int(self._macros[f"{port}_CHANNELS"]) for port in ("TX", "RX"))
        self._library = library = built_library(folder / "fdsic_model.c", FUNCTIONS, cache)
        self._memory = np.zeros(library.fdsic_model_size() + ALIGNMENT, np.uint8)
        self._state = -(-self._memory.ctypes.data // ALIGNMENT) * ALIGNMENT
        self.reset()

    def reset(self) -> None:
        self._library.fdsic_model_reset(self._state)

    def process(self, tx: np.ndarray, rx: np.ndarray, out: "np.ndarray | None" = None) -> np.ndarray:
        """The residual. Give both as complex64, or both as int16 rows of I and Q, which are port codes.

        With several channels, floats have a column for each, and codes have I and Q of each in turn.
        """
        tx, rx = np.ascontiguousarray(tx), np.ascontiguousarray(rx)
        out = np.empty_like(rx) if out is None else out
        self.check(tx, rx)
        if (out.dtype, out.shape) != (rx.dtype, rx.shape) or not out.flags.carray:
            raise ValueError("tx, rx and a writable, contiguous out must be of one type and length")
        arguments = self._state, tx.ctypes.data, rx.ctypes.data, out.ctypes.data, len(rx)
        if rx.dtype == np.complex64:
            self._library.fdsic_model_process_floats(*arguments, self.tx_scale, self.rx_scale)
        else:
            self._library.fdsic_model_process(*arguments)
        return out

    def check(self, tx: np.ndarray, rx: np.ndarray) -> None:
        """Raises ValueError unless both are of one type and length, and have this canceller's channels."""
        if rx.dtype not in (np.complex64, np.int16):
            raise ValueError(f"samples must be complex64 or int16 rows of I and Q, not {rx.dtype} of shape {rx.shape}")
        if (tx.dtype, len(tx)) != (rx.dtype, len(rx)):
            raise ValueError("tx and rx must be of one type and length")
        for port, samples, channels in (("tx", tx, self.tx_channels), ("rx", rx, self.rx_channels)):
            row = (2 * channels,) if rx.dtype == np.int16 else (channels,) if channels > 1 else ()
            if samples.shape[1:] != row:
                raise ValueError(
                    f"this canceller has {channels} {port}, so {port} as {rx.dtype} must have the shape "
                    f"{(len(rx), *row)}, not {samples.shape}"
                )

    def trial(self, tx: np.ndarray, rx: np.ndarray) -> np.ndarray:
        """The residual that the taps would give as they are. The model stays as it was."""
        kept = self._memory.copy()
        try:
            if self.has("ADAPT_FREEZE"):
                self.write("ADAPT_FREEZE", 1)
            return self.process(tx, rx)
        finally:
            self._memory[:] = kept

    def bus(self) -> ctypes.Array:
        """A `struct fdsic_bus` through which other C reaches this model."""
        functions = self._library.fdsic_model_read, self._library.fdsic_model_write
        return (c_void_p * 3)(self._state, *(ctypes.cast(function, c_void_p) for function in functions))

    def has(self, register: str) -> bool:
        return register in self._macros

    def write(self, register: "str | int", value: int) -> bool:
        """By name or by address. False where the core would answer SLVERR."""
        return not self._library.fdsic_model_write(self._state, self._address(register), value)

    def read(self, register: "str | int") -> int:
        return int(self._library.fdsic_model_read(self._state, self._address(register)))

    def metered(self, *, rx: int = 0) -> tuple[int, int]:
        """The energies of this rx and of its output, each at least 1."""
        names = (of_receiver(rx, f"{signal}_ENERGY") for signal in ("RX", "RESIDUAL"))
        heard, left = (self.read(f"{name}_HI") << 32 | self.read(f"{name}_LO") for name in names)
        return max(heard, 1), max(left, 1)

    def meters(self) -> np.ndarray:
        """Those of all rx in one row, and of all outputs in another."""
        return np.array([self.metered(rx=rx) for rx in range(self.rx_channels)], float).T

    def load(self, path: "str | Path") -> None:
        """Take the writes that `fdsic reload` lists. Raises ValueError, and runs on as before, if they are refused."""
        text = Path(path).read_bytes()
        writes = np.empty((len(text) // SHORTEST_LINE + 1, 2), np.uint32)
        count = c_size_t()
        if line := self._library.fdsic_model_parse(text, len(text), writes.ctypes.data, len(writes), count):
            raise ValueError(f"line {line} of {path} is not ADDRESS VALUE in hex, as `fdsic reload` writes it")
        if not count.value:
            raise ValueError(f"{path} is empty")
        status = self._library.fdsic_model_load(self._state, writes.ctypes.data, count)
        for cause in ("FOREIGN", "CORRUPT", "INCOMPLETE"):
            if status == int(self._macros[f"LOAD_IS_{cause}"]):
                raise ValueError(f"{path} was not loaded: it is {cause.lower()}")

    def _address(self, register: "str | int") -> int:
        return int(self._macros[register].rstrip("u"), 16) if isinstance(register, str) else register


def of_receiver(rx: int, register: str) -> str:
    """The name of this receiver's own copy."""
    return f"RX{rx}_{register}" if rx else register


def built_library(source: Path, functions: dict, cache: "Path | None", flags: Sequence[str] = ()) -> ctypes.CDLL:
    """Its functions are named after the file. `flags` are further ones for the compiler."""
    library = _library(source, cache or _users_cache(), (*FLAGS, *flags))
    for name, (result, arguments) in functions.items():
        function = getattr(library, f"{source.stem}_{name}")
        function.restype = result
        function.argtypes = arguments
    return library


def _users_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fdsic"


def _library(source: Path, cache: Path, flags: Sequence[str]) -> ctypes.CDLL:
    """Raises OSError if there is no compiler that can build it. A cache that cannot be written only costs time."""
    compiler = shlex.split(os.environ.get("CC") or "cc")
    for tuning in TUNINGS:
        # The compiler's own macros name its version and the processor's instructions.
        probe = subprocess.run(
            [*compiler, *tuning, "-dM", "-E", "-x", "c", os.devnull], capture_output=True, check=False
        )
        if not probe.returncode:
            break
    content = [
        probe.stdout,
        source.read_bytes(),
        source.with_suffix(".h").read_bytes(),
        repr((compiler, flags)).encode(),
    ]
    kept = cache / "models" / f"{hashlib.sha256(b''.join(content)).hexdigest()[:32]}.so"
    with suppress(OSError):
        return ctypes.CDLL(str(kept))
    with suppress(OSError):
        kept.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=kept.parent if os.access(kept.parent, os.W_OK) else None) as scratch:
        built = Path(scratch) / kept.name
        command = [*compiler, *flags, *tuning, "-o", str(built), str(source.resolve())]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise OSError(f"{compiler[0]} could not build {source.name}: {done.stderr.strip()[:500]}")
        library = ctypes.CDLL(str(built))
        with suppress(OSError):
            built.replace(kept)
        return library
