"""How far a model lies from a measured density whose error bar is lopsided.

A count of a few galaxies is far from Gaussian, but the signed root of its Poisson deviance is
nearly so, with a variance that does not depend on the model (McCullagh & Nelder 1989, section 2.4).
A likelihood that is Gaussian in that root is the Poisson one, and can still take in correlated
errors and be emulated.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaincinv, ndtr

from emusam.runtime.arrays import Floats
from emusam.runtime.record import Record

ONE_SIGMA_LIMIT = float(-np.log(ndtr(-1.0)))
"""The 84% upper limit on the expected count, when none is seen: 1.84."""

_BACKGROUND = 1e-6  # Of the density. An empty model then costs 26 a galaxy, in -2 ln L.
_COUNTS = np.arange(1.0, 21.0)  # Beyond these, it hardly matters how an error bar was defined.
_ROUNDING = 0.05  # Allows for rounded tables, and for the approximations of Gehrels (1986).
_SYMMETRIC = 0.01


@dataclass(frozen=True, eq=False)
class Deviance(Record):
    """For each bin, a rising map from the model's density to a residual of unit variance.

    With x = (model + background) / (observed + background), the root of the deviance of one
    count is g = ±sqrt(2 (x - 1 - ln x)). The residual is slope g + bend (hypot(g, knee) - knee).
    Where `slope` is NaN it is the Gaussian (model - observed) / sigma.
    """

    observed: Floats
    sigma: Floats
    background: Floats
    slope: Floats
    bend: Floats
    knee: Floats

    @classmethod
    def of(cls, observed: Floats, sigma: Floats, asymmetry: Floats) -> Self:
        """For error bars that reach sigma (1 ∓ asymmetry) each way. NaN marks a Gaussian bin.

        - A density of 0 is an upper limit: no galaxy was seen.
        - The 68% Poisson interval of up to 20 galaxies (Garwood 1936) stands for that count.
        - A symmetric bar is the root of a count, which need not be a whole number.
        - Any other bar has its ends at exactly one sigma.
        """
        below, above = sigma * (1 - asymmetry), sigma * (1 + asymmetry)
        is_limit = observed <= 0
        with np.errstate(all="ignore"):
            count = _count(below / observed, above / observed, asymmetry)
            count = np.where(is_limit, _BACKGROUND * ONE_SIGMA_LIMIT, count)
            is_count = np.isfinite(count)
            background = _BACKGROUND * np.where(is_limit, above, observed)
            # A bar that reaches zero does not exclude it, so the pole is moved well below.
            reaches_zero = ~is_count & (below >= observed * (1 - 1e-4))
            background = np.where(reaches_zero, 2 * below - observed, background)
            level = observed + background
            # A bar with no lower or no upper part is taken to have a short one.
            low, high = (
                _root(s * np.maximum(e, 0.05 * sigma) / level) for s, e in ((-1, below), (1, above))
            )
            knee = np.minimum(-low, high) / 2
            turn_low, turn_high = np.hypot(low, knee) - knee, np.hypot(high, knee) - knee
            determinant = high * turn_low - low * turn_high
            slope = np.where(is_count, np.sqrt(count), (turn_low + turn_high) / determinant)
            bend = np.where(is_count, 0.0, -(low + high) / determinant)
        slope = np.where(np.isnan(asymmetry), np.nan, slope)
        return cls(observed, sigma, background, slope, bend, np.where(is_count, 1.0, knee))

    def differences(self, model: Floats) -> Floats:
        """The residuals of models (..., bin), times sigma. Near the data they are model - data."""
        g = _root(self._excess(model))
        residual = self.slope * g + self.bend * (np.hypot(g, self.knee) - self.knee)
        return np.where(np.isnan(self.slope), model - self.observed, self.sigma * residual)

    def jacobian(self, model: Floats) -> Floats:
        """The derivative of `differences` by the model, which carries its errors over."""
        excess = self._excess(model)
        g = _root(excess)
        steepness = np.divide(excess, (1 + excess) * g, out=np.ones_like(g), where=abs(g) > 1e-6)
        steepness *= (self.slope + self.bend * g / np.hypot(g, self.knee)) * self.sigma
        return np.where(np.isnan(self.slope), 1.0, steepness / (self.observed + self.background))

    def models(self, differences: Floats) -> Floats:
        """The inverse of `differences`, by bisection in the logarithm."""
        place = np.zeros_like(differences)
        for step in 32 * 0.5 ** np.arange(52):
            place -= step * np.sign(self.differences(self.sigma * np.exp(place)) - differences)
        gaussian = self.observed + differences
        return np.where(np.isnan(self.slope), gaussian, self.sigma * np.exp(place))

    def _excess(self, model: Floats) -> Floats:
        """x - 1."""
        level = self.observed + self.background
        return np.where(np.isnan(self.slope), 0.0, (np.maximum(model, 0) - self.observed) / level)


def _root(excess: Floats) -> Floats:
    """The signed root of the deviance of one count, when 1 + `excess` are expected."""
    return np.sign(excess) * np.sqrt(2 * np.maximum(excess - np.log1p(excess), 0))


def _count(below: Floats, above: Floats, asymmetry: Floats) -> Floats:
    """The count that error bars stand for, given as shares of the density; NaN if there is none."""
    lower = 1 - gammaincinv(_COUNTS, ndtr(-1.0)) / _COUNTS
    upper = gammaincinv(_COUNTS + 1, ndtr(1.0)) / _COUNTS - 1
    misfit = np.maximum(abs(below[:, None] / lower - 1), abs(above[:, None] / upper - 1))
    whole = np.where(misfit.min(axis=1) <= _ROUNDING, _COUNTS[misfit.argmin(axis=1)], np.nan)
    is_root = (abs(asymmetry) <= _SYMMETRIC) & (below <= 1 + _SYMMETRIC)
    return np.where(is_root, 4 / (below + above) ** 2, whole)
