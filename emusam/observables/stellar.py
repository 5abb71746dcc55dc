"""Stellar mass: of all galaxies, and of satellites."""

from collections.abc import Mapping
from typing import Any

from emusam.observables.observable import Observable
from emusam.observables.systematics import offset_and_slope
from emusam.runtime.arrays import Floats
from emusam.sam import Galaxies, Params


class StellarMass(Observable):
    """The mass in stars in Msun, for a Chabrier IMF."""

    label = r"$\log_{10}\,(M_\ast\,/\,\mathrm{M}_\odot)$"

    def value(self, galaxies: Galaxies, params: Params) -> Floats:
        return galaxies.m_star

    def added_scatter(self, params: Mapping[str, Any], z: float) -> Any:
        return params.get("mass_scatter", 0.0)

    def offset_and_slope(self, params: Mapping[str, Any], z: float, survey: str) -> tuple[Any, Any]:
        return offset_and_slope(params, z, survey)


class SatelliteMass(StellarMass):
    """The same, counting satellites alone."""

    def count(self, galaxies: Galaxies, params: Params) -> Floats:
        return galaxies.count * ~galaxies.is_central
