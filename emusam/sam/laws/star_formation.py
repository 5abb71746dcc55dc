"""Star formation from the ISM."""

from dataclasses import dataclass

from emusam.runtime.arrays import Floats
from emusam.sam.laws.law import Halo, Params, RateLaw


@dataclass(frozen=True)
class PowerLawStarFormation(RateLaw):
    """Star formation per unit ISM mass, in 1/Gyr (Benson 2014, section 2.2.3)."""

    parameters = ("alpha_star", "beta_star", "tau_star_min", "tau_star")

    def rate(self, halo: Halo, params: Params) -> Floats:
        at_200_km_s = (1 + halo.z) ** -params["alpha_star"] / params["tau_star"]
        return at_200_km_s * halo.velocity_power(-params["beta_star"])

    def ceiling(self, params: Params) -> float:
        return 1 / params["tau_star_min"]
