"""Merger trees as flat arrays of nodes, wherever they came from."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from emusam.cosmology import Cosmology
from emusam.runtime import files
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.units import make_plain
from emusam.trees.branching import GrowthLimits

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Trees:
    """Merger trees, and the number density of halos that each one stands for.

    The nodes of a tree lie together, its root first, and every node comes after its descendant.

    Attributes:
        tree: For each node, the index of its tree.
        descendant: For each node, the index of its descendant, or -1 for a root.
        mass: For each node, the halo mass in Msun.
        redshift: For each node, its redshift.
        weight: For each tree, its number density per Mpc^3.
        cosmology: The cosmology of the weights, if it is known.
        tree_id: For each tree, its label in the file it came from. None counts from 1.
        orbit: For each node, the orbit that it has if it falls in: radial and tangential velocity
            in units of the host's virial velocity, and a factor on the merging time. None gives
            every satellite the most probable orbit.
        copies: For each node, how many halos it stands for when it falls in. None means 1.
        omitted: For each node, the mass in Msun of progenitors that were left out because others
            stand for them. This mass brings no gas of its own. None means 0.
        resolution: For each tree, the least progenitor mass that it follows in Msun, if known.
        limits: The constants that the trees were grown with. None for trees from elsewhere.
        notes: What `read` found, assumed and changed, in sentences.
        changes: The counts in those sentences, by name.
    """

    tree: Ints
    descendant: Ints
    mass: Floats
    redshift: Floats
    weight: Floats
    cosmology: Cosmology | None = None
    tree_id: Ints | None = None
    orbit: Floats | None = None
    copies: Floats | None = None
    omitted: Floats | None = None
    resolution: Floats | None = None
    limits: GrowthLimits | None = None
    notes: tuple[str, ...] = ()
    changes: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        make_plain(self, mass="Msun", weight="Mpc-3", omitted="Msun", resolution="Msun")
        object.__setattr__(self, "cosmology", self.cosmology and Cosmology.of(self.cosmology))

    @classmethod
    def from_stored(cls, stored: files.Stored) -> Self:
        """The forest in a file that `write` stored."""
        cosmology, limits = stored.meta["cosmology"], stored.meta["limits"]
        arrays: dict[str, Any] = dict(stored.arrays)
        return cls(
            **arrays,
            cosmology=cosmology and Cosmology(**cosmology),
            limits=limits and GrowthLimits(**limits),
            notes=tuple(stored.meta.get("notes", ())),
            changes=stored.meta.get("changes", {}),
        )

    def write(self, path: str | PathLike[str], settings: Mapping[str, Any] | None = None) -> None:
        """Store the forest as HDF5, with the settings that made it."""
        meta = {
            "cosmology": self.cosmology and asdict(self.cosmology),
            "limits": self.limits and asdict(self.limits),
            "settings": settings,
            "notes": self.notes,
            "changes": dict(self.changes),
        }
        files.save(Path(path), "forest", FORMAT_VERSION, self._arrays(), meta)

    def _arrays(self) -> dict[str, np.ndarray]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def __len__(self) -> int:
        return len(self.weight)

    def __repr__(self) -> str:
        return f"<Forest of {len(self):,} trees, {len(self.mass):,} nodes, rooted at z={self.z:g}>"

    @property
    def roots(self) -> Ints:
        """For each tree, the index of its root node."""
        return np.flatnonzero(self.descendant < 0)

    @property
    def root_mass(self) -> Floats:
        """For each tree, the mass of its root in Msun."""
        return self.mass[self.roots]

    @property
    def z(self) -> float:
        """The least redshift that every tree reaches."""
        return float(self.redshift[self.roots].max())

    @property
    def primary(self) -> Ints:
        """For each node, the index of its most massive progenitor, or -1 for a leaf."""
        progenitors = np.flatnonzero(self.descendant >= 0)
        heaviest = np.zeros(len(self.mass))
        np.maximum.at(heaviest, self.descendant[progenitors], self.mass[progenitors])
        winners = progenitors[self.mass[progenitors] == heaviest[self.descendant[progenitors]]]
        primary = np.full(len(self.mass), -1)
        np.maximum.at(primary, self.descendant[winners], winners)
        return primary

    @property
    def is_secondary(self) -> np.ndarray:
        """For each node, whether it falls into a larger halo at its descendant."""
        is_primary = self.primary[self.descendant] == np.arange(len(self.mass))
        return (self.descendant >= 0) & ~is_primary

    @property
    def total_copies(self) -> Floats:
        """For each node, how many halos of its tree it stands for."""
        total = np.ones(len(self.mass)) if self.copies is None else self.copies.astype(float)
        # Each pass doubles the run of descendants that a node's product covers.
        reached = self.descendant.copy()
        while len(going := np.flatnonzero(reached >= 0)):
            total[going] *= total[reached[going]]
            reached[going] = reached[reached[going]]
        return total

    @property
    def progenitor_mass(self) -> Floats:
        """For each node, the summed mass of its direct progenitors, in Msun."""
        linked = self.descendant >= 0
        return np.bincount(self.descendant[linked], self.mass[linked], len(self.mass)).astype(float)
