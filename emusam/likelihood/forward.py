"""From parameters to the vector that is compared with the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from emusam.observables import Measurement, Model
from emusam.observables.noise import sampling_covariance
from emusam.observations import MassFunction
from emusam.runtime.arrays import Floats, Ints
from emusam.sam import Galaxies, Params, Snapshot

LOCAL_UNIVERSE = 0.15
"""Data below this redshift use trees rooted today, as in the paper. The rest get their own."""


class Prediction(NamedTuple):
    """The model in all bins of all data sets, one set after another."""

    phi: Floats
    """Per Mpc^3 per dex."""
    covariance: Floats
    """The forests' sampling noise."""


@dataclass(frozen=True, eq=False)
class _SharedForest:
    """The measurements made on one forest, whose noise is therefore correlated."""

    outputs: tuple[tuple[Snapshot, tuple[Measurement, ...]], ...]
    places: Ints  # of their bins in the whole vector

    def by_tree(self, params: Params) -> tuple[Floats, Galaxies]:
        """Each tree's galaxies per dex in all of these bins, and the galaxies of one output."""
        parts = []
        for snapshot, measurements in self.outputs:
            galaxies = snapshot.evolve(params)
            parts += [measurement.by_tree(galaxies, params) for measurement in measurements]
        return parts[0] if len(parts) == 1 else np.hstack(parts), galaxies


@dataclass(frozen=True, eq=False)
class ForwardModel:
    """The model's mass functions, measured as each data set was."""

    forests: tuple[_SharedForest, ...]

    @classmethod
    def build(cls, data: Sequence[MassFunction], model_at: Callable[[float], Model]) -> Self:
        """Prepare for `data`. `model_at` gives the model on a forest rooted at a redshift."""
        ends = np.cumsum([0, *map(len, data)])
        forests = []
        for root_z in sorted({root_redshift(each.z) for each in data}):
            model = model_at(root_z)
            outputs, places = [], []
            for z in sorted({each.z for each in data if root_redshift(each.z) == root_z}):
                chosen = [i for i, each in enumerate(data) if each.z == z]
                outputs.append(
                    (model.snapshot(z), tuple(Measurement.like(data[i]) for i in chosen))
                )
                places += [np.arange(ends[i], ends[i + 1]) for i in chosen]
            forests.append(_SharedForest(tuple(outputs), np.concatenate(places)))
        return cls(tuple(forests))

    def __len__(self) -> int:
        return sum(len(forest.places) for forest in self.forests)

    def phi(self, params: Params) -> Floats:
        """The mass functions, per Mpc^3 per dex."""
        phi = np.empty(len(self))
        for forest in self.forests:
            parts = []
            for snapshot, measurements in forest.outputs:
                galaxies = snapshot.evolve(params)
                parts += [measurement.phi(galaxies, params) for measurement in measurements]
            phi[forest.places] = np.concatenate(parts)
        return phi

    def predict(self, params: Params, minus: Self | None = None) -> Prediction:
        """The mass functions with their sampling noise, which takes a little longer.

        With `minus`, a model on the same roots, this is the difference of the two and its noise.
        """
        phi, covariance = np.empty(len(self)), np.zeros((len(self), len(self)))
        for index, forest in enumerate(self.forests):
            counts, galaxies = forest.by_tree(params)
            if minus is not None:
                counts -= minus.forests[index].by_tree(params)[0]
            phi[forest.places] = galaxies.tree_weight @ counts
            covariance[np.ix_(forest.places, forest.places)] = sampling_covariance(
                counts, galaxies.tree_weight, galaxies.tree_order
            )
        return Prediction(phi, covariance)


def root_redshift(z: float) -> float:
    """Where to root the forest for a mass function at redshift `z`."""
    return 0.0 if z < LOCAL_UNIVERSE else z
