"""Scaled coordinates, in which emulators learn and chains move."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emusam.priors import LogUniform, Normal, ParameterSpace, Prior
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.record import Record
from emusam.runtime.units import plain


@dataclass(frozen=True, eq=False)
class Scaling(Record):
    """Each parameter (its log, if log-uniform), centred and in units of its prior's spread.

    The map is linear, so the degeneracies of power laws stay straight. The prior becomes flat or
    a standard normal (where `gaussian`), between walls at `low` and `high`.
    """

    logarithmic: Bools
    gaussian: Bools
    centre: Floats
    spread: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, space: ParameterSpace) -> "Scaling":
        """The scaling that suits these priors."""
        priors = list(space.priors.values())
        centre, spread, low, high = np.array([_extent(prior) for prior in priors]).T
        return cls(
            logarithmic=np.array([isinstance(prior, LogUniform) for prior in priors]),
            gaussian=np.array([isinstance(prior, Normal) for prior in priors]),
            centre=centre,
            spread=spread,
            low=(low - centre) / spread,
            high=(high - centre) / spread,
        )

    def scale(self, points: ArrayLike) -> Floats:
        """Scaled positions of points (..., parameter) in physical units."""
        values = np.array(plain(points, "points"), dtype=float)
        values[..., self.logarithmic] = np.log(values[..., self.logarithmic])
        return (values - self.centre) / self.spread

    def unscale(self, positions: Floats) -> Floats:
        """The inverse of `scale`."""
        values = self.centre + self.spread * positions
        values[..., self.logarithmic] = np.exp(values[..., self.logarithmic])
        return values

    def log_prior(self, positions: Floats) -> Floats:
        """The log of the prior density of scaled positions, up to a constant."""
        inside = ((positions >= self.low) & (positions <= self.high)).all(axis=-1)
        return np.where(inside, -0.5 * (self.gaussian * positions**2).sum(axis=-1), -np.inf)

    @property
    def log_volume(self) -> float:
        """The log of the integral of `log_prior`'s density, which normalises it."""
        from scipy.special import ndtr

        # The far tail is reflected, so that a prior that is cut there keeps its digits.
        side = np.where(self.low > 0, -1, 1)
        normal = np.sqrt(2 * np.pi) * np.abs(ndtr(side * self.high) - ndtr(side * self.low))
        return float(np.log(np.where(self.gaussian, normal, self.high - self.low)).sum())


def _extent(prior: Prior) -> tuple[float, float, float, float]:
    """The centre, spread and limits of a prior, in the log if it is log-uniform."""
    low, high = prior.low, prior.high
    if isinstance(prior, Normal):
        return prior.mean, prior.sigma, low, high
    if isinstance(prior, LogUniform):
        low, high = math.log(low), math.log(high)
    return (low + high) / 2, (high - low) / math.sqrt(12), low, high
