"""From parameters to the vector that is compared with the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from emusam.likelihood.nodes import RedshiftPlan, Stencil
from emusam.observables import Measurement, Model
from emusam.observables.curves import Curves
from emusam.observables.noise import sampling_covariance
from emusam.observations import MassFunction
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.batches import each_point, sparing_others, unsparing
from emusam.runtime.lanes import LANES
from emusam.sam import Galaxies, Params, Snapshot

_EMPTY = 1e-10  # Per Mpc^3 per dex: far below any survey. An empty bin counts as this, in ln phi.

Evolve = Callable[[Snapshot, Sequence[Params]], list[Galaxies]]
"""`one_by_one`, or `Snapshot.evolve_together`."""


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

    def phi(self, points: Sequence[Params], evolve: Evolve) -> Floats:
        """By (point, bin), per Mpc^3 per dex."""
        measure = _through_curves if self.through_curves else _directly
        parts = []
        for snapshot, measurements in self.outputs:
            parts += measure(measurements, evolve(snapshot, points), points)
        return np.hstack(parts)

    def with_noise(
        self, points: Sequence[Params], evolve: Evolve, minus: "_SharedForest | None"
    ) -> list[tuple[Floats, Floats | float, Floats]]:
        """For each point: `phi`, that of `minus`, and the covariance of their difference."""
        ours = [evolve(snapshot, points) for snapshot, _ in self.outputs]
        theirs = [evolve(snapshot, points) for snapshot, _ in (minus.outputs if minus else ())]

        def at(index: int) -> tuple[Floats, Floats | float, Floats]:
            weight, order = ours[0][index].tree_weight, ours[0][index].tree_order
            counts = self._by_tree([each[index] for each in ours], points[index])
            if minus is None:
                return weight @ counts, 0.0, sampling_covariance(counts, weight, order)
            less = minus._by_tree([each[index] for each in theirs], points[index])
            return weight @ counts, weight @ less, sampling_covariance(counts - less, weight, order)

        return each_point(at, range(len(points)))

    def _by_tree(self, galaxies: Sequence[Galaxies], params: Params) -> Floats:
        """Each tree's galaxies per dex in all of these bins, given those of each output."""
        pairs = zip(galaxies, self.outputs, strict=True)
        parts = [m.by_tree(found, params) for found, (_, each) in pairs for m in each]
        return parts[0] if len(parts) == 1 else np.hstack(parts)


def one_by_one(snapshot: Snapshot, points: Sequence[Params]) -> list[Galaxies]:
    """The `Evolve` of single calls, in double precision."""
    return each_point(snapshot.evolve, points)


def _directly(
    measurements: Sequence[Measurement], galaxies: Sequence[Galaxies], points: Sequence[Params]
) -> list[Floats]:
    return [np.array(each_point(each.phi, galaxies, points)) for each in measurements]


def _through_curves(
    measurements: Sequence[Measurement], galaxies: Sequence[Galaxies], points: Sequence[Params]
) -> list[Floats]:
    curves = {}
    for quantity in dict.fromkeys(each.quantity for each in measurements):
        own = [each for each in measurements if each.quantity == quantity]
        edges = np.hstack([each.log_edges for each in own])
        span = edges.min(), edges.max()
        scatter = min(each.log_scatter for each in own)
        curves[quantity] = Curves.of(own[0].observable, span, scatter, galaxies, points)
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
        return np.maximum(self.mean @ self._at_epochs(phi) - _EMPTY, 0)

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
        return unsparing(partial(self.batch_phi, evolve=one_by_one), [params])[0]

    def phis(self, points: Sequence[Params]) -> Floats:
        """`phi` by (point, bin), several times faster for each. A point that fails has NaN."""
        found = sparing_others(
            partial(self.batch_phi, evolve=Snapshot.evolve_together), points, LANES
        )
        failed = np.full(len(self), np.nan)
        return np.array([failed if isinstance(each, Exception) else each for each in found])

    def predict(self, params: Params, minus: Self | None = None) -> Prediction:
        """The mass functions with their sampling noise, which takes a little longer.

        With `minus`, a model on the same roots, this is the difference of the two and its noise.
        """
        return unsparing(partial(self.batch_predict, evolve=one_by_one, minus=minus), [params])[0]

    def batch_phi(self, points: Sequence[Params], evolve: Evolve) -> list[Floats]:
        """`phi` for one batch of `runtime.batches`."""
        phi = np.empty((len(points), self._measured))
        for forest in self.forests:
            phi[:, forest.places] = forest.phi(points, evolve)
        return [self._blended(each) for each in phi]

    def batch_predict(
        self, points: Sequence[Params], evolve: Evolve, minus: Self | None = None
    ) -> list[Prediction]:
        """`predict` for one batch of `runtime.batches`."""
        others = [None] * len(self.forests) if minus is None else minus.forests
        pairs = zip(self.forests, others, strict=True)
        predictions = []
        for parts in zip(
            *(own.with_noise(points, evolve, less) for own, less in pairs), strict=True
        ):
            phi, other = np.zeros((2, self._measured))
            covariance: Floats = np.zeros((self._measured, self._measured))
            for forest, part in zip(self.forests, parts, strict=True):
                at = forest.places
                phi[at], other[at], covariance[np.ix_(at, at)] = part
            if self.blend is not None:
                covariance = self.blend.noise(np.maximum(phi, other), covariance)
            less = 0.0 if minus is None else self._blended(other)
            predictions.append(Prediction(self._blended(phi) - less, covariance))
        return predictions

    @property
    def _measured(self) -> int:
        return sum(len(forest.places) for forest in self.forests)

    def _blended(self, phi: Floats) -> Floats:
        return phi if self.blend is None else self.blend(phi)
