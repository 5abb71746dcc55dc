"""`Counter`: from a batch of catalogues to the histogram that any measurement asks for."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from emusam.models import Catalogue, CatalogueBatch, Params, Points
from emusam.models.parameters import as_points
from emusam.observables import counting
from emusam.observables.counting import Places
from emusam.observables.measurement import Measurement
from emusam.observables.observable import Observable
from emusam.observables.response import Response
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.errors import CatalogueError, InputError
from emusam.runtime.user_code import describe_fault, is_ours
from emusam.statistics import Statistic
from emusam.statistics.built_in import PopulationFraction
from emusam.statistics.populations import membership

Kept = TypeVar("Kept")

_LN10 = float(np.log(10))
_TINY = 1e-37  # A value of 0 or less is raised to this, which lies below every bin.


class Distortion(NamedTuple):
    """How a survey sees the galaxies of each point: at log10 = offset + slope * log10(true)."""

    offset: Floats
    slope: Floats
    factor: Floats
    """On all that is counted, from the cosmology that the survey assumes."""


class Counter:
    """Counts the galaxies of a batch at one redshift, and keeps what measurements share.

    Selection, scatter and systematic errors are applied here alone, for every model and statistic.

    Args:
        galaxies: The catalogues.
        points: Their parameters.
    """

    def __init__(self, galaxies: CatalogueBatch, points: Points) -> None:
        self.galaxies = galaxies
        self.points = points
        self._kept: dict[Hashable, Any] = {}

    @classmethod
    def of(cls, galaxies: Catalogue, params: Params) -> Self:
        """The counter of a single catalogue.

        Args:
            galaxies: The catalogue.
            params: Its parameters.
        """
        return cls(CatalogueBatch.of(galaxies), as_points([params]))

    def histogram(self, measurement: Measurement) -> Floats:
        """The sum of `numbers` per Mpc^3 per dex or magnitude, by (point, bin).

        Args:
            measurement: One at this redshift.
        """
        scatter = self.scatter(measurement)
        if (scatter == scatter[0]).all():
            batches = [slice(0, len(scatter))]
        else:
            batches = [slice(index, index + 1) for index in range(len(scatter))]
        parts = []
        for some in batches:
            response = self._response(measurement, some.start)
            places = self._places(measurement, response, some, slice(None))
            weight = self.galaxies.tree_weight[some]
            number = self.numbers(measurement)[some]
            parts.append(counting.in_bins(places, number, self.galaxies.tree, weight, response))
        return np.vstack(parts) * self.distortion(measurement).factor[:, None]

    def add_by_group(
        self, measurement: Measurement, index: int, rows: slice | Ints, group: Ints, counts: Floats
    ) -> None:
        """Add some of one point's galaxies to the bins of their groups, without trees' weights.

        Args:
            measurement: One at this redshift.
            index: The point's place in the batch.
            rows: Chooses the galaxies.
            group: For each galaxy that is chosen, its row in `counts`.
            counts: Galaxies per dex or magnitude, by (group, bin).
        """
        one = slice(index, index + 1)
        response = self._response(measurement, index)
        places = self._places(measurement, response, one, rows)
        number = self.numbers(measurement)[one, rows] * self.distortion(measurement).factor[index]
        counting.add_by_group(places, number, group, response, counts[None])

    def values(self, observable: Observable) -> Floats:
        """Each galaxy's true value, by (point, galaxy).

        Args:
            observable: What to read off the galaxies.
        """
        own = self.suited(observable)
        return self._keep(("value", own), lambda: self._for_each_galaxy(own, own.value))

    def ln_values(self, observable: Observable) -> Floats:
        """The natural logarithm of `values`.

        Args:
            observable: What to read off the galaxies.
        """

        def logarithms() -> Floats:
            positive = self.values(observable).clip(_TINY, np.inf)  # Faster than np.maximum.
            return np.log(positive, out=positive)

        return self._keep(("ln", observable), logarithms)

    def numbers(self, measurement: Measurement) -> Floats:
        """What each galaxy adds to its bin, by (point, galaxy).

        That is the number that it stands for, times its chance to be in the population, times the
        value of any statistic.

        Args:
            measurement: One at this redshift.
        """
        return self._keep(("number", selection_of(measurement)), lambda: self._numbers(measurement))

    def distortion(self, measurement: Measurement) -> Distortion:
        """The systematic errors of each point's galaxies.

        Args:
            measurement: One at this redshift.
        """
        follows_flux = measurement.statistic is not None and measurement.statistic.follows_flux
        survey = (measurement.survey, measurement.cosmology, measurement.masses, measurement.z)
        key = ("distortion", measurement.observable, follows_flux, survey)
        return self._keep(key, lambda: self._distortion(measurement, follows_flux))

    def added_scatter(self, measurement: Measurement) -> Floats:
        """The random error in dex that each point's parameters add, before the survey's own.

        Args:
            measurement: One at this redshift.
        """
        if measurement.masses == "true":
            return np.zeros(len(self.points.each))
        own = self.suited(measurement.observable)
        (added,) = self._for_each_point(own, lambda each: [own.added_scatter(each, measurement.z)])
        return np.asarray(added)

    def scatter(self, measurement: Measurement) -> Floats:
        """Each point's whole random error in dex, but for that of the observable itself.

        Args:
            measurement: One at this redshift.
        """

        def whole() -> Floats:
            added = self.distortion(measurement).slope * self.added_scatter(measurement)
            return np.hypot(measurement.log_scatter, added)

        return self._keep(("scatter", measurement), whole)

    def suited(self, observable: Observable) -> Observable:
        """The form of an observable that suits these catalogues.

        Args:
            observable: Its usual form.
        """
        key = ("suited", observable)
        return self._keep(key, lambda: observable.suited_to(self.galaxies, self.points))

    def _keep(self, key: Hashable, work_out: Callable[[], Kept]) -> Kept:
        if key not in self._kept:
            self._kept[key] = work_out()
        found: Kept = self._kept[key]
        return found

    def _response(self, measurement: Measurement, index: int) -> Response:
        scatter = float(self.scatter(measurement)[index])
        return measurement.response(scatter, self.suited(measurement.observable))

    def _places(
        self, measurement: Measurement, response: Response, some: slice, rows: slice | Ints
    ) -> Places:
        """Where some galaxies of some points lie on the grid of a response."""
        distortion = self.distortion(measurement)
        offset = distortion.offset[some]
        slope = distortion.slope[some]
        if response.grid is not None:
            ln_values = self.ln_values(measurement.observable)[some, rows]
            return places_on(response.grid, ln_values, offset, slope / _LN10)

        values = self.values(measurement.observable)[some, rows]
        log10_value = np.log10(np.maximum(values, _TINY), dtype=float)
        axis = measurement.observable.axis
        seen = axis.zero + axis.scale * (offset[:, None] + slope[:, None] * log10_value)
        bins = np.searchsorted(measurement.low, seen, side="right") - 1
        return Places.at_indices(np.where(seen < measurement.high[bins], bins, -1))

    def _numbers(self, measurement: Measurement) -> Floats:
        galaxies = self.galaxies
        observable = measurement.observable
        statistic = measurement.statistic
        params = self.points.like(galaxies.count)
        definition = (measurement.quiescent_below, measurement.masses == "observed")

        number = galaxies.count
        if _has_own_count(observable):
            number = self._for_each_galaxy(observable, observable.count)
        if measurement.population != "all":
            number = number * membership(measurement.population, galaxies, params, *definition)
        if statistic is None:
            return number
        if isinstance(statistic, PopulationFraction):
            return number * statistic.value(galaxies, params, *definition)
        values = self._for_each_galaxy(statistic, statistic.value)
        if is_ours(statistic):
            return number * values
        # A user's formula may be undefined for a galaxy that has merged, or is not chosen.
        return number * np.where(number != 0, values, 0.0)

    def _distortion(self, measurement: Measurement, follows_flux: bool) -> Distortion:
        own = self.suited(measurement.observable)

        def systematics(params: Any) -> Any:
            if measurement.masses == "true":
                return 0.0, 1.0
            return own.offset_and_slope(params, measurement.z, measurement.survey)

        offset, slope = self._for_each_point(own, systematics)
        shift, per_volume = self._as_rows(measurement.conversion(self.galaxies.cosmology))
        if own.follows_flux:
            offset = offset + slope * shift
        return Distortion(offset, slope, per_volume * 10**shift if follows_flux else per_volume)

    def _for_each_point(self, owner: Observable, function: Callable[[Any], Any]) -> Floats:
        """The several numbers that a function of the parameters gives, by (number, point)."""
        if is_ours(owner):
            return self._as_rows(function(self.points))
        return np.array([function(params) for params in self.points.each], dtype=float).T.copy()

    def _as_rows(self, columns: Any) -> Floats:
        """Numbers, or columns with a row for each point, as one array by (number, point)."""
        rows = np.empty((len(columns), len(self.points.each), 1))
        for index, column in enumerate(columns):
            rows[index] = column
        return rows[..., 0]

    def _for_each_galaxy(self, owner: Observable | Statistic, method: Callable[..., Any]) -> Floats:
        """What a method gives for each galaxy, by (point, galaxy)."""
        count = self.galaxies.count
        if is_ours(owner):
            values = method(self.galaxies, self.points.like(count))
            if values.size == count.size:
                return np.reshape(values, count.shape)
            return np.broadcast_to(values, count.shape).copy()
        values = np.empty(count.shape)
        for index, params in enumerate(self.points.each):
            _fill(values[index], owner, method, self.galaxies.member(index), params)
        return values


def selection_of(measurement: Measurement) -> Hashable:
    """All that decides `Counter.numbers`, so that measurements which agree in it can share them.

    Args:
        measurement: Any measurement.
    """
    counted_by = measurement.observable if _has_own_count(measurement.observable) else None
    definition = (measurement.quiescent_below, measurement.masses)
    return (counted_by, measurement.population, measurement.statistic, definition)


def places_on(grid: Floats, coordinate: Floats, offset: Floats, slope: Floats) -> Places:
    """Where galaxies lie on a grid, if their log10 values are `offset + slope * coordinate`.

    Args:
        grid: Evenly spaced log10 values.
        coordinate: By (point, galaxy).
        offset: For each point.
        slope: For each point.
    """
    per_dex = (len(grid) - 1) / (grid[-1] - grid[0])
    return Places(coordinate, (offset - grid[0]) * per_dex, slope * per_dex)


def _has_own_count(observable: Observable) -> bool:
    return type(observable).count is not Observable.count


def _fill(
    values: Floats, owner: object, method: Callable[..., Any], galaxies: Catalogue, params: Params
) -> None:
    """Fill `values` from a user's method, and tell any fault in it in one line."""
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            values[:] = method(galaxies, params)
    except CatalogueError as error:
        raise CatalogueError(f"{type(owner).__name__} cannot be measured: {error}") from error
    except (MemoryError, InputError):
        raise
    except Exception as error:
        fault = describe_fault(error, method.__code__.co_filename)
        raise InputError(
            f"{type(owner).__name__} fails with {fault}; its value must be an array with one"
            " number for each galaxy, and its `parameters` must list every name that it reads"
        ) from error
