"""MATLAB v7.3 files, which are HDF5, read in parts through h5py."""

import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fdsic.capture.io.columns import Column, Index, Numbers, array_columns, from_parts, join_names
from fdsic.capture.limits import MAX_CHANNELS, MAX_VARIABLES, check_loadable
from fdsic.common.checks import check_range
from fdsic.common.errors import FdsicError

SAMPLE_CLASSES = {"", "struct", "cell", "double", "single"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
MAX_NESTING = 8
BEST_COMPRESSION = 2048  # twice what deflate can reach


def read_hdf5(path: Path) -> list[Column]:
    with h5py.File(path, "r") as file:
        datasets = list(islice(_datasets("", file, MAX_NESTING), MAX_VARIABLES + 1))
        check_range(f"the number of variables in {path}", len(datasets), 0, MAX_VARIABLES)
        return [column for name, dataset in datasets for column in _columns(path, name, dataset)]


def _datasets(name: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
    matlab_class = node.attrs.get("MATLAB_class", b"")
    matlab_class = matlab_class.decode() if isinstance(matlab_class, bytes) else str(matlab_class)
    if depth < 0 or matlab_class not in SAMPLE_CLASSES or {"MATLAB_sparse", "MATLAB_empty"} & set(node.attrs):
        return
    if isinstance(node, h5py.Group):
        for key in node:
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _datasets(join_names(name, key), node[key], depth - 1)
    elif not isinstance(node, h5py.Dataset) or node.shape is None or node.external or node.is_virtual:
        return
    elif h5py.check_ref_dtype(node.dtype) is None:
        yield name, node
    elif node.size <= MAX_CHANNELS:  # a cell array, or a field of a struct array
        for number, reference in enumerate(np.ravel(node[()]), 1):
            item_name = name if node.size == 1 else join_names(name, str(number))
            yield from _datasets(item_name, node.file[reference], depth - 1)


def _columns(path: Path, name: str, dataset: Any) -> list[Column]:
    if sum(size > 1 for size in dataset.shape) > 2:
        return []
    location = dataset.name
    is_split = dataset.dtype.names == ("real", "imag")
    claimed = dataset.size * dataset.dtype.itemsize
    stored = dataset.id.get_storage_size()
    chunk_bytes = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize

    def take(index: Index) -> Numbers:
        if claimed > BEST_COMPRESSION * stored:
            raise FdsicError(f"{name} in {path} claims {claimed:,} bytes and stores {stored:,}. Save it again.")
        check_loadable(f"a chunk of {name} in {path}", chunk_bytes)
        with h5py.File(path, "r") as file:
            values = np.asarray(file[location][index])
        return from_parts(values["real"], values["imag"]) if is_split else values

    return array_columns(name, dataset.shape, np.dtype(complex) if is_split else dataset.dtype, take)
