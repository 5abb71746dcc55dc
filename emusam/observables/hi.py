"""The mass of atomic hydrogen."""

import numpy as np

from emusam.models import Catalogue, Params
from emusam.observables.observable import Observable
from emusam.runtime.arrays import Floats
from emusam.statistics.masses import atomic_hydrogen

_MOLECULAR_RATIO_SCATTER = 0.4  # dex


class HiMass(Observable):
    """The atomic hydrogen in Msun, split from the ISM as Galacticus v0.9.3 does it."""

    label = r"$\log_{10}\,(M_\mathrm{HI}\,/\,\mathrm{M}_\odot)$"

    def value(self, galaxies: Catalogue, params: Params) -> Floats:
        return atomic_hydrogen(galaxies)

    def scatter(self, log10_value: Floats) -> Floats:
        """The errors of ALFALFA's masses, and that of the molecular ratio, in dex."""
        return np.hypot(_alfalfa_scatter(log10_value), _MOLECULAR_RATIO_SCATTER)

    def suited_to(self, galaxies: Catalogue, params: Params) -> Observable:
        return _MODEL_HI if "m_hi" in galaxies else self


class _ModelHiMass(HiMass):
    """The model's own column `m_hi`, which holds the scatter of the molecular ratio already."""

    def scatter(self, log10_value: Floats) -> Floats:
        return _alfalfa_scatter(log10_value)


_MODEL_HI = _ModelHiMass()


def _alfalfa_scatter(log10_mass: Floats) -> Floats:
    """In dex, as Benson (2014) fits it."""
    return 0.1 + np.exp(-(np.maximum(log10_mass, 6) - 5.885) / 0.505)
