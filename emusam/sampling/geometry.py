"""What chains on the emulator know of the posterior's shape: coordinates and a mass matrix."""

from dataclasses import dataclass

import numpy as np

from emusam.runtime.arrays import Floats
from emusam.runtime.record import Record
from emusam.sampling.reparameterisation import Reparameterisation, learn_reparameterisation
from emusam.sampling.surrogate import SurrogatePosterior

_MOST_POINTS = 256
_OUTER_SHARE = 1 / 6


@dataclass(frozen=True, eq=False)
class Geometry(Record):
    """Coordinates, with a mass matrix and the population's positions in them."""

    reparameterisation: Reparameterisation
    metric: Floats
    landmarks: Floats


def learn_geometry(surrogate: SurrogatePosterior, positions: Floats, served: float) -> Geometry:
    """The geometry that suits the share `served` of these positions."""
    some = positions[:_MOST_POINTS]
    curvatures = surrogate.curvatures(some, served)
    reparameterisation = learn_reparameterisation(surrogate.scaling, some, curvatures)
    landmarks = reparameterisation.apply(positions)
    metric = balanced_metric(reparameterisation.curvature(some, curvatures), landmarks)
    return Geometry(reparameterisation, metric, landmarks)


def with_outskirts(population: Floats, good: Floats, rng: np.random.Generator) -> Floats:
    """Some of a population, and as many of the `good` runs that lie furthest from it.

    A tail that holds 1% of the posterior can have a shape of its own. Trajectories that suit only
    the bulk then fail to enter it, and no diagnostic shows that it is missing.
    """
    offsets = good - population.mean(axis=0)
    precision = np.linalg.pinv(np.atleast_2d(np.cov(population, rowvar=False)))
    order = np.argsort(-((offsets @ precision) * offsets).sum(axis=1))
    outer = good[order[: round(_OUTER_SHARE * len(good))]]
    count = min(len(population), _MOST_POINTS // 2)
    return np.vstack([rng.permutation(each)[:count] for each in (population, outer)])


def balanced_metric(curvature: Floats, coordinates: Floats) -> Floats:
    """The geometric mean of the mean curvature and the inverse of the population's covariance.

    The two agree for a Gaussian. On a curved ridge the first alone makes chains crawl along it,
    and the second alone needs tiny steps to stay on it.
    """
    root = np.linalg.cholesky(curvature)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(coordinates @ root, rowvar=False)))
    factor = root @ axes * np.maximum(variances, 1) ** -0.25
    return factor @ factor.T
