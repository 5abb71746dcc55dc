"""Work on several points at once, in which one point's failure spares the others."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from emusam.runtime.errors import StorageError

Point = TypeVar("Point")
Result = TypeVar("Result")


class _PointFailed(Exception):
    def __init__(self, index: int, error: Exception) -> None:
        super().__init__(index, error)
        self.index, self.error = index, error


def each_point(function: Callable[..., Result], *columns: Iterable[Any]) -> list[Result]:
    """`map` over all the points of a batch, within `sparing_others` or `unsparing`."""
    results = []
    for index, arguments in enumerate(zip(*columns, strict=True)):
        try:
            results.append(function(*arguments))
        except (MemoryError, StorageError):
            raise  # The machine's fault, which says nothing about this point.
        except Exception as error:
            raise _PointFailed(index, error) from error
    return results


def sparing_others(
    function: Callable[[list[Point]], Iterable[Result]], points: Sequence[Point], size: int
) -> list[Result | Exception]:
    """The results of `function` on batches of `size`, with the error of each point that fails."""
    results: dict[int, Result | Exception] = {}
    waiting = list(range(len(points)))
    while batch := waiting[:size]:
        try:
            results |= zip(batch, function([points[i] for i in batch]), strict=True)
            waiting = waiting[size:]
        except _PointFailed as failure:
            results[waiting.pop(failure.index)] = failure.error
    return [results[index] for index in range(len(points))]


def unsparing(
    function: Callable[[list[Point]], Iterable[Result]], points: Sequence[Point], size: int = 1
) -> list[Result]:
    """The same, but the first point that fails raises its error."""
    results: list[Result] = []
    try:
        for start in range(0, len(points), size):
            results += function(list(points[start : start + size]))
    except _PointFailed as failure:
        raise failure.error from failure.error.__cause__
    return results
