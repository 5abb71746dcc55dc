"""Temperatures chosen by effective sample size, and resampling between them."""

import numpy as np

from emusam.runtime.arrays import Floats, Ints

HOTTEST = 1e12


def cooler(log_l: Floats, temperature: float, survivors: float) -> float:
    """The lowest temperature, down to 1, at which reweighting keeps `survivors` effective draws."""
    from scipy.optimize import brentq

    def spare(log_temperature: float) -> float:
        weights = reweighting(log_l, temperature, np.exp(log_temperature))
        return float(1 / (weights**2).sum() - survivors)

    top = np.log(min(temperature, HOTTEST))
    if spare(0.0) >= 0:
        return 1.0
    if spare(top) <= 0:
        return float(np.exp(top))
    return float(np.exp(brentq(spare, 0.0, top)))


def reweighting(log_l: Floats, old: float, new: float) -> Floats:
    """Normalised weights that take draws from one temperature to another."""
    alive = np.isfinite(log_l)
    depth = np.where(alive, log_l - log_l[alive].max(), 0)
    weights = alive * np.exp(depth * (1 / new - 1 / old))
    return weights / weights.sum()


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling, in random order."""
    cumulative = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) / count * cumulative[-1]
    return rng.permutation(np.searchsorted(cumulative, marks))
