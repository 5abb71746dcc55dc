"""The galaxy formation model of Benson (2014), on a given forest."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from emusam.cosmology import Cosmology
from emusam.observables.measurement import Measurement
from emusam.observables.systematics import check_names
from emusam.observations import MassFunction
from emusam.sam import Accuracy, Galaxies, Params, Physics, Snapshot
from emusam.trees import Forest

if TYPE_CHECKING:
    from astropy.table import Table

_KEPT_SNAPSHOTS = 4
_measurement = lru_cache(maxsize=16)(Measurement.of)  # Its table of shares costs as much as a call.


class Model:
    """Grows galaxies on a forest.

    Args:
        forest: The merger trees.
        cosmology: A fixed cosmology. Without one, `c1` to `c6` set it on each call.
        physics: The laws for cooling, star formation and winds.
        accuracy: The solver's step sizes.

    In every method, `params` maps parameter names to numbers. A nuisance parameter (`c1` to `c6`,
    `mu`, `kappa`, `h1`, `h2`) that is left out counts as 0.
    """

    def __init__(
        self,
        forest: Forest,
        cosmology: Cosmology | None = None,
        physics: Physics | None = None,
        accuracy: Accuracy | None = None,
    ) -> None:
        self._forest, self._cosmology = forest, cosmology
        self._physics, self._accuracy = physics or Physics(), accuracy or Accuracy()
        self._snapshots: dict[float, Snapshot] = {}

    @property
    def forest(self) -> Forest:
        """The merger trees."""
        return self._forest

    def snapshot(self, z: float) -> Snapshot:
        """The model prepared for redshift `z`. The latest few are kept for further calls."""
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
        and `weight` per Mpc^3. A satellite's `m_halo` is its mass at infall.
        """
        from astropy.table import Table

        found = self._evolve(params, z)
        labels = self._forest.tree_id
        masses = {name: getattr(found, name) for name in ("m_halo", "m_star", "m_ism", "m_hot")}
        table = Table(
            {
                "tree_id": found.tree + 1 if labels is None else labels[found.tree],
                "is_central": found.is_central,
                **masses,
                "weight": found.tree_weight[found.tree] * found.count,
            },
            units={**dict.fromkeys(masses, "solMass"), "weight": "Mpc-3"},
            meta={"z": z},
        )
        return table[found.count > 0]

    def mass_function(
        self,
        params: Params,
        z: float = 0.07,
        edges: ArrayLike | None = None,
        quantity: str = "stellar",
        *,
        scatter: float | None = None,
        population: str = "all",
    ) -> MassFunction:
        """The mass function at redshift `z`, with the forest's sampling noise as its covariance.

        Args:
            params: The parameters. `mu` and `kappa` shift stellar masses only.
            z: The redshift.
            edges: The bins' edges in log10 Msun; by default, every 0.1 dex from 7 to 12.5.
            quantity: "stellar", "ism" or "hi".
            scatter: The masses' random error in dex: by default 0.07 for stars, and otherwise 0.
                HI masses always carry ALFALFA's scatter as well.
            population: "all", "centrals" or "satellites".
        """
        m = Measurement.of(z, edges, quantity, scatter, population=population)
        m = _measurement(m.z, (*m.low, m.high[-1]), quantity, m.scatter, "observed", population)
        return m.mass_function(self._evolve(params, m.z), params)

    def _evolve(self, params: Params, z: float) -> Galaxies:
        check_names(params, self._physics.parameters)
        return self.snapshot(z).evolve(params)
