"""How a predicted mass function is measured. All of this is applied exactly, not emulated."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from emusam.cosmology import COSMOLOGY_PARAMETERS, Cosmology
from emusam.observations import MassFunction
from emusam.observations.conventions import (
    DEFAULT_EDGES,
    PIVOT,
    SDSS_SCATTER,
    check_bins,
    conversion,
)
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError, suggest

QUANTITIES = ("stellar", "hi")
MASSES = ("observed", "true")

_REACH = 5.0  # Standard deviations beyond which a galaxy does not touch a bin.
_FINEST, _COARSEST = 0.02, 0.06  # dex: the spacing of the integral over mass.


@dataclass(frozen=True, eq=False)
class Measurement:
    """The bins of a mass function, and the errors of its masses.

    Attributes:
        low: The bins' lower limits, in log10 Msun.
        high: Their upper limits.
        z: The redshift.
        quantity: "stellar" or "hi".
        scatter: The masses' random error in dex. For HI it adds to that of ALFALFA's masses.
        masses: "observed" stellar masses carry the systematic error of `mu` and `kappa`, and
            "true" ones do not.
        cosmology: The one that turned fluxes into masses and counts into densities. None means
            that of each model.
    """

    low: Floats
    high: Floats
    z: float
    quantity: str = "stellar"
    scatter: float = 0.0
    masses: str = "observed"
    cosmology: Cosmology | None = None

    def __post_init__(self) -> None:
        for name, choices in (("quantity", QUANTITIES), ("masses", MASSES)):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"unknown {name} {value!r}; {suggest(str(value), choices)}")
        if not 0 <= self.z < np.inf:
            raise InputError(f"z is {self.z:g}; give a redshift from 0 up")
        check_bins(self.low, self.high, self.scatter)
        if self.quantity == "hi" and self.masses == "true":
            raise InputError("HI masses always carry ALFALFA's scatter; leave masses as 'observed'")

    @classmethod
    def of(
        cls,
        z: float,
        edges: ArrayLike | None = None,
        quantity: str = "stellar",
        scatter: float | None = None,
        masses: str = "observed",
    ) -> Self:
        """From a caller's keywords. Only observed stellar masses have a scatter by default."""
        try:
            z = float(z)
            limits = np.ravel(np.asarray(DEFAULT_EDGES if edges is None else edges, dtype=float))
            if scatter is None:
                scatter = SDSS_SCATTER if (quantity, masses) == ("stellar", "observed") else 0.0
            scatter = float(scatter)
        except (TypeError, ValueError) as error:
            raise InputError(
                "give z and scatter as one number each, and edges as a list"
            ) from error
        if len(limits) and not limits[0] > -20:
            raise InputError("edges must be finite values of log10(mass / Msun)")
        return cls(limits[:-1], limits[1:], z, quantity, scatter, masses)

    @classmethod
    def like(cls, data: MassFunction) -> Self:
        """The way that `data` were measured."""
        return cls(
            data.low, data.high, data.z, data.quantity, data.scatter, cosmology=data.cosmology
        )

    @property
    def log10_mass(self) -> Floats:
        """The bins' centres, in log10 Msun."""
        return (self.low + self.high) / 2

    @property
    def window(self) -> Floats:
        """The range of mass, in dex, over which each bin averages the forest's noise."""
        return np.sqrt((self.high - self.low) ** 2 + 4 * np.pi * self.scatter**2)

    def distortion(self, points: Mapping[str, Floats], count: int) -> tuple[Floats, Floats, Floats]:
        """For each model, a and b in log10 M = a + b log10 M_true, and the factor on densities."""
        shift, per_volume = np.zeros(count), np.ones(count)
        if self.cosmology is not None:
            names = [name for name in COSMOLOGY_PARAMETERS if name in points]
            own = [_cosmology(*((n, float(points[n][i])) for n in names)) for i in range(count)]
            shift, per_volume = np.transpose([conversion(c, self.cosmology, self.z) for c in own])
        if (self.quantity, self.masses) != ("stellar", "observed"):
            return shift, np.ones(count), per_volume
        mu, kappa = (points.get(name, np.zeros(count)) for name in ("mu", "kappa"))
        return shift + mu + kappa * (shift - PIVOT), 1 + kappa, per_volume

    @cached_property
    def response(self) -> tuple[Floats, Floats]:
        """A grid of log10 mass, and the matrix that scatters and bins a phi given on that grid."""
        step = float(np.clip(0.8 * self.scatter, _FINEST, _COARSEST))
        scatter = max(self.scatter, 0.6 * step)  # The least that the grid can carry.
        reach = _REACH * scatter
        grid = step * np.arange((self.low[0] - reach) // step, (self.high[-1] + reach) // step + 2)
        low, high = ((edge - grid[:, None]) / scatter for edge in (self.low, self.high))
        share = np.where((low < _REACH) & (high > -_REACH), ndtr(high) - ndtr(low), 0)
        return grid, share * step / (self.high - self.low)


@lru_cache(maxsize=4096)
def _cosmology(*params: tuple[str, float]) -> Cosmology:
    """Kept, because the same draws are compared with one data set after another."""
    return Cosmology.from_params(dict(params))
