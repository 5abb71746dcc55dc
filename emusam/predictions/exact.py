"""The real model at any redshift, on a forest that is rooted there."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Self

import numpy as np
from scipy.special import ndtr

from emusam.analysis import Analysis
from emusam.cosmology import Cosmology, halo_bias, halo_mass_function
from emusam.cosmology.settings import WMAP9, CosmologySettings
from emusam.observables import Model, Observable
from emusam.observables.measurement import Measurement
from emusam.observables.observable import true_values
from emusam.predictions import profile
from emusam.predictions.component import LN10, Estimate, is_complete, over_redshift
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.batches import unsparing
from emusam.runtime.errors import InputError
from emusam.runtime.lanes import LANES
from emusam.runtime.progress import Progress
from emusam.runtime.reprs import brief
from emusam.runtime.workers import Workers
from emusam.sam import Accuracy, Galaxies, Params, Physics, Snapshot
from emusam.trees import ForestSettings

HIGHEST_Z = 20
_FEWEST_TREES = 1500  # With fewer, a profile has holes.
_MARGINAL = 1.5  # Halos within this factor of the lightest root show what lighter ones would add.


@dataclass(frozen=True, eq=False)
class Epoch:
    """The model on one forest, at the redshift of its roots."""

    snapshot: Snapshot
    lightest_root: float
    """In Msun."""
    halo_bias: Floats
    """That of each tree's root."""

    def evolved(self, points: Sequence[Params]) -> Iterator[tuple[Galaxies, Params]]:
        """Each point's galaxies in turn, with only one batch of them in memory."""
        for start in range(0, len(points), LANES):
            some = points[start : start + LANES]
            yield from zip(unsparing(self.snapshot.evolve_together, some, LANES), some, strict=True)

    def is_marginal(self, galaxies: Galaxies) -> Bools:
        """The galaxies of the lightest halos. Where they matter, so would the missing ones."""
        return galaxies.m_halo < _MARGINAL * self.lightest_root

    def profile(self, galaxies: Galaxies, params: Params, observable: Observable) -> Floats:
        """The galaxies' mass function as it is emulated."""
        mass = true_values(observable, galaxies, params)
        weight = galaxies.count * galaxies.tree_weight[galaxies.tree]
        parts = weight > 0, self.is_marginal(galaxies)
        counts = [profile.histogram(mass[part], weight[part]) for part in parts]
        if (response := _own_scatter(observable)) is not None:
            counts = [each @ response for each in counts]
        return profile.make_profile(*counts)

    def bias(
        self, galaxies: Galaxies, params: Params, observable: Observable, anchor: float
    ) -> Floats:
        """The host halos' mean bias at each node of a profile, or NaN where there is none."""
        mass = true_values(observable, galaxies, params)
        weight = galaxies.count * galaxies.tree_weight[galaxies.tree]
        sums = [profile.histogram(mass, weight * x) for x in (self.halo_bias[galaxies.tree], 1)]
        if (response := _own_scatter(observable)) is not None:
            sums = [each @ response for each in sums]
        biased, number = (profile.in_nodes(each, anchor) for each in sums)
        return biased / np.where(number > 1e-12, number, np.nan)


@dataclass(frozen=True, eq=False)
class ExactModel:
    """A run's physics and its recipe for forests: all that a worker needs to make an `Epoch`."""

    forest: ForestSettings
    cosmology: Cosmology
    physics: Physics
    accuracy: Accuracy
    fixed: Params
    measured: CosmologySettings = WMAP9

    __repr__ = brief

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        """The model of an analysis."""
        config = analysis.config
        physics, accuracy = config.model.physics(config.folder), config.model.accuracy()
        forest = analysis.full_forest_settings()
        return cls(forest, analysis.cosmology, physics, accuracy, config.fixed, config.cosmology)

    def forest_settings(self, z: float, size: float = 1.0, stream: int = 0) -> ForestSettings:
        """The recipe at redshift `z`. Each redshift and `stream` has trees of its own.

        Early trees are short and cheap, and early galaxies live in the heaviest of them. So with
        rising redshift there are more trees, and a table of roots is flattened.
        """
        moved = self.forest.moved_to(z, self.cosmology).flattened(z)
        seed = np.random.SeedSequence([moved.seed, round(1e6 * z), stream]).generate_state(1)[0]
        return replace(
            moved,
            seed=int(seed),
            trees=max(round(size * (1 + z / 8) * moved.trees), _FEWEST_TREES),
        )

    def epoch(self, z: float, size: float = 1.0, stream: int = 0) -> Epoch:
        """Grow a forest rooted at redshift `z`, and prepare the model on it."""
        settings = self.forest_settings(z, size, stream)
        forest = settings.grow(z, self.cosmology)
        snapshot = Model(forest, self.measured, self.physics, self.accuracy).snapshot(z)
        return Epoch(
            snapshot, settings.mass_range[0], halo_bias(self.cosmology, forest.root_mass, z)
        )

    def estimate(
        self,
        points: Mapping[str, Floats],
        measurement: Measurement,
        workers: int | Executor | None = 1,
    ) -> Estimate:
        """The mass functions at each free parameter's values, with the noise of their forest."""
        if max(measurement.z_range or [measurement.z]) > HIGHEST_Z:
            label = measurement.redshift_label
            raise InputError(f"{label} is too high; give a redshift from 0 to {HIGHEST_Z}")
        estimate = partial(self._estimate, points, workers)
        return over_redshift(estimate, measurement, shared_noise=False)

    def complete(self, points: Mapping[str, Floats]) -> list[Params]:
        """Each draw's free parameters, with the fixed ones."""
        values = np.column_stack(list(points.values()))
        return [{**self.fixed, **dict(zip(points, row, strict=True))} for row in values.tolist()]

    def _estimate(
        self, points: Mapping[str, Floats], workers: int | Executor | None, measurement: Measurement
    ) -> Estimate:
        tasks = self.complete(points)
        context = self.epoch(measurement.z), measurement
        rows = []
        batches = [tasks[start : start + LANES] for start in range(0, len(tasks), LANES)]
        with Workers(context, workers) as pool, Progress("Exact runs", len(tasks)) as progress:
            for found in pool.each(_measure, batches):
                rows += found
                progress.advance(len(found))
        phi, noise, limit, bias = map(np.array, zip(*rows, strict=True))
        fixed = {name: np.full(len(tasks), value) for name, value in self.fixed.items()}
        a, b, _ = measurement.distortion(columns := fixed | dict(points), len(tasks), self.measured)
        complete = is_complete(a + b * limit, measurement, measurement.whole_scatter(columns, b))
        none, noise = np.zeros_like(phi), noise / (LN10 * np.maximum(phi, 1e-300))
        return Estimate(phi, none, none, noise, complete, bias)

    @property
    def rarest(self) -> float:
        """The least phi that is predicted, per Mpc^3 per dex: that of the heaviest roots, if more.

        `ForestSettings.moved_to` keeps their abundance the same at every redshift.
        """
        heaviest = halo_mass_function(self.cosmology, self.forest.mass_range[1], 0.0)
        return max(profile.FLOOR, float(np.log(10) * heaviest))


def _measure(
    context: tuple[Epoch, Measurement], points: list[Params]
) -> list[tuple[Floats, Floats, float, Floats]]:
    """Each model's phi, its noise, its least resolved log10 mass, and its halos' bias."""
    (epoch, measurement), rows = context, []
    for galaxies, params in epoch.evolved(points):
        counts = measurement.by_tree(galaxies, params)
        measured = measurement.of_trees(counts, galaxies)
        bias = (galaxies.tree_weight * epoch.halo_bias) @ counts / (measured.phi + 1e-300)
        limit = epoch.profile(galaxies, params, measurement.observable)[profile.LIMIT]
        rows.append((measured.phi, measured.error, limit, bias))
    return rows


@lru_cache(maxsize=4)
def _own_scatter(observable: Observable) -> Floats | None:
    """The share of each cell's galaxies that an observable's scatter moves into each cell."""
    centres = (profile.CELLS[1:] + profile.CELLS[:-1])[:, None] / 2
    if not (scatter := observable.scatter(centres)).any():
        return None
    response = np.diff(ndtr((profile.CELLS - centres) / scatter), axis=1)
    response[0] = 0  # The first cell holds the galaxies that have none.
    return response
