"""Work side by side in one process, for jobs that spend their time in numpy, in torch or in another program."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def side_by_side(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`function` of each item, in their order, with as many at once as there are cores."""
    if len(items) < 2:
        return map(function, items)
    from joblib import Parallel, delayed  # a quick training of one kind need not wait for it

    return Parallel(n_jobs=-1, backend="threading", return_as="generator")(delayed(function)(item) for item in items)
