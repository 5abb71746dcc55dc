"""Redshift bins and nodes: the mean by comoving volume, and the interpolation in between."""

import math

import numpy as np

from emusam.cosmology import Cosmology
from emusam.runtime.arrays import Floats

# Four Gauss-Legendre points take the mean of a density that falls by 3 dex within 0.1%.
_FEWEST_POINTS = 4
_LN_A_PER_POINT = 0.25


def volume_mean(z_range: tuple[float, float], cosmology: Cosmology) -> tuple[Floats, Floats]:
    """Redshifts, and weights that sum to 1, which give a function's mean over a bin's volume."""
    low, high = z_range
    count = _FEWEST_POINTS + int(math.log((1 + high) / (1 + low)) / _LN_A_PER_POINT)
    points, weights = np.polynomial.legendre.leggauss(count)
    z = low + (high - low) * (points + 1) / 2
    weights = weights * cosmology.volume_element(z)
    return z, weights / weights.sum()


def between_nodes(nodes: Floats, z: Floats) -> Floats:
    """By (redshift, node), the weights that interpolate ln phi between rising nodes.

    They are linear in (1 + z)^2, as is the logarithm of the abundance of rare halos.
    """
    known = (1 + nodes) ** 2
    return np.column_stack([np.interp((1 + z) ** 2, known, unit) for unit in np.eye(len(nodes))])
