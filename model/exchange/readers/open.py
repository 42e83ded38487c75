"""From what a user gives to the readings of their network. A file's content says what it is, not its name."""

import sys
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path, PurePosixPath

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.capture.io.columns import reading
from fdsic.capture.paper import file_sha256
from fdsic.common.errors import FdsicError
from fdsic.common.words import printable
from fdsic.model.exchange.dense import Dense, Unfit
from fdsic.model.exchange.options import UserNetwork
from fdsic.model.exchange.readers.keras_file import CONFIGURATION, read_h5, read_keras
from fdsic.model.exchange.readers.onnx_file import read_onnx
from fdsic.model.exchange.readers.tensors import from_arrays, from_checkpoint

MAX_FILE_BYTES = 2**26
FORMS = "a torch state_dict, safetensors, ONNX, or a Keras model as .keras or .h5"
SAVE_AGAIN = "If it is cut short or damaged, copy or save it again."


@dataclass(frozen=True, eq=False)
class Loaded:
    name: str
    sha256: str | None
    readings: list[Dense]  # the likeliest first


def load_network(given: UserNetwork) -> Loaded:
    path = given.path
    name = printable(path.name) if path else "the network in memory"
    try:
        # A variance below zero, or a factor that overflows, is refused once all is folded.
        with threadpool_limits(1), np.errstate(all="ignore"):
            if path is None:
                return Loaded(name, None, _in_memory(given.network))
            with reading(path, SAVE_AGAIN if path.is_file() else f"Give --network {FORMS}."):
                readings = _in_file(path)
                return Loaded(name, file_sha256(*given.files), readings)
    except Unfit as refusal:
        raise FdsicError(f"{name} {refusal}") from refusal


def _in_memory(network: object) -> list[Dense]:
    torch = sys.modules.get("torch")
    # A Keras model on the torch back end is also a torch module.
    if hasattr(network, "get_weights"):
        raise Unfit("is a Keras model. Save it with model.save('net.keras'), and give that file.")
    if torch and isinstance(network, torch.nn.Module):
        return import_module(f"{__package__}.torch_module").read_module(network)
    try:
        if isinstance(network, Mapping):
            return from_checkpoint(network)
        if isinstance(network, list | tuple):
            return from_arrays(network)
    except (TypeError, ValueError) as error:
        raise Unfit(f"holds something other than arrays of numbers: {error}") from error
    raise Unfit(
        f"is of the type {type(network).__name__}. Give a file, a torch module, a state_dict or a list of arrays."
    )


def _in_file(path: Path) -> list[Dense]:
    reader = _reader_of(path)
    try:
        return reader(path)
    except (KeyError, IndexError, TypeError, AttributeError, RecursionError) as error:
        # A graph or a configuration can be well formed as a file, and still lack anything.
        raise ValueError(f"its description of the layers is damaged ({type(error).__name__}: {error})") from error


def _reader_of(path: Path) -> Callable[[Path], list[Dense]]:
    _check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"\x89HDF"):
        return read_h5
    if start[4:9] == b"\0\0\0\0{":  # the length of a header in JSON, and its start
        return _with_torch("read_safetensors")
    if start.startswith(b"PK"):
        return _reader_of_archive(path)
    if start.startswith(b"\x80"):
        return _with_torch("read_torch")
    if start.startswith(b"\x08"):  # the tag of ONNX's first field
        return read_onnx
    raise Unfit(f"is {'in no form that fdsic knows' if start else 'empty'}. Give --network {FORMS}.")


def _reader_of_archive(path: Path) -> Callable[[Path], list[Dense]]:
    with zipfile.ZipFile(path) as archive:
        _check_bytes(sum(member.file_size for member in archive.infolist()))
        names = {PurePosixPath(name).name for name in archive.namelist()}
    if CONFIGURATION in names:
        return read_keras
    if names & {"constants.pkl", "archive_format", "serialized_exported_program.json"}:
        raise Unfit(
            "is a TorchScript or .pt2 program, and loading one can run code. "
            "Save only the weights, with torch.save(model.state_dict(), FILE), or export the model to ONNX."
        )
    if "data.pkl" in names:
        return _with_torch("read_torch")
    raise Unfit(f"is an archive of no network that fdsic knows. Give --network {FORMS}.")


def _with_torch(reader: str) -> Callable[[Path], list[Dense]]:
    """torch takes seconds to import."""
    return getattr(import_module(f"{__package__}.torch_file"), reader)


def _check_bytes(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise Unfit(f"holds {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}. Save the network alone.")
