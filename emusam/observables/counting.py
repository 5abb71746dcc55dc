"""The one loop that puts weighted galaxies in bins, for a batch of points at a time."""

from typing import Any, NamedTuple

import numpy as np

from emusam.observables.response import Response
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.kernels import inline, kernel


class Places(NamedTuple):
    """Where galaxies lie on a grid: at `offset + slope * coordinate`, counted in its points."""

    coordinate: Floats
    """By (point of the batch, galaxy)."""
    offset: Floats
    """For each point of the batch."""
    slope: Floats
    """For each point of the batch."""

    @classmethod
    def at_indices(cls, index: Ints | Floats) -> "Places":
        """Galaxies that each lie exactly on a point of the grid.

        Args:
            index: That point, by (point of the batch, galaxy); or -1 to leave the galaxy out.
        """
        return cls(index.astype(float), np.zeros(len(index)), np.ones(len(index)))


def on_grid(places: Places, number: Floats, tree: Ints, tree_weight: Floats, size: int) -> Floats:
    """Galaxies per Mpc^3 at each point of a grid, by (point of the grid, point of the batch).

    Args:
        places: Where the galaxies lie.
        number: What each one adds, by (point of the batch, galaxy).
        tree: The index of each galaxy's tree.
        tree_weight: The trees' number densities per Mpc^3, by (point of the batch, tree).
        size: The number of the grid's points.
    """
    totals = np.zeros((size, len(number)))
    count_galaxies(*places, number, tree, tree_weight, None, size, totals.T[:, None, :])
    return totals


def in_bins(
    places: Places, number: Floats, tree: Ints, tree_weight: Floats, response: Response
) -> Floats:
    """Galaxies per Mpc^3 per dex or magnitude, by (point of the batch, bin).

    The galaxies are first summed on the grid, so the work for each is the same for any bins.

    Args:
        places: Where the galaxies lie on the grid of `response`.
        number: What each one adds, by (point of the batch, galaxy).
        tree: The index of each galaxy's tree.
        tree_weight: The trees' number densities per Mpc^3, by (point of the batch, tree).
        response: From the grid to the bins.
    """
    totals = on_grid(places, number, tree, tree_weight, len(response.first_bin))
    return np.asarray(response.matrix @ totals).T


def add_by_group(
    places: Places, number: Floats, group: Ints, response: Response, totals: Floats
) -> None:
    """Add galaxies to the bins of their own groups, such as trees, whose scatter gives the noise.

    Args:
        places: Where the galaxies lie on the grid of `response`.
        number: What each one adds, by (point of the batch, galaxy).
        group: The index of each galaxy's group.
        response: From the grid to the bins.
        totals: Galaxies per dex or magnitude, by (point of the batch, group, bin).
    """
    table = (response.first_bin, response.start, response.shares)
    count_galaxies(*places, number, group, None, table, len(response.first_bin), totals)


@kernel
def count_galaxies(
    coordinate: Floats,
    offset: Floats,
    slope: Floats,
    number: Floats,
    group: Ints,
    group_weight: Floats | None,
    response: tuple[Ints, Ints, Floats] | None,
    grid_size: int,
    totals: Floats,
) -> None:
    """Share each galaxy between the two points of a grid that it lies between.

    `totals` is by (point of the batch, group, cell). With a `group_weight`, the groups are summed
    into the first. With a `response` the cells are its bins, and otherwise the grid's own points.
    """
    end = grid_size - 1
    for model in range(len(number)):
        own_offset = offset[model]
        own_slope = slope[model]
        for galaxy in range(number.shape[1]):
            place = own_offset + own_slope * coordinate[model, galaxy]
            if not 0 <= place < end:
                continue
            # Unsigned indices spare Numba its test for negative ones.
            row = np.uint64(group[galaxy])
            weight = np.float64(number[model, galaxy])
            if group_weight is not None:
                weight *= group_weight[model, row]
                row = np.uint64(0)
            whole = np.int64(place)
            to_upper = weight * (place - whole)
            lower = np.uint64(whole)
            upper = np.uint64(whole + 1)
            if response is None:
                totals[model, row, lower] += weight - to_upper
                totals[model, row, upper] += to_upper
            elif weight != 0:
                _spread(response, lower, weight - to_upper, to_upper, totals[model, row])


@inline
def _spread(
    response: tuple[Ints, Ints, Floats], lower: Any, to_lower: float, to_upper: float, bins: Floats
) -> None:
    """Add a galaxy to bins, from the point `lower` of a response's grid and from the next."""
    first_bin, start, shares = response
    upper = lower + np.uint64(1)
    lower_entry = np.uint64(start[lower])
    upper_entry = np.uint64(start[upper])
    lower_count = upper_entry - lower_entry
    upper_count = np.uint64(start[upper + np.uint64(1)]) - upper_entry
    lower_bin = np.uint64(first_bin[lower])
    upper_bin = np.uint64(first_bin[upper])
    if lower_bin == upper_bin and lower_count == upper_count:  # As it nearly always is.
        for i in range(lower_count):
            from_lower = to_lower * shares[lower_entry + i]
            bins[lower_bin + i] += from_lower + to_upper * shares[upper_entry + i]
        return
    for i in range(lower_count):
        bins[lower_bin + i] += to_lower * shares[lower_entry + i]
    for i in range(upper_count):
        bins[upper_bin + i] += to_upper * shares[upper_entry + i]
