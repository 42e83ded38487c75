"""What `torch.save` and safetensors write. torch's own restricted unpickler reads the first."""

import pickle
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors.torch
import torch

from fdsic.model.exchange.dense import Dense, Unfit
from fdsic.model.exchange.readers.tensors import from_arrays, from_checkpoint

SAVE_THE_WEIGHTS = "Save only its weights, with torch.save(model.state_dict(), FILE), or export it to ONNX."
# What checkpoints often hold beside the weights: a loss, a scale, the script's arguments.
BYSTANDERS = (
    *(f"numpy.{core}.multiarray.{name}" for core in ("core", "_core") for name in ("scalar", "_reconstruct")),
    *("numpy.dtype", "numpy.ndarray", "argparse.Namespace", "pathlib.PosixPath", "pathlib.WindowsPath"),
)


class _Ignored:
    """Is made in the place of a bystander, so that none of their code runs either."""

    def __init__(self, *arguments: object) -> None:
        pass

    def __setstate__(self, state: object) -> None:
        pass


def read_torch(path: Path) -> list[Dense]:
    stand_ins: list[Any] = [(_Ignored, name) for name in BYSTANDERS]
    try:
        # Given a path, torch would go by its ending.
        with torch.serialization.safe_globals(stand_ins), path.open("rb") as file:
            held = torch.load(file, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError as error:
        if called := re.search(r"GLOBAL (\S+)", str(error)):
            raise Unfit(
                f"is a pickle that would run code ({called[1]!r}), so it is not loaded. {SAVE_THE_WEIGHTS}"
            ) from None
        raise Unfit(f"is damaged, or a pickle that cannot be read without running code. {SAVE_THE_WEIGHTS}") from None
    if isinstance(held, Mapping):
        return from_checkpoint(held)
    return from_arrays(held if isinstance(held, list | tuple) else [])


def read_safetensors(path: Path) -> list[Dense]:
    return from_checkpoint(safetensors.torch.load(path.read_bytes()))
