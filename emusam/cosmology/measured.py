"""Measured cosmologies, each as a linear map of six unit normals that spans its posterior."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from emusam.cosmology.reionization import reionization_redshift
from emusam.runtime.arrays import Floats
from emusam.runtime.units import plain

COSMOLOGY_PARAMETERS = ("c1", "c2", "c3", "c4", "c5", "c6")


class Posterior(NamedTuple):
    """Its rows are H0, omega_m h^2, omega_b h^2, sigma_8, n_s, and a measure of reionization."""

    mean: Floats
    factor: Floats
    ends_with_optical_depth: bool
    """If not, the last row is the redshift of reionization."""

    def at(self, normals: Floats) -> tuple[float, ...]:
        """The six fields of a `Cosmology`."""
        h0, matter, baryons, sigma_8, n_s, last = (self.mean + self.factor @ normals).tolist()
        h_squared = (h0 / 100) ** 2
        omega_m, omega_b, z_reion = (
            min(matter / h_squared, 1.0),
            baryons / h_squared,
            max(last, 0.0),
        )
        if self.ends_with_optical_depth:
            z_reion = reionization_redshift(max(last, 0.0), h0, omega_m, omega_b)
        return h0, omega_m, omega_b, sigma_8, n_s, z_reion


# As Benson (2014) gives it.
WMAP9 = Posterior(
    np.array([69.55, 0.1371, 0.02225, 0.8178, 0.9616, 0.08155]),
    np.array(
        [
            [0.4011, -0.5585, 0.003770, 0.3875, 0.0, 0.0],
            [0.0004757, 0.001892, 0.0, 0.0, 0.0, 0.0],
            [0.0003305, 0.0, 0.0, 0.0, 0.0, 0.0],
            [0.003817, 0.007931, 0.01002, 0.001584, 0.0029312, 0.001727],
            [0.005302, -0.001576, 0.0009843, 0.0006839, 0.005735, 0.0],
            [0.001718, -0.001858, 0.01179, 0.0, 0.0, 0.0],
        ]
    ),
    ends_with_optical_depth=True,
)

# Planck Collaboration (2020, A&A 641, A6), for TT, TE, EE + lowE + lensing + BAO. Matter is
# baryons plus cold dark matter, as in astropy. The errors and correlations are those of the chains
# for these data that MontePython distributes (base2018TTTEEE_lensing_bao.covmat).
_PLANCK_ERRORS = np.array([0.426, 0.000896, 0.000136, 0.00589, 0.0038, 0.721])
_PLANCK_CORRELATION = np.array(
    [
        [1.0, -0.8819, 0.6662, -0.1636, 0.6035, 0.3243],
        [-0.8819, 1.0, -0.3066, 0.2197, -0.5905, -0.33],
        [0.6662, -0.3066, 1.0, -0.0475, 0.323, 0.1682],
        [-0.1636, 0.2197, -0.0475, 1.0, 0.0743, 0.7709],
        [0.6035, -0.5905, 0.323, 0.0743, 1.0, 0.2996],
        [0.3243, -0.33, 0.1682, 0.7709, 0.2996, 1.0],
    ]
)
PLANCK18 = Posterior(
    np.array([67.66, 0.14176, 0.02242, 0.8102, 0.9665, 7.82]),
    _PLANCK_ERRORS[:, None] * np.linalg.cholesky(_PLANCK_CORRELATION),
    ends_with_optical_depth=False,
)

MEASURED = {"wmap9": WMAP9, "planck18": PLANCK18}


def measured_values(name: str, params: Mapping[str, float]) -> tuple[float, ...]:
    """The six fields of a `Cosmology` at `c1` to `c6`. One that is left out counts as 0."""
    normals = [plain(params.get(each, 0.0), each) for each in COSMOLOGY_PARAMETERS]
    return MEASURED[name].at(np.array(normals, dtype=float))
