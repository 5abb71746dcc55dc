"""The non-linear matter power spectrum of Peacock & Dodds (1996)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology.background import Cosmology, CosmologyLike
from emusam.cosmology.power import linear_power
from emusam.runtime.arrays import Floats
from emusam.runtime.units import plain

_LN_K = np.linspace(math.log(1e-7), math.log(1e4), 1024)  # linear wavenumbers, 1/Mpc


def nonlinear_power(cosmology: CosmologyLike, k: ArrayLike, z: float) -> Floats:
    """The matter power spectrum in Mpc^3 at redshift `z` and wavenumbers `k` in 1/Mpc."""
    cosmology, k = Cosmology.of(cosmology), plain(k, "k", "1 / Mpc")
    k_linear = np.exp(_LN_K)
    x = k_linear**3 / (2 * math.pi**2) * linear_power(cosmology, k_linear)
    x *= cosmology.growth(z) ** 2
    slope = np.gradient(np.log(linear_power(cosmology, k_linear / 2)), _LN_K)
    y = np.maximum(1 + slope / 3, 0.02)
    a, b, v = 0.482 * y**-0.947, 0.226 * y**-1.778, 11.55 * y**-0.423
    alpha, beta = 3.310 * y**-0.244, 0.862 * y**-0.287
    virialised = (a * x) ** alpha * cosmology.growth_suppression(z) ** 3 / (v * np.sqrt(x))
    boost = (1 + b * beta * x + (a * x) ** (alpha * beta)) / (1 + virialised**beta)
    variance = x * boost ** (1 / beta)

    # A region that collapses by a factor in density moves to a higher wavenumber.
    ln_k = _LN_K + np.log1p(variance) / 3
    ln_power = np.log(2 * math.pi**2 * variance) - 3 * ln_k
    return np.exp(np.interp(np.log(np.asarray(k, dtype=float)), ln_k, ln_power))
