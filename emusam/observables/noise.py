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
        one, other = order[pair], order[pair + 1]
        for i in range(bins):
            difference[i] = counts[one, i] - counts[other, i]
        for i in range(bins):
            if difference[i] != 0:
                scaled = weight[pair] * difference[i]
                for j in range(bins):
                    total[i, j] += scaled * difference[j]
    return (total + total.T) / 2
