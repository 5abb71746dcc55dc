"""The one loop that puts weighted galaxies in bins, for a batch of points at a time."""

from typing import Any, NamedTuple

import numpy as np

from emusam.observables.response import Response
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.kernels import inline, kernel, subkernel

_BLOCK = 1024  # Galaxies that are sifted together, before any is counted.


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
    """Galaxies per Mpc^3 at each point of a grid, by (point of the batch, point of the grid).

    Args:
        places: Where the galaxies lie.
        number: What each one adds, by (point of the batch, galaxy).
        tree: The index of each galaxy's tree.
        tree_weight: The trees' number densities per Mpc^3, by (point of the batch, tree).
        size: The number of the grid's points.
    """
    totals = np.zeros((len(number), 1, size))
    count_galaxies(*places, number, tree, tree_weight, None, size, totals)
    return totals[:, 0]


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
    return np.asarray(response.matrix @ totals.T).T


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

    Args:
        coordinate: As in `Places`.
        offset: As in `Places`.
        slope: As in `Places`.
        number: What each galaxy adds, by (point of the batch, galaxy).
        group: The index of each galaxy's group.
        group_weight: By (point of the batch, group). If it is given, the groups are weighted and
            summed into the first.
        response: The `first_bin`, `start` and `shares` of a `Response`. If it is given, the cells
            of `totals` are its bins, and otherwise they are the grid's own points.
        grid_size: The number of the grid's points.
        totals: Gets the sums, by (point of the batch, group, cell).
    """
    is_counted = np.empty(_BLOCK, np.uint8)
    chosen = np.empty(_BLOCK, np.uint64)
    for model in range(len(number)):
        for first in range(0, number.shape[1], _BLOCK):
            block = slice(first, first + _BLOCK)
            own = (coordinate[model, block], offset[model], slope[model])
            own_number = number[model, block]
            own_group = group[block]
            for entry in range(_choose(own, own_number, grid_size, is_counted, chosen)):
                galaxy = chosen[entry]
                # Unsigned indices spare Numba its test for negative ones.
                row = np.uint64(own_group[galaxy])
                weight = np.float64(own_number[galaxy])
                if group_weight is not None:
                    weight *= group_weight[model, row]
                    row = np.uint64(0)
                place = _place(own, galaxy)
                whole = np.int64(place)
                to_upper = weight * (place - whole)
                lower = np.uint64(whole)
                upper = np.uint64(whole + 1)
                if response is None:
                    totals[model, row, lower] += weight - to_upper
                    totals[model, row, upper] += to_upper
                else:
                    _spread(response, lower, weight - to_upper, to_upper, totals[model, row])


@subkernel
def _place(places: tuple[Floats, float, float], galaxy: Any) -> float:
    """Where a galaxy lies on the grid, from one point's row of each field of `Places`."""
    coordinate, offset, slope = places
    return offset + slope * coordinate[galaxy]


@subkernel
def _choose(
    places: tuple[Floats, float, float],
    number: Floats,
    grid_size: int,
    is_counted: np.ndarray,
    chosen: np.ndarray,
) -> Any:
    """List in `chosen` the galaxies that add something to the grid, and return how many they are.

    They lie at random among those that do not, so neither loop has a branch to mispredict.
    """
    for galaxy in range(len(number)):
        place = _place(places, galaxy)
        is_counted[galaxy] = (place >= 0) & (place < grid_size - 1) & (number[galaxy] != 0)
    found = np.uint64(0)
    for galaxy in range(len(number)):
        chosen[found] = galaxy
        found += np.uint64(is_counted[galaxy])
    return found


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
