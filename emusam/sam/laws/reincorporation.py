"""The return of ejected gas to the hot gas."""

from dataclasses import dataclass

from emusam.runtime.arrays import Floats
from emusam.sam.laws.law import Halo, Params, RateLaw


@dataclass(frozen=True)
class PowerLawReincorporation(RateLaw):
    """The return per unit ejected mass, in 1/Gyr: one over tau_return (1 + z)^alpha v^beta."""

    parameters = ("tau_return",)
    options = ("alpha_return", "beta_return")

    def rate(self, halo: Halo, params: Params) -> Floats:
        at_200_km_s = (1 + halo.z) ** -params.get("alpha_return", 0.0) / params["tau_return"]
        return at_200_km_s * halo.velocity_power(-params.get("beta_return", 0.0))
