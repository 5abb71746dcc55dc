"""How a distribution of galaxies is measured (Benson 2014, section 3.4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from emusam.cosmology import COSMOLOGY_PARAMETERS, Cosmology
from emusam.cosmology.settings import WMAP9, CosmologySettings
from emusam.observables import curves
from emusam.observables.observable import Observable, true_values
from emusam.observables.quantities import Quantity, find_observable, quantity_name
from emusam.observables.redshifts import volume_mean
from emusam.observations import MassFunction
from emusam.observations.conventions import CONCORDANCE, SDSS_SCATTER, conversion
from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.reprs import brief
from emusam.runtime.units import make_plain, plain
from emusam.sam import Galaxies, Params
from emusam.sam.parameters import checked

Redshift = float | tuple[float, float]
"""One redshift, or the two limits of a redshift bin."""

HALF_BIN = 0.5
"""How far a redshift bin may reach beyond the range in which an observable's recipe holds."""

_CHOICES = {"population": ("all", "centrals", "satellites"), "masses": ("observed", "true")}
_REACH = 6.0  # Standard deviations beyond which a galaxy does not touch a bin.
_SHARP = 2e-3  # dex. A smaller scatter counts as none.
_KEPT_TABLES = 16  # With a free mass_scatter, each call needs another.
_Table = tuple[Floats, Floats, Ints, Ints]


@dataclass(frozen=True, eq=False)
class Measurement:
    """The bins of a mass function, and the errors of its masses.

    Attributes:
        low: The bins' lower limits, in log10 Msun, rising.
        high: Their upper limits.
        z: The redshift.
        quantity: One of `quantities.OBSERVABLES`, or an `Observable` of your own. Its `axis` says
            what the bins and the scatter are in, if not log10 Msun and dex.
        scatter: The masses' random error in dex. For HI it adds to that of ALFALFA's masses.
        cosmology: The one that turned fluxes into masses and counts into densities. None means
            that of each model.
        population: "all", "centrals" or "satellites".
        masses: "observed" stellar masses carry their systematic errors, and "true" ones do not.
        z_range: The redshift bin, if any. `epochs` gives the single redshifts that make its mean.
        survey: The survey whose own systematic errors apply, if any.
    """

    low: Floats
    high: Floats
    z: float
    quantity: Quantity = "stellar"
    scatter: float = 0.0
    cosmology: Cosmology | None = None
    population: str = "all"
    masses: str = "observed"
    z_range: tuple[float, float] | None = None
    survey: str = ""
    observable: Observable = field(init=False, repr=False)
    _tables: dict[float, _Table | None] = field(init=False, repr=False, default_factory=dict)

    __repr__ = brief

    def __post_init__(self) -> None:
        object.__setattr__(self, "observable", find_observable(self.quantity))
        axis = self.observable.axis
        make_plain(self, low=axis.unit, high=axis.unit, scatter=axis.per)
        if self.cosmology is not None:
            object.__setattr__(self, "cosmology", Cosmology.of(self.cosmology, distances_only=True))
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"unknown {name} {value!r}; {suggest(str(value), choices)}")
        if self.z_range is not None and not 0 <= self.z_range[0] <= self.z_range[1] < np.inf:
            raise InputError(f"z is {self.z_range}; a redshift bin must rise, from 0 up")
        if not 0 <= self.z < np.inf:
            raise InputError(f"z is {self.z:g}; give a redshift from 0 up")
        if not (
            len(self.low) and np.all(self.low < self.high) and np.all(self.high < axis.limits[1])
        ):
            raise InputError(f"edges must be two or more rising values of {axis.words}")
        if not self.low[0] > axis.limits[0]:
            raise InputError(f"edges must be finite values of {axis.words}")
        if not 0 <= self.log_scatter <= 2:
            raise InputError(f"scatter is {self.scatter}; give it in {axis.per}, from 0 to 2")
        if self.quantity == "hi" and self.masses == "true":
            raise InputError("HI masses always carry ALFALFA's scatter; leave masses as 'observed'")
        if self.quantity == "uv" and self.masses == "true":
            raise InputError(
                "UV magnitudes always carry dust and bursts; leave masses as 'observed'"
            )

    def is_calibrated(self, margin: float = HALF_BIN) -> bool:
        """Whether the observable's recipe holds at this redshift, give or take `margin`."""
        (first, last), ends = self.observable.redshifts, self.z_range or (self.z, self.z)
        is_inside = first - margin <= self.z <= last + margin
        return is_inside and first - HALF_BIN <= ends[0] and ends[1] <= last + HALF_BIN

    def check_recipe(self, margin: float = HALF_BIN) -> None:
        """Refuse a redshift at which it does not."""
        if not self.is_calibrated(margin):
            first, last = self.observable.redshifts
            raise InputError(
                f"the recipe for {quantity_name(self.quantity)!r} is calibrated from z = {first:g}"
                f" to {last:g}, and not at {self.redshift_label}"
            )

    @classmethod
    def of(
        cls,
        z: Redshift,
        edges: ArrayLike | None = None,
        quantity: Quantity = "stellar",
        scatter: float | None = None,
        masses: str = "observed",
        population: str = "all",
    ) -> Self:
        """From a caller's keywords. Only observed stellar masses have a scatter by default."""
        if scatter is None:
            scatter = SDSS_SCATTER if (quantity, masses) == ("stellar", "observed") else 0.0
        axis = find_observable(quantity).axis
        if edges is None:
            edges = np.linspace(*axis.usual[:2], round(np.ptp(axis.usual[:2]) / axis.usual[2]) + 1)
        z, edges = plain(z, "z"), plain(edges, "edges", axis.unit)
        scatter = plain(scatter, "scatter", axis.per)
        try:
            first, last = np.broadcast_to(np.asarray(z, dtype=float), 2).tolist()
            limits, width = np.ravel(np.asarray(edges, dtype=float)), float(scatter)
        except (TypeError, ValueError) as error:
            raise InputError(
                "give z as one number or a bin's two limits, scatter as one number, and edges as"
                " a list"
            ) from error
        z_range = (first, last) if first != last and np.ndim(z) else None
        described = quantity, width, None, population, masses, z_range
        made = cls(limits[:-1], limits[1:], (first + last) / 2, *described)
        made.check_recipe(margin=0)
        return made

    @classmethod
    def like(cls, data: MassFunction) -> Self:
        """The way that `data` were measured."""
        described = data.z, data.quantity, data.scatter, data.cosmology
        return cls(data.low, data.high, *described, z_range=data.z_range, survey=data.survey)

    @property
    def log10_mass(self) -> Floats:
        """The bins' centres, in log10 Msun."""
        return (self.low + self.high) / 2

    @property
    def log_edges(self) -> tuple[Floats, Floats]:
        """Each bin's least and greatest log10 value. For magnitudes they fall from bin to bin."""
        axis = self.observable.axis
        low, high = (self.low - axis.zero) / axis.scale, (self.high - axis.zero) / axis.scale
        return (low, high) if axis.scale > 0 else (high, low)

    @property
    def log_centres(self) -> Floats:
        """The middles of `log_edges`."""
        return np.add(*self.log_edges) / 2

    @property
    def log_scatter(self) -> float:
        """`scatter` in dex."""
        return self.scatter / abs(self.observable.axis.scale)

    @property
    def window(self) -> Floats:
        """The range in dex over which each bin averages the forest's noise."""
        return np.sqrt(np.subtract(*self.log_edges) ** 2 + 4 * np.pi * self.log_scatter**2)

    @property
    def redshift_label(self) -> str:
        """Such as "z = 6" or "6.5 < z < 8.5"."""
        return "{:g} < z < {:g}".format(*self.z_range) if self.z_range else f"z = {self.z:g}"

    def at(self, z: float) -> Self:
        """The same measurement at a single redshift."""
        moved = replace(self, z=float(z), z_range=None)
        object.__setattr__(moved, "_tables", self._tables)
        return moved

    def with_scatter(self, dex: float) -> Self:
        """The same measurement with another `log_scatter`."""
        return replace(self, scatter=dex * abs(self.observable.axis.scale))

    def epochs(self) -> tuple[list[Self], Floats]:
        """Measurements at single redshifts, and the weights with which they add up to this one."""
        if self.z_range is None or self.z_range[0] == self.z_range[1]:
            return [self], np.ones(1)
        redshifts, weights = volume_mean(self.z_range, self.cosmology or CONCORDANCE)
        return [self.at(z) for z in redshifts], weights

    def phi(self, galaxies: Galaxies, params: Params) -> Floats:
        """The mass function of galaxies at redshift `z`, per Mpc^3 per dex."""
        from emusam.observables import counting  # Loads Numba.

        params = checked(params, self.observable.parameters)
        a, b, per_volume = self._distortion(galaxies.cosmology, params)
        table = self._table(float(self.whole_scatter(params, b)))
        if table is None or self.population != "all" or b == 0:
            return galaxies.tree_weight @ self.by_tree(galaxies, params)
        grid = (table[0] - a) / b
        sums = curves.deposited(self.observable, galaxies, params, grid)
        return per_volume * counting.spread_intervals(sums, table)

    def by_tree(self, galaxies: Galaxies, params: Params) -> Floats:
        """Each tree's galaxies per dex, by (tree, bin). The trees' weights turn it into `phi`."""
        params = checked(params, self.observable.parameters)
        value = true_values(self.observable, galaxies, params)
        count = self.observable.count(galaxies, params)
        chosen = (count > 0) & (value > 0)
        if self.population != "all":
            chosen &= galaxies.is_central == (self.population == "centrals")
        index = np.flatnonzero(chosen)
        a, b, per_volume = self._distortion(galaxies.cosmology, params)
        log10_value = np.log10(value[index], dtype=float)
        seen = (
            a + b * log10_value,
            count[index] * np.float64(per_volume),
            galaxies.tree[index],
        )
        return self._bin(*seen, len(galaxies.tree_weight), float(self.whole_scatter(params, b)))

    def of_curves(self, found: curves.Curves, points: Sequence[Params]) -> Floats:
        """`phi` by (model, bin), from the curves of all galaxies."""
        key = self.cosmology, self.survey, self.z
        if key not in found.seen:
            pairs = zip(found.cosmologies, points, strict=True)
            a, b, per_volume = np.array([self._distortion(*pair) for pair in pairs]).T[..., None]
            model = np.repeat(np.arange(len(points)), len(found.grid))
            found.seen[key] = (
                (a + b * found.grid).ravel(),
                (per_volume * found.number).ravel(),
                model,
            )
        # Sharing a galaxy between two points of the grid has scattered it a little already.
        scatter = np.sqrt(max(self.log_scatter, found.step) ** 2 - found.step**2 / 6)
        return self._bin(*found.seen[key], len(points), float(scatter))

    def mass_function(self, galaxies: Galaxies, params: Params) -> MassFunction:
        """The mass function, with the forest's sampling noise as its covariance."""
        return self.of_trees(self.by_tree(galaxies, params), galaxies)

    def of_trees(self, counts: Floats, galaxies: Galaxies) -> MassFunction:
        """The same, given the result of `by_tree`."""
        from emusam.observables.noise import sampling_covariance  # Loads Numba.

        noise = sampling_covariance(counts, galaxies.tree_weight, galaxies.tree_order)
        return self.result(galaxies.tree_weight @ counts, noise, "model", galaxies.cosmology)

    def result(
        self, phi: Floats, covariance: Floats, name: str, cosmology: Cosmology | None = None
    ) -> MassFunction:
        """Densities in these bins, per Mpc^3 per dex, of a model with this `cosmology`."""
        described = self.z, quantity_name(self.quantity), name, "", self.scatter
        assumed, z_range = self.cosmology or cosmology, self.z_range
        return MassFunction(self.low, self.high, phi, covariance, *described, assumed, (), z_range)

    def distortion(
        self, points: Mapping[str, Floats], count: int, measured: CosmologySettings = WMAP9
    ) -> tuple[Floats, Floats, Floats]:
        """For each model, a and b in log10 M = a + b log10 M_true, and the factor on densities."""
        shift, per_volume = np.zeros(count), np.ones(count)
        if self.cosmology is not None:
            names = [name for name in COSMOLOGY_PARAMETERS if name in points]
            own = [measured.at({name: points[name][i] for name in names}) for i in range(count)]
            shift, per_volume = np.transpose([self._conversion(each) for each in own])
        a, b = self._offset_and_slope(points)
        return a + b * shift, b * np.ones(count), per_volume

    def whole_scatter(self, params: Mapping[str, Any], slope: Any) -> Any:
        """`scatter` with the observable's `added_scatter`, in dex, given the b of `distortion`."""
        added = self.observable.added_scatter(params, self.z) if self.masses == "observed" else 0.0
        return np.hypot(self.log_scatter, slope * added)

    def shares(
        self, log10_mass: Floats, scatter: Floats | float, reach: float
    ) -> tuple[Floats, Bools]:
        """By (mass, bin), the share that `scatter` dex puts there; and is it in `reach` sigma?"""
        low, high = ((edge - log10_mass[:, None]) / scatter for edge in self.log_edges)
        return ndtr(high) - ndtr(low), (low < reach) & (high >= -reach)

    def _offset_and_slope(self, params: Mapping[str, Any]) -> tuple[Any, Any]:
        if self.masses == "true":
            return 0.0, 1.0
        return self.observable.offset_and_slope(params, self.z, self.survey)

    def _conversion(self, true: Cosmology) -> tuple[float, float]:
        if self.cosmology is None:
            return 0.0, 1.0
        shift, per_volume = conversion(true, self.cosmology, self.z)
        return shift * self.observable.follows_flux, per_volume

    def _distortion(self, true: Cosmology, params: Params) -> tuple[float, float, float]:
        shift, per_volume = self._conversion(true)
        a, b = self._offset_and_slope(params)
        return a + b * shift, b, per_volume

    def _bin(
        self, log10_mass: Floats, weight: Floats, group: Ints, groups: int, scatter: float
    ) -> Floats:
        from emusam.observables import counting  # Loads Numba.

        binned = np.zeros((groups, len(self.low)))
        if (table := self._table(scatter)) is None:
            axis = self.observable.axis
            counting.sort(
                axis.zero + axis.scale * log10_mass, weight, group, self.low, self.high, binned
            )
        else:
            counting.spread(log10_mass, weight, group, table, binned)
        return binned

    def _table(self, scatter: float) -> _Table | None:
        """A grid of log10 mass, its points' shares per dex in each bin, and the bins they touch."""
        if scatter not in self._tables:
            if len(self._tables) == _KEPT_TABLES:
                del self._tables[next(iter(self._tables))]
            self._tables[scatter] = self._tabulate(scatter)
        return self._tables[scatter]

    def _tabulate(self, scatter: float) -> _Table | None:
        low, high = np.min(self.log_edges), np.max(self.log_edges)
        below, above = np.hypot(self.observable.scatter(np.array([0.0, high])), scatter)
        if above < _SHARP:
            return None
        grid = np.arange(low - _REACH * below, high + _REACH * above, above / 32)
        whole = np.hypot(self.observable.scatter(grid), scatter)
        share, touched = self.shares(grid, whole[:, None], _REACH)
        first = touched.argmax(axis=1)
        return grid, share / (self.high - self.low), first, first + touched.sum(axis=1)


Binning = Measurement
"""Its other released name."""
