"""The statistics that come with the package, and the way from a name to a statistic."""

from typing import Any

import numpy as np

from emusam.cosmology import halo_bias
from emusam.models import Catalogue, CatalogueBatch, Params
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.user_code import load_named_instance
from emusam.statistics.masses import atomic_hydrogen, molecular_hydrogen, stellar_offset_and_slope
from emusam.statistics.populations import QuiescentCut, depends_on_sfr, membership
from emusam.statistics.statistic import Fraction, Mean, Statistic, Total

_SOLAR = r"\mathrm{M}_\odot"


class PopulationFraction(Fraction):
    """The share of galaxies that belong to a population.

    Args:
        population: One of `POPULATIONS`.
    """

    columns = ("sfr",)

    def __init__(self, population: str) -> None:
        self.population = population
        words = population.replace("_", " ").removesuffix("s")
        vars(self)["label"] = f"{words} fraction"
        if not depends_on_sfr(population):
            vars(self)["columns"] = ()

    def value(
        self,
        galaxies: Catalogue,
        params: Params,
        cut: QuiescentCut | None = None,
        observed: bool = True,
    ) -> Any:
        """The chance that each galaxy belongs. The arguments are those of `membership`."""
        return membership(self.population, galaxies, params, cut, observed)


class MeanSfr(Mean):
    """Log10 of the mean star formation rate in Msun/yr, as stacking measures it.

    `sfr_offset` is the error, in dex, that all of its measurements share.
    """

    options = ("sfr_offset",)
    columns = ("sfr",)
    label = rf"$\log_{{10}}\,(\langle\mathrm{{SFR}}\rangle\,/\,{_SOLAR}\,\mathrm{{yr}}^{{-1}})$"
    unit = "dex(solMass / yr)"
    logarithmic = True
    follows_flux = True
    h_power = -2
    imf_power = 1

    def value(self, galaxies: Catalogue, params: Params) -> Any:
        return galaxies.sfr * 10 ** params.get("sfr_offset", 0.0)


class MeanHaloMass(Mean):
    """Log10 of the mean mass of the galaxies' halos in Msun, as lensing measures it."""

    columns = ()
    label = rf"$\log_{{10}}\,(\langle M_\mathrm{{halo}}\rangle\,/\,{_SOLAR})$"
    unit = "dex(solMass)"
    logarithmic = True
    h_power = -1

    def value(self, galaxies: Catalogue, params: Params) -> Any:
        return galaxies.m_halo


class HiFraction(Mean):
    """The mean of log10(M_HI / M_star), with non-detections at the limits of xGASS."""

    columns = ()
    label = r"$\langle\log_{10}\,(M_\mathrm{HI}\,/\,M_\ast)\rangle$"
    unit = "dex"
    imf_power = -1

    def value(self, galaxies: Catalogue, params: Params) -> Any:
        m_star = _observed_stellar_mass(galaxies, params)
        limit = np.maximum(0.02 * m_star, 1e8)  # Catinella et al. (2018)
        return np.log10(np.maximum(atomic_hydrogen(galaxies), limit) / m_star)


class H2Fraction(Mean):
    """The mean of log10(M_H2 / M_star), without helium.

    A galaxy counts with at least 0.5% of its stellar mass. That stands for the limits of the
    non-detections, and is our own choice: it lies just under the lowest bin of xCOLD GASS.
    """

    columns = ()
    label = r"$\langle\log_{10}\,(M_\mathrm{H_2}\,/\,M_\ast)\rangle$"
    unit = "dex"
    imf_power = -1

    def value(self, galaxies: Catalogue, params: Params) -> Any:
        m_star = _observed_stellar_mass(galaxies, params)
        return np.log10(np.maximum(molecular_hydrogen(galaxies) / m_star, 0.005))


class Bias(Mean):
    """The mean large-scale bias of the halos that hold the galaxies (Tinker et al. 2010)."""

    columns = ()
    label = "large-scale bias"

    def value(self, galaxies: Catalogue, params: Params) -> Any:
        if "bias" in galaxies:
            return galaxies.bias
        if isinstance(galaxies, CatalogueBatch):
            members = map(galaxies.member, range(len(galaxies.count)))
            return np.array([self.value(member, params) for member in members])
        m_host = galaxies.m_host if "m_host" in galaxies else galaxies.m_halo
        return halo_bias(galaxies.cosmology, np.clip(m_host, 1e5, 1e17), galaxies.z)


class SfrDensity(Total):
    """Star formation in Msun/yr per Mpc^3, in bins of true stellar mass.

    `sfrd_offset` is the error, in dex, that all of its measurements share.
    """

    options = ("sfrd_offset",)
    columns = ("sfr",)
    label = rf"$\rho_\mathrm{{SFR}}$  [${_SOLAR}\,\mathrm{{yr}}^{{-1}}\,\mathrm{{Mpc}}^{{-3}}$]"
    unit = "solMass / (yr Mpc3)"
    masses = "true"
    follows_flux = True
    h_power = 1
    imf_power = 1

    def value(self, galaxies: Catalogue, params: Params) -> Any:
        return galaxies.sfr * 10 ** params.get("sfrd_offset", 0.0)


def _observed_stellar_mass(galaxies: Catalogue, params: Params) -> Floats:
    """In Msun, with the systematic error that all surveys share, and no random error."""
    offset, slope = stellar_offset_and_slope(params, galaxies.z)
    return 10 ** (offset + slope * np.log10(np.maximum(galaxies.m_star, 1.0)))


STATISTICS: dict[str, Statistic] = {
    "quiescent_fraction": PopulationFraction("quiescent"),
    "satellite_fraction": PopulationFraction("satellites"),
    "mean_sfr": MeanSfr(),
    "hi_fraction": HiFraction(),
    "h2_fraction": H2Fraction(),
    "halo_mass": MeanHaloMass(),
    "bias": Bias(),
    "sfr_density": SfrDensity(),
}
"""The built-in statistics, by the names that a table or a config gives them."""


def find_statistic(statistic: "str | Statistic") -> Statistic:
    """The statistic that a name stands for.

    Args:
        statistic: One of `STATISTICS`; or a user's own, itself or as "file.py:ClassName".
    """
    if isinstance(statistic, str) and ":" in statistic:
        statistic = load_named_instance(Statistic, statistic, "statistic")
    if isinstance(statistic, Mean | Total):
        return statistic
    if isinstance(statistic, Statistic):
        name = type(statistic).__name__
        raise InputError(f"{name} must be a subclass of emusam.Fraction, Mean or Total")
    if not isinstance(statistic, str) or statistic not in STATISTICS:
        raise InputError(f"unknown statistic {statistic!r}; {suggest(str(statistic), STATISTICS)}")
    return STATISTICS[statistic]


def statistic_name(statistic: "str | Statistic") -> str:
    """The text that stands for a statistic in a result.

    Args:
        statistic: As for `find_statistic`.
    """
    if isinstance(statistic, str):
        return statistic
    if isinstance(statistic, PopulationFraction):
        return f"{statistic.population.removesuffix('s')}_fraction"
    return type(statistic).__name__
