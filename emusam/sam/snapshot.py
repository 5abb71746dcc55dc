"""The galaxies of one forest at one redshift."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from emusam.cosmology import Cosmology, CosmologyLike, halo_mass_function
from emusam.cosmology.halos import finder_factor, high_redshift_correction
from emusam.cosmology.settings import PLANCK18, WMAP9, CosmologySettings
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.batches import each_point
from emusam.runtime.errors import InputError
from emusam.runtime.units import plain
from emusam.sam import solver
from emusam.sam.accuracy import Accuracy
from emusam.sam.galaxies import Galaxies
from emusam.sam.laws import Halo, Params, Physics
from emusam.sam.parameters import checked
from emusam.sam.rates import RateGrid, Rates, ask, logarithms
from emusam.sam.schedule import Schedule
from emusam.trees import Forest

_Prepared = tuple[Params, Cosmology, Rates, Floats | None]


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
        self._physics, self._fixed, self._measured = physics, None, None
        if isinstance(cosmology, CosmologySettings):
            self._measured = cosmology
        elif cosmology is not None:
            self._fixed = Cosmology.of(cosmology)
        reference = self._fixed or forest.cosmology or (self._measured or WMAP9).at({})
        self.schedule = Schedule.build(forest, z, reference, accuracy)
        self._grid = RateGrid(self.schedule)
        self._is_central = self.schedule.branches["is_central"].copy()
        self._v_vir = np.exp(self.schedule.branches["ln_v"])
        self._rows = self.schedule.knots["row"][self.schedule.branches["last"]]
        self._parameters = physics.parameters

        self._root_mass, self._weight = forest.root_mass, forest.weight
        self._order = np.argsort(self._root_mass, kind="stable")
        self._weighted_in = forest.cosmology or reference
        self._ln_roots, self._log10_roots = np.log(self._root_mass), np.log10(self._root_mass)
        self._ln_mass = np.linspace(self._ln_roots.min(), self._ln_roots.max() + 1e-3, 64)
        self._to_yung = high_redshift_correction(reference, np.exp(self._ln_mass), self._root_z)
        self._ln_abundance = self._ln_abundance_in(self._weighted_in)

    def __repr__(self) -> str:
        return f"<Snapshot of {len(self._weight):,} trees at z={self.schedule.z:g}>"

    def evolve(self, params: Params) -> Galaxies:
        """The galaxies at these parameters, of which it ignores those that it does not need."""
        return self._solve([self._prepare(params)], wide=False)[0]

    def evolve_together(self, points: Sequence[Params]) -> list[Galaxies]:
        """The galaxies of up to `LANES` points, in single precision and for the price of three.

        Call it through `runtime.batches`, which deals with a point that fails.
        """
        prepared = each_point(self._prepare, points)
        # Models share a pass only if their tables are of one kind.
        shapes = [(rates.satellites.shape, table is None) for _, _, rates, table in prepared]
        galaxies: dict[int, Galaxies] = {}
        for shape in set(shapes):
            chosen = [index for index, each in enumerate(shapes) if each == shape]
            galaxies |= zip(chosen, self._solve([prepared[i] for i in chosen], True), strict=True)
        return [galaxies[index] for index in range(len(points))]

    def _solve(self, prepared: Sequence[_Prepared], wide: bool) -> list[Galaxies]:
        points, cosmologies, rates, tables = zip(*prepared, strict=True)
        returning = None if tables[0] is None else logarithms(tables, wide)
        strips = any(params.get("f_stripped") for params in points)
        found = solver.evolve(self.schedule, Rates.for_solver(rates, wide), returning, strips)
        return list(map(self._galaxies, found, points, cosmologies))

    def _prepare(self, params: Params) -> _Prepared:
        params = checked(params, self._parameters)
        if params["f_df"] < 0:
            raise InputError(f"f_df is {params['f_df']}; a merging time cannot be negative")
        for name in ("f_stripped", "f_eject"):
            if not 0 <= params.get(name, 0) <= 1:
                raise InputError(f"{name} is {params[name]}; a share lies from 0 to 1")
        measured = self._measured or (PLANCK18 if params.get("planck18") else WMAP9)
        cosmology = self._fixed or measured.at(params)
        return params, cosmology, *self._grid.tabulate(self._physics, params, cosmology)

    def _galaxies(self, found: Floats, params: Params, cosmology: Cosmology) -> Galaxies:
        return Galaxies(
            tree=self.schedule.tree,
            is_central=self._is_central,
            m_halo=self.schedule.m_halo,
            m_star=found[solver.STARS],
            m_ism=found[solver.ISM],
            m_hot=found[solver.HOT],
            count=found[solver.COUNT],
            tree_weight=self._weights(params, cosmology),
            tree_order=self._order,
            cosmology=cosmology,
            m_stripped=found[solver.STRIPPED] if len(found) > solver.STRIPPED else 0.0,
            m_ejected=found[solver.EJECTED] if len(found) > solver.EJECTED else 0.0,
            z=self.schedule.z,
            star_formation=partial(self._star_formation, params, cosmology),
        )

    def _star_formation(self, params: Params, cosmology: Cosmology, index: Ints) -> Floats:
        """The law's rate in 1/Gyr at the output, for the halos of these branches."""
        law, schedule = self._physics.star_formation, self.schedule
        v_vir = self._v_vir[index] * self._grid.velocity_ratio(cosmology)[self._rows[index]]
        halos = Halo(np.array([schedule.z]), schedule.m_halo[index], v_vir)
        return np.minimum(ask(law, halos, params), law.ceiling(params))

    def _weights(self, params: Params, cosmology: Cosmology) -> Floats:
        """The trees' number densities per Mpc^3, scaled by the change in the halo mass function."""
        weight = self._weight * finder_factor(self._log10_roots, params)
        change = params.get("f_yung", 0.0) * self._to_yung
        if cosmology != self._weighted_in:
            change = change + self._ln_abundance_in(cosmology) - self._ln_abundance
        if not change.any():
            return weight
        return weight * np.exp(np.interp(self._ln_roots, self._ln_mass, change))

    def _ln_abundance_in(self, cosmology: Cosmology) -> Floats:
        return np.log(halo_mass_function(cosmology, np.exp(self._ln_mass), self._root_z) + 1e-300)
