"""Star formation from the ISM."""

from dataclasses import dataclass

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
        at_200_km_s = (1 + halo.z) ** -params["alpha_star"] / params["tau_star"]
        rate = at_200_km_s * halo.velocity_power(-params["beta_star"])
        if not params.get("tau_floor"):
            return rate
        floor = params["tau_floor"] * (1 + halo.z) ** params.get("alpha_floor", 0.0)
        if beta := params.get("beta_floor"):
            floor = floor * halo.velocity_power(beta)
        return rate / (1 + rate * floor)

    def ceiling(self, params: Params) -> float:
        return 1 / params["tau_star_min"]
