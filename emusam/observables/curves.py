"""Galaxies summed on a fine grid, from which the bins of many surveys come cheaply."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from emusam.observables import counting
from emusam.observables.counter import Counter, places_on, selection_of
from emusam.observables.measurement import Measurement
from emusam.observables.response import REACH
from emusam.runtime.arrays import Floats
from emusam.runtime.kernels import kernel

_FINEST = 0.01  # dex
_COARSEST = 0.05  # dex
_POINTS_PER_SIGMA = 6  # Then the grid moves even a lone galaxy's share of a bin by under 1%.
_MARGIN = 3.5  # dex beyond the bins, from which offsets and scatter can still bring galaxies.


@dataclass(frozen=True, eq=False)
class CurveGrid:
    """The grid that serves some measurements of one observable, on one selection of galaxies.

    Attributes:
        log10_value: Its points, in log10 of the true value.
        step: Their spacing, in dex.
        example: One of the measurements.
    """

    log10_value: Floats
    step: float
    example: Measurement

    @classmethod
    def for_each(cls, measurements: Sequence[Measurement]) -> list[Self]:
        """Each measurement's grid. Those that can share a grid get the same one.

        Args:
            measurements: All that are made at one redshift.
        """
        keys = [(each.observable, selection_of(each)) for each in measurements]
        sharing: dict[Hashable, list[Measurement]] = {}
        for key, measurement in zip(keys, measurements, strict=True):
            sharing.setdefault(key, []).append(measurement)
        grids = {key: cls._serving(alike) for key, alike in sharing.items()}
        return [grids[key] for key in keys]

    @classmethod
    def _serving(cls, measurements: Sequence[Measurement]) -> Self:
        edges = np.hstack([each.log_edges for each in measurements])
        least_scatter = min(each.log_scatter for each in measurements)
        step = min(max(least_scatter / _POINTS_PER_SIGMA, _FINEST), _COARSEST)
        first = (edges.min() - _MARGIN) // step
        stop = (edges.max() + _MARGIN) // step
        return cls(step * np.arange(first, stop), step, measurements[0])


class Curves:
    """The galaxies of a batch on a grid, with the scatter that all surveys share.

    The grid's points are then counted in each survey's bins as if they were galaxies.

    Args:
        counter: The batch at one redshift.
        grid: The grid.
    """

    def __init__(self, counter: Counter, grid: CurveGrid) -> None:
        self._counter = counter
        self._grid = grid
        galaxies = counter.galaxies
        points = len(galaxies.count)
        size = len(grid.log10_value)

        ln_values = counter.ln_values(grid.example.observable)
        per_ln = np.full(points, 1 / np.log(10))
        places = places_on(grid.log10_value, ln_values, np.zeros(points), per_ln)
        number = counter.numbers(grid.example)
        self._number = counting.on_grid(places, number, galaxies.tree, galaxies.tree_weight, size)
        _blur(self._number, np.abs(counter.added_scatter(grid.example)) / grid.step)
        self._log10_value = np.tile(grid.log10_value, (points, 1))
        self._one_group = np.zeros(size, dtype=np.int64)
        self._histograms: dict[Hashable, Floats] = {}

    def histogram(self, measurement: Measurement) -> Floats:
        """The same as `Counter.histogram` gives, to within the grid's resolution.

        Args:
            measurement: One of those that the grid serves.
        """
        # A survey's neighbouring redshift bins often ask for the same histogram at one node.
        bins = (measurement.low.tobytes(), measurement.high.tobytes())
        key = (bins, measurement.scatter, measurement.survey, measurement.cosmology)
        if key not in self._histograms:
            self._histograms[key] = self._count(measurement)
        return self._histograms[key]

    def _count(self, measurement: Measurement) -> Floats:
        step = self._grid.step
        # Sharing a galaxy between two points of the grid has scattered it a little already.
        scatter = (max(measurement.log_scatter, step) ** 2 - step**2 / 6) ** 0.5
        response = measurement.response(scatter, self._counter.suited(measurement.observable))
        assert response.grid is not None
        offset, slope, factor = self._counter.distortion(measurement)
        places = places_on(response.grid, self._log10_value, offset, slope)
        totals = np.zeros((len(factor), 1, response.bins))
        counting.add_by_group(places, self._number, self._one_group, response, totals)
        return factor[:, None] * totals[:, 0]


@kernel
def _blur(curves: Floats, sigma: Floats) -> None:
    """Convolve each row of `curves` with a Gaussian, whose width is in the grid's points."""
    size = curves.shape[1]
    for row in range(len(curves)):
        filled = np.flatnonzero(curves[row])
        if sigma[row] == 0 or len(filled) == 0:
            continue
        half = min(int(REACH * sigma[row]) + 1, (size - 1) // 2)
        taps = np.exp(-0.5 * (np.arange(half + 1) / sigma[row]) ** 2)
        taps /= 2 * taps.sum() - 1
        padded = np.zeros(size + 2 * half)
        padded[half : half + size] = curves[row]
        curves[row] *= taps[0]
        for distance in range(1, half + 1):
            first = max(filled[0] - distance, 0)
            stop = min(filled[-1] + 1 + distance, size)
            blurred = curves[row, first:stop]
            below = padded[half + first - distance :]
            above = padded[half + first + distance :]
            tap = taps[distance]
            for point in range(len(blurred)):
                blurred[point] += tap * (below[point] + above[point])
