"""Where to root trees so that a given amount of work leaves the least noise.

With rho(M) roots per ln M, a mass function's variance is the integral of n(M)^2 V(M) / rho(M),
where n is the halo mass function and V the variance of one tree's galaxy counts. The work is the
integral of c(M) rho(M). The least variance for given work has rho proportional to n sqrt(V / c),
as in Benson (2014, appendix B). Here V and c are measured on a pilot forest, not modelled.
"""

from collections.abc import Sequence

import numpy as np

from emusam.models import Params
from emusam.observables import Measurement
from emusam.observations import DataSet
from emusam.sam import ForestModel

_POINTS = 23
# Of the peak density, or of the peak work if that is less. Other parameters make galaxies in halos
# where the pilot's make none.
_LEAST_SHARE = 0.04


def optimal_root_density(
    pilot: ForestModel, params: Params, data: Sequence[DataSet]
) -> tuple[float, ...]:
    """Relative numbers of roots per log mass, in equal steps across the pilot's range of roots.

    Args:
        pilot: The model on a forest whose roots rise in equal steps of log mass.
        params: Parameters that fit the data.
        data: The densities to be fitted, against whose errors the noise is measured.
    """
    trees = len(pilot.forest)
    variance = np.zeros(trees - 1)
    work = np.zeros(trees)
    for each in data:
        # What counts is a bin's error when the others are known.
        error = each.error * each.vector_scale
        tolerance = error / np.sqrt(np.diag(np.linalg.inv(each.correlation)))
        measurement = Measurement.like(each)
        snapshot = pilot.snapshot(measurement.z)
        galaxies = snapshot.evolve(params)
        differences = np.diff(measurement.by_tree(galaxies, params), axis=0) / tolerance
        pair_weight = galaxies.tree_weight[1:] * galaxies.tree_weight[:-1]
        variance += pair_weight * (differences**2).sum(axis=1)
        # Steps, unlike seconds, are the same on every machine, and so is the forest.
        work += snapshot.schedule.steps_by_tree(trees)

    # Average over a triangular window around each point of the table.
    place = (np.arange(trees - 1) + 1) / trees * (_POINTS - 1)
    window = np.maximum(1 - np.abs(place - np.arange(_POINTS)[:, None]), 0)
    cost = (window @ work[1:]) / window.sum(axis=1)
    density = np.sqrt((window @ variance) / (window @ work[1:])) + 1e-300
    least = _LEAST_SHARE * np.minimum(density.max(), (density * cost).max() / cost)
    return tuple(float(f"{value:.2g}") for value in np.maximum(density, least) / density.max())
