"""Star formation rates, and their sum over galaxies."""

from emusam.observables.observable import Observable
from emusam.observations.axes import SFR
from emusam.runtime.arrays import Floats
from emusam.sam import Galaxies, Params


class StarFormationRate(Observable):
    """The model's smooth rate for a Chabrier IMF, with no bursts. Bins are in log10 Msun/yr."""

    label = r"$\log_{10}\,(\mathrm{SFR}\,/\,\mathrm{M}_\odot\,\mathrm{yr}^{-1})$"
    axis = SFR

    def value(self, galaxies: Galaxies, params: Params) -> Floats:
        return galaxies.sfr * 10**-SFR.zero


class StarFormationDensity(Observable):
    """Star formation in Msun/yr per Mpc^3, per dex of true stellar mass.

    `sfrd_offset` is the error, in dex, that all of its measurements share.
    """

    label = r"$\log_{10}\,(M_\ast\,/\,\mathrm{M}_\odot)$, weighted by SFR"
    options = ("sfrd_offset",)

    def value(self, galaxies: Galaxies, params: Params) -> Floats:
        return galaxies.m_star

    def count(self, galaxies: Galaxies, params: Params) -> Floats:
        return galaxies.count * galaxies.sfr * 10 ** params.get("sfrd_offset", 0.0)
