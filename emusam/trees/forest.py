"""`Forest`: merger trees, and the ways to get them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology import Cosmology, CosmologyLike
from emusam.cosmology.background import solar_masses
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.units import plain
from emusam.trees.branching import GrowthLimits
from emusam.trees.growth import grow_nodes
from emusam.trees.nodes import Trees
from emusam.trees.orbits import MERGING_SCATTER, draw_orbits
from emusam.trees.reading.reader import read_trees
from emusam.trees.roots import root_weights


class Forest(Trees):
    """Merger trees, grown or read from a file. `Trees` lists their arrays."""

    @classmethod
    def grow(
        cls,
        root_masses: ArrayLike,
        resolution: ArrayLike,
        z: float = 0.0,
        cosmology: CosmologyLike | None = None,
        seed: int = 0,
        limits: GrowthLimits | None = None,
    ) -> Forest:
        """Grow one tree for each root mass, after Parkinson, Cole & Helly (2008).

        Args:
            root_masses: Halo masses at the root redshift, in Msun.
            resolution: The least progenitor mass to follow, in Msun: one value, or one a tree.
            z: The redshift of the roots.
            cosmology: By default, the centre of the WMAP-9 prior.
            seed: The same seed gives the same trees.
            limits: The algorithm's constants and step limits.
        """
        cosmology, z = Cosmology.of(cosmology or Cosmology.from_params({})), plain(z, "z")
        masses = _positive("root_masses", root_masses)
        floors = _positive("resolution", resolution)
        if floors.size not in (1, masses.size):
            raise InputError(
                f"resolution has {floors.size} values for {masses.size} root masses; "
                "give one value, or one for each root"
            )
        floors = np.broadcast_to(floors, masses.shape).copy()
        limits = limits or GrowthLimits()
        nodes = grow_nodes(masses, floors, z, cosmology, seed, limits)
        weight = root_weights(masses, z, cosmology)
        return cls(*nodes, weight, cosmology, resolution=floors, limits=limits)

    @classmethod
    def join(cls, parts: Sequence[Forest]) -> Forest:
        """One forest with the trees of all `parts`, which must be of one kind, at their weights."""
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in parts[0]._arrays()
        }
        sizes = [len(part.mass) for part in parts]
        arrays["tree"] += np.repeat(np.cumsum([0, *map(len, parts[:-1])]), sizes)
        arrays["descendant"] += np.repeat(np.cumsum([0, *sizes[:-1]]), sizes) * (
            arrays["descendant"] >= 0
        )
        return replace(parts[0], **arrays)

    @classmethod
    def read(cls, path: str | PathLike[str], **options: Any) -> Forest:
        """Read a stored forest, a table of nodes, or a simulation's trees (see docs/model.md).

        Millennium database CSV, consistent-trees and Galacticus HDF5 files are told apart by their
        contents. The `options` are the attributes of `emusam.trees.reading.ReadOptions`.
        """
        return cls(**vars(read_trees(Path(path), **options)))

    def with_orbits(
        self, seed: int, *, vary: bool = True, scatter: float = MERGING_SCATTER
    ) -> Forest:
        """The same trees, with an orbit and a factor on the merging time for each satellite.

        Args:
            seed: Seeds the draws.
            vary: Draw orbits from Benson (2005), instead of using the most probable one.
            scatter: The scatter in the natural logarithm of the merging time.
        """
        ratio = self.mass / self.mass[np.maximum(self.descendant, 0)]
        return replace(
            self, orbit=draw_orbits(ratio, self.is_secondary, seed, vary, plain(scatter, "scatter"))
        )


def read_forest(path: Path, **keywords: Any) -> Forest:
    """`Forest.read`, as a function."""
    return Forest.read(path, **keywords)


def _positive(name: str, masses: ArrayLike) -> Floats:
    values = np.atleast_1d(solar_masses(masses, name))
    if values.ndim != 1 or values.size == 0 or not np.all(np.isfinite(values) & (values > 0)):
        raise InputError(f"{name} must be one or more positive, finite masses in Msun")
    return values
