"""The distribution of an observable on a fine grid, from which any survey's bins come cheaply."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from emusam.cosmology import Cosmology
from emusam.observables.observable import Observable, true_values
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.batches import each_point
from emusam.sam import Galaxies, Params

_FINEST, _COARSEST = 0.01, 0.05  # dex
_POINTS_PER_SIGMA = 6  # Then the grid moves even a lone galaxy's share of a bin by under 1%.
_MARGIN = 3.5  # dex beyond the bins, from which offsets and scatter can still bring galaxies.
_REACH = 6.0  # Standard deviations.


@dataclass(frozen=True, eq=False)
class Curves:
    """One curve for each of several models, at one redshift.

    Attributes:
        grid: log10 of the true value.
        number: Galaxies per Mpc^3 at each point of the grid, by (model, point). It has the
            observable's `added_scatter`, which all surveys share.
        cosmologies: Those of the models.
        seen: The grid's points as each survey sees them, kept for its other sets.
    """

    grid: Floats
    number: Floats
    cosmologies: Sequence[Cosmology]
    seen: dict[Hashable, tuple[Floats, Floats, Ints]] = field(default_factory=dict)

    @property
    def step(self) -> float:
        """The grid's spacing in dex."""
        return round(float(self.grid[1] - self.grid[0]), 9)

    @classmethod
    def of(
        cls,
        observable: Observable,
        span: tuple[float, float],
        scatter: float,
        galaxies: Sequence[Galaxies],
        points: Sequence[Params],
    ) -> Self:
        """The curves that serve bins within `span`, in log10, with at least `scatter` dex.

        Call it through `runtime.batches`, which deals with a point that fails.
        """
        step = min(max(scatter / _POINTS_PER_SIGMA, _FINEST), _COARSEST)
        grid = step * np.arange((span[0] - _MARGIN) // step, (span[1] + _MARGIN) // step)

        def curve(found: Galaxies, params: Params) -> Floats:
            number, sums = np.zeros(len(grid)), deposited(observable, found, params, grid)
            number[:-1] = sums[:, 0]
            number[1:] += sums[:, 1]
            added = observable.added_scatter(params, found.z)
            return _blurred(number, abs(added) / step) if added else number

        number = np.array(each_point(curve, galaxies, points))
        return cls(grid, number, [found.cosmology for found in galaxies])


def deposited(observable: Observable, galaxies: Galaxies, params: Params, grid: Floats) -> Floats:
    """Galaxies per Mpc^3 in each interval of an even grid in log10, split between its ends."""
    from emusam.observables.counting import deposit  # Loads Numba.

    # A value of 0 or less lies below every grid.
    ln_value = np.log(np.maximum(true_values(observable, galaxies, params), 1e-37))
    per_dex = (len(grid) - 1) / (grid[-1] - grid[0])
    weights = observable.count(galaxies, params), galaxies.tree, galaxies.tree_weight
    return deposit(ln_value, per_dex / np.log(10), -grid[0] * per_dex, *weights, len(grid))


def _blurred(number: Floats, sigma: float) -> Floats:
    half = min(int(_REACH * sigma) + 1, (len(number) - 1) // 2)
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) / sigma) ** 2)
    return np.convolve(number, kernel / kernel.sum(), "same")
