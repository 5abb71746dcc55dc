"""Redshift bins and nodes: the mean by comoving volume, and the interpolation in between."""

import math

import numpy as np

from emusam.cosmology import Cosmology
from emusam.runtime.arrays import Floats

# Four Gauss-Legendre points take the mean of a density that falls by 3 dex within 0.1%.
_FEWEST_POINTS = 4
_LN_A_PER_POINT = 0.25


def volume_mean(z_range: tuple[float, float], cosmology: Cosmology) -> tuple[Floats, Floats]:
    """Redshifts, and weights that sum to 1, which give a function's mean over a bin's volume.

    Args:
        z_range: The bin's limits.
        cosmology: That of the volume.
    """
    low, high = z_range
    count = _FEWEST_POINTS + int(math.log((1 + high) / (1 + low)) / _LN_A_PER_POINT)
    points, weights = np.polynomial.legendre.leggauss(count)
    z = low + (high - low) * (points + 1) / 2
    weights = weights * cosmology.volume_element(z)
    return z, weights / weights.sum()


def between_nodes(nodes: Floats, z: Floats) -> Floats:
    """By (redshift, node), the weights that interpolate ln phi.

    They are linear in (1 + z)^2, as is the logarithm of the abundance of rare halos.

    Args:
        nodes: The redshifts at which phi is known, rising.
        z: Those at which it is wanted.
    """
    return _linear((1 + nodes) ** 2, (1 + z) ** 2)


def means_between_nodes(nodes: Floats, z: Floats) -> Floats:
    """By (redshift, node), the weights that interpolate a fraction, or the logarithm of a mean.

    They are linear in ln(1 + z), as galaxies' properties are nearly powers of 1 + z.

    Args:
        nodes: The redshifts at which the mean is known, rising.
        z: Those at which it is wanted.
    """
    return _linear(np.log1p(nodes), np.log1p(z))


def _linear(known: Floats, wanted: Floats) -> Floats:
    return np.column_stack([np.interp(wanted, known, unit) for unit in np.eye(len(known))])
