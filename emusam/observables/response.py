"""`Response`: the share of a galaxy that random errors carry into each bin."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy.special import ndtr

from emusam.runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy import sparse

REACH = 6.0
"""The standard deviations beyond which a galaxy does not touch a bin."""
LEAST_SCATTER = 2e-3
"""In dex. A smaller scatter counts as none."""

_POINTS_PER_SIGMA = 32


@dataclass(frozen=True, eq=False)
class Response:
    """A sparse matrix from the points of a grid to bins. Each point touches one run of bins.

    So time and memory grow only in proportion to the number of bins.

    Attributes:
        grid: Evenly spaced log10 values. With None there is no scatter, and the points are the
            bins themselves, followed by one that is empty.
        first_bin: For each point, the first bin that it touches.
        start: For each point, where its entries begin in `shares`; and last, their number.
        shares: The share of a galaxy that each bin gets, over the bin's width in dex or magnitudes.
        bins: The number of bins.
    """

    grid: Floats | None
    first_bin: Ints
    start: Ints
    shares: Floats
    bins: int

    @classmethod
    def without_scatter(cls, width: Floats) -> Self:
        """The response of an ordinary histogram.

        Args:
            width: That of each bin, in dex or magnitudes.
        """
        bins = len(width)
        start = np.minimum(np.arange(bins + 2), bins)
        return cls(None, np.arange(bins + 1), start, 1 / width, bins)

    @classmethod
    def with_scatter(
        cls, edges: tuple[Floats, Floats], width: Floats, scatter: Callable[[Floats], Floats]
    ) -> Self:
        """The response to a Gaussian error, on a grid that is fine enough to interpolate in.

        Args:
            edges: Each bin's least and greatest log10 value.
            width: That of each bin, in dex or magnitudes.
            scatter: Gives the error in dex at log10 values. It must not rise with the value.
        """
        lowest = edges[0].min()
        highest = edges[1].max()
        widest, narrowest = scatter(np.array([0.0, highest]))
        if narrowest < LEAST_SCATTER:
            return cls.without_scatter(width)
        step = narrowest / _POINTS_PER_SIGMA
        grid = np.arange(lowest - REACH * widest, highest + REACH * narrowest, step)
        return cls.on_grid(grid, scatter(grid), edges, width)

    @classmethod
    def on_grid(
        cls,
        grid: Floats,
        scatter: Floats | float,
        edges: tuple[Floats, Floats],
        width: Floats,
        reach: float = REACH,
    ) -> Self:
        """The response to a Gaussian error, on a given grid.

        Args:
            grid: Evenly spaced log10 values.
            scatter: The error in dex, at each point or at all.
            edges: Each bin's least and greatest log10 value. They may rise or fall from bin to bin.
            width: That of each bin, in dex or magnitudes.
            reach: The standard deviations beyond which a point does not touch a bin.
        """
        low, high = edges
        sigma = np.broadcast_to(scatter, grid.shape)
        if low[0] <= low[-1]:
            first_bin = np.searchsorted(high, grid - reach * sigma)
            stop = np.searchsorted(low, grid + reach * sigma)
        else:
            first_bin = np.searchsorted(-low, -grid - reach * sigma, side="right")
            stop = np.searchsorted(-high, -grid + reach * sigma, side="right")
        start = np.append(0, np.cumsum(np.maximum(stop - first_bin, 0)))

        point, touched = _entries(first_bin, start)
        below_high = ndtr((high[touched] - grid[point]) / sigma[point])
        below_low = ndtr((low[touched] - grid[point]) / sigma[point])
        return cls(grid, first_bin, start, (below_high - below_low) / width[touched], len(width))

    @cached_property
    def matrix(self) -> "sparse.csr_array":
        """By (bin, point)."""
        from scipy import sparse  # An emulated prediction does without it, and starts sooner.

        point, touched = _entries(self.first_bin, self.start)
        shape = (self.bins, len(self.first_bin))
        return sparse.csr_array((self.shares, (touched, point)), shape=shape)

    def dense(self) -> Floats:
        """The matrix as a plain array, by (point, bin)."""
        shares = np.zeros((len(self.first_bin), self.bins))
        shares[_entries(self.first_bin, self.start)] = self.shares
        return shares


def _entries(first_bin: Ints, start: Ints) -> tuple[Ints, Ints]:
    """The point and the bin of each entry of the matrix."""
    point = np.repeat(np.arange(len(first_bin)), np.diff(start))
    return point, first_bin[point] + np.arange(start[-1]) - start[point]
