"""Ultraviolet light, with dust and bursts."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit

from emusam.observables.observable import Observable
from emusam.observations.axes import MAGNITUDE
from emusam.runtime.arrays import Floats
from emusam.sam import Galaxies, Params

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
    """

    parameters = ("a_dust", "beta_dust", "sigma_uv")
    options = ("alpha_dust", "uv_offset", "uv_boost", "sigma_uv_early", "z_early")
    shaping = ("a_dust", "beta_dust", "alpha_dust")
    label = r"$M_\mathrm{UV}$"
    axis = MAGNITUDE
    redshifts = (4.0, 15.0)

    def value(self, galaxies: Galaxies, params: Params) -> Floats:
        dust = params["a_dust"] * ((1 + galaxies.z) / 7) ** params.get("alpha_dust", 0.0)
        ln_mass = np.log(np.maximum(galaxies.m_star, 1.0) / 1e10)
        magnitude = _MAGNITUDE_OF_ONE_SUN_A_YEAR + dust * np.exp(params["beta_dust"] * ln_mass)
        return galaxies.sfr * np.exp(
            (magnitude - MAGNITUDE.zero) * (math.log(10) / MAGNITUDE.scale)
        )

    def added_scatter(self, params: Mapping[str, Any], z: float) -> Any:
        late = params["sigma_uv"]
        early = params.get("sigma_uv_early", 0.0)
        return (late + (early - late) * (early != 0) * _earliness(params, z)) / 2.5

    def offset_and_slope(self, params: Mapping[str, Any], z: float, survey: str) -> tuple[Any, Any]:
        brighter = params.get("uv_boost", 0.0) * _earliness(params, z) - params.get(
            "uv_offset", 0.0
        )
        return brighter / 2.5 - math.log(10) / 2 * self.added_scatter(params, z) ** 2, 1.0


def _earliness(params: Mapping[str, Any], z: float) -> Any:
    """From 0 long after `z_early` to 1 long before."""
    return expit((z - params.get("z_early", 10.0)) / _EARLY_WIDTH)
