"""Statistics by which two forests can be compared (Benson 2014, appendix E).

Resolution and snapshots affect all of them, so compare like with like: see `snapshots.matched`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology import Cosmology
from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.units import plain
from emusam.trees.forest import Forest
from emusam.trees.snapshots import mass_between_nodes
from emusam.trees.thinning import with_progenitors

MassRange = tuple[float, float]
"""The least and greatest root mass of the trees to use, in Msun."""

ALL_MASSES = (0.0, np.inf)
RATIO_EDGES = np.linspace(-3.0, 0.2, 17)
"""Bins in log10 of a progenitor's mass over its root's. N-body halos can exceed a ratio of 1."""

_LEAST_TREES = 5  # That the smaller forest must expect in a bin, for chi-squared to hold.


@dataclass(frozen=True, eq=False)
class Distribution:
    """A histogram, averaged over trees at their weights.

    Attributes:
        statistic: What was measured: "progenitors", or a key of `STATISTICS`.
        edges: The bins' edges.
        density: The mean per tree, and per unit of the binned quantity.
        covariance: That of `density`, from the scatter between trees.
        filled: The share of the trees that add to each bin.
        trees: How many trees of equal weight would give the same precision.
    """

    statistic: str
    edges: Floats
    density: Floats
    covariance: Floats
    filled: Floats
    trees: float

    @property
    def error(self) -> Floats:
        """The standard error of `density`."""
        return np.sqrt(np.diag(self.covariance))

    def chi_squared(self, other: Self) -> tuple[float, int]:
        """Chi-squared of the difference from an independent forest, and its degrees of freedom.

        The scatter between trees is pooled, or a bin left empty by chance would have no error.
        Bins that few trees reach are left out, so 0 degrees of freedom means "cannot tell".
        """
        if self.statistic != other.statistic or not np.array_equal(self.edges, other.edges):
            raise InputError("only the same statistic in the same bins can be compared")
        total = self.trees + other.trees
        filled = (self.trees * self.filled + other.trees * other.filled) / total
        used = np.flatnonzero(filled * min(self.trees, other.trees) >= _LEAST_TREES)
        scatter = (self.trees**2 * self.covariance + other.trees**2 * other.covariance) / total
        covariance = scatter * (1 / self.trees + 1 / other.trees)
        variance, modes = np.linalg.eigh(covariance[np.ix_(used, used)])
        free = variance > 1e-10 * variance.max(initial=0)  # A fixed total removes one mode.
        difference = (self.density - other.density)[used] @ modes[:, free]
        return float(np.sum(difference**2 / variance[free])), int(free.sum())


def conditional_mass_function(
    forest: Forest,
    z: float,
    edges: ArrayLike = RATIO_EDGES,
    mass_range: MassRange = ALL_MASSES,
    rank: int | None = None,
) -> Distribution:
    """The share of a root's mass that is in progenitors at redshift `z`, per dex of mass ratio.

    With `rank`, only each tree's heaviest progenitor counts (1), or its second heaviest (2), ...
    """
    _refuse_thinned(forest)
    if not forest.z < z < np.inf:
        raise InputError(f"z = {z} must be above the roots' redshift, {forest.z:g}")
    if rank is not None and rank < 1:
        raise InputError(f"rank = {rank} must be at least 1, the heaviest progenitor")
    spans = (forest.redshift >= z) & (forest.redshift[forest.descendant] < z)
    node = np.flatnonzero(spans & (forest.descendant >= 0))
    tree = forest.tree[node]
    ratio = mass_between_nodes(forest, node, z) / forest.root_mass[tree]
    if rank is not None:
        ratio = ratio[np.lexsort((-ratio, tree))]
        chosen = np.arange(len(tree)) - np.searchsorted(tree, tree) == rank - 1
        tree, ratio = tree[chosen], ratio[chosen]
    return _histogram("progenitors", forest, tree, np.log10(ratio), ratio, edges, mass_range)


def formation_redshift(forest: Forest, share: float = 0.5) -> Floats:
    """For each tree, the redshift at which one halo first held `share` of the root's mass."""
    _refuse_thinned(forest)
    if not 0 < share <= 1:
        raise InputError(f"share = {share} must be above 0 and at most 1")
    goal = share * forest.root_mass[forest.tree]
    z = np.where(forest.mass >= goal, forest.redshift, -np.inf)

    # Smooth accretion may carry a halo past the mark on its way to its descendant.
    node = np.flatnonzero((forest.descendant >= 0) & (forest.mass < goal))
    z_after = forest.redshift[forest.descendant[node]]
    final = mass_between_nodes(forest, node, z_after)
    passes = final > goal[node]
    node, z_after, final = node[passes], z_after[passes], final[passes]
    cosmology = forest.cosmology or Cosmology.from_params({})
    start, end = cosmology.age(forest.redshift[node]), cosmology.age(z_after)
    part = (goal - forest.mass)[node] / (final - forest.mass[node])
    z[node] = cosmology.redshift(start + part * (end - start))
    return np.maximum.reduceat(z, forest.roots)


def last_major_merger(forest: Forest, ratio: float = 0.25) -> Floats:
    """For each tree, the redshift of its main branch's last major merger, or NaN if it had none.

    A merger is major if the lighter halo has at least `ratio` of the main progenitor's mass.
    """
    _refuse_thinned(forest)
    if not 0 < ratio <= 1:
        raise InputError(f"ratio = {ratio} must be above 0 and at most 1, such as 0.25 for 4:1")
    node = np.flatnonzero(forest.is_secondary & _on_main_branch(forest)[forest.descendant])
    after = forest.descendant[node]
    after = after[forest.mass[node] >= ratio * forest.mass[forest.primary[after]]]
    z = np.full(len(forest), np.nan)
    np.fmin.at(z, forest.tree[after], forest.redshift[after])
    return z


def smooth_accretion(forest: Forest) -> Floats:
    """For each tree, the share of the root's mass that its main branch gained outside mergers.

    Mass that is lost counts against it, so an N-body halo's share can be negative.
    """
    _refuse_thinned(forest)
    grew = _on_main_branch(forest) & (forest.primary >= 0)
    gain = (forest.mass - forest.progenitor_mass)[grew]
    return np.bincount(forest.tree[grew], gain, len(forest)) / forest.root_mass


STATISTICS = {
    "formation_redshift": (formation_redshift, np.linspace(0.0, 4.0, 17)),
    "last_major_merger": (last_major_merger, np.linspace(0.0, 8.0, 17)),
    "smooth_accretion": (smooth_accretion, np.linspace(-0.2, 1.0, 13)),
}
"""Each statistic of a whole tree, and its usual bins."""


def distribution(
    forest: Forest,
    statistic: str,
    edges: ArrayLike | None = None,
    mass_range: MassRange = ALL_MASSES,
) -> Distribution:
    """The share of the trees per unit of one of the `STATISTICS`. Some may fall in no bin."""
    if statistic not in STATISTICS:
        raise InputError(f"unknown statistic {statistic!r}; {suggest(statistic, STATISTICS)}")
    measure, usual = STATISTICS[statistic]
    tree, edges = np.arange(len(forest)), usual if edges is None else edges
    return _histogram(
        statistic, forest, tree, measure(forest), np.ones(len(tree)), edges, mass_range
    )


def _histogram(
    statistic: str,
    forest: Forest,
    tree: Ints,
    values: Floats,
    amounts: Floats,
    edges: ArrayLike,
    mass_range: MassRange,
) -> Distribution:
    limits = np.array(plain(edges, "edges"), dtype=float)
    if limits.ndim != 1 or limits.size < 2 or not np.all(np.diff(limits) > 0):
        raise InputError("edges must be two or more numbers, in rising order")
    low, high = plain(mass_range, "mass_range", "Msun")
    chosen = (forest.root_mass >= low) & (forest.root_mass <= high) & (forest.weight > 0)
    if (count := chosen.sum()) < 2:
        raise InputError(
            f"under two trees have roots of {low:g} to {high:g} Msun; widen mass_range"
        )
    place = np.searchsorted(limits, values, side="right") - 1
    inside = (place >= 0) & (place < len(limits) - 1)
    by_tree = np.zeros((len(forest), len(limits) - 1))
    np.add.at(by_tree, (tree[inside], place[inside]), amounts[inside])
    by_tree = by_tree[chosen] / np.diff(limits)
    weight = forest.weight[chosen] / forest.weight[chosen].sum()
    density = weight @ by_tree
    scatter = weight[:, None] * (by_tree - density)
    covariance = scatter.T @ scatter * count / (count - 1)
    filled, trees = weight @ (by_tree > 0), 1 / float(weight @ weight)
    return Distribution(statistic, limits, density, covariance, filled, trees)


def _on_main_branch(forest: Forest) -> Bools:
    return ~with_progenitors(forest.is_secondary, forest.descendant)


def _refuse_thinned(forest: Forest) -> None:
    if forest.copies is not None:
        raise InputError("a thinned forest lacks most of its small halos; grow it without thinning")
