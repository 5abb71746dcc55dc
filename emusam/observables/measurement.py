"""How a statistic of galaxies is measured (Benson 2014, section 3.4)."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from emusam.cosmology import COSMOLOGY_PARAMETERS, Cosmology
from emusam.cosmology.background import Cosmologies
from emusam.cosmology.settings import WMAP9, CosmologySettings
from emusam.models import Catalogue, Params
from emusam.observables.observable import Observable
from emusam.observables.quantities import Quantity, find_observable, quantity_name
from emusam.observables.redshifts import volume_mean
from emusam.observables.response import Response
from emusam.observations import DataSet, MassFunction
from emusam.observations.axes import RENAMED_QUANTITIES
from emusam.observations.conventions import CONCORDANCE, SDSS_SCATTER, conversion
from emusam.observations.data_set import redshift_label
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.reprs import brief
from emusam.runtime.units import make_plain, plain
from emusam.runtime.user_code import is_ours
from emusam.statistics import Mean, QuiescentCut, Statistic, find_statistic
from emusam.statistics.populations import check_population, depends_on_sfr

if TYPE_CHECKING:
    from emusam.observables.curves import Curves

Redshift = float | tuple[float, float]
"""One redshift, or the two limits of a redshift bin."""

HALF_BIN = 0.5
"""How far a redshift bin may reach beyond the range in which an observable's recipe holds."""

_MASSES = ("observed", "true")
_KEPT_RESPONSES = 16  # With a free mass_scatter, each call needs another.


@dataclass(frozen=True, eq=False)
class Measurement:
    """What is measured: the bins, the galaxies that are chosen, and the errors of their masses.

    Attributes:
        low: The bins' lower limits, in log10 Msun, rising.
        high: Their upper limits.
        z: The redshift.
        quantity: One of `quantities.OBSERVABLES`, or an `Observable` of your own. Its `axis` says
            what the bins and the scatter are in, if not log10 Msun and dex.
        scatter: The masses' random error in dex. For HI it adds to that of ALFALFA's masses.
        cosmology: The one that turned fluxes into masses and counts into densities. None means
            that of each model.
        population: Which galaxies are chosen: one of `statistics.POPULATIONS`.
        masses: "observed" stellar masses carry their systematic errors, and "true" ones do not.
        z_range: The redshift bin, if any. `epochs` gives the single redshifts that make its mean.
        survey: The survey whose own systematic errors apply, if any.
        statistic: What is summed or averaged in each bin. With None, galaxies are only counted.
        quiescent_below: The survey's own definition of a quiescent galaxy, if it has one.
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
    statistic: Statistic | None = None
    quiescent_below: QuiescentCut | None = None
    observable: Observable = field(init=False, repr=False)
    _responses: dict[tuple[Observable, float], Response] = field(
        init=False, repr=False, default_factory=dict
    )

    __repr__ = brief

    def __post_init__(self) -> None:
        settings = vars(self)
        if isinstance(self.quantity, str) and self.quantity in RENAMED_QUANTITIES:
            settings.update(RENAMED_QUANTITIES[self.quantity], quantity="stellar")
        settings["observable"] = find_observable(self.quantity)
        axis = self.observable.axis
        make_plain(self, low=axis.unit, high=axis.unit, scatter=axis.per)
        if self.cosmology is not None:
            settings["cosmology"] = Cosmology.of(self.cosmology, distances_only=True)
        if self.statistic is not None:
            settings["statistic"] = find_statistic(self.statistic)
            if settings["statistic"].masses == "true":
                settings["masses"] = "true"
        self._check_choices()
        self._check_numbers()

    def _check_choices(self) -> None:
        check_population(self.population)
        if self.masses not in _MASSES:
            advice = suggest(str(self.masses), _MASSES)
            raise InputError(f"unknown masses {self.masses!r}; {advice}")
        if self.quantity == "hi" and self.masses == "true":
            raise InputError("HI masses always carry ALFALFA's scatter; leave masses as 'observed'")
        if self.quantity == "uv" and self.masses == "true":
            raise InputError(
                "UV magnitudes always carry dust and bursts; leave masses as 'observed'"
            )

    def _check_numbers(self) -> None:
        axis = self.observable.axis
        if self.z_range is not None and not 0 <= self.z_range[0] <= self.z_range[1] < np.inf:
            raise InputError(f"z is {self.z_range}; a redshift bin must rise, from 0 up")
        if not 0 <= self.z < np.inf:
            raise InputError(f"z is {self.z:g}; give a redshift from 0 up")
        rises = len(self.low) > 0 and np.all(self.low < self.high)
        if not (rises and np.all(self.high < axis.limits[1])):
            raise InputError(f"edges must be two or more rising values of {axis.words}")
        if not self.low[0] > axis.limits[0]:
            raise InputError(f"edges must be finite values of {axis.words}")
        if not 0 <= self.log_scatter <= 2:
            raise InputError(f"scatter is {self.scatter}; give it in {axis.per}, from 0 to 2")

    @classmethod
    def of(
        cls,
        z: Redshift,
        edges: ArrayLike | None = None,
        quantity: Quantity = "stellar",
        scatter: float | None = None,
        masses: str = "observed",
        population: str = "all",
        *,
        uses_recipe: bool = True,
    ) -> Self:
        """The measurement that a caller's keywords describe.

        Args:
            z: The redshift, or a bin's two limits.
            edges: The bins' edges; by default, the usual ones of the quantity.
            quantity: What is binned.
            scatter: The random error. By default only observed stellar masses have one.
            masses: "observed" or "true".
            population: Which galaxies are chosen.
            uses_recipe: Whether to refuse a redshift at which the quantity's recipe does not hold.
        """
        if scatter is None:
            scatter = SDSS_SCATTER if (quantity, masses) == ("stellar", "observed") else 0.0
        axis = find_observable(quantity).axis
        if edges is None:
            first, last, step = axis.usual
            edges = np.linspace(first, last, round((last - first) / step) + 1)
        z = plain(z, "z")
        edges = plain(edges, "edges", axis.unit)
        scatter = plain(scatter, "scatter", axis.per)
        try:
            z_low, z_high = np.broadcast_to(np.asarray(z, dtype=float), 2).tolist()
            limits = np.ravel(np.asarray(edges, dtype=float))
            width = float(scatter)
        except (TypeError, ValueError) as error:
            raise InputError(
                "give z as one number or a bin's two limits, scatter as one number, and edges as"
                " a list"
            ) from error
        measurement = cls(
            low=limits[:-1],
            high=limits[1:],
            z=(z_low + z_high) / 2,
            quantity=quantity,
            scatter=width,
            population=population,
            masses=masses,
            z_range=(z_low, z_high) if z_low != z_high and np.ndim(z) else None,
        )
        if uses_recipe:
            measurement.check_recipe(margin=0)
        return measurement

    @classmethod
    def like(cls, data: DataSet) -> Self:
        """The way in which a data set was measured.

        Args:
            data: The set.
        """
        return cls(
            low=data.low,
            high=data.high,
            z=data.z,
            quantity=data.binned_by,
            scatter=data.scatter,
            cosmology=data.cosmology,
            population=data.population,
            z_range=data.z_range,
            survey=data.survey,
            statistic=None if data.statistic is None else find_statistic(data.statistic),
            quiescent_below=data.quiescent_below,
        )

    def is_calibrated(self, margin: float = HALF_BIN) -> bool:
        """Whether the observable's recipe holds at this redshift.

        Args:
            margin: How far in redshift it may lie outside the recipe's range.
        """
        first, last = self.observable.redshifts
        z_low, z_high = self.z_range or (self.z, self.z)
        is_inside = first - margin <= self.z <= last + margin
        return is_inside and first - HALF_BIN <= z_low and z_high <= last + HALF_BIN

    def check_recipe(self, margin: float = HALF_BIN) -> None:
        """Refuse a redshift at which the observable's recipe does not hold.

        Args:
            margin: How far in redshift it may lie outside the recipe's range.
        """
        if not self.is_calibrated(margin):
            first, last = self.observable.redshifts
            raise InputError(
                f"the recipe for {quantity_name(self.quantity)!r} is calibrated from z = {first:g}"
                f" to {last:g}, and not at {self.redshift_label}"
            )

    def is_left_to_model(self, parameters: Collection[str]) -> bool:
        """Whether an external model must give these values itself, as our recipe cannot.

        Args:
            parameters: The names of all the run's parameters.
        """
        has_recipe = all(name in parameters for name in self.observable.parameters)
        return self.quantity == "uv" and not has_recipe

    @property
    def is_ratio(self) -> bool:
        """Whether it is a mean or a fraction: a sum over galaxies, divided by their number."""
        return isinstance(self.statistic, Mean)

    @property
    def log10_mass(self) -> Floats:
        """The bins' centres, in log10 Msun."""
        return (self.low + self.high) / 2

    @cached_property
    def log_edges(self) -> tuple[Floats, Floats]:
        """Each bin's least and greatest log10 value. For magnitudes they fall from bin to bin."""
        axis = self.observable.axis
        low = (self.low - axis.zero) / axis.scale
        high = (self.high - axis.zero) / axis.scale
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
        return redshift_label(self.z, self.z_range)

    def at(self, z: float) -> Self:
        """The same measurement at a single redshift.

        Args:
            z: That redshift.
        """
        return self.with_galaxies(z=float(z), z_range=None)

    def with_galaxies(self, **changes: Any) -> Self:
        """The same bins and errors for other galaxies, so that their response is made only once.

        Args:
            **changes: New values of `z`, `z_range`, `population` or `statistic`.
        """
        changed = replace(self, **changes)
        vars(changed)["_responses"] = self._responses
        return changed

    def with_scatter(self, dex: float) -> Self:
        """The same measurement with another random error.

        Args:
            dex: Its new `log_scatter`.
        """
        return replace(self, scatter=dex * abs(self.observable.axis.scale))

    def epochs(self) -> tuple[list[Self], Floats]:
        """Measurements at single redshifts, and the weights with which they add up to this one."""
        if self.z_range is None or self.z_range[0] == self.z_range[1]:
            return [self], np.ones(1)
        redshifts, weights = volume_mean(self.z_range, self.cosmology or CONCORDANCE)
        return [self.at(z) for z in redshifts], weights

    def response(self, scatter: float, observable: Observable | None = None) -> Response:
        """The share of a galaxy that falls in each bin, by its value before any random error.

        Args:
            scatter: The random error in dex, to which the observable's own is added.
            observable: The form of the observable that suits the catalogue, if not the usual one.
        """
        own = observable or self.observable
        key = (own, scatter)
        if key not in self._responses:
            if len(self._responses) == _KEPT_RESPONSES:
                del self._responses[next(iter(self._responses))]
            self._responses[key] = Response.with_scatter(
                self.log_edges, self.high - self.low, lambda x: np.hypot(own.scatter(x), scatter)
            )
        return self._responses[key]

    def shares(
        self, log10_mass: Floats, scatter: Floats | float, reach: float
    ) -> tuple[Floats, Bools]:
        """By (mass, bin): the share that a random error puts there, and whether it is in reach.

        Args:
            log10_mass: The masses, in log10 Msun.
            scatter: The random error, in dex.
            reach: The standard deviations within which a bin is in reach.
        """
        low = (self.log_edges[0] - log10_mass[:, None]) / scatter
        high = (self.log_edges[1] - log10_mass[:, None]) / scatter
        return ndtr(high) - ndtr(low), (low < reach) & (high >= -reach)

    def distortion(
        self, points: Mapping[str, Floats], count: int, measured: CosmologySettings = WMAP9
    ) -> tuple[Floats, Floats, Floats]:
        """For each model, a and b in log10 M = a + b log10 M_true, and the factor on densities.

        Args:
            points: Each parameter's value in each model.
            count: The number of models.
            measured: What `c1` to `c6` stand for.
        """
        shift = np.zeros(count)
        per_volume = np.ones(count)
        if self.cosmology is not None:
            names = [name for name in COSMOLOGY_PARAMETERS if name in points]
            own = [measured.at({name: points[name][i] for name in names}) for i in range(count)]
            shift, per_volume = np.squeeze(self.conversion(Cosmologies(own)), axis=-1)
        offset: Any = 0.0
        slope: Any = 1.0
        if self.masses == "observed":
            offset, slope = self.observable.offset_and_slope(points, self.z, self.survey)
        if self.observable.follows_flux:
            offset = offset + slope * shift
        return offset * np.ones(count), slope * np.ones(count), per_volume

    def conversion(self, true: Cosmology) -> tuple[Any, Any]:
        """The shift in log10 of luminosities, and the factor on densities, from its `cosmology`.

        Args:
            true: The cosmology in which the galaxies live, or those of a batch.
        """
        if self.cosmology is None:
            return 0.0, 1.0
        return conversion(true, self.cosmology, self.z)

    def whole_scatter(self, params: Mapping[str, Any], slope: Any) -> Any:
        """`scatter` with the observable's `added_scatter`, in dex.

        Args:
            params: Numbers, or arrays of them.
            slope: The b of `distortion`.
        """
        added = self.observable.added_scatter(params, self.z) if self.masses == "observed" else 0.0
        return np.hypot(self.log_scatter, slope * added)

    # What follows serves one catalogue at a time. Its imports load Numba, so they wait till then.

    def phi(self, galaxies: Catalogue, params: Params) -> Floats:
        """The galaxies per Mpc^3 per dex in each bin; or with a statistic, the sum of its values.

        Args:
            galaxies: A catalogue at redshift `z`.
            params: The parameters.
        """
        from emusam.observables.counter import Counter

        return Counter.of(galaxies, params).histogram(self)[0]

    def by_tree(self, galaxies: Catalogue, params: Params) -> Floats:
        """Each tree's galaxies per dex, by (tree, bin). The trees' weights turn it into `phi`.

        Args:
            galaxies: A catalogue at redshift `z`.
            params: The parameters.
        """
        from emusam.observables.counter import Counter

        counts = np.zeros((len(galaxies.tree_weight), len(self.low)))
        Counter.of(galaxies, params).add_by_group(self, 0, slice(None), galaxies.tree, counts)
        return counts

    def of_curves(self, found: "Curves", points: Sequence[Params]) -> Floats:
        """`phi` by (point, bin), from galaxies that have been summed on a grid.

        Args:
            found: Those galaxies.
            points: Their parameters, which `found` holds too.
        """
        return found.histogram(self)

    def mass_function(self, galaxies: Catalogue, params: Params) -> MassFunction:
        """The mass function, with the catalogue's sampling noise as its covariance.

        Args:
            galaxies: A catalogue at redshift `z`.
            params: The parameters.
        """
        from emusam.observables.counter import Counter
        from emusam.observables.noise import blocks_of, with_covariance

        counter = Counter.of(galaxies, params)
        phi, covariance = with_covariance(blocks_of([(counter, self)], 0))
        return self.result(phi, covariance, "model", galaxies.cosmology)

    def of_trees(self, counts: Floats, galaxies: Catalogue) -> MassFunction:
        """The mass function, with the forest's sampling noise as its covariance.

        Args:
            counts: The result of `by_tree`.
            galaxies: The catalogue that it was given.
        """
        from emusam.observables.noise import sampling_covariance

        noise = sampling_covariance(counts, galaxies.tree_weight, galaxies.tree_order)
        return self.result(galaxies.tree_weight @ counts, noise, "model", galaxies.cosmology)

    def result(
        self, phi: Floats, covariance: Floats, name: str, cosmology: Cosmology | None = None
    ) -> MassFunction:
        """A model's densities in these bins, as a `MassFunction`.

        Args:
            phi: Per Mpc^3 per dex.
            covariance: That of `phi`.
            name: A short name for tables and figures.
            cosmology: That of the model.
        """
        return MassFunction(
            self.low,
            self.high,
            phi,
            covariance,
            z=self.z,
            quantity=quantity_name(self.quantity),
            name=name,
            scatter=self.scatter,
            cosmology=self.cosmology or cosmology,
            z_range=self.z_range,
            population=self.population,
            quiescent_below=self.quiescent_below,
            own_axis=None if is_ours(self.observable) else self.observable.axis,
        )


Binning = Measurement
"""Its other released name."""


def columns_needed(measurements: Iterable[Measurement]) -> set[str] | None:
    """The columns that a model might skip, but which are read here; None if that is not known.

    Args:
        measurements: All that will be made on the model's catalogues.
    """
    needed: set[str] = set()
    for measurement in measurements:
        statistic = measurement.statistic
        if not is_ours(measurement.observable):
            return None
        if statistic is not None:
            if statistic.columns is None:
                return None
            needed.update(statistic.columns)
        if measurement.quantity not in ("stellar", "ism", "hi"):
            needed.add("sfr")
        if depends_on_sfr(measurement.population):
            needed.add("sfr")
    return needed
