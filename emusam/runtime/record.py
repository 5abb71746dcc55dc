"""Frozen dataclasses of numbers, which flatten to named arrays and back."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from types import UnionType
from typing import Any, Self, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from emusam.runtime.reprs import brief

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Record:
    """Base of objects whose fields are numbers, arrays, tuples of arrays or other records.

    A record that may be None is stored only if it is there.
    """

    def __init_subclass__(cls) -> None:
        cls.__repr__ = brief  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        # Rounding in BLAS depends on memory order, and a stored copy must give identical results.
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                object.__setattr__(self, field.name, np.ascontiguousarray(value))
            elif isinstance(value, tuple):
                object.__setattr__(self, field.name, tuple(map(np.ascontiguousarray, value)))

    def to_arrays(self, prefix: str = "") -> Arrays:
        """Every field by its path, such as `pursuit/stages/0`."""
        arrays: Arrays = {}
        for field in fields(self):
            path, value = prefix + field.name, getattr(self, field.name)
            if isinstance(value, Record):
                arrays |= value.to_arrays(f"{path}/")
            elif isinstance(value, tuple):
                arrays |= {f"{path}/{index}": item for index, item in enumerate(value)}
            elif value is not None:
                arrays[path] = np.asarray(value)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]], prefix: str = "") -> Self:
        """The inverse of `to_arrays`."""
        values: dict[str, Any] = {}
        for name, kind in get_type_hints(cls).items():
            path = prefix + name
            if get_origin(kind) is tuple:
                count = sum(key.startswith(f"{path}/") for key in arrays)
                values[name] = tuple(arrays[f"{path}/{index}"] for index in range(count))
            elif isinstance(kind, UnionType):
                if any(key.startswith(f"{path}/") for key in arrays):
                    values[name] = get_args(kind)[0].from_arrays(arrays, f"{path}/")
            elif kind in (int, float, bool):
                if path in arrays or not hasattr(cls, name):  # Earlier formats lack later fields.
                    values[name] = kind(arrays[path])
            elif get_origin(kind) is None and issubclass(kind, Record):
                values[name] = kind.from_arrays(arrays, f"{path}/")
            else:
                values[name] = arrays[path]
        return cls(**values)
