"""The rates in a few standard halos: the model's derived parameters, whatever its laws."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emusam.cosmology import Cosmology
from emusam.runtime.arrays import Floats
from emusam.sam.laws import Halo, Params, Physics

_MASSES = np.geomspace(10**10.5, 10**14.5, 6)  # Msun
_REDSHIFTS = np.array([[1.0], [4.0]])
_LIMIT = 1e200


@dataclass(frozen=True, eq=False)
class DerivedRates:
    """Galaxies feel a law's parameters only through its rates, which cost next to nothing."""

    physics: Physics
    halos: Halo
    fixed: Params

    @classmethod
    def of(cls, physics: Physics, cosmology: Cosmology, fixed: Params) -> Self:
        """Halos from dwarfs to clusters, early and late."""
        v_vir = cosmology.virial_velocity(_MASSES, _REDSHIFTS)
        return cls(physics, Halo(_REDSHIFTS, _MASSES, v_vir), fixed)

    def __call__(self, params: Params) -> Floats:
        """The natural logarithm of each law's rate in each halo, given the free parameters."""
        physics, params = self.physics, {**self.fixed, **params}
        rates = np.empty((3, *self.halos.v_vir.shape))
        with np.errstate(all="ignore"):
            for row, law in enumerate((physics.cooling, physics.star_formation, physics.wind)):
                rates[row] = law.rate(self.halos, params)
        return np.log(np.clip(rates, 1 / _LIMIT, _LIMIT)).ravel()
