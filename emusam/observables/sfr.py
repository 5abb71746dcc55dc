"""Star formation rates."""

from emusam.models import Catalogue, Params
from emusam.observables.observable import Observable
from emusam.observations.axes import SFR
from emusam.runtime.arrays import Floats


class StarFormationRate(Observable):
    """The model's smooth rate for a Chabrier IMF, with no bursts. Bins are in log10 Msun/yr."""

    label = r"$\log_{10}\,(\mathrm{SFR}\,/\,\mathrm{M}_\odot\,\mathrm{yr}^{-1})$"
    axis = SFR

    def value(self, galaxies: Catalogue, params: Params) -> Floats:
        return galaxies.sfr * 10**-SFR.zero
