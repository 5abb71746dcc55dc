"""Winds from the ISM back to the hot gas."""

from dataclasses import dataclass

from emusam.runtime.arrays import Floats
from emusam.sam.laws.law import Halo, Params, RateLaw


@dataclass(frozen=True)
class PowerLawWind(RateLaw):
    """Outflow per unit star formation rate (Benson 2014, section 2.2.4)."""

    parameters = ("alpha_wind", "beta_wind", "f_wind", "tau_wind_min")

    def rate(self, halo: Halo, params: Params) -> Floats:
        at_200_km_s = params["f_wind"] * (1 + halo.z) ** params["alpha_wind"]
        return at_200_km_s * halo.velocity_power(params["beta_wind"])

    def ceiling(self, params: Params) -> float:
        return 1 / params["tau_wind_min"]
