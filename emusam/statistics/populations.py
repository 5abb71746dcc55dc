"""The populations of galaxies, and the chance that each galaxy belongs to one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from emusam.models import Catalogue
from emusam.runtime.errors import InputError, suggest

POPULATIONS = (
    "all",
    "centrals",
    "satellites",
    "quiescent",
    "star_forming",
    "quiescent_centrals",
    "quiescent_satellites",
    "star_forming_centrals",
    "star_forming_satellites",
)
"""The names that `population` may take."""

SSFR_PARAMETERS = ("ssfr_offset", "ssfr_scatter")
"""In dex: what an observer adds to every specific star formation rate, and its random error."""
USUAL_SSFR_SCATTER = 0.3
"""In dex. It holds unless the parameters have an `ssfr_scatter`."""

_AGE_SHARE = 0.2  # A quiescent galaxy's SFR is below this share of its mass over the age.


@dataclass(frozen=True)
class QuiescentCut:
    """A survey's own limit on the specific star formation rate of a quiescent galaxy.

    Attributes:
        ssfr: The limit at 1e10 Msun and z = 0, per year.
        mass_slope: The power of stellar mass in the limit.
        z_slope: The rise of its log10 for each unit of redshift.
    """

    ssfr: float
    mass_slope: float = 0.0
    z_slope: float = 0.0

    def __post_init__(self) -> None:
        if not 1e-14 <= self.ssfr <= 1e-7:
            raise InputError(
                f"quiescent_below is {self.ssfr:g}; give a specific star formation rate per year, "
                "such as 1e-11"
            )

    @classmethod
    def of(cls, given: Any) -> "QuiescentCut":
        """The cut that a hint or a file's header gives.

        Args:
            given: `ssfr` alone, or a list of up to all three attributes.
        """
        try:
            numbers = np.array(given, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            numbers = np.array([np.nan])
        if numbers.shape not in ((1,), (2,), (3,)) or not np.isfinite(numbers).all():
            raise InputError(
                f"quiescent_below is {given!r}; give a specific star formation rate per year, such"
                " as 1e-11, or a list of that and its slopes with mass and redshift"
            )
        return cls(*numbers.tolist())

    def __str__(self) -> str:
        return f"{self.ssfr:.6g} {self.mass_slope:g} {self.z_slope:g}"


def check_population(population: object) -> None:
    """Refuse a name that is not one of `POPULATIONS`.

    Args:
        population: What the user gave.
    """
    if not isinstance(population, str) or population not in POPULATIONS:
        advice = suggest(str(population), POPULATIONS)
        raise InputError(f"unknown population {population!r}; {advice}")


def depends_on_sfr(population: str) -> bool:
    """Whether a population is chosen by its star formation.

    Args:
        population: One of `POPULATIONS`.
    """
    return population.startswith(("quiescent", "star_forming"))


def membership(
    population: str,
    galaxies: Catalogue,
    params: Mapping[str, Any],
    cut: QuiescentCut | None = None,
    observed: bool = True,
) -> Any:
    """The chance, from 0 to 1, that each galaxy is taken to belong to a population.

    Args:
        population: One of `POPULATIONS`.
        galaxies: A catalogue, or a batch of them.
        params: The parameters of that catalogue or batch.
        cut: What makes a galaxy quiescent. By default its SFR is under 0.2 times its mass over the
            age of the universe.
        observed: Whether the specific star formation rates have an observer's errors.
    """
    chance: Any = True
    if population.startswith("quiescent"):
        chance = _chance_of_quiescence(galaxies, params, cut, observed)
    elif population.startswith("star_forming"):
        chance = 1 - _chance_of_quiescence(galaxies, params, cut, observed)
    if population.endswith("centrals"):
        chance = chance * galaxies.is_central
    elif population.endswith("satellites"):
        chance = chance * ~galaxies.is_central
    return chance


def _chance_of_quiescence(
    galaxies: Catalogue, params: Mapping[str, Any], cut: QuiescentCut | None, observed: bool
) -> Any:
    log10_mass = np.log10(np.maximum(galaxies.m_star, 1e-10))
    log10_ssfr = np.log10(np.maximum(galaxies.sfr, 1e-35)) - log10_mass
    if cut is None:
        age_in_years = 1e9 * galaxies.cosmology.age(galaxies.z)
        limit = np.log10(_AGE_SHARE / age_in_years)
    else:
        limit = np.log10(cut.ssfr) + cut.mass_slope * (log10_mass - 10) + cut.z_slope * galaxies.z
    below_limit = limit - log10_ssfr
    if not observed:
        return (below_limit > 0).astype(float)
    scatter = np.maximum(np.abs(params.get("ssfr_scatter", USUAL_SSFR_SCATTER)), 1e-12)
    return ndtr((below_limit - params.get("ssfr_offset", 0.0)) / scatter)
