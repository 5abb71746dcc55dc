"""`Model`: the galaxies and mass functions of our own model, on a given forest."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology import CosmologyLike, CosmologySettings
from emusam.models import Params
from emusam.models.parameters import as_points
from emusam.observables.counter import Counter
from emusam.observables.measurement import Measurement, Redshift, columns_needed
from emusam.observables.noise import Block, Source, blocks_of, with_covariance
from emusam.observables.quantities import OBSERVING, Quantity
from emusam.observables.systematics import check_names
from emusam.observations import MassFunction
from emusam.observations.axes import MASS
from emusam.observations.conventions import DEFAULT_EDGES, LOCAL_UNIVERSE
from emusam.runtime.arrays import Floats
from emusam.runtime.batches import map_batches_or_raise
from emusam.runtime.units import plain
from emusam.sam import Accuracy, ForestModel, Physics
from emusam.trees import Forest

if TYPE_CHECKING:
    from astropy.table import Table

logger = logging.getLogger(__name__)

_kept_measurement = lru_cache(maxsize=16)(Measurement.of)  # Its response costs as much as a call.


class Model(ForestModel):
    """Grows galaxies on a forest, by the model of Benson (2014).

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
        super().__init__(forest, cosmology, physics, accuracy)
        self._names = (*self.parameters, *self._physics.options, *OBSERVING, *further_parameters)
        self._warned: set[float] = set()

    def galaxies(self, params: Params, z: float = 0.07) -> Table:
        """Every galaxy at redshift `z`, with true masses: no scatter, `mu` or `kappa`.

        The columns are `tree_id`, `is_central`, `m_halo`, `m_star`, `m_ism` and `m_hot` in Msun,
        `weight` per Mpc^3, and `sfr`, the star formation rate, in Msun/yr. A
        satellite's `m_halo` is its mass at infall. A model with that physics adds `m_stripped`,
        the stars lost to a halo in mergers, and `m_ejected`, the gas that is outside it.

        Args:
            params: The parameters.
            z: The redshift.
        """
        from astropy.table import Table

        check_names(params, self._names)
        z = float(plain(z, "z"))
        found = self.snapshot(z).evolve(params)
        self._warn_if_lacking(z, DEFAULT_EDGES[0])
        labels = self._forest.tree_id
        names = ["m_halo", "m_star", "m_ism", "m_hot"]
        names += [name for name in ("m_stripped", "m_ejected") if np.ndim(getattr(found, name))]
        masses = {name: getattr(found, name) for name in names}
        table = Table(
            {
                "tree_id": found.tree + 1 if labels is None else labels[found.tree],
                "is_central": found.is_central,
                **masses,
                "weight": found.weight,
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
            population: "all", "centrals", "satellites", "quiescent" or "star_forming".
        """
        measurement = self._measurement(z, edges, quantity, scatter, population, [params])
        return self._measure(measurement, [params], single_precision=False, noise=True)[0]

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

        Args:
            points: The parameters of each.
            z: The redshift, or a bin's two limits.
            edges: The bins' edges, as for `mass_function`.
            quantity: What is binned, as for `mass_function`.
            scatter: The masses' random error in dex, as for `mass_function`.
            population: Which galaxies are counted, as for `mass_function`.
            noise: Without it the call is faster again, and each covariance is NaN.
        """
        measurement = self._measurement(z, edges, quantity, scatter, population, points)
        measure = partial(self._measure, measurement, single_precision=True, noise=noise)
        return map_batches_or_raise(measure, points, self.batch_size)

    def _measurement(
        self,
        z: Redshift,
        edges: ArrayLike | None,
        quantity: Quantity,
        scatter: float | None,
        population: str,
        points: Sequence[Params],
    ) -> Measurement:
        asked = Measurement.of(z, edges, quantity, scatter, population=population)
        known = (*self._names, *asked.observable.parameters, *asked.observable.options)
        check_names({name for params in points for name in params}, known)
        limits = (*asked.low.tolist(), asked.high[-1])
        z = asked.z_range or asked.z
        return _kept_measurement(z, limits, quantity, asked.scatter, "observed", population)

    def _measure(
        self, measurement: Measurement, each: Sequence[Params], single_precision: bool, noise: bool
    ) -> list[MassFunction]:
        """The mass functions of one batch of points."""
        points = as_points(each, single_precision)
        epochs, weights = measurement.epochs()
        redshifts = [epoch.z for epoch in epochs]
        runs = self.prepared(redshifts, columns_needed(epochs)).run_batch(points, redshifts)
        counters = [Counter(galaxies, points) for galaxies in runs]
        sources = list(zip(counters, epochs, strict=True))
        lightest = measurement.low[0] if measurement.observable.axis == MASS else 0
        self._warn_if_lacking(max(measurement.z_range or [measurement.z]), lightest)

        if noise:
            found = [with_covariance(_mean_blocks(sources, weights, i)) for i in range(len(each))]
        else:
            by_epoch = [counter.histogram(epoch) for counter, epoch in sources]
            unknown = np.broadcast_to(np.nan, (len(measurement.low),) * 2)
            found = [(phi, unknown) for phi in np.tensordot(weights, by_epoch, 1)]
        cosmologies = counters[0].galaxies.cosmology.members
        return [
            measurement.result(phi, covariance, "model", cosmology)
            for (phi, covariance), cosmology in zip(found, cosmologies, strict=True)
        ]

    def _warn_if_lacking(self, z: float, lightest: float) -> None:
        """Long before its roots, a forest holds only the halos that its resolution keeps."""
        forest = self._forest
        if z - forest.z < LOCAL_UNIVERSE or z in self._warned:
            return
        resolution = forest.resolution
        if resolution is None:
            resolution = np.minimum.reduceat(forest.mass, forest.roots)
        # No galaxy has more than its halo's share of baryons.
        if self.cosmology.baryon_fraction * resolution.max() > 10**lightest:
            self._warned.add(z)
            logger.warning(
                "This forest is rooted at z = %g, so at z = %g it lacks many of the halos below "
                "%.1e Msun, and their galaxies. To count galaxies, use a forest rooted there: "
                "Forest.grow(..., z=%g), or Analysis.model(z=%g)",
                *(forest.z, z, resolution.max(), z, z),
            )


def _mean_blocks(sources: Sequence[Source], weights: Floats, index: int) -> Iterator[Block]:
    """One point's trees, each averaged over the epochs of a redshift bin with these weights."""
    for block in blocks_of(sources, index):
        if len(sources) == 1:
            yield block
        else:
            by_epoch = block.counts.reshape(len(block.counts), len(sources), -1)
            yield block._replace(counts=weights @ by_epoch)
