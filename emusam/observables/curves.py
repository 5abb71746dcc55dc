"""The distribution of an observable on a fine grid, from which any survey's bins come cheaply."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from emusam.cosmology import Cosmology
from emusam.observables.observable import Observable, true_values
from emusam.runtime.arrays import Floats
from emusam.sam import Galaxies, Params

STEP = 0.01
"""The grid's spacing in dex. It blurs by 0.004 dex, which no survey's scatter would notice."""

_MARGIN = 3.0  # dex beyond the bins, from which offsets and scatter can still bring galaxies.
_REACH = 6.0  # Standard deviations.


@dataclass(frozen=True, eq=False)
class Curves:
    """One curve for each of several models, at one redshift.

    Attributes:
        grid: log10 of the true value.
        number: Galaxies per Mpc^3 at each point of the grid, by (model, point). It has
            `mass_scatter`, which all surveys share, if the observable has systematics.
        cosmologies: Those of the models.
    """

    grid: Floats
    number: Floats
    cosmologies: Sequence[Cosmology]

    @classmethod
    def of(
        cls,
        observable: Observable,
        span: tuple[float, float],
        galaxies: Sequence[Galaxies],
        points: Sequence[Params],
    ) -> Self:
        """The curves that serve bins within `span`, in log10 of the value."""
        from emusam.observables.counting import deposit  # Loads Numba.

        grid = STEP * np.arange((span[0] - _MARGIN) // STEP, (span[1] + _MARGIN) // STEP)
        number = np.zeros((len(points), len(grid)))
        for row, found, params in zip(number, galaxies, points, strict=True):
            with np.errstate(all="ignore"):  # A galaxy with no value falls off the grid.
                place = (np.log10(true_values(observable, found, params)) - grid[0]) * (1 / STEP)
            deposit(place, found.count, found.tree, found.tree_weight, row)
            if observable.has_systematics and params.get("mass_scatter"):
                row[:] = _blurred(row, abs(params["mass_scatter"]) / STEP)
        return cls(grid, number, [found.cosmology for found in galaxies])


def _blurred(number: Floats, sigma: float) -> Floats:
    half = min(int(_REACH * sigma) + 1, (len(number) - 1) // 2)
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) / sigma) ** 2)
    return np.convolve(number, kernel / kernel.sum(), "same")
