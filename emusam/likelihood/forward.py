"""From parameters to the vector that is compared with the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from emusam.likelihood.nodes import RedshiftPlan, Stencil
from emusam.observables import Measurement, Model
from emusam.observables.curves import Curves
from emusam.observables.noise import sampling_covariance
from emusam.observations import MassFunction
from emusam.runtime.arrays import Floats, Ints
from emusam.sam import Galaxies, Params, Snapshot

_EMPTY = 1e-10  # Per Mpc^3 per dex: far below any survey. An empty bin counts as this, in ln phi.


class Prediction(NamedTuple):
    """The model in all bins of all data sets, one set after another."""

    phi: Floats
    """Per Mpc^3 per dex."""
    covariance: Floats
    """The forests' sampling noise."""

    def __repr__(self) -> str:
        return f"<Prediction in {len(self.phi)} bins>"


@dataclass(frozen=True, eq=False)
class _SharedForest:
    """The measurements made on one forest, whose noise is therefore correlated."""

    outputs: tuple[tuple[Snapshot, tuple[Measurement, ...]], ...]
    places: Ints  # of their bins, among those of all measurements on all forests
    through_curves: bool  # which pays when many sets share the galaxies

    def phi(self, points: Sequence[Params]) -> Floats:
        """By (point, bin), per Mpc^3 per dex."""
        parts = []
        for snapshot, measurements in self.outputs:
            galaxies = [snapshot.evolve(params) for params in points]
            measure = _through_curves if self.through_curves else _directly
            parts += measure(measurements, galaxies, points)
        return np.hstack(parts)

    def by_tree(self, params: Params) -> tuple[Floats, Galaxies]:
        """Each tree's galaxies per dex in all of these bins, and the galaxies of one output."""
        parts = []
        for snapshot, measurements in self.outputs:
            galaxies = snapshot.evolve(params)
            parts += [measurement.by_tree(galaxies, params) for measurement in measurements]
        return parts[0] if len(parts) == 1 else np.hstack(parts), galaxies


def _directly(
    measurements: Sequence[Measurement], galaxies: Sequence[Galaxies], points: Sequence[Params]
) -> list[Floats]:
    return [np.array(list(map(each.phi, galaxies, points))) for each in measurements]


def _through_curves(
    measurements: Sequence[Measurement], galaxies: Sequence[Galaxies], points: Sequence[Params]
) -> list[Floats]:
    span = min(m.low[0] for m in measurements), max(m.high[-1] for m in measurements)
    observables = {m.quantity: m.observable for m in measurements}
    curves = {name: Curves.of(each, span, galaxies, points) for name, each in observables.items()}
    return [each.of_curves(curves[each.quantity], points) for each in measurements]


@dataclass(frozen=True, eq=False)
class _Blend:
    """Takes the measurements at the forests' redshifts to the data's: see `Stencil`."""

    interpolation: sparse.csr_array
    mean: sparse.csr_array

    @classmethod
    def of(cls, stencils: Sequence[Stencil]) -> Self:
        def for_each_bin(matrices: list[Floats]) -> sparse.csr_array:
            bins = [sparse.eye_array(len(each.outputs[0].low)) for each in stencils]
            return sparse.csr_array(sparse.block_diag(list(map(sparse.kron, matrices, bins))))

        weights = [each.weights[None] for each in stencils]
        return cls(for_each_bin([each.interpolation for each in stencils]), for_each_bin(weights))

    def __call__(self, phi: Floats) -> Floats:
        return np.maximum(self.mean @ self._at_epochs(phi.T) - _EMPTY, 0).T

    def noise(self, phi: Floats, covariance: Floats) -> Floats:
        slopes = (self.mean * self._at_epochs(phi)) @ (self.interpolation * (1 / (phi + _EMPTY)))
        return slopes @ (slopes @ covariance).T

    def _at_epochs(self, phi: Floats) -> Floats:
        return np.exp(self.interpolation @ np.log(phi + _EMPTY))


@dataclass(frozen=True, eq=False)
class ForwardModel:
    """The model's mass functions, measured as each data set was."""

    forests: tuple[_SharedForest, ...]
    blend: _Blend | None = None

    @classmethod
    def build(
        cls,
        data: Sequence[MassFunction],
        model_at: Callable[[float], Model],
        plan: RedshiftPlan | None = None,
    ) -> Self:
        """Prepare for `data`. `model_at` gives the model on a forest rooted at a redshift."""
        plan = plan or RedshiftPlan()
        stencils = [plan.stencil(each) for each in data]
        measurements = [output for stencil in stencils for output in stencil.outputs]
        ends = np.cumsum([0, *(len(each.low) for each in measurements)])
        forests = []
        for root_z, redshifts in plan.outputs(data).items():
            model = model_at(root_z)
            outputs, places = [], []
            for z in redshifts:
                chosen = [i for i, each in enumerate(measurements) if each.z == z]
                outputs.append((model.snapshot(z), tuple(measurements[i] for i in chosen)))
                places += [np.arange(ends[i], ends[i + 1]) for i in chosen]
            forests.append(_SharedForest(tuple(outputs), np.concatenate(places), bool(plan.nodes)))
        return cls(tuple(forests), _Blend.of(stencils) if len(measurements) > len(data) else None)

    def __len__(self) -> int:
        return self._measured if self.blend is None else self.blend.mean.shape[0]

    def __repr__(self) -> str:
        return f"<ForwardModel of {len(self)} bins on {len(self.forests)} forests>"

    def phi(self, params: Params) -> Floats:
        """The mass functions, per Mpc^3 per dex."""
        phi = np.empty((1, self._measured))
        for forest in self.forests:
            phi[:, forest.places] = forest.phi([params])
        return self._blended(phi)[0]

    def predict(self, params: Params, minus: Self | None = None) -> Prediction:
        """The mass functions with their sampling noise, which takes a little longer.

        With `minus`, a model on the same roots, this is the difference of the two and its noise.
        """
        phi, other = np.zeros((2, self._measured))
        covariance: Floats = np.zeros((self._measured, self._measured))
        for index, forest in enumerate(self.forests):
            counts, galaxies = forest.by_tree(params)
            phi[forest.places] = galaxies.tree_weight @ counts
            if minus is not None:
                less = minus.forests[index].by_tree(params)[0]
                other[forest.places], counts = galaxies.tree_weight @ less, counts - less
            covariance[np.ix_(forest.places, forest.places)] = sampling_covariance(
                counts, galaxies.tree_weight, galaxies.tree_order
            )
        if self.blend is not None:
            covariance = self.blend.noise(np.maximum(phi, other), covariance)
        return Prediction(
            self._blended(phi) - self._blended(other) * (minus is not None), covariance
        )

    @property
    def _measured(self) -> int:
        return sum(len(forest.places) for forest in self.forests)

    def _blended(self, phi: Floats) -> Floats:
        return phi if self.blend is None else self.blend(phi)
