"""Fit halogal (Shuntov et al. 2025), a model from PyPI, to the UV counts of Bouwens et al. (2021).

pip install halogal
emusam infer examples/outside_model.toml --out runs/halogal
"""

import halogal
import numpy as np
from astropy.cosmology import FlatLambdaCDM

import emusam

EDGES = np.linspace(-25, -14, 221)  # Absolute magnitudes: far finer than any survey's bins.


class Halogal(emusam.GalaxyModel):
    parameters = ("eps0", "m_peak", "a", "b", "burstiness")
    cosmology = FlatLambdaCDM(H0=70, Om0=0.3)

    def run(self, params, redshifts):
        return [self.catalogue(params, z) for z in redshifts]

    def catalogue(self, params, z):
        """One row for each pair of a magnitude and a halo mass, weighted by its abundance."""
        log10_mass, halos_per_dex = halogal.get_halo_mass_function(z, 9, 14, num_points=101)
        efficiency = (params["eps0"], params["m_peak"], params["a"], params["b"])
        model = halogal.HODModel(z, *efficiency, sigma_UV=params["burstiness"])
        brighter = model.Ngal(10**log10_mass, EDGES[:, None])
        weight = np.diff(brighter, axis=0) * halos_per_dex * np.gradient(log10_mass)
        m_halo, m_uv = np.meshgrid(10**log10_mass, (EDGES[1:] + EDGES[:-1]) / 2)
        return emusam.Catalogue(m_uv=m_uv.ravel(), m_halo=m_halo.ravel(), weight=weight.ravel())
