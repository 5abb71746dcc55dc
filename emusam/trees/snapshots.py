"""Trees as a simulation would record them: at its snapshots, and above its resolution."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology import Cosmology, CosmologyLike
from emusam.cosmology.background import solar_masses
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.errors import InputError
from emusam.runtime.units import plain
from emusam.trees.forest import Forest
from emusam.trees.thinning import select_nodes, with_progenitors

_MOST_SNAPSHOTS = 5000  # Trees with more redshifts than this come from no simulation.


def matched(
    forest: Forest, cosmology: CosmologyLike | None = None, seed: int = 0, repeats: int = 1
) -> tuple[Forest, Forest]:
    """A simulation's trees, and Monte Carlo trees with the same roots, weights and snapshots.

    A halo finder's limit is a number of particles, and so is blurred in mass. Both forests are
    therefore cut at the median mass of the simulation's leaves, unless its resolution is known.

    Args:
        forest: The simulation's trees.
        cosmology: Stands in where the forest records none.
        seed: Seeds the Monte Carlo trees.
        repeats: How many to grow for each of the simulation's. They share its weight.
    """
    if (cosmology := forest.cosmology or cosmology) is None:
        raise InputError("these trees record no cosmology; give the simulation's")
    cosmology = Cosmology.of(cosmology)
    if forest.copies is not None:
        raise InputError("a thinned forest cannot be matched; grow it without thinning")
    is_leaf = (forest.primary < 0) & (forest.descendant >= 0)
    if not is_leaf.any():
        raise InputError("these trees are roots alone; read a file that has their progenitors")
    floor = forest.resolution
    if floor is None:
        floor = np.full(len(forest), np.median(forest.mass[is_leaf]))
    roots, floors, weight = (
        np.repeat(x, repeats) for x in (forest.root_mass, floor, forest.weight)
    )
    grown = replace(Forest.grow(roots, floors, forest.z, cosmology, seed), weight=weight / repeats)
    snapshots = np.unique(forest.redshift)
    if len(snapshots) <= _MOST_SNAPSHOTS:
        grown = resample(grown, snapshots)
    return resolved_part(replace(forest, cosmology=cosmology), floor), resolved_part(grown, floors)


def resample(forest: Forest, redshifts: ArrayLike) -> Forest:
    """The same trees in the same order, with nodes only at `redshifts` and at their roots.

    Halos that merge between two snapshots share one descendant. A halo that no snapshot finds
    above the forest's resolution becomes smooth accretion. Orbits are not kept.
    """
    snapshots = np.unique(np.asarray(plain(redshifts, "redshifts"), dtype=float))
    if snapshots.size == 0 or not np.all(np.isfinite(snapshots) & (snapshots > -1)):
        raise InputError("the snapshots must be one or more finite redshifts")
    if forest.copies is not None:
        raise InputError("a thinned forest cannot be resampled; grow it without thinning")

    # Each node is recorded at the snapshots from its own time up to its descendant's.
    is_root = forest.descendant < 0
    first = np.searchsorted(snapshots, forest.redshift[forest.descendant], side="right")
    count = np.where(is_root, 1, np.searchsorted(snapshots, forest.redshift, side="right") - first)
    end = np.cumsum(count)
    node = np.repeat(np.arange(len(count)), count)
    step = np.arange(len(node)) - (end - count)[node]
    snapshot = np.minimum(first[node] + step, len(snapshots) - 1)
    redshift = np.where(is_root[node], forest.redshift[node], snapshots[snapshot])

    onward = forest.descendant.copy()
    while len(unseen := np.flatnonzero((onward >= 0) & (count[onward] == 0))):
        onward[unseen] = onward[onward[unseen]]
    descendant = np.where(step > 0, np.arange(len(node)), end[onward[node]]) - 1
    descendant[is_root[node]] = -1

    recorded = replace(
        forest,
        tree=forest.tree[node],
        descendant=descendant,
        mass=mass_between_nodes(forest, node, redshift),
        redshift=redshift,
        orbit=None,
        limits=None,
    )
    return recorded if forest.resolution is None else resolved_part(recorded, forest.resolution)


def resolved_part(forest: Forest, resolution: ArrayLike) -> Forest:
    """Without the halos below `resolution` Msun, or their progenitors. Every root stays."""
    floors = np.broadcast_to(solar_masses(resolution, "resolution"), forest.weight.shape).copy()
    too_light = (forest.mass < floors[forest.tree]) & (forest.descendant >= 0)
    kept = ~with_progenitors(too_light, forest.descendant)
    return select_nodes(replace(forest, resolution=floors), kept)


def mass_between_nodes(forest: Forest, node: Ints, z: Floats | float) -> Floats:
    """The mass in Msun of each `node`'s halo at a redshift `z` before it reaches its descendant.

    As in the model, a main progenitor gains the smooth accretion at a steady rate, and the others
    keep their mass.
    """
    after, mass = forest.descendant[node], forest.mass[node]
    grows = (after >= 0) & (forest.primary[after] == node)
    age = (forest.cosmology or Cosmology.from_params({})).age
    start = age(forest.redshift[node])
    span = np.where(grows, age(forest.redshift[after]) - start, np.inf)
    growth = (forest.mass - forest.progenitor_mass)[after]
    return mass + np.maximum(growth, -0.999 * mass) * (age(z) - start) / span
