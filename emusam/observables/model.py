"""The galaxy formation model of Benson (2014), on a given forest."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology import CosmologyLike, CosmologySettings
from emusam.observables.measurement import Measurement, Redshift
from emusam.observables.quantities import OBSERVING, Quantity
from emusam.observables.systematics import check_names
from emusam.observations import MassFunction
from emusam.observations.axes import MASS
from emusam.observations.conventions import DEFAULT_EDGES, LOCAL_UNIVERSE
from emusam.runtime.batches import unsparing
from emusam.runtime.lanes import LANES
from emusam.runtime.units import plain
from emusam.sam import Accuracy, Galaxies, Params, Physics, Snapshot
from emusam.trees import Forest

if TYPE_CHECKING:
    from astropy.table import Table

logger = logging.getLogger(__name__)

_KEPT_SNAPSHOTS = 8  # Enough for the mean over a redshift bin.
_kept = lru_cache(maxsize=16)(Measurement.of)  # Its table of shares costs as much as a call.


class Model:
    """Grows galaxies on a forest.

    Args:
        forest: The merger trees.
        cosmology: A fixed cosmology, ours or astropy's. Without one, `c1` to `c6` set it on each
            call: within the errors of WMAP9, or of the `CosmologySettings` that is given here.
        physics: The laws for cooling, star formation and winds.
        accuracy: The solver's step sizes.
        further_parameters: Names to accept beside the physics', such as your own surveys' offsets.

    In every method, `params` maps parameter names to numbers. A nuisance parameter (`c1` to `c6`,
    `mu`, `kappa`, `h1`, `h2`) that is left out counts as 0.
    """

    def __init__(
        self,
        forest: Forest,
        cosmology: CosmologyLike | CosmologySettings | None = None,
        physics: Physics | None = None,
        accuracy: Accuracy | None = None,
        further_parameters: Sequence[str] = (),
    ) -> None:
        self._forest, self._cosmology = forest, cosmology
        self._physics, self._accuracy = physics or Physics(), accuracy or Accuracy()
        self._snapshots: dict[float, Snapshot] = {}
        self._names = (
            *self._physics.parameters,
            *self._physics.options,
            *OBSERVING,
            *further_parameters,
        )
        self._root_z = forest.z
        self._warned: set[float] = set()

    def __repr__(self) -> str:
        return f"<Model on {len(self._forest):,} trees rooted at z={self._forest.z:g}>"

    @property
    def forest(self) -> Forest:
        """The merger trees."""
        return self._forest

    def snapshot(self, z: float) -> Snapshot:
        """The model prepared for redshift `z`. The latest few are kept for further calls."""
        z = float(plain(z, "z"))
        if z not in self._snapshots:
            if len(self._snapshots) == _KEPT_SNAPSHOTS:
                del self._snapshots[next(iter(self._snapshots))]
            self._snapshots[z] = Snapshot(
                self._forest, z, self._physics, self._accuracy, self._cosmology
            )
        return self._snapshots[z]

    def galaxies(self, params: Params, z: float = 0.07) -> Table:
        """Every galaxy at redshift `z`, with true masses: no scatter, `mu` or `kappa`.

        The columns are `tree_id`, `is_central`, `m_halo`, `m_star`, `m_ism` and `m_hot` in Msun,
        `weight` per Mpc^3, and `sfr`, the star formation rate, in Msun/yr. A
        satellite's `m_halo` is its mass at infall. A model with that physics adds `m_stripped`,
        the stars lost to a halo in mergers, and `m_ejected`, the gas that is outside it.
        """
        from astropy.table import Table

        check_names(params, self._names)
        z = float(plain(z, "z"))
        found = self.snapshot(z).evolve(params)
        self._warn_if_lacking(z, DEFAULT_EDGES[0], found)
        labels = self._forest.tree_id
        names = ["m_halo", "m_star", "m_ism", "m_hot"]
        names += [name for name in ("m_stripped", "m_ejected") if np.ndim(getattr(found, name))]
        masses = {name: getattr(found, name) for name in names}
        table = Table(
            {
                "tree_id": found.tree + 1 if labels is None else labels[found.tree],
                "is_central": found.is_central,
                **masses,
                "weight": found.tree_weight[found.tree] * found.count,
                "sfr": found.sfr,
            },
            units={**dict.fromkeys(masses, "solMass"), "weight": "Mpc-3", "sfr": "solMass / yr"},
            meta={"z": z},
        )
        return table[found.count > 0]

    def mass_function(
        self,
        params: Params,
        z: Redshift = 0.07,
        edges: ArrayLike | None = None,
        quantity: Quantity = "stellar",
        *,
        scatter: float | None = None,
        population: str = "all",
    ) -> MassFunction:
        """The mass function at redshift `z`, with the forest's sampling noise as its covariance.

        Args:
            params: The parameters. `mu` and `kappa` shift stellar masses only.
            z: The redshift; or a bin's two limits, for the mean over its comoving volume.
            edges: The bins' edges in log10 Msun; by default, every 0.1 dex from 7 to 12.5.
            quantity: "stellar", "ism" or "hi"; "sfr", with edges in log10 Msun/yr; "uv", with edges
                in AB magnitudes; or an `Observable` of your own.
            scatter: The masses' random error in dex: by default 0.07 for stars, and otherwise 0.
                HI masses always carry ALFALFA's scatter as well.
            population: "all", "centrals" or "satellites".
        """
        m = self._measurement(z, edges, quantity, scatter, population, [params])
        return self._measure(m, params, [self.snapshot(e.z).evolve(params) for e in m.epochs()[0]])

    def mass_functions(
        self,
        points: Sequence[Params],
        z: Redshift = 0.07,
        edges: ArrayLike | None = None,
        quantity: Quantity = "stellar",
        *,
        scatter: float | None = None,
        population: str = "all",
        noise: bool = True,
    ) -> list[MassFunction]:
        """`mass_function` at each of many points, several times faster, in single precision.

        Without `noise` it is faster again, and each covariance is NaN.
        """
        m = self._measurement(z, edges, quantity, scatter, population, points)

        def batch(some: Sequence[Params]) -> list[MassFunction]:
            by_epoch = [self.snapshot(each.z).evolve_together(some) for each in m.epochs()[0]]
            return list(
                map(partial(self._measure, m, noise=noise), some, zip(*by_epoch, strict=True))
            )

        return unsparing(batch, points, LANES)

    def _measurement(
        self,
        z: Redshift,
        edges: ArrayLike | None,
        quantity: Quantity,
        scatter: float | None,
        population: str,
        points: Sequence[Params],
    ) -> Measurement:
        m = Measurement.of(z, edges, quantity, scatter, population=population)
        check_names(
            {name for params in points for name in params},
            (*self._names, *m.observable.parameters, *m.observable.options),
        )
        limits = (*m.low.tolist(), m.high[-1])
        return _kept(m.z_range or m.z, limits, quantity, m.scatter, "observed", population)

    def _measure(
        self, m: Measurement, params: Params, found: Sequence[Galaxies], noise: bool = True
    ) -> MassFunction:
        self._warn_if_lacking(
            m.z_range[1] if m.z_range else m.z,
            m.low[0] if m.observable.axis == MASS else 0,
            found[0],
        )
        epochs, weights = m.epochs()
        count = Measurement.by_tree if noise else Measurement.phi
        parts = [count(epoch, each, params) for epoch, each in zip(epochs, found, strict=True)]
        mean = parts[0] if len(parts) == 1 else np.tensordot(weights, parts, 1)
        if noise:
            return m.of_trees(mean, found[0])
        return m.result(mean, np.full((len(mean),) * 2, np.nan), "model", found[0].cosmology)

    def _warn_if_lacking(self, z: float, lightest: float, found: Galaxies) -> None:
        """Long before its roots, a forest holds only the halos that its resolution keeps."""
        forest = self._forest
        if z - self._root_z < LOCAL_UNIVERSE or z in self._warned:
            return
        resolution = forest.resolution
        if resolution is None:
            resolution = np.minimum.reduceat(forest.mass, forest.roots)
        # No galaxy has more than its halo's share of baryons.
        if found.cosmology.baryon_fraction * resolution.max() > 10**lightest:
            self._warned.add(z)
            logger.warning(
                "This forest is rooted at z = %g, so at z = %g it lacks many of the halos below "
                "%.1e Msun, and their galaxies. To count galaxies, use a forest rooted there: "
                "Forest.grow(..., z=%g), or Analysis.model(z=%g)",
                *(forest.z, z, resolution.max(), z, z),
            )
