"""Recipes for the masses that a survey measures, from those that a model gives.

A measured stellar mass is, in log10 Msun,

    x + mu + mu_z z / (1 + z) + mu_SURVEY + (kappa + kappa_SURVEY) (x - mu_pivot),

where x is the true one plus a Gaussian error of width `mass_scatter`. Benson (2014, section 3.4)
has `mu` and `kappa` alone.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from emusam.models import Catalogue
from emusam.runtime.arrays import Floats

PIVOT = 11.3
"""The paper's `mu_pivot`, in log10 Msun, which holds unless the parameters have one."""

_HYDROGEN_SHARE = 0.778


def stellar_offset_and_slope(
    params: Mapping[str, Any], z: float, survey: str = ""
) -> tuple[Any, Any]:
    """The a and b in log10 M_observed = a + b log10 M_true, with masses in Msun.

    Args:
        params: Numbers, or arrays of them.
        z: The redshift.
        survey: The survey whose own errors are added to the shared ones, if any.
    """
    mu = params.get("mu", 0.0) + params.get(f"mu_{survey}", 0.0)
    mu = mu + params.get("mu_z", 0.0) * z / (1 + z)
    kappa = params.get("kappa", 0.0) + params.get(f"kappa_{survey}", 0.0)
    return mu - kappa * params.get("mu_pivot", PIVOT), 1 + kappa


def atomic_hydrogen(galaxies: Catalogue) -> Floats:
    """Each galaxy's HI in Msun: the column `m_hi`, or else a share of `m_ism`.

    Args:
        galaxies: The catalogue.
    """
    if "m_hi" in galaxies:
        return np.asarray(galaxies.m_hi)
    return _HYDROGEN_SHARE * galaxies.m_ism / (1 + _molecular_ratio(galaxies.m_ism))


def molecular_hydrogen(galaxies: Catalogue) -> Floats:
    """Each galaxy's H2 in Msun, without helium: the column `m_h2`, or else a share of `m_ism`.

    Args:
        galaxies: The catalogue.
    """
    if "m_h2" in galaxies:
        return np.asarray(galaxies.m_h2)
    ratio = _molecular_ratio(galaxies.m_ism)
    return _HYDROGEN_SHARE * galaxies.m_ism * ratio / (1 + ratio)


def _molecular_ratio(m_ism: Floats) -> Floats:
    """H2 over HI, as Galacticus v0.9.3 has it, for an ISM of `m_ism` Msun."""
    return np.clip(0.9 + 1.3 * np.log10(np.clip(m_ism, 1.0, np.inf) / 1e9), 0, np.inf)
