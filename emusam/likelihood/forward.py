"""From parameters to the vector that is compared with the data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from emusam.likelihood.measured_model import MeasuredModel, Output
from emusam.models import BatchModel, Params, Points
from emusam.models.parameters import as_points
from emusam.observables.measurement import columns_needed
from emusam.observables.plan import RedshiftPlan
from emusam.observables.stencil import Stencil
from emusam.observations import DataSet
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.batches import map_batches, map_batches_or_raise


class Prediction(NamedTuple):
    """The model in all bins of all data sets, one set after another."""

    phi: Floats
    """The data vector: densities per Mpc^3 per dex, and fractions and means in their own units."""
    covariance: Floats
    """The model's sampling noise."""

    def __repr__(self) -> str:
        return f"<Prediction in {len(self.phi)} bins>"


@dataclass(frozen=True, eq=False)
class ForwardModel:
    """Any galaxy model, measured as each data set was.

    Attributes:
        forests: The model on each of its sets of halos, with the histograms that are made there.
        blend: For each data set, how it is made from those histograms. With None, the histograms
            are themselves the data vector.
    """

    forests: tuple[MeasuredModel, ...]
    blend: tuple[Stencil, ...] | None = None

    @classmethod
    def build(
        cls,
        data: Sequence[DataSet],
        model_at: Callable[[float], BatchModel],
        plan: RedshiftPlan | None = None,
    ) -> Self:
        """Prepare a model for some data.

        Args:
            data: The sets.
            model_at: Gives the model on a forest that is rooted at a redshift. If it gives one
                model for several redshifts, that is run once for all of them.
            plan: How the data draw on those forests.
        """
        plan = plan or RedshiftPlan()
        stencils = tuple(plan.stencil(each) for each in data)
        histograms = [each for stencil in stencils for each in stencil.histograms]
        starts = accumulate((len(each.low) for each in histograms), initial=0)
        places = dict(zip(histograms, starts, strict=False))

        forests = []
        for model, redshifts in _runs(model_at, plan.outputs(data)):
            outputs = []
            for z in redshifts:
                here = {each: places[each] for each in histograms if each.z == z}
                outputs.append(Output.of(z, here, plan.shares_curves))
            measured = [each for output in outputs for each in output.measurements]
            prepared = model.prepared(redshifts, columns_needed(measured))
            forests.append(MeasuredModel(prepared, tuple(outputs)))
        return cls(tuple(forests), stencils if len(histograms) > len(data) else None)

    def __len__(self) -> int:
        if self.blend is None:
            return self._histogram_bins
        return sum(len(stencil.measurement.low) for stencil in self.blend)

    def __repr__(self) -> str:
        return f"<ForwardModel of {len(self)} bins on {len(self.forests)} forests>"

    @property
    def batch_size(self) -> int:
        """The most points that the model runs at once."""
        return self.forests[0].model.batch_size

    def phi(self, params: Params) -> Floats:
        """The data vector of one point.

        Args:
            params: All parameters.
        """
        return np.asarray(self.vectors(as_points([params]))[0])

    def phis(self, points: Sequence[Params]) -> Floats:
        """`phi` by (point, bin), several times faster for each. A point that fails has NaN.

        Args:
            points: All parameters of each point.
        """
        found = map_batches(self.batch_phi, points, self.batch_size)
        failed = np.full(len(self), np.nan)
        return np.array([failed if isinstance(each, Exception) else each for each in found])

    def predict(self, params: Params, minus: Self | None = None) -> Prediction:
        """The data vector with its sampling noise, which takes a little longer.

        Args:
            params: All parameters.
            minus: A model on the same roots. The result is then the difference of the two, and
                the noise of that difference.
        """
        return self.predictions(as_points([params]), minus)[0]

    def batch_phi(self, points: Sequence[Params], evolve: object = None) -> list[Floats]:
        """`phi` of each point, in single precision. A point that fails raises its error.

        Args:
            points: All parameters of each point.
            evolve: Has no effect. It is accepted for older programs.
        """

        def vectors(some: Sequence[Params]) -> Floats:
            return self.vectors(as_points(some, single_precision=True))

        return map_batches_or_raise(vectors, points, self.batch_size)

    def batch_predict(
        self, points: Sequence[Params], evolve: object = None, minus: Self | None = None
    ) -> list[Prediction]:
        """`predict` for each point, in single precision. A point that fails raises its error.

        Args:
            points: All parameters of each point.
            evolve: Has no effect. It is accepted for older programs.
            minus: As for `predict`.
        """

        def predictions(some: Sequence[Params]) -> list[Prediction]:
            return self.predictions(as_points(some, single_precision=True), minus)

        return map_batches_or_raise(predictions, points, self.batch_size)

    def vectors(self, points: Points) -> Floats:
        """The data vectors of one batch, by (point, bin).

        Args:
            points: At most `batch_size` of them.
        """
        return self._combined(self._histograms(points))

    def predictions(self, points: Points, minus: Self | None = None) -> list[Prediction]:
        """The data vectors of one batch, each with its sampling noise.

        Args:
            points: At most `batch_size` of them.
            minus: As for `predict`.
        """
        shape = (len(points.each), self._histogram_bins)
        histograms = np.zeros(shape)
        subtracted = np.zeros(shape)
        noises: list[list[tuple[Ints, Floats]]] = [[] for _ in points.each]
        for index, forest in enumerate(self.forests):
            other = None if minus is None else minus.forests[index]
            for part in forest.with_noise(points, other):
                histograms[part.point, part.places] = part.histograms
                subtracted[part.point, part.places] = part.subtracted
                noises[part.point].append((part.places, part.covariance))

        vectors = self._combined(histograms)
        if minus is not None:
            vectors = vectors - self._combined(subtracted)
            histograms = np.where(abs(histograms) > abs(subtracted), histograms, subtracted)
        return [
            Prediction(vector, self._carried(own, noise))
            for vector, own, noise in zip(vectors, histograms, noises, strict=True)
        ]

    def empty_bins(self, params: Params) -> list[Floats]:
        """For each set, the centres of the bins in which a fraction or a mean has no galaxies.

        Args:
            params: All parameters.
        """
        found = []
        for stencil, own in self._by_set(self._histograms(as_points([params]))[0]):
            is_empty = stencil.measurement.is_ratio & (stencil.number(own) == 0)
            found.append(stencil.measurement.log10_mass[is_empty])
        return found

    @cached_property
    def _histogram_bins(self) -> int:
        return sum(len(output.places) for each in self.forests for output in each.outputs)

    @cached_property
    def _places(self) -> list[slice]:
        """Where the histograms of each stencil lie."""
        sizes = [len(each.histograms) * len(each.measurement.low) for each in self.blend or ()]
        return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]

    def _histograms(self, points: Points) -> Floats:
        """By (point, bin), with the bins of one histogram after another."""
        histograms = np.empty((len(points.each), self._histogram_bins))
        for forest in self.forests:
            forest.fill(points, histograms)
        return histograms

    def _by_set(self, histograms: Floats) -> Iterator[tuple[Stencil, Floats]]:
        """Each stencil with its own histograms, by (..., histogram, bin)."""
        for stencil, place in zip(self.blend or (), self._places, strict=True):
            shape = (*histograms.shape[:-1], len(stencil.histograms), -1)
            yield stencil, histograms[..., place].reshape(shape)

    def _combined(self, histograms: Floats) -> Floats:
        if self.blend is None:
            return histograms
        return np.hstack([stencil.combine(own) for stencil, own in self._by_set(histograms)])

    def _carried(self, histograms: Floats, noises: Sequence[tuple[Ints, Floats]]) -> Floats:
        """One point's covariance, from those of the independent parts of its histograms."""
        covariance = np.zeros((len(self), len(self)))
        if self.blend is None:
            for places, noise in noises:
                covariance[np.ix_(places, places)] = noise
            return covariance
        jacobian = self._jacobian(histograms)
        for places, noise in noises:
            slopes = jacobian[:, places]
            covariance += slopes @ (slopes @ noise).T
        return covariance

    def _jacobian(self, histograms: Floats) -> sparse.csc_array:
        """The derivative of the data vector by the histograms. Each column has one entry."""
        slopes = []
        rows = []
        first_row = 0
        for stencil, own in self._by_set(histograms):
            bins = own.shape[1]
            slopes.append(stencil.slopes(own).ravel())
            rows.append(np.tile(first_row + np.arange(bins), len(own)))
            first_row += bins
        entries = (np.concatenate(slopes), np.concatenate(rows), np.arange(len(histograms) + 1))
        return sparse.csc_array(entries, shape=(len(self), len(histograms)))


def _runs(
    model_at: Callable[[float], BatchModel], outputs: dict[float, list[float]]
) -> Iterator[tuple[BatchModel, list[float]]]:
    """Each distinct model, with all the redshifts at which it is read."""
    model = None
    redshifts: list[float] = []
    for root, own in outputs.items():
        following = model_at(root)
        if model is not None and following is not model:
            yield model, redshifts
            redshifts = []
        model = following
        redshifts += own
    if model is not None:
        yield model, redshifts
