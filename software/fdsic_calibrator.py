"""Runs fdsic_calibrator.c beside a `Model`."""

import ctypes
import json
from ctypes import c_char_p, c_int, c_size_t, c_void_p
from pathlib import Path

import numpy as np

from fdsic.software.fdsic_model import Model, built_library

PAIRS = 8192
TEXT_BYTES = 512
# Each function's result and arguments.
FUNCTIONS: dict = {
    "size": (c_size_t, []),
    "reset": (None, [c_void_p]),
    "begin": (None, [c_void_p, c_void_p, c_size_t]),
    "end": (None, [c_void_p, c_void_p]),
    "fit": (None, [c_void_p, c_void_p, c_void_p, c_size_t]),
    "apply": (c_void_p, [c_void_p, c_void_p]),
    "describe": (None, [c_void_p, c_int, c_char_p, c_size_t]),
}


class Calibrator:
    """The functions of fdsic_calibrator.h, with the model as the core."""

    def __init__(self, model: Model, folder: Path, cache: "Path | None" = None) -> None:
        self._library = built_library(folder / "fdsic_calibrator.c", FUNCTIONS, cache)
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
        """Both are int16 rows of I and Q."""
        tx, rx = np.ascontiguousarray(tx), np.ascontiguousarray(rx)
        if any((each.dtype, each.shape) != (np.int16, (len(rx), 2)) for each in (tx, rx)):
            raise ValueError("tx and rx must be equally many int16 rows of I and Q")
        self._library.fdsic_calibrator_fit(self._state, tx.ctypes.data, rx.ctypes.data, len(rx))

    def apply(self) -> dict:
        """The outcome as its JSON has it, and under "text" in words."""
        outcome = self._library.fdsic_calibrator_apply(self._state, self._bus)
        texts = [ctypes.create_string_buffer(TEXT_BYTES) for _ in range(2)]
        for as_json, text in enumerate(texts):
            self._library.fdsic_calibrator_describe(outcome, as_json, text, TEXT_BYTES)
        return {**json.loads(texts[1].value), "text": texts[0].value.decode()}
