"""The galaxies of one forest at one redshift."""

import numpy as np

from emusam.cosmology import Cosmology, CosmologyLike, halo_mass_function, halo_systematic
from emusam.cosmology.settings import WMAP9, CosmologySettings
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.units import plain
from emusam.sam import solver
from emusam.sam.accuracy import Accuracy
from emusam.sam.galaxies import Galaxies
from emusam.sam.laws import Params, Physics
from emusam.sam.parameters import checked
from emusam.sam.rates import RateGrid
from emusam.sam.schedule import Schedule
from emusam.trees import Forest


class Snapshot:
    """Evolves a forest to redshift `z`, for any parameters.

    It keeps the schedule and not the forest, so it is light enough to send to a worker.
    """

    def __init__(
        self,
        forest: Forest,
        z: float,
        physics: Physics,
        accuracy: Accuracy,
        cosmology: CosmologyLike | CosmologySettings | None = None,
    ) -> None:
        self._root_z, z = forest.z, plain(z, "z")
        if not self._root_z <= z < np.inf:
            raise InputError(
                f"z = {z} is not reached by a forest rooted at z = {self._root_z:g}; "
                "ask for that redshift or a higher one, or grow a forest rooted lower"
            )
        self._physics, self._fixed, self._measured = physics, None, WMAP9
        if isinstance(cosmology, CosmologySettings):
            self._measured = cosmology
        elif cosmology is not None:
            self._fixed = Cosmology.of(cosmology)
        reference = self._fixed or forest.cosmology or self._measured.at({})
        self.schedule = Schedule.build(forest, z, reference, accuracy)
        self._grid = RateGrid(self.schedule)
        self._is_central = self.schedule.branches["is_central"].copy()
        self._copies = self.schedule.branches["copies"].copy()

        self._root_mass, self._weight = forest.root_mass, forest.weight
        self._order = np.argsort(self._root_mass, kind="stable")
        self._weighted_in = forest.cosmology or reference
        self._ln_roots = np.log(self._root_mass)
        self._ln_mass = np.linspace(self._ln_roots.min(), self._ln_roots.max() + 1e-3, 64)
        self._ln_abundance = self._ln_abundance_in(self._weighted_in)

    def __repr__(self) -> str:
        return f"<Snapshot of {len(self._weight):,} trees at z={self.schedule.z:g}>"

    def evolve(self, params: Params) -> Galaxies:
        """The galaxies at these parameters, of which it ignores those that it does not need."""
        params = checked(params, self._physics.parameters)
        if params["f_df"] < 0:
            raise InputError(f"f_df is {params['f_df']}; a merging time cannot be negative")
        cosmology = self._fixed or self._measured.at(params)
        masses = solver.evolve(self.schedule, self._grid.tabulate(self._physics, params, cosmology))
        return Galaxies(
            tree=self.schedule.tree,
            is_central=self._is_central,
            m_halo=self.schedule.m_halo,
            m_star=masses[solver.STARS],
            m_ism=masses[solver.ISM],
            m_hot=masses[solver.HOT],
            count=masses[solver.SURVIVAL] * self._copies,
            tree_weight=self._weights(params, cosmology),
            tree_order=self._order,
            cosmology=cosmology,
        )

    def _weights(self, params: Params, cosmology: Cosmology) -> Floats:
        """The trees' number densities per Mpc^3, scaled by the change in the halo mass function."""
        weight = self._weight * halo_systematic(self._root_mass, params)
        if cosmology == self._weighted_in:
            return weight
        change = self._ln_abundance_in(cosmology) - self._ln_abundance
        return weight * np.exp(np.interp(self._ln_roots, self._ln_mass, change))

    def _ln_abundance_in(self, cosmology: Cosmology) -> Floats:
        return np.log(halo_mass_function(cosmology, np.exp(self._ln_mass), self._root_z) + 1e-300)
