"""The linear power spectrum today, and its variance in spheres.

The cosmology changes on every likelihood call, so the variance is a fixed linear map of the
spectrum: one matrix integrates over wavenumber at Chebyshev nodes in ln R, and a second carries
the nodes to a fine table. That is fast, and smooth in the parameters.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy.special import spherical_jn

from emusam.cosmology.background import Cosmologies, Cosmology, CosmologyLike, solar_masses
from emusam.cosmology.transfer import transfer_function
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.units import plain

_LN_K, _LN_K_STEP = np.linspace(math.log(1e-5), math.log(1e6), 384, retstep=True)  # 1/Mpc
_K = np.exp(_LN_K)
_LN_RADIUS = np.linspace(math.log(5e-4), math.log(300.0), 1024)  # Mpc
_NODES = 28


class _Variance(NamedTuple):
    amplitude: float  # of k^3 P / (2 pi^2), over k^(3 + n_s) T^2
    ln_sigma: Floats  # at _LN_RADIUS
    slope: Floats  # d ln sigma / d ln R


def linear_power(cosmology: CosmologyLike, k: ArrayLike) -> Floats:
    """The linear matter power spectrum today, in Mpc^3.

    Args:
        cosmology: Ours or astropy's.
        k: The wavenumbers, in 1/Mpc.
    """
    cosmology = Cosmology.of(cosmology)
    k = np.asarray(plain(k, "k", "1 / Mpc"), dtype=float)
    shape = k**cosmology.n_s * transfer_function(cosmology, k) ** 2
    return 2 * math.pi**2 * _variance(cosmology).amplitude * shape


def sigma(cosmology: CosmologyLike, m: ArrayLike) -> Floats:
    """The rms linear overdensity today, in spheres that hold a given mass on average.

    Args:
        cosmology: Ours or astropy's.
        m: The masses, in Msun.
    """
    return np.exp(_look_up("ln_sigma", Cosmology.of(cosmology), solar_masses(m)))


def sigma_slope(cosmology: CosmologyLike, m: ArrayLike) -> Floats:
    """The positive slope -d ln sigma / d ln M.

    Args:
        cosmology: Ours or astropy's.
        m: The masses, in Msun.
    """
    return _look_up("slope", Cosmology.of(cosmology), solar_masses(m)) / -3


def _look_up(table: str, cosmology: Cosmology, mass: Floats) -> Floats:
    """Interpolate one of the tables of `_Variance`.

    Args:
        table: "ln_sigma" or "slope".
        cosmology: One, or those of a batch, which give a row each.
        mass: The masses, in Msun.
    """
    ln_radius = _ln_radius(cosmology, mass)
    if not isinstance(cosmology, Cosmologies):
        return np.interp(ln_radius, _LN_RADIUS, getattr(_variance(cosmology), table))
    place = (ln_radius - _LN_RADIUS[0]) / (_LN_RADIUS[1] - _LN_RADIUS[0])
    interval = np.minimum(place.astype(np.int64), len(_LN_RADIUS) - 2)
    rows = _rows_of(table, cosmology)
    member = np.arange(len(rows))[:, None]
    before = rows[member, interval]
    after = rows[member, interval + 1]
    return before + (place - interval) * (after - before)


@lru_cache(maxsize=4)
def _rows_of(table: str, cosmologies: Cosmologies) -> Floats:
    """One of the tables of `_Variance`, with a row for each of some cosmologies."""
    return np.array([getattr(_variance(member), table) for member in cosmologies.members])


def _ln_radius(cosmology: Cosmology, mass: Floats) -> Floats:
    """The natural logarithm of the comoving radius, in Mpc, that holds a mass on average.

    Args:
        cosmology: Gives the mean density of matter.
        mass: The masses, in Msun. Any that lies beyond the table of radii is refused.
    """
    unit = 4 * math.pi / 3 * cosmology.matter_density
    low = np.max(unit) * math.exp(3 * _LN_RADIUS[0])
    high = np.min(unit) * math.exp(3 * _LN_RADIUS[-1])
    if mass.size and not low <= mass.min() <= mass.max() <= high:
        raise InputError(
            f"halo masses run from {mass.min():.3g} to {mass.max():.3g}:"
            f" give them in Msun, between {low:.1g} and {high:.1g}"
        )
    return np.log(mass / unit) / 3


@lru_cache(maxsize=64)
def _variance(cosmology: Cosmology) -> _Variance:
    """The tables of sigma and its slope today, and the spectrum's amplitude.

    Args:
        cosmology: A single one, whose `sigma_8` sets the normalisation.
    """
    integrate, to_values, to_slopes = _matrices()
    spectrum = np.exp((3 + cosmology.n_s) * _LN_K) * transfer_function(cosmology, _K) ** 2
    at_nodes = np.log(integrate @ spectrum) / 2
    ln_sigma = to_values @ at_nodes
    ln_radius_8 = math.log(800 / cosmology.h0)  # 8 Mpc/h, in Mpc
    ln_scale = math.log(cosmology.sigma_8) - np.interp(ln_radius_8, _LN_RADIUS, ln_sigma)
    return _Variance(math.exp(2 * ln_scale), ln_sigma + ln_scale, to_slopes @ at_nodes)


@cache
def _matrices() -> tuple[Floats, Floats, Floats]:
    """From the spectrum to variances at the nodes; from nodes to the table's values and slopes."""
    centre = (_LN_RADIUS[-1] + _LN_RADIUS[0]) / 2
    half = (_LN_RADIUS[-1] - _LN_RADIUS[0]) / 2
    nodes = chebyshev.chebpts1(_NODES)
    radii = np.exp(centre + half * nodes)
    integrate = _LN_K_STEP * _top_hat_squared(np.outer(radii, _K))
    series = np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    table = (_LN_RADIUS - centre) / half
    to_values = chebyshev.chebvander(table, _NODES - 1) @ series
    to_slopes = chebyshev.chebvander(table, _NODES - 2) @ chebyshev.chebder(series) / half
    return integrate, to_values, to_slopes


def _top_hat_squared(x: Floats) -> Floats:
    """A sphere's squared window at x = kR, fading into its mean where the grid would alias it."""
    damping = (x / 25) ** 8
    window = 3 * spherical_jn(1, x) / x
    mean = 4.5 * (1 + x**2) / x**6
    return np.exp(-damping) * window**2 - np.expm1(-damping) * mean
