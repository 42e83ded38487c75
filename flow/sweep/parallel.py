"""Runs a sweep's points through joblib, here or on a Dask cluster, and keeps each as soon as it is done."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, parallel_config

from fdsic.common.atomic import clear_abandoned, write_text
from fdsic.common.errors import FdsicError
from fdsic.common.progress import progress
from fdsic.quantize.options import SweepOptions
from fdsic.store.directory import KEPT_POINT_FILE

Row = dict[str, Any]
CONNECT_SECONDS = 5


def run_points(
    measure: Callable[..., Row], shared: Any, points: Sequence[Any], options: SweepOptions, kept: Path
) -> list[Row]:
    """`measure(shared, point)` for each point that the folder `kept` does not hold yet, in order.

    Arguments travel by value, so a cluster's workers need fdsic installed but none of the run's files.
    """
    paths = [kept / f"{hashlib.sha256(repr(point).encode()).hexdigest()[:24]}.json" for point in points]
    rows: dict[int, Row] = {}
    for index, path in enumerate(paths):
        with suppress(OSError, ValueError):
            rows[index] = json.loads(path.read_text())
    missing = [index for index in range(len(points)) if index not in rows]
    with _backend(options), progress("sweep", total=len(points), initial=len(rows), unit=" points") as bar:
        tasks = (delayed(_numbered)(index, measure, shared, points[index]) for index in missing)
        for index, row in Parallel(n_jobs=options.jobs or -1, return_as="generator_unordered")(tasks):
            write_text(paths[index], json.dumps(row))
            rows[index] = row
            bar.update()
    return [rows[index] for index in range(len(points))]


def forget_points(kept: Path) -> None:
    with suppress(OSError):
        for path in kept.glob(KEPT_POINT_FILE):
            path.unlink()
        clear_abandoned(kept)
        kept.rmdir()
        kept.parent.rmdir()


def _numbered(index: int, measure: Callable[..., Row], shared: Any, point: Any) -> tuple[int, Row]:
    return index, measure(shared, point)


@contextmanager
def _backend(options: SweepOptions) -> Iterator[None]:
    if options.dask is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise FdsicError("--dask needs the optional extra: install fdsic with `pip install '.[dask]'`.") from error
    try:
        client = Client(options.dask, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise FdsicError(
            f"no Dask scheduler answers at {options.dask}. Start one, or give its address as tcp://HOST:PORT."
        ) from error
    with client, parallel_config(backend="dask"):
        yield
