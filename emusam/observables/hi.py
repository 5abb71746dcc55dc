"""The mass of atomic hydrogen."""

import numpy as np

from emusam.observables.observable import Observable
from emusam.runtime.arrays import Floats
from emusam.sam import Galaxies, Params


class HiMass(Observable):
    """The atomic hydrogen in Msun, as Galacticus v0.9.3 has it."""

    label = r"$\log_{10}\,(M_\mathrm{HI}\,/\,\mathrm{M}_\odot)$"

    def value(self, galaxies: Galaxies, params: Params) -> Floats:
        molecular_ratio = np.maximum(0.9 + 1.3 * np.log10(np.maximum(galaxies.m_ism, 1.0) / 1e9), 0)
        return 0.778 * galaxies.m_ism / (1 + molecular_ratio)

    def scatter(self, log10_value: Floats) -> Floats:
        """The errors of ALFALFA's masses, and that of the molecular ratio, in dex."""
        return np.hypot(0.1 + np.exp(-(np.maximum(log10_value, 6) - 5.885) / 0.505), 0.4)
