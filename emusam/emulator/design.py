"""Exact runs of a model: the costly asset from which emulators are made."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emusam.priors import ParameterSpace
from emusam.runtime import files
from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.runtime.errors import InputError
from emusam.runtime.record import Arrays
from emusam.runtime.reprs import brief

FORMAT = ("design", 1)


@dataclass(frozen=True, eq=False)
class Design:
    """Points (run, parameter) in physical units, with the model's vectors (run, bin).

    A failed run has a vector of NaN and a `log_l` of -inf. `log_l` is NaN where it is not known,
    as for runs made by another code.
    """

    names: tuple[str, ...]
    points: Floats
    vectors: Floats
    log_l: Floats

    __repr__ = brief

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Design":
        return Design(self.names, self.points[rows], self.vectors[rows], self.log_l[rows])

    @property
    def failed(self) -> Bools:
        """Which runs gave no usable vector."""
        return np.asarray(~np.isfinite(self.vectors).all(axis=1))

    def select(self, names: Sequence[str], bins: int) -> "Design":
        """The same runs with parameters in the order of `names`, if they fit the problem."""
        if set(names) != set(self.names):
            odd = ", ".join(sorted(set(names) ^ set(self.names)))
            raise InputError(f"the design's free parameters differ from this run's in {odd}")
        if self.vectors.shape[1] != bins:
            raise InputError(f"the design has {self.vectors.shape[1]} bins, but {bins} are needed")
        columns = [self.names.index(name) for name in names]
        return Design(tuple(names), self.points.take(columns, axis=1), self.vectors, self.log_l)

    def merge(self, *others: "Design") -> "Design":
        """These runs followed by those of other designs of the same model."""
        parts = [self, *(other.select(self.names, self.vectors.shape[1]) for other in others)]
        return Design(
            self.names,
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.vectors for part in parts]),
            np.concatenate([part.log_l for part in parts]),
        )

    def to_arrays(self, prefix: str = "") -> Arrays:
        """The arrays as they are stored."""
        return {prefix + key: getattr(self, key) for key in ("points", "vectors", "log_l")}

    @classmethod
    def from_arrays(cls, names: Sequence[str], arrays: Arrays, prefix: str = "") -> "Design":
        """The inverse of `to_arrays`."""
        return cls(tuple(names), *(arrays[prefix + key] for key in ("points", "vectors", "log_l")))

    def save(self, path: str | Path, stamp: Mapping[str, Any] | None = None) -> None:
        """Write design.h5. `stamp` records what made it."""
        files.save(path, *FORMAT, self.to_arrays(), {"names": self.names, "stamp": stamp or {}})

    @classmethod
    def load(cls, path: str | Path) -> "Design":
        """Read a file written by `save`."""
        stored = files.load(path, *FORMAT)
        return cls.from_arrays(stored.meta["names"], stored.arrays)


def sobol_points(space: ParameterSpace, count: int, seed: int) -> Floats:
    """The first points of a scrambled Sobol sequence over the prior, in physical units.

    A longer design with the same seed starts with the shorter one.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    with warnings.catch_warnings():
        # A count that is no power of two is a little less even, which does no harm here.
        warnings.filterwarnings("ignore", "The balance properties")
        cube = qmc.Sobol(len(space), bits=52, rng=np.random.default_rng(seed)).random(count)
    return space.from_normal(ndtri(cube))
