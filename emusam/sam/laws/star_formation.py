"""Star formation from the ISM."""

from dataclasses import dataclass

import numpy as np

from emusam.runtime.arrays import Floats
from emusam.sam.laws.law import Halo, Params, RateLaw


@dataclass(frozen=True)
class PowerLawStarFormation(RateLaw):
    """Star formation per unit ISM mass, in 1/Gyr (Benson 2014, section 2.2.3).

    With `tau_floor`, the time tau_floor (1 + z)^alpha_floor (V / 200 km/s)^beta_floor is added to
    the star formation time.
    """

    parameters = ("alpha_star", "beta_star", "tau_star_min", "tau_star")
    options = ("tau_floor", "alpha_floor", "beta_floor")

    def rate(self, halo: Halo, params: Params) -> Floats:
        at_200_km_s = params["tau_star"] * (1 + halo.z) ** params["alpha_star"]
        time = at_200_km_s * halo.velocity_power(params["beta_star"])
        tau_floor = params.get("tau_floor", 0.0)
        if np.any(tau_floor):
            at_200_km_s = tau_floor * (1 + halo.z) ** params.get("alpha_floor", 0.0)
            time = time + at_200_km_s * halo.velocity_power(params.get("beta_floor", 0.0))
        return 1 / time

    def ceiling(self, params: Params) -> float:
        return 1 / params["tau_star_min"]
