"""The noise that a finite number of trees leaves in a mass function."""

import numpy as np

from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.kernels import kernel


def sampling_covariance(counts: Floats, weight: Floats, order: Ints) -> Floats:
    """The covariance of `weight @ counts` over forests grown from the same roots.

    Trees are independent, and neighbours in root mass are nearly draws from one distribution. So
    half the square of their difference estimates the covariance of either. For central galaxies
    this is the binomial estimate of Benson (2014, appendix D). Unlike a Poisson term for the
    rest, it also holds the correlations between the galaxies of one tree.

    Args:
        counts: Each tree's galaxies per dex, by (tree, bin).
        weight: Each tree's number density per Mpc^3.
        order: The trees' indices in order of root mass.

    Returns:
        A positive semi-definite matrix, in (Mpc^-3 dex^-1)^2.
    """
    if len(order) == 1:  # A lone tree has no neighbour: take its noise to be its size.
        return np.outer(weight @ counts, weight @ counts)
    # Each tree's squared weight is shared among the pairs that it belongs to.
    share = weight[order] ** 2 / 2
    share[[0, -1]] *= 2
    return _sum_of_squares(counts, order, (share[:-1] + share[1:]) / 2)


@kernel
def _sum_of_squares(counts: Floats, order: Ints, weight: Floats) -> Floats:
    """The weighted sum of outer products of neighbours' differences. Most bins of each are 0."""
    bins = counts.shape[1]
    total, difference = np.zeros((bins, bins)), np.empty(bins)
    for pair in range(len(weight)):
        one, other = counts[order[pair]], counts[order[pair + 1]]
        differing = 0
        for i in range(bins):
            difference[i] = one[i] - other[i]
            differing += difference[i] != 0
        if not differing:
            continue
        first, stop = 0, bins
        while difference[np.uint64(first)] == 0:
            first += 1
        while difference[np.uint64(stop - 1)] == 0:
            stop -= 1
        for i in range(np.uint64(first), np.uint64(stop)):
            scaled, row = weight[pair] * difference[i], total[i]
            for j in range(i, np.uint64(stop)):
                row[j] += scaled * difference[j]
    for row_index in range(bins):
        total[row_index + 1 :, row_index] = total[row_index, row_index + 1 :]
    return total
