"""The parameters of one model, and those of a batch of models."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar

import numpy as np

Params = Mapping[str, float]
"""One point in parameter space: each parameter's value by its name."""

Derived = TypeVar("Derived")


class Points(Mapping[str, Any]):
    """Several points, read like one: each name gives a column, with a row for each point.

    So a formula that was written for one point works on a whole batch, by broadcasting.

    Args:
        each: The points.
        single_precision: Whether a model may run them in single precision, to save time.
    """

    def __init__(self, each: Sequence[Params], single_precision: bool = False) -> None:
        self.each = each
        self.single_precision = single_precision
        self._shape: tuple[int, ...] = (len(each), 1)
        self._dtype: np.dtype[Any] = np.dtype(float)
        self._kept: dict[Hashable, Any] = {}

    def __repr__(self) -> str:
        return f"<{len(self.each)} Points>"

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return self.get(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._names))

    def __len__(self) -> int:
        return len(self._names)

    def get(self, name: str, default: Any = None) -> Any:
        """A parameter's column, in which `default` stands for the points that lack it."""
        if default is None and name not in self:
            return None
        key = (name, default, self._shape, self._dtype)
        if key not in self._kept:
            values = [params.get(name, default) for params in self.each]
            self._kept[key] = np.array(values, dtype=self._dtype).reshape(self._shape)
        return self._kept[key]

    def like(self, array: np.ndarray) -> Self:
        """The same points, with columns that have the axes and the precision of an array.

        Args:
            array: Its first axis runs over the points, unless it has only one axis.
        """
        shaped = type(self)(self.each, self.single_precision)
        shaped._shape = (len(self.each), *[1] * max(array.ndim - 1, 1))
        shaped._dtype = array.dtype
        shaped._kept = self._kept
        return shaped

    def derived(self, key: Hashable, work_out: Callable[[], Derived]) -> Derived:
        """Something that follows from these points, worked out only once for all redshifts.

        Args:
            key: Tells it from other such things.
            work_out: Gives it, the first time that it is asked for.
        """
        if key not in self._kept:
            self._kept[key] = work_out()
        found: Derived = self._kept[key]
        return found

    @property
    def _names(self) -> frozenset[str]:
        """The parameters that all of the points have."""
        return self.derived("names", lambda: frozenset(self.each[0]).intersection(*self.each[1:]))
