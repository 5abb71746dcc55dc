"""A small galaxy model of a user's, which stands in for a real one."""

import numpy as np
from astropy.cosmology import Planck18

import emusam

VOLUME = 2e5  # Mpc^3


class StandIn(emusam.GalaxyModel):
    """Fixed halos in a box, whose stars follow a double power law of their mass."""

    parameters = ("efficiency", "m_quench")
    cosmology = Planck18
    redshifts = (0.0, 0.5, 1.0, 2.0)

    def __init__(self):
        rng = np.random.default_rng(1)
        self.m_halo = 1.5e11 * (1 - rng.random(4000)) ** (-1 / 0.9)
        self.luck = rng.standard_normal((2, len(self.m_halo)))
        self.is_central = rng.random(len(self.m_halo)) > 0.3

    def run(self, params, redshifts):
        return [emusam.Catalogue(volume=VOLUME, **self.columns(params, z)) for z in redshifts]

    def columns(self, params, z):
        x = self.m_halo / 8e11
        share = params["efficiency"] / (x**-0.9 + x**0.6) / (1 + z) ** 0.5
        m_star = self.m_halo * share * 10 ** (0.15 * self.luck[0])
        active = 1 / (1 + (self.m_halo * 10 ** (0.5 * self.luck[1]) / params["m_quench"]) ** 3)
        return {
            "m_halo": self.m_halo,
            "m_star": m_star,
            "sfr": m_star * 1.5e-10 * (1 + z) ** 2.5 * active,
            "m_ism": 4e9 * (m_star / 1e10) ** 0.4 * active,
            "is_central": self.is_central,
        }
