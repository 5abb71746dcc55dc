"""The abundance of dark matter halos, its systematic uncertainty, and their bias."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology.background import Cosmology, CosmologyLike, solar_masses
from emusam.cosmology.power import sigma, sigma_slope
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.units import plain

HALO_PARAMETERS = ("h1", "h2")

# Tinker et al. (2008), table 2: A, a, b and c at each overdensity against the mean.
_OVERDENSITY = np.array([200.0, 300.0, 400.0, 600.0, 800.0, 1200.0, 1600.0, 2400.0, 3200.0])
_TINKER = np.array(
    [
        [0.186, 1.47, 2.57, 1.19],
        [0.200, 1.52, 2.25, 1.27],
        [0.212, 1.56, 2.05, 1.34],
        [0.218, 1.61, 1.87, 1.45],
        [0.248, 1.87, 1.59, 1.58],
        [0.255, 2.13, 1.51, 1.80],
        [0.260, 2.30, 1.46, 1.97],
        [0.260, 2.53, 1.44, 2.24],
        [0.260, 2.66, 1.41, 2.44],
    ]
)

# Yung et al. (2024, MNRAS 530, 4868): A, a, b and c, each as a quadratic in z.
_YUNG = np.array(
    [
        [0.11416632, -0.01486746, 0.00137191],
        [1.05274399, 0.02803087, -0.00306126],
        [8.62813020, 0.00384969, -0.02349983],
        [1.13138924, 0.01713172, -0.00113630],
    ]
)

# The redshifts over which each fit was calibrated.
_TINKER_UP_TO = 2.5
_YUNG_FROM = 6.0
_YUNG_UP_TO = 19.0


def halo_mass_function(
    cosmology: CosmologyLike, m: ArrayLike, z: float, fit: str = "tinker08"
) -> Floats:
    """The abundance of halos, dn/dlnM, per comoving Mpc^3.

    Args:
        cosmology: Ours or astropy's.
        m: The virial masses, in Msun.
        z: The redshift.
        fit: "tinker08" (Tinker et al. 2008), calibrated up to z = 2.5, or "yung24" (Yung et al.
            2024), calibrated from z = 6 to 19.
    """
    cosmology = Cosmology.of(cosmology)
    mass = solar_masses(m)
    z = plain(z, "z")
    if fit == "tinker08":
        amplitude, a, b, c = _tinker_coefficients(cosmology.delta_vir(z), z)
    elif fit == "yung24":
        amplitude, a, b, c = _YUNG @ [1, z, z**2]
    else:
        raise InputError(f"unknown fit {fit!r}; {suggest(str(fit), ['tinker08', 'yung24'])}")
    rms = sigma(cosmology, mass) * cosmology.growth(z)
    multiplicity = amplitude * ((b / rms) ** a + 1) * np.exp(-c / rms**2)
    return multiplicity * cosmology.matter_density / mass * sigma_slope(cosmology, mass)


def high_redshift_correction(cosmology: Cosmology, m: Floats, z: float) -> Floats:
    """The natural logarithm of Yung's mass function over Tinker's, which `f_yung` multiplies.

    It rises from nothing to its whole between the redshifts at which each was calibrated.

    Args:
        cosmology: The one in which both are computed.
        m: The virial masses, in Msun.
        z: The redshift.
    """
    share = np.clip((z - _TINKER_UP_TO) / (_YUNG_FROM - _TINKER_UP_TO), 0, 1)
    z = min(z, _YUNG_UP_TO)
    yung = halo_mass_function(cosmology, m, z, "yung24") + 1e-300
    tinker = halo_mass_function(cosmology, m, z, "tinker08") + 1e-300
    return share * np.log(yung / tinker)


def _tinker_coefficients(overdensity: Floats, z: float) -> tuple[Floats, Floats, Floats, Floats]:
    """A, a, b and c of Tinker et al. (2008), with their evolution.

    They are linear in the overdensity, also below the table, which halos leave beyond z = 1.

    Args:
        overdensity: A halo's density over the mean density of matter.
        z: The redshift.
    """
    row = np.clip(_OVERDENSITY.searchsorted(overdensity) - 1, 0, len(_OVERDENSITY) - 2)
    share = (overdensity - _OVERDENSITY[row]) / (_OVERDENSITY[row + 1] - _OVERDENSITY[row])
    amplitude, a, b, c = (1 - share) * _TINKER.T[:, row] + share * _TINKER.T[:, row + 1]
    alpha = 10 ** -((0.75 / np.log10(overdensity / 75)) ** 1.2)
    amplitude = amplitude * (1 + z) ** -0.14
    a = a * (1 + z) ** -0.06
    b = b * (1 + z) ** -alpha
    return amplitude, a, b, c


def halo_bias(cosmology: CosmologyLike, m: ArrayLike, z: float) -> Floats:
    """The large-scale bias of halos (Tinker et al. 2010).

    Args:
        cosmology: Ours or astropy's.
        m: The virial masses, in Msun.
        z: The redshift.
    """
    cosmology = Cosmology.of(cosmology)
    y = math.log10(cosmology.delta_vir(z))
    rise = math.exp(-((4 / y) ** 4))
    rms = sigma(cosmology, m) * cosmology.growth(z)
    peak_height = cosmology.delta_c(z) / rms
    low_mass = (1 + 0.24 * y * rise) / (1 + rms ** (0.44 * y - 0.88))
    high_mass = (0.019 + 0.107 * y + 0.19 * rise) * peak_height**2.4
    return 1 - low_mass + 0.183 * peak_height**1.5 + high_mass


def halo_systematic(m: ArrayLike, params: Mapping[str, float]) -> Floats:
    """The factor on the halo mass function that stands for the choice of halo finder.

    At h1 = h2 = 0 it is the finders' mean offset, not 1 (Benson 2014, section 3.3). It is clipped
    at zero.

    Args:
        m: The virial masses, in Msun.
        params: A point's parameters. `h1` and `h2` are unit normals, 0 when left out.
    """
    return finder_factor(np.log10(solar_masses(m)), params)


def finder_factor(log10_mass: Floats, params: Mapping[str, Any]) -> Floats:
    """The factor on the halo mass function from `halo_systematic`, given logarithms of masses.

    Args:
        log10_mass: The virial masses, in log10 Msun.
        params: Numbers, or arrays of them. `h1` and `h2` are unit normals, 0 when left out.
    """
    h1 = plain(params.get("h1", 0.0), "h1")
    h2 = plain(params.get("h2", 0.0), "h2")
    alpha = -0.01979 + 0.09557 * h1
    beta = 0.00986 - 0.04963 * h1 + 0.02724 * h2
    return np.maximum(1 + alpha + beta * (log10_mass - 12), 0.0)
