"""Compiles fdsic_model.c, once for each compiler and processor, and runs it. It needs only numpy and a C compiler.

fdsic emits this file as it is, beside the C.
"""

import ctypes
import hashlib
import os
import re
import shlex
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

FLAGS = ("-std=c99", "-O3", "-fPIC", "-shared")
TUNINGS = (("-march=native",), ("-mcpu=native",), ())
ALIGNMENT = 64


class Model:
    """The canceller of `folder`, as after reset. One thread may use it at a time."""

    def __init__(self, folder: Path = Path(__file__).parent, cache: "Path | None" = None) -> None:
        header = (folder / "fdsic_model.h").read_text()
        self._macros = dict(re.findall(r"#define FDSIC_MODEL_(\w+) (\S+)", header))
        self.tx_scale, self.rx_scale = (float(self._macros[f"{port}_SCALE"]) for port in ("TX", "RX"))
        self.rx_delay = int(self._macros["RX_DELAY"])
        self._library = library = _library(folder, cache or _users_cache())
        pointer, word = ctypes.c_void_p, ctypes.c_uint32
        library.fdsic_model_size.restype, library.fdsic_model_read.restype = ctypes.c_size_t, word
        library.fdsic_model_reset.argtypes = [pointer]
        streams = pointer, pointer, pointer, pointer, ctypes.c_size_t
        library.fdsic_model_process.argtypes = streams
        library.fdsic_model_process_floats.argtypes = [*streams, ctypes.c_double, ctypes.c_double]
        library.fdsic_model_write.argtypes, library.fdsic_model_read.argtypes = [pointer, word, word], [pointer, word]
        self._memory = np.zeros(library.fdsic_model_size() + ALIGNMENT, np.uint8)
        self._state = -(-self._memory.ctypes.data // ALIGNMENT) * ALIGNMENT
        self.reset()

    def reset(self) -> None:
        self._library.fdsic_model_reset(self._state)

    def process(self, tx: np.ndarray, rx: np.ndarray, out: "np.ndarray | None" = None) -> np.ndarray:
        """The residual. Give both as complex64, or both as int16 rows of I and Q, which are port codes."""
        tx, rx = np.ascontiguousarray(tx), np.ascontiguousarray(rx)
        out = np.empty_like(rx) if out is None else out
        is_float = (rx.dtype, rx.ndim) == (np.complex64, 1)
        if not (is_float or (rx.dtype, rx.shape[1:]) == (np.int16, (2,))):
            raise ValueError(f"samples must be complex64 or int16 rows of I and Q, not {rx.dtype} of shape {rx.shape}")
        if any((each.dtype, each.shape) != (rx.dtype, rx.shape) for each in (tx, out)) or not out.flags.carray:
            raise ValueError("tx, rx and a writable, contiguous out must be of one type and length")
        arguments = self._state, tx.ctypes.data, rx.ctypes.data, out.ctypes.data, len(rx)
        if is_float:
            self._library.fdsic_model_process_floats(*arguments, self.tx_scale, self.rx_scale)
        else:
            self._library.fdsic_model_process(*arguments)
        return out

    def has(self, register: str) -> bool:
        return register in self._macros

    def write(self, register: "str | int", value: int) -> bool:
        """By name or by address. False where the core would answer SLVERR."""
        return not self._library.fdsic_model_write(self._state, self._address(register), value)

    def read(self, register: "str | int") -> int:
        return int(self._library.fdsic_model_read(self._state, self._address(register)))

    def load(self, path: "str | Path") -> None:
        """Take the writes that `fdsic reload` lists. Raises ValueError, and runs on as before, if they are refused."""
        writes = []
        for number, line in enumerate(Path(path).read_text("utf-8-sig", "replace").splitlines(), 1):
            if re.fullmatch(r"[0-9a-fA-F]{8} [0-9a-fA-F]{8}\s*", line):
                writes.append((int(line[:8], 16), int(line[9:], 16)))
            elif line.strip():
                raise ValueError(f"line {number} of {path} is not ADDRESS VALUE in hex, as `fdsic reload` writes it")
        if not writes:
            raise ValueError(f"{path} is empty")
        self.write("LOAD_STATUS", 0)
        accepted = [self.write(*write) for write in writes]
        if not all(accepted) or writes[-1][0] != self._address("COMMIT"):
            status = str(self.read("LOAD_STATUS"))
            cause = next((name for name in ("FOREIGN", "CORRUPT") if self._macros[f"LOAD_IS_{name}"] == status), None)
            raise ValueError(f"{path} was not loaded: it is {(cause or 'incomplete').lower()}")

    def _address(self, register: "str | int") -> int:
        return int(self._macros[register].rstrip("u"), 16) if isinstance(register, str) else register


def _users_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fdsic"


def _library(folder: Path, cache: Path) -> ctypes.CDLL:
    """Raises OSError if there is no compiler that can build it. A cache that cannot be written only costs time."""
    compiler, source = shlex.split(os.environ.get("CC") or "cc"), folder / "fdsic_model.c"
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
        repr((compiler, FLAGS)).encode(),
    ]
    kept = cache / "models" / f"{hashlib.sha256(b''.join(content)).hexdigest()[:32]}.so"
    with suppress(OSError):
        return ctypes.CDLL(str(kept))
    with suppress(OSError):
        kept.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=kept.parent if os.access(kept.parent, os.W_OK) else None) as scratch:
        built = Path(scratch) / kept.name
        command = [*compiler, *FLAGS, *tuning, "-o", str(built), str(source.resolve())]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise OSError(f"{compiler[0]} could not build {source.name}: {done.stderr.strip()[:500]}")
        library = ctypes.CDLL(str(built))
        with suppress(OSError):
            built.replace(kept)
        return library
