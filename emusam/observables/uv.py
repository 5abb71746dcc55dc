"""Ultraviolet light, with dust and bursts."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit

from emusam.models import Catalogue, Params
from emusam.observables.observable import Observable
from emusam.observations.axes import MAGNITUDE
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import CatalogueError

# L = SFR / 0.72e-28 in erg/s/Hz (Madau & Dickinson 2014, for a Chabrier IMF).
_MAGNITUDE_OF_ONE_SUN_A_YEAR = 51.60 + 2.5 * math.log10(0.72e-28)
_EARLY_WIDTH = 1.5  # In redshift: about 100 Myr at z = 10, for which young stars shine in the UV.


class UvLuminosity(Observable):
    """The luminosity at 1500 Å as it is observed, in bins of absolute AB magnitude.

    Dust dims a galaxy by a_dust (M / 1e10 Msun)^beta_dust ((1 + z) / 7)^alpha_dust magnitudes, and
    `uv_offset` is added to the magnitude. Bursts scatter it by `sigma_uv`, and keep the mean
    luminosity. Around the redshift `z_early`, that scatter turns into `sigma_uv_early`, and stars
    become `uv_boost` magnitudes brighter, as young, metal-poor or top-heavy populations are.
    A `sigma_uv_early` of 0 leaves the scatter as it is.

    A catalogue that has a column `m_uv` gets no further dust, and needs none of the parameters.
    """

    parameters = ("a_dust", "beta_dust", "sigma_uv")
    options = ("alpha_dust", "uv_offset", "uv_boost", "sigma_uv_early", "z_early")
    shaping = ("a_dust", "beta_dust", "alpha_dust")
    label = r"$M_\mathrm{UV}$"
    axis = MAGNITUDE
    redshifts = (4.0, 15.0)

    def value(self, galaxies: Catalogue, params: Params) -> Floats:
        dust_at_1e10 = params["a_dust"] * ((1 + galaxies.z) / 7) ** params.get("alpha_dust", 0.0)
        ln_mass = np.log(np.maximum(galaxies.m_star, 1.0) / 1e10)
        dust = dust_at_1e10 * np.exp(params["beta_dust"] * ln_mass)
        return galaxies.sfr * _luminosity(_MAGNITUDE_OF_ONE_SUN_A_YEAR + dust)

    def added_scatter(self, params: Mapping[str, Any], z: float) -> Any:
        late = params.get("sigma_uv", 0.0)
        early = params.get("sigma_uv_early", 0.0)
        change = np.where(early != 0, early - late, 0.0)
        return (late + change * _earliness(params, z)) / 2.5

    def offset_and_slope(self, params: Mapping[str, Any], z: float, survey: str) -> tuple[Any, Any]:
        boost = params.get("uv_boost", 0.0) * _earliness(params, z)
        brighter = (boost - params.get("uv_offset", 0.0)) / 2.5
        # Scatter in the logarithm would raise the mean luminosity by this much.
        gain_from_bursts = math.log(10) / 2 * self.added_scatter(params, z) ** 2
        return brighter - gain_from_bursts, 1.0

    def suited_to(self, galaxies: Catalogue, params: Params) -> Observable:
        if "m_uv" in galaxies:
            return _MODEL_UV
        missing = [name for name in self.parameters if name not in params]
        if missing:
            raise CatalogueError(
                f"no value for {', '.join(missing)}; add each to the parameters, or give the "
                "model's catalogue a column m_uv"
            )
        return self


class _ModelUvLuminosity(UvLuminosity):
    """The model's own column `m_uv`, which has its dust already."""

    def value(self, galaxies: Catalogue, params: Params) -> Floats:
        return _luminosity(galaxies.m_uv)


_MODEL_UV = _ModelUvLuminosity()


def _luminosity(magnitude: Floats) -> Floats:
    """In the unit of `MAGNITUDE`, from an absolute AB magnitude."""
    return np.exp((magnitude - MAGNITUDE.zero) * (math.log(10) / MAGNITUDE.scale))


def _earliness(params: Mapping[str, Any], z: float) -> Any:
    """From 0 long after `z_early` to 1 long before."""
    return expit((z - params.get("z_early", 10.0)) / _EARLY_WIDTH)
