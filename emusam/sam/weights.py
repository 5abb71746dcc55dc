"""The number density that each tree stands for, at any cosmology and halo mass function."""

import numpy as np

from emusam.cosmology import Cosmology, halo_mass_function
from emusam.cosmology.background import Cosmologies
from emusam.cosmology.halos import finder_factor, high_redshift_correction
from emusam.models import Points
from emusam.runtime.arrays import Floats
from emusam.trees import Forest

_GRID_POINTS = 64


class TreeWeights:
    """Scales a forest's own weights by the change in the halo mass function.

    Args:
        forest: The trees.
        reference: The cosmology of the solver's steps. It is also taken for that of the weights,
            if the forest has none.
    """

    def __init__(self, forest: Forest, reference: Cosmology) -> None:
        self._weight = forest.weight
        self._z = forest.z
        self._log10_roots = np.log10(forest.root_mass)

        # The change is smooth in mass, so it is worked out on a grid and interpolated.
        ln_roots = np.log(forest.root_mass)
        ln_grid = np.linspace(ln_roots.min(), ln_roots.max() + 1e-3, _GRID_POINTS)
        place = np.interp(ln_roots, ln_grid, np.arange(_GRID_POINTS))
        self._grid = np.exp(ln_grid)
        self._interval = place.astype(np.int64)
        self._along_interval = place - self._interval

        self._cosmology = forest.cosmology or reference
        self._ln_abundance = self._ln_abundance_in(Cosmologies([self._cosmology]))
        self._to_yung = high_redshift_correction(reference, self._grid, self._z)

    def __len__(self) -> int:
        return len(self._weight)

    def at(self, points: Points, cosmologies: Cosmologies) -> Floats:
        """The weights per Mpc^3, by (point, tree).

        Args:
            points: The parameters, of which it reads `h1`, `h2` and `f_yung`.
            cosmologies: Those of the points.
        """
        weight = self._weight * finder_factor(self._log10_roots, points)
        ln_change = points.get("f_yung", 0.0) * self._to_yung
        if any(member != self._cosmology for member in cosmologies.members):
            ln_change = ln_change + (self._ln_abundance_in(cosmologies) - self._ln_abundance)
        if not ln_change.any():
            return weight
        at_start = ln_change.take(self._interval, axis=1)
        across = np.diff(ln_change).take(self._interval, axis=1)
        return weight * np.exp(at_start + self._along_interval * across)

    def _ln_abundance_in(self, cosmologies: Cosmologies) -> Floats:
        return np.log(halo_mass_function(cosmologies, self._grid, self._z) + 1e-300)
