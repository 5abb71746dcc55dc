"""Stellar mass."""

from collections.abc import Mapping
from typing import Any

from emusam.models import Catalogue, Params
from emusam.observables.observable import Observable
from emusam.runtime.arrays import Floats
from emusam.statistics.masses import stellar_offset_and_slope


class StellarMass(Observable):
    """The mass in stars in Msun, for a Chabrier IMF."""

    label = r"$\log_{10}\,(M_\ast\,/\,\mathrm{M}_\odot)$"

    def value(self, galaxies: Catalogue, params: Params) -> Floats:
        return galaxies.m_star

    def added_scatter(self, params: Mapping[str, Any], z: float) -> Any:
        return params.get("mass_scatter", 0.0)

    def offset_and_slope(self, params: Mapping[str, Any], z: float, survey: str) -> tuple[Any, Any]:
        return stellar_offset_and_slope(params, z, survey)
