"""Work on several points at once, in which one point's failure does not stop the others."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from emusam.runtime.errors import CatalogueError, StorageError

Point = TypeVar("Point")
Result = TypeVar("Result")

# These say nothing about the point at which they arose, so they end the whole job.
_FATAL = (MemoryError, StorageError, CatalogueError)


def map_batches(
    function: Callable[[Sequence[Point]], Iterable[Result]],
    points: Sequence[Point],
    size: int,
    *,
    stop_at_failure: bool = False,
) -> list[Result | Exception]:
    """Apply a function to batches of points, and return each point's result or its error.

    A batch that fails is split in two and tried again, until the points at fault stand alone.

    Args:
        function: Takes a batch, and gives one result for each of its points.
        points: All the points.
        size: The most points in a batch.
        stop_at_failure: Raise the error of the first point that fails.
    """
    results: list[Result | Exception] = []
    for start in range(0, len(points), size):
        batch = points[start : start + size]
        try:
            results += list(function(batch))
            continue
        except _FATAL:
            raise
        except Exception as error:
            if len(batch) == 1 and stop_at_failure:
                raise
            if len(batch) == 1:
                results.append(error)
                continue
        half = (len(batch) + 1) // 2
        results += map_batches(function, batch, half, stop_at_failure=stop_at_failure)
    return results


def map_batches_or_raise(
    function: Callable[[Sequence[Point]], Iterable[Result]], points: Sequence[Point], size: int
) -> list[Result]:
    """Apply a function to batches of points, and raise the error of the first point that fails.

    Args:
        function: Takes a batch, and gives one result for each of its points.
        points: All the points.
        size: The most points in a batch.
    """
    results = map_batches(function, points, size, stop_at_failure=True)
    return [result for result in results if not isinstance(result, Exception)]
