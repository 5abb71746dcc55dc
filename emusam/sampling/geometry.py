"""What chains on the emulator know of the posterior's shape: coordinates and a mass matrix."""

import numpy as np

from emusam.emulator.record import Arrays
from emusam.runtime.arrays import Floats
from emusam.sampling.guide import Guide
from emusam.sampling.state import WARP
from emusam.sampling.warp import learn_warp

_MOST_POINTS = 256
_OUTER_SHARE = 1 / 6


def learn_geometry(guide: Guide, positions: Floats, served: float) -> Arrays:
    """The warp, the metric and the landmarks that suit the share `served` of these positions."""
    some = positions[:_MOST_POINTS]
    curvatures = guide.curvatures(some, served)
    warp = learn_warp(guide.scaling, some, curvatures)
    landmarks = warp.apply(positions)
    metric = balanced_metric(warp.curvature(some, curvatures), landmarks)
    return {"landmarks": landmarks, "metric": metric} | warp.to_arrays(WARP)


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
