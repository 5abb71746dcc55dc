"""The loops that put weighted galaxies in bins."""

import numpy as np

from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.kernels import kernel


def sort(
    log10_mass: Floats, weight: Floats, group: Ints, low: Floats, high: Floats, binned: Floats
) -> None:
    """Put each galaxy in the bin that holds it, adding to `binned`, per dex by (group, bin)."""
    bins = np.searchsorted(low, log10_mass, side="right") - 1
    inside = (bins >= 0) & (log10_mass < high[bins])
    np.add.at(binned, (group[inside], bins[inside]), (weight / (high - low)[bins])[inside])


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
def deposit(
    ln_value: Floats,
    slope: float,
    offset: float,
    count: Floats,
    tree: Ints,
    tree_weight: Floats,
    points: int,
) -> Floats:
    """The galaxies' weights on a grid, on which one lies at `offset + slope * ln_value`.

    For each interval, it gives the parts that belong to its lower and to its upper end.
    """
    # Two further intervals take those that fall off, as a test would often be mispredicted.
    sums = np.zeros((points + 1, 2))
    for i in range(len(ln_value)):
        place = offset + 1 + slope * ln_value[i]
        place = min(place if place > 0 else 0.0, points)
        whole, weight = np.int64(place), count[i] * tree_weight[np.uint64(tree[i])]
        upper = weight * (place - whole)
        sums[np.uint64(whole), 0] += weight - upper
        sums[np.uint64(whole), 1] += upper
    return sums[1:-1]


@kernel
def spread_intervals(sums: Floats, table: tuple[Floats, Floats, Ints, Ints]) -> Floats:
    """`spread` for all galaxies as one group, given their `deposit` on the table's grid."""
    _, share, first, stop = table
    binned = np.zeros(share.shape[1])
    for point in range(len(sums)):
        for b in range(first[point], stop[point]):
            binned[b] += sums[point, 0] * share[point, b] + sums[point, 1] * share[point + 1, b]
    return binned
