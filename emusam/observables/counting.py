"""The loops that put weighted galaxies in bins."""

import numpy as np

from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.kernels import kernel


def sort(
    log10_mass: Floats, weight: Floats, group: Ints, low: Floats, high: Floats, binned: Floats
) -> None:
    """Put each galaxy in the bin that holds it, adding to `binned`, by (group, bin)."""
    bins = np.searchsorted(low, log10_mass, side="right") - 1
    inside = (bins >= 0) & (log10_mass < high[bins])
    np.add.at(binned, (group[inside], bins[inside]), weight[inside])


@kernel
def spread(
    log10_mass: Floats,
    weight: Floats,
    group: Ints,
    table: tuple[Floats, Floats, Ints, Ints],
    binned: Floats,
) -> None:
    """Share each galaxy among the bins, by interpolating in a table of shares."""
    grid, share, first, stop = table
    per_dex = 1 / (grid[1] - grid[0])
    for i in range(len(log10_mass)):
        place = (log10_mass[i] - grid[0]) * per_dex
        if 0 <= place < len(grid) - 1 and weight[i] != 0:
            point = int(place)
            upper = weight[i] * (place - point)
            lower = weight[i] - upper
            row, here, there = binned[group[i]], share[point], share[point + 1]
            for b in range(np.uint64(first[point]), np.uint64(stop[point])):
                row[b] += lower * here[b] + upper * there[b]


@kernel
def deposit(place: Floats, count: Floats, tree: Ints, tree_weight: Floats, number: Floats) -> None:
    """Share each galaxy's weight between the two points of a grid that lie around its `place`."""
    for i in range(len(place)):
        if 0 <= place[i] < len(number) - 1:
            point, weight = int(place[i]), count[i] * tree_weight[tree[i]]
            upper = weight * (place[i] - point)
            number[point] += weight - upper
            number[point + 1] += upper
