"""The rates at which halos split and accrete, after Parkinson, Cole & Helly (2008).

Time runs backwards, in w = delta_c / growth. Each rate is per unit w, and leaves out a factor of
w^gamma_2. Masses are in Msun.
"""

import math
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import hyp2f1

from emusam.cosmology import Cosmology, sigma, sigma_slope
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief


@dataclass(frozen=True)
class GrowthLimits:
    """The branching rate's three coefficients, and the three limits on a step.

    The rate is that of extended Press-Schechter theory, times
    g0 (sigma_progenitor / sigma)^gamma_1 (w / sigma)^gamma_2, where w is the threshold
    for collapse over the growth factor.

    Attributes:
        first_order_accuracy: The longest step in w, over sqrt(2 [sigma^2(M / 2) - sigma^2(M)]).
        max_merge_probability: The largest chance that a halo splits in one step.
        max_accretion_fraction: The largest share of its mass that is unresolved in one step.
    """

    g0: float = 0.57
    gamma_1: float = 0.38
    gamma_2: float = -0.01
    first_order_accuracy: float = 0.025
    max_merge_probability: float = 0.1
    max_accretion_fraction: float = 0.1

    __repr__ = brief

    def __post_init__(self) -> None:
        ranges = {"g0": (0, 10), "gamma_1": (-1, 1), "gamma_2": (-1, 1)}
        for field in fields(self):
            low, high = ranges.get(field.name, (0, 0.5))
            value = getattr(self, field.name)
            if not low < value < high:
                raise InputError(f"{field.name} = {value} must lie between {low} and {high}")


def rate_scale(rms: Floats, limits: GrowthLimits) -> Floats:
    """The factor that all rates share, for a halo whose sigma(M) is `rms`."""
    return math.sqrt(2 / math.pi) * limits.g0 * rms**-limits.gamma_2


def accretion_integral(u: Floats, limits: GrowthLimits) -> Floats:
    """J(u), the integral of (1 + 1/u^2)^(gamma_1/2) from 0 to u."""
    power = 1 - limits.gamma_1
    return u**power / power * hyp2f1(-limits.gamma_1 / 2, power / 2, 1 + power / 2, -(u**2))


def accretion_rate(
    halo: Floats, below: Floats, cosmology: Cosmology, limits: GrowthLimits
) -> Floats:
    """The share of a halo's mass that it accretes in halos lighter than `below`."""
    rms = sigma(cosmology, halo)
    u = rms / np.sqrt(sigma(cosmology, below) ** 2 - rms**2)
    return rate_scale(rms, limits) / rms * accretion_integral(u, limits)


def split_rate(halo: Floats, lesser: Floats, cosmology: Cosmology, limits: GrowthLimits) -> Floats:
    """A halo's splits per unit logarithm of the mass of the `lesser` progenitor."""
    rms, lesser_rms = sigma(cosmology, halo), sigma(cosmology, lesser)
    press_schechter = halo / lesser * sigma_slope(cosmology, lesser) * lesser_rms**2
    press_schechter /= (lesser_rms**2 - rms**2) ** 1.5
    return rate_scale(rms, limits) * press_schechter * (lesser_rms / rms) ** limits.gamma_1
