"""The galaxies of one forest at one redshift."""

from collections.abc import Collection, Sequence

import numpy as np

from emusam.cosmology import Cosmology, CosmologyLike, halo_bias
from emusam.cosmology.background import Cosmologies
from emusam.cosmology.settings import WMAP9, CosmologySettings
from emusam.models import CatalogueBatch, Params, Points
from emusam.models.catalogue import assembled
from emusam.models.parameters import as_points, check_required
from emusam.runtime.arrays import Floats
from emusam.runtime.batches import map_batches_or_raise
from emusam.runtime.errors import InputError
from emusam.runtime.lanes import LANES
from emusam.runtime.units import plain
from emusam.sam import solver
from emusam.sam.accuracy import Accuracy
from emusam.sam.galaxies import Galaxies, star_formation_rate
from emusam.sam.laws import Halo, Physics
from emusam.sam.laws.asking import ceilings, rates
from emusam.sam.rates import Background, RateGrid
from emusam.sam.schedule import Schedule
from emusam.sam.weights import TreeWeights
from emusam.trees import Forest


class Snapshot:
    """Evolves a forest to one redshift, for any parameters.

    It keeps the schedule and not the forest, so it is light enough to send to a worker.

    Args:
        forest: The merger trees.
        z: The redshift, which must not be lower than that of their roots.
        physics: The laws for cooling, star formation and winds.
        accuracy: The solver's step sizes.
        cosmology: A fixed cosmology; or the settings within which `c1` to `c6` choose one. With
            None, the parameters themselves say which settings: see `CosmologySettings.marks`.
    """

    def __init__(
        self,
        forest: Forest,
        z: float,
        physics: Physics,
        accuracy: Accuracy,
        cosmology: CosmologyLike | CosmologySettings | None = None,
    ) -> None:
        z = plain(z, "z")
        if not forest.z <= z < np.inf:
            raise InputError(
                f"z = {z} is not reached by a forest rooted at z = {forest.z:g}; "
                "ask for that redshift or a higher one, or grow a forest rooted lower"
            )
        self._physics = physics
        self._parameters = physics.parameters
        self._cosmology = cosmology_or_settings(cosmology)
        reference = reference_cosmology(forest, self._cosmology)
        self.schedule = Schedule.build(forest, z, reference, accuracy)
        self._grid = RateGrid(self.schedule)
        self._weights = TreeWeights(forest, reference)
        self._tree_order = np.argsort(forest.root_mass, kind="stable")

        branches = self.schedule.branches
        self._is_central = branches["is_central"].copy()
        self._v_vir = np.exp(branches["ln_v"])
        self._last_row = self.schedule.knots["row"][branches["last"]].astype(np.int64)
        m_host = self.schedule.m_halo[branches["central"]]
        self._bias = halo_bias(reference, m_host.clip(1e3, 1e17), z)

    def __repr__(self) -> str:
        return f"<Snapshot of {len(self._weights):,} trees at z={self.schedule.z:g}>"

    def evolve(self, params: Params) -> Galaxies:
        """The galaxies of one point, in double precision.

        Args:
            params: The parameters. Those that the model does not need are ignored.
        """
        return Galaxies.of(self.evolve_batch(as_points([params])).member(0))

    def evolve_together(self, points: Sequence[Params]) -> list[Galaxies]:
        """The galaxies of several points, in single precision. Sixteen cost as much as three.

        Args:
            points: The parameters of each.
        """

        def evolve(some: Sequence[Params]) -> list[Galaxies]:
            batch = self.evolve_batch(as_points(some, single_precision=True))
            return [Galaxies.of(batch.member(index)) for index in range(len(some))]

        return map_batches_or_raise(evolve, points, LANES)

    def evolve_batch(self, points: Points, needed: Collection[str] | None = None) -> CatalogueBatch:
        """The galaxies of a batch of points.

        Args:
            points: Up to sixteen in single precision, or one in double.
            needed: The columns `sfr` and `m_stripped` take time, and are left out unless they are
                named here. None asks for all.
        """
        self._check(points)
        cosmologies = points.derived(self._cosmology, lambda: self._cosmologies(points))
        background = self._grid.background(cosmologies)
        tables, returning = self._grid.tabulate(self._physics, points, cosmologies, background)
        with_stripped = needed is None or "m_stripped" in needed
        strips = with_stripped and bool(points.get("f_stripped", 0.0).any())
        found = solver.evolve(self.schedule, tables, returning, strips)[:, : len(points.each)]

        none = np.broadcast_to(0.0, found.shape[-1])
        columns = {
            "is_central": self._is_central,
            "m_halo": self.schedule.m_halo,
            "m_star": found[solver.STARS],
            "m_ism": found[solver.ISM],
            "m_hot": found[solver.HOT],
            "m_ejected": found[solver.EJECTED] if len(found) > solver.EJECTED else none,
            "bias": self._bias,
        }
        if with_stripped:
            columns["m_stripped"] = found[solver.STRIPPED] if len(found) > solver.STRIPPED else none
        if needed is None or "sfr" in needed:
            columns["sfr"] = self._sfr(points, background, found[solver.ISM])
        attributes = {
            "columns": columns,
            "count": found[solver.COUNT],
            "tree": self.schedule.tree,
            "tree_weight": self._weights.at(points, cosmologies),
            "tree_order": self._tree_order,
            "noise": "trees",
            "cosmology": cosmologies,
            "z": self.schedule.z,
        }
        batch: CatalogueBatch = assembled(CatalogueBatch, attributes)
        return batch

    def _check(self, points: Points) -> None:
        check_required(points, self._parameters)
        if points["f_df"].min() < 0:
            raise InputError(f"f_df is {points['f_df'].min()}; a merging time cannot be negative")
        for name in ("f_stripped", "f_eject"):
            share = points.get(name, 0.0)
            outside = (share < 0) | (share > 1)
            if outside.any():
                raise InputError(f"{name} is {share[outside][0]}; a share lies from 0 to 1")

    def _cosmologies(self, points: Points) -> Cosmologies:
        if isinstance(self._cosmology, Cosmology):
            return Cosmologies([self._cosmology] * len(points.each))
        members = []
        for params in points.each:
            settings = self._cosmology or CosmologySettings.from_marks(params)
            members.append(settings.at(params))
        return Cosmologies(members)

    def _sfr(self, points: Points, background: Background, m_ism: Floats) -> Floats:
        """Star formation rates in Msun/yr, from the law itself at the output."""
        precision = m_ism.dtype
        with_gas = np.flatnonzero((m_ism > 0).any(axis=0))  # Most satellites have none.
        velocity_ratio = np.exp(self._grid.ln_velocity_shift(background)).astype(precision)
        v_vir = velocity_ratio.take(self._last_row[with_gas], axis=1)
        v_vir *= self._v_vir[with_gas].astype(precision)
        z = np.array([self.schedule.z], precision)
        halos = Halo(z, self.schedule.m_halo[with_gas], v_vir)
        law = self._physics.star_formation
        rate = np.minimum(rates(law, halos, points), ceilings(law, points).astype(precision))
        sfr = np.zeros_like(m_ism)
        sfr[:, with_gas] = star_formation_rate(m_ism.take(with_gas, axis=1), rate)
        return sfr


def cosmology_or_settings(
    given: CosmologyLike | CosmologySettings | None,
) -> Cosmology | CosmologySettings | None:
    """The `cosmology` argument of a model, with one of astropy's turned into ours.

    Args:
        given: As for `Snapshot`.
    """
    if given is None or isinstance(given, CosmologySettings):
        return given
    return Cosmology.of(given)


def reference_cosmology(forest: Forest, given: Cosmology | CosmologySettings | None) -> Cosmology:
    """The cosmology in which the solver's steps are laid out.

    Args:
        forest: The trees, whose own cosmology serves unless the model's is fixed.
        given: As `cosmology_or_settings` returns it.
    """
    if isinstance(given, Cosmology):
        return given
    return forest.cosmology or (given or WMAP9).at({})
