"""The conventions to which every measured mass function is brought."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from emusam.cosmology import Cosmology

# The parameters that do not affect distances are WMAP7's, as in Benson (2014).
CONCORDANCE = Cosmology(h0=70.0, omega_m=0.3, omega_b=0.0455, sigma_8=0.807, n_s=0.961, z_reion=10)

# Added to log10 of a stellar mass to refer it to a Chabrier IMF. The diet Salpeter IMF of Bell &
# de Jong (2001) has 0.7 of the mass of Salpeter's.
IMF_SHIFTS = {"chabrier": 0.0, "kroupa": -0.05, "diet_salpeter": -0.09, "salpeter": -0.24}

DEFAULT_EDGES = np.linspace(7.0, 12.5, 56)
"""Bins of 0.1 dex, in log10 Msun."""
SDSS_SCATTER = 0.07
"""The random error of SDSS stellar masses in dex (Behroozi, Conroy & Wechsler 2010)."""


LOCAL_UNIVERSE = 0.15
"""Surveys below this redshift are limited by flux, and so stay at their typical redshift."""


@lru_cache(maxsize=256)
def conversion(true: Cosmology, assumed: Cosmology, z: float) -> tuple[Any, Any]:
    """The shift in log10 mass, and the factor on densities, from assuming another cosmology.

    Args:
        true: The cosmology in which galaxies live; or those of a batch, for two columns.
        assumed: The one with which a survey turns fluxes into masses, and counts into densities.
        z: The redshift.
    """
    z = max(z, 1e-3)  # Both distances vanish at z = 0, where their ratio has a limit.
    distances = assumed.luminosity_distance(z) / true.luminosity_distance(z)
    return 2 * np.log10(distances), true.volume_element(z) / assumed.volume_element(z)


def stellar_mass_scatter(z: float) -> float:
    """The usual random error of a stellar mass at redshift `z`, in dex.

    It is 0.07 + 0.071 z, and at most 0.3 (Behroozi et al. 2019).

    Args:
        z: The redshift.
    """
    return min(0.07 + 0.071 * z, 0.3)


def survey_name(name: str) -> str:
    """The survey that a set belongs to, as it stands in parameters' names: all before "_z4".

    Args:
        name: The data set's name.
    """
    survey = re.split(r"_z\d", name)[0]
    return re.sub(r"\W", "_", survey)
