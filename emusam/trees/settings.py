"""The [forest] section of a config: which trees to grow."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self, get_args

import numpy as np

from emusam.cosmology import Cosmology, CosmologyLike, halo_mass_function
from emusam.cosmology.background import solar_masses
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.reprs import brief
from emusam.runtime.units import make_plain, plain
from emusam.trees.branching import GrowthLimits
from emusam.trees.forest import Forest
from emusam.trees.growth import HEAVIEST, LIGHTEST, check_size, grow_nodes
from emusam.trees.roots import (
    DENSITY_LIMITS,
    root_weights,
    roots_by_mass_function,
    roots_from_density,
    roots_uniform_in_log,
)
from emusam.trees.thinning import prune, thin

Sampling = Literal["mass_function", "uniform", "table", "optimal"]

_PART_SIZE = 1e5  # The sum of root mass over resolution, which gives about half a million nodes.


@dataclass(frozen=True)
class ForestSettings:
    """A recipe for a forest. The defaults are those of Benson (2014); masses are in Msun.

    Attributes:
        seed: The same seed gives the same trees.
        trees: How many trees to grow.
        mass_range: The range of root masses.
        sampling: How roots are spread: by the clipped halo mass function, uniformly in log mass,
            by `root_density`, or where they lower the noise most, which `Analysis` works out.
        density_limits: The clipping of dn/dlnM, in 1/Mpc^3.
        root_density: Relative numbers of roots per log mass, in equal steps of log mass from one
            end of `mass_range` to the other.
        resolution_fraction: The least progenitor to follow, as a share of its root's mass.
        resolution_floor: The least progenitor to follow in any tree.
        resolution_ceiling: Follow progenitors of this mass in every tree, however heavy its root.
        thinning: Keep only a weighted sample of the halos below this share of their host's mass.
        vary_orbits: Draw each satellite's orbit, instead of using the most probable one.
        merging_scatter: The scatter in the natural logarithm of merging times.
        limits: The constants and step limits of the algorithm.
    """

    seed: int = 1
    trees: int = 1674
    mass_range: tuple[float, float] = (2e8, 1e15)
    sampling: Sampling = "mass_function"
    density_limits: tuple[float, float] = DENSITY_LIMITS
    root_density: tuple[float, ...] = ()
    resolution_fraction: float = 0.1
    resolution_floor: float = 1e8
    resolution_ceiling: float | None = None
    thinning: float = 0.0
    vary_orbits: bool = False
    merging_scatter: float = 0.0
    limits: GrowthLimits = field(default_factory=GrowthLimits)

    __repr__ = brief

    def __post_init__(self) -> None:
        masses = dict.fromkeys(("mass_range", "resolution_floor", "resolution_ceiling"), "Msun")
        make_plain(self, density_limits="Mpc-3", **masses)
        if self.seed < 0:
            raise InputError(f"seed = {self.seed} must not be negative")
        if self.trees < 2:
            raise InputError(f"trees = {self.trees} must be at least 2")
        if not LIGHTEST <= self.mass_range[0] < self.mass_range[1] <= HEAVIEST:
            raise InputError(
                f"mass_range = {list(self.mass_range)} must rise,"
                f" in Msun between {LIGHTEST:.0e} and {HEAVIEST:.0e}"
            )
        if self.sampling not in get_args(Sampling):
            advice = suggest(self.sampling, get_args(Sampling))
            raise InputError(f"unknown sampling '{self.sampling}'; {advice}")
        if not 0 < self.density_limits[0] <= self.density_limits[1]:
            raise InputError(f"density_limits = {list(self.density_limits)} must rise from above 0")
        if self.sampling == "table" and (len(self.root_density) < 2 or min(self.root_density) <= 0):
            raise InputError("sampling = 'table' needs root_density: two or more positive numbers")
        if self.root_density and self.sampling != "table":
            raise InputError("root_density is only used with sampling = 'table'; set that too")
        if not 0 <= self.resolution_fraction < 1:
            raise InputError(f"resolution_fraction = {self.resolution_fraction} must be in [0, 1)")
        if not LIGHTEST <= self.resolution_floor < self.mass_range[1]:
            raise InputError(
                f"resolution_floor = {self.resolution_floor:g} must be in Msun,"
                f" at least {LIGHTEST:.0e} and below the top of mass_range"
            )
        if self.resolution_ceiling is not None and self.resolution_ceiling < self.resolution_floor:
            raise InputError("resolution_ceiling must be in Msun, and at least resolution_floor")
        if not 0 <= self.thinning <= 0.25:
            raise InputError(f"thinning = {self.thinning} must lie between 0 and 0.25")
        if not 0 <= self.merging_scatter <= 3:
            raise InputError(f"merging_scatter = {self.merging_scatter} must lie between 0 and 3")

    def moved_to(self, z: float, cosmology: CosmologyLike) -> Self:
        """The recipe for the halos that play the same part at redshift `z` as these do today.

        The lightest roots and the resolution ceiling keep their virial velocity, and the heaviest
        roots keep their abundance.
        """
        if z == 0:
            return self
        cosmology = Cosmology.of(cosmology)
        shrink = float(cosmology.virial_velocity(1.0, 0.0) / cosmology.virial_velocity(1.0, z)) ** 3
        masses = np.geomspace(LIGHTEST, self.mass_range[1], 512)
        today = halo_mass_function(cosmology, masses[-1], 0.0)
        high = float(masses[halo_mass_function(cosmology, masses, z) >= today][-1])
        low = shrink * self.mass_range[0]
        floor = max(shrink * self.resolution_floor, LIGHTEST)
        return replace(
            self,
            mass_range=(max(min(low, high / 2), LIGHTEST), high),
            resolution_floor=min(floor, high / 2),
            resolution_ceiling=self.resolution_ceiling
            and max(shrink * self.resolution_ceiling, floor),
        )

    def flattened(self, z: float) -> Self:
        """With a more even table of roots, as galaxies at high `z` live in the heaviest halos."""
        return replace(self, root_density=tuple(x ** (1 / (1 + z / 4)) for x in self.root_density))

    def root_masses(self, z: float, cosmology: CosmologyLike) -> Floats:
        """The roots' masses at redshift `z`, in rising order."""
        low, high = self.mass_range
        if self.sampling == "optimal":
            raise InputError("optimal roots depend on the model and data; use Analysis.forest")
        if self.sampling == "uniform":
            return roots_uniform_in_log(self.trees, low, high)
        if self.sampling == "table":
            masses = np.geomspace(low, high, len(self.root_density))
            return roots_from_density(self.trees, masses, self.root_density)
        return roots_by_mass_function(
            self.trees, low, high, z, Cosmology.of(cosmology), self.density_limits
        )

    def resolution(self, root_masses: Floats) -> Floats:
        """The least progenitor mass to follow in each tree."""
        scaled = self.resolution_fraction * solar_masses(root_masses, "root_masses")
        return np.clip(scaled, self.resolution_floor, self.resolution_ceiling)

    def grow(
        self,
        z: float,
        cosmology: CosmologyLike,
        *,
        roots: Floats | None = None,
        grown_at: float = 1.0,
        pruned_to: float = 1.0,
    ) -> Forest:
        """Grow the forest, with its own root masses or the given `roots`, at redshift `z`.

        The trees are grown at `grown_at` times the resolution, and then pruned to `pruned_to`
        times it. So forests that differ only in the second share their large branches.
        """
        cosmology, z = Cosmology.of(cosmology), plain(z, "z")
        roots = self.root_masses(z, cosmology) if roots is None else solar_masses(roots, "roots")
        resolution, weight = self.resolution(roots), root_weights(roots, z, cosmology)
        floors = np.maximum(grown_at * resolution, LIGHTEST)
        # A few trees at a time, so that those not yet thinned never fill the memory.
        part = np.cumsum(roots / floors) // _PART_SIZE
        parts, nodes = [], 0
        for trees in np.split(np.arange(len(roots)), np.flatnonzero(np.diff(part)) + 1):
            first, floor = int(trees[0]), floors[trees]
            grown = grow_nodes(roots[trees], floor, z, cosmology, self.seed, self.limits, first)
            forest = Forest(*grown, weight[trees], cosmology, resolution=floor, limits=self.limits)
            if pruned_to > grown_at:
                forest = prune(forest, pruned_to * resolution[trees])
            if self.thinning:
                forest = thin(forest, self.thinning, np.random.SeedSequence([self.seed, first, 1]))
            parts.append(forest)
            check_size(nodes := nodes + len(forest.mass))
        forest = Forest.join(parts)
        if self.vary_orbits or self.merging_scatter:
            return forest.with_orbits(
                self.seed, vary=self.vary_orbits, scatter=self.merging_scatter
            )
        return forest
