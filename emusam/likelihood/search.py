"""A search for the parameters that fit best."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from emusam.likelihood.gaussian import Gaussian, Likelihood
from emusam.priors import Normal, ParameterSpace
from emusam.runtime.arrays import Floats
from emusam.runtime.reprs import brief

_SCOUTS = 256  # Draws from the prior, of which the best few start a descent.
_DESCENTS = 4
_STEPS = 30
_PASSES = 8
_DIFFERENCE = 0.02  # In the prior's unit normals: wide enough to step over the forest's noise.
_FLAT_PULL = 0.3  # Keeps a parameter that the data ignore away from the ends of its flat prior.
_DAMPINGS = 2.5 ** np.arange(-6, 10)  # Times the last that was best.
_FAILED = 1e4
_SOFTENING = 10.0  # Residuals beyond this many sigma count logarithmically.


@dataclass(frozen=True)
class BestFit:
    """The end of a search.

    Attributes:
        params: The free parameters.
        log_l: Their log-likelihood.
        chi_squared: Their distance from the data, in the whole covariance.
        exact_calls: How many times the search ran the model.
    """

    params: dict[str, float]
    log_l: float
    chi_squared: float
    exact_calls: int

    __repr__ = brief


def find_best_fit(
    likelihood: Likelihood,
    space: ParameterSpace,
    fixed: Mapping[str, float],
    start: Mapping[str, float] | None = None,
    seed: int = 0,
) -> BestFit:
    """Minimise chi-squared plus the Gaussian priors' penalties, by Levenberg-Marquardt steps.

    The search descends from `start`, or else from the best of many draws from the prior. The
    posterior has long, flat ridges, so the result is one well-fitting point of many.
    """
    pull = np.array([1.0 if isinstance(p, Normal) else _FLAT_PULL for p in space.priors.values()])
    calls = 0

    def params_at(point: Floats) -> dict[str, float]:
        return {**fixed, **space.as_dict(space.from_normal(point))}

    def residuals(points: Floats, errors: Gaussian) -> Floats:
        """By (point, residual). Those of a point that fails are larger than any others."""
        nonlocal calls
        calls += len(points)
        scale = _SOFTENING * errors.sigma
        phi = likelihood.factor * likelihood.forward.phis([params_at(each) for each in points])
        softened = scale * np.arcsinh(likelihood.differences(phi) / scale)
        white = np.nan_to_num([errors.whiten(each) for each in softened], nan=_FAILED)
        return np.hstack([white, pull * points])

    def cost(point: Floats) -> float:
        return float(np.square(pull * point).sum()) - 2 * likelihood.evaluate(params_at(point))[1]

    def descend(point: Floats, errors: Gaussian) -> tuple[float, Floats]:
        (here,), damping = residuals(point[None], errors), 10.0
        for _ in range(_STEPS):
            nudged = point + _DIFFERENCE * np.eye(len(point))
            slopes = (residuals(nudged, errors) - here) / _DIFFERENCE
            # One batch tries many dampings for the price of one.
            dampings = np.clip(damping * _DAMPINGS, 1e-6, 1e9)
            curvatures = slopes @ slopes.T + dampings[:, None, None] * np.eye(len(point))
            trials = point - np.linalg.solve(curvatures, (slopes @ here)[:, None])[..., 0]
            found = residuals(trials, errors)
            best = np.argmin(np.square(found).sum(axis=1))
            gain = here @ here - found[best] @ found[best]
            if gain > 0:
                point, here, damping = trials[best], found[best], dampings[best]
            if gain < 0.01:
                break
        return float(here @ here), point

    if start is None:
        # Until a model fits, the forest's noise is unknown, and a tenth of the data stands in.
        rough = Gaussian(likelihood.covariance + np.diag((0.1 * likelihood.observed) ** 2))
        scouts = np.random.default_rng(seed).standard_normal((_SCOUTS, len(space)))
        order = np.argsort(np.square(residuals(scouts, rough)).sum(axis=1))
        ends = [descend(each, rough) for each in scouts[order[:_DESCENTS]]]
        point = min(ends, key=lambda end: end[0])[1]
    else:
        point = np.clip(space.to_normal(np.array([start[name] for name in space.names])), -3, 3)
    # A descent holds the covariance still, though it may vary. The exact likelihood judges each.
    lowest = cost(point)
    for _ in range(_PASSES):
        trial = descend(point, Gaussian(likelihood.compare(params_at(point)).covariance))[1]
        calls += 2
        gain = lowest - cost(trial)
        if gain > 0:
            point, lowest = trial, lowest - gain
        if gain < 0.5:
            break
    best = params_at(point)
    free = {name: best[name] for name in space.names}
    return BestFit(free, likelihood.evaluate(best)[1], likelihood.chi_squared(best), calls + 3)
