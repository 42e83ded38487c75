"""Runs fdsic_calibrator.c beside a `Model`."""

import ctypes
import json
from collections.abc import Sequence
from ctypes import POINTER, c_char_p, c_double, c_int, c_long, c_size_t, c_void_p
from pathlib import Path

import numpy as np

from fdsic.host.fdsic_model import Model, built_library

PAIRS = 8192
TEXT_BYTES = 512
LOADED = 3  # FDSIC_LOADED
NARROW_TX = 3  # FDSIC_NARROW_TX


class Outcome(ctypes.Structure):
    """`struct fdsic_outcome`."""

    _fields_ = (
        *((name, c_int) for name in ("action", "limit", "is_fitted", "is_metered")),
        *((name, c_long) for name in ("delay", "recordings")),
        *((name, c_double) for name in ("core_db", "fit_db", "figure")),
        *((name, c_int) for name in ("is_cancelling", "is_warning", "is_partial")),
        ("residual_dbfs", c_double),
        ("receiver", c_int),
    )


# Each function's result and arguments.
FUNCTIONS: dict = {
    "size": (c_size_t, []),
    "reset": (None, [c_void_p]),
    "begin": (None, [c_void_p, c_void_p, c_size_t]),
    "end": (None, [c_void_p, c_void_p]),
    "fit": (None, [c_void_p, c_void_p, c_void_p, c_size_t]),
    "apply": (POINTER(Outcome), [c_void_p, c_void_p]),
    "outcome_of": (POINTER(Outcome), [c_void_p, c_int]),
    "describe": (None, [POINTER(Outcome), c_int, c_char_p, c_size_t]),
}


class Calibrator:
    """The functions of fdsic_calibrator.h, with the model as the core. `flags` are further ones for the compiler."""

    def __init__(
        self,
        model: Model,
        folder: Path = Path(__file__).parent,
        cache: "Path | None" = None,
        *,
        flags: Sequence[str] = (),
    ) -> None:
        self._library = built_library(folder / "fdsic_calibrator.c", FUNCTIONS, cache, flags)
        self._model = model
        self._bus = model.bus()
        self.memory_bytes = self._library.fdsic_calibrator_size()
        self._state = ctypes.create_string_buffer(self.memory_bytes)
        self._library.fdsic_calibrator_reset(self._state)

    def begin(self, pairs: int = PAIRS) -> None:
        self._library.fdsic_calibrator_begin(self._state, self._bus, pairs)

    def end(self) -> None:
        self._library.fdsic_calibrator_end(self._state, self._bus)

    def fit(self, tx: np.ndarray, rx: np.ndarray) -> None:
        """Both are int16 rows, with I and Q of each channel in turn."""
        tx, rx = np.ascontiguousarray(tx), np.ascontiguousarray(rx)
        if rx.dtype != np.int16:
            raise ValueError("tx and rx must be equally many int16 rows of I and Q")
        self._model.check(tx, rx)
        self._library.fdsic_calibrator_fit(self._state, tx.ctypes.data, rx.ctypes.data, len(rx))

    def apply(self) -> Outcome:
        """The outcome of the worst receiver."""
        return Outcome.from_buffer_copy(self._library.fdsic_calibrator_apply(self._state, self._bus).contents)

    def outcome_of(self, rx: int) -> Outcome:
        """Each receiver's, after `apply`."""
        if not (outcome := self._library.fdsic_calibrator_outcome_of(self._state, rx)):
            raise ValueError(f"this canceller has no rx {rx}")
        return Outcome.from_buffer_copy(outcome.contents)

    def described(self, outcome: Outcome) -> dict:
        """As its JSON has it, and under "text" in words."""
        texts = [ctypes.create_string_buffer(TEXT_BYTES) for _ in range(2)]
        for as_json, text in enumerate(texts):
            self._library.fdsic_calibrator_describe(outcome, as_json, text, TEXT_BYTES)
        return {**json.loads(texts[1].value), "text": texts[0].value.decode()}
