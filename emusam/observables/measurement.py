"""How a distribution of galaxies is measured (Benson 2014, section 3.4)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from emusam.cosmology import COSMOLOGY_PARAMETERS, Cosmology
from emusam.observables.hi import HiMass
from emusam.observables.ism import IsmMass
from emusam.observables.observable import Observable
from emusam.observables.stellar import StellarMass
from emusam.observables.systematics import offset_and_slope
from emusam.observations import MassFunction
from emusam.observations.conventions import DEFAULT_EDGES, SDSS_SCATTER, conversion
from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.runtime.errors import InputError, suggest
from emusam.sam import Galaxies, Params

OBSERVABLES = {"stellar": StellarMass(), "ism": IsmMass(), "hi": HiMass()}

_CHOICES = {
    "quantity": tuple(OBSERVABLES),
    "population": ("all", "centrals", "satellites"),
    "masses": ("observed", "true"),
}
_REACH = 6.0  # Standard deviations beyond which a galaxy does not touch a bin.
_SHARP = 2e-3  # dex. A smaller scatter counts as none.


@dataclass(frozen=True, eq=False)
class Measurement:
    """The bins of a mass function, and the errors of its masses.

    Attributes:
        low: The bins' lower limits, in log10 Msun, rising.
        high: Their upper limits.
        z: The redshift.
        quantity: "stellar", "ism" or "hi".
        scatter: The masses' random error in dex. For HI it adds to that of ALFALFA's masses.
        cosmology: The one that turned fluxes into masses and counts into densities. None means
            that of each model.
        population: "all", "centrals" or "satellites".
        masses: "observed" stellar masses carry the systematic error of `mu` and `kappa`, and
            "true" ones do not.
    """

    low: Floats
    high: Floats
    z: float
    quantity: str = "stellar"
    scatter: float = 0.0
    cosmology: Cosmology | None = None
    population: str = "all"
    masses: str = "observed"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"unknown {name} {value!r}; {suggest(str(value), choices)}")
        if not 0 <= self.z < np.inf:
            raise InputError(f"z is {self.z:g}; give a redshift from 0 up")
        if not (len(self.low) and np.all(self.low < self.high) and np.all(abs(self.high) < 20)):
            raise InputError("edges must be two or more rising values of log10(mass / Msun)")
        if not self.low[0] > -20:
            raise InputError("edges must be finite values of log10(mass / Msun)")
        if not 0 <= self.scatter <= 2:
            raise InputError(f"scatter is {self.scatter}; give it in dex, from 0 to 2")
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
        population: str = "all",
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
        return cls(limits[:-1], limits[1:], z, quantity, scatter, None, population, masses)

    @classmethod
    def like(cls, data: MassFunction) -> Self:
        """The way that `data` were measured."""
        return cls(data.low, data.high, data.z, data.quantity, data.scatter, data.cosmology)

    @property
    def observable(self) -> Observable:
        """What is binned."""
        return OBSERVABLES[self.quantity]

    @property
    def log10_mass(self) -> Floats:
        """The bins' centres, in log10 Msun."""
        return (self.low + self.high) / 2

    @property
    def window(self) -> Floats:
        """The range of mass, in dex, over which each bin averages the forest's noise."""
        return np.sqrt((self.high - self.low) ** 2 + 4 * np.pi * self.scatter**2)

    def phi(self, galaxies: Galaxies, params: Params) -> Floats:
        """The mass function, per Mpc^3 per dex."""
        weight = galaxies.count * galaxies.tree_weight[galaxies.tree]
        return self._count(galaxies, params, weight, np.zeros_like(galaxies.tree), 1)[0]

    def by_tree(self, galaxies: Galaxies, params: Params) -> Floats:
        """Each tree's galaxies per dex, by (tree, bin). The trees' weights turn it into `phi`."""
        trees = len(galaxies.tree_weight)
        return self._count(galaxies, params, galaxies.count, galaxies.tree, trees)

    def mass_function(self, galaxies: Galaxies, params: Params) -> MassFunction:
        """The mass function, with the forest's sampling noise as its covariance."""
        from emusam.observables.noise import sampling_covariance  # Loads Numba.

        counts = self.by_tree(galaxies, params)
        noise = sampling_covariance(counts, galaxies.tree_weight, galaxies.tree_order)
        return self.result(galaxies.tree_weight @ counts, noise, "model", galaxies.cosmology)

    def result(
        self, phi: Floats, covariance: Floats, name: str, cosmology: Cosmology | None = None
    ) -> MassFunction:
        """Densities in these bins, per Mpc^3 per dex, of a model with this `cosmology`."""
        described = self.z, self.quantity, name, "", self.scatter, self.cosmology or cosmology
        return MassFunction(self.low, self.high, phi, covariance, *described)

    def distortion(self, points: Mapping[str, Floats], count: int) -> tuple[Floats, Floats, Floats]:
        """For each model, a and b in log10 M = a + b log10 M_true, and the factor on densities."""
        shift, per_volume = np.zeros(count), np.ones(count)
        if self.cosmology is not None:
            names = [name for name in COSMOLOGY_PARAMETERS if name in points]
            own = [_cosmology(*((n, float(points[n][i])) for n in names)) for i in range(count)]
            shift, per_volume = np.transpose([conversion(c, self.cosmology, self.z) for c in own])
        a, b = self._systematics(points)
        return a + b * shift, b * np.ones(count), per_volume

    def shares(
        self, log10_mass: Floats, scatter: Floats | float, reach: float
    ) -> tuple[Floats, Bools]:
        """By (mass, bin), the share that `scatter` dex puts there; and is it in `reach` sigma?"""
        low, high = ((edge - log10_mass[:, None]) / scatter for edge in (self.low, self.high))
        return ndtr(high) - ndtr(low), (low < reach) & (high >= -reach)

    def _systematics(self, params: Mapping[str, Any]) -> tuple[Any, Any]:
        applied = self.observable.has_systematics and self.masses == "observed"
        return offset_and_slope(params if applied else {})

    def _count(
        self, galaxies: Galaxies, params: Params, weight: Floats, group: Ints, groups: int
    ) -> Floats:
        from emusam.observables import counting  # Loads Numba.

        value = self.observable.value(galaxies, params)
        chosen = (weight > 0) & (value > 0)
        if self.population != "all":
            chosen &= galaxies.is_central == (self.population == "centrals")
        index = np.flatnonzero(chosen)
        shift, per_volume = 0.0, 1.0
        if self.cosmology is not None:
            shift, per_volume = conversion(galaxies.cosmology, self.cosmology, self.z)
        a, b = self._systematics(params)
        seen = a + b * (np.log10(value[index]) + shift), weight[index], group[index]
        binned = np.zeros((groups, len(self.low)))
        if self._response is None:
            counting.sort(*seen, self.low, self.high, binned)
        else:
            counting.spread(*seen, self._response, binned)
        binned *= per_volume / (self.high - self.low)
        return binned

    @cached_property
    def _response(self) -> tuple[Floats, Floats, Ints, Ints] | None:
        """A grid of log10 mass, each point's share in each bin, and the bins that it touches."""

        def scatter(log10_mass: Floats) -> Floats:
            return np.hypot(self.observable.scatter(log10_mass), self.scatter)

        below, above = scatter(np.array([0.0, self.high[-1]]))
        if above < _SHARP:
            return None
        grid = np.arange(self.low[0] - _REACH * below, self.high[-1] + _REACH * above, above / 32)
        share, touched = self.shares(grid, scatter(grid)[:, None], _REACH)
        first = touched.argmax(axis=1)
        return grid, share, first, first + touched.sum(axis=1)


Binning = Measurement
"""Its other released name."""


@lru_cache(maxsize=4096)
def _cosmology(*params: tuple[str, float]) -> Cosmology:
    """Kept, because the same draws are compared with one data set after another."""
    return Cosmology.from_params(dict(params))
