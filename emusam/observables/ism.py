"""The mass of the interstellar medium."""

from emusam.models import Catalogue, Params
from emusam.observables.observable import Observable
from emusam.runtime.arrays import Floats


class IsmMass(Observable):
    """All the cold gas, in Msun."""

    label = r"$\log_{10}\,(M_\mathrm{ISM}\,/\,\mathrm{M}_\odot)$"

    def value(self, galaxies: Catalogue, params: Params) -> Floats:
        return galaxies.m_ism
