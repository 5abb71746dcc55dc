"""Stellar mass."""

from emusam.observables.observable import Observable
from emusam.runtime.arrays import Floats
from emusam.sam import Galaxies, Params


class StellarMass(Observable):
    """The mass in stars in Msun, for a Chabrier IMF."""

    label = r"$\log_{10}\,(M_\ast\,/\,\mathrm{M}_\odot)$"
    has_systematics = True

    def value(self, galaxies: Galaxies, params: Params) -> Floats:
        return galaxies.m_star
