"""One run of a model, and all the histograms that a fit makes of its galaxies."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from emusam.models import BatchModel, Points
from emusam.observables import Measurement
from emusam.observables.counter import Counter
from emusam.observables.curves import CurveGrid, Curves
from emusam.observables.noise import Block, Source, blocks_of, share_noise, with_covariance
from emusam.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Output:
    """The histograms that are made at one redshift.

    Attributes:
        z: That redshift.
        measurements: The histograms.
        places: Where their bins lie, among those of all the fit's histograms.
        grids: For each histogram, the grid on which galaxies are first summed; or None, if each
            counts the galaxies for itself.
    """

    z: float
    measurements: tuple[Measurement, ...]
    places: Ints
    grids: Sequence[CurveGrid] | None

    @classmethod
    def of(cls, z: float, starts: Mapping[Measurement, int], shares_curves: bool) -> Self:
        """The output at one redshift.

        Args:
            z: That redshift.
            starts: Each of its histograms, with the place of that one's first bin.
            shares_curves: Whether to sum the galaxies on grids first.
        """
        measurements = tuple(starts)
        places = [start + np.arange(len(each.low)) for each, start in starts.items()]
        grids = CurveGrid.for_each(measurements) if shares_curves else None
        return cls(z, measurements, np.concatenate(places), grids)

    def histograms(self, counter: Counter) -> Floats:
        """By (point, bin), per Mpc^3 per dex.

        Args:
            counter: The galaxies at this redshift.
        """
        if self.grids is None:
            return np.hstack([counter.histogram(each) for each in self.measurements])
        curves = {grid: Curves(counter, grid) for grid in set(self.grids)}
        pairs = zip(self.measurements, self.grids, strict=True)
        return np.hstack([curves[grid].histogram(each) for each, grid in pairs])


class NoisyPart(NamedTuple):
    """Some of one point's histograms, whose noise is independent of that of all the others."""

    point: int
    places: Ints
    histograms: Floats
    subtracted: Floats | float
    """The same histograms of another model."""
    covariance: Floats
    """That of `histograms` less `subtracted`."""


@dataclass(frozen=True, eq=False)
class MeasuredModel:
    """A model on one set of halos, with the histograms that are made of its galaxies.

    Attributes:
        model: The model, prepared for the outputs.
        outputs: By rising redshift.
    """

    model: BatchModel
    outputs: tuple[Output, ...]

    def fill(self, points: Points, histograms: Floats) -> None:
        """Run a batch, and write its histograms in their places.

        Args:
            points: The parameters.
            histograms: By (point, bin), for all the fit's histograms.
        """
        for output, counter in zip(self.outputs, self._counters(points), strict=True):
            histograms[:, output.places] = output.histograms(counter)

    def with_noise(self, points: Points, minus: Self | None = None) -> Iterator[NoisyPart]:
        """Run a batch, and give each point's histograms with their sampling noise.

        Args:
            points: The parameters.
            minus: A model on the same roots, which shares most of the noise.
        """
        counters = list(self._counters(points))
        others = None if minus is None else list(minus._counters(points))
        for group in _drawn_together(counters):
            places = np.concatenate([self.outputs[index].places for index in group])
            sources = self._sources(counters, group)
            for point in range(len(points.each)):
                blocks = blocks_of(sources, point)
                if minus is None or others is None:
                    histograms, covariance = with_covariance(blocks)
                    yield NoisyPart(point, places, histograms, 0.0, covariance)
                else:
                    other_blocks = blocks_of(minus._sources(others, group), point)
                    yield NoisyPart(point, places, *_paired(list(blocks), list(other_blocks)))

    def _counters(self, points: Points) -> Iterator[Counter]:
        redshifts = [output.z for output in self.outputs]
        return (Counter(each, points) for each in self.model.run_batch(points, redshifts))

    def _sources(self, counters: Sequence[Counter], group: Sequence[int]) -> list[Source]:
        return [(counters[i], each) for i in group for each in self.outputs[i].measurements]


def _drawn_together(counters: Sequence[Counter]) -> list[list[int]]:
    """The outputs' indices, in groups whose noise is correlated."""
    groups: list[list[int]] = []
    for index, counter in enumerate(counters):
        for group in groups:
            if share_noise(counters[group[0]].galaxies, counter.galaxies):
                group.append(index)
                break
        else:
            groups.append([index])
    return groups


def _paired(ours: Sequence[Block], theirs: Sequence[Block]) -> tuple[Floats, Floats, Floats]:
    """The histograms of two models on the same trees, and the covariance of their difference."""
    differences = [
        one._replace(counts=one.counts - other.counts)
        for one, other in zip(ours, theirs, strict=True)
    ]
    _, covariance = with_covariance(differences)
    histograms = np.sum([block.weight @ block.counts for block in ours], axis=0)
    subtracted = np.sum([a.weight @ b.counts for a, b in zip(ours, theirs, strict=True)], axis=0)
    return histograms, subtracted, covariance
