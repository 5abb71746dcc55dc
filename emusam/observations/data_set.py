"""`DataSet`: numbers in bins, with their covariance, and an account of what was measured."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology import Cosmology
from emusam.observations.axes import MASS, QUANTITIES, RENAMED_QUANTITIES, Axis, axis_of
from emusam.runtime.arrays import Floats
from emusam.runtime.ecsv import STAMP, write_ecsv
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.units import make_plain, plain
from emusam.statistics import QuiescentCut
from emusam.statistics.populations import check_population

if TYPE_CHECKING:
    from astropy.table import Table

EDGE_TOLERANCE = 1e-3  # dex: tables round their bin limits


class DataSet(ABC):
    """What a `MassFunction` and a `BinnedStatistic` have in common. Nothing has a factor of h.

    Attributes:
        low: Each bin's lower limit, usually in log10 Msun. Bins rise, and may have gaps.
        high: Each bin's upper limit.
        values: What was measured in each bin.
        covariance: The covariance of `values`.
        z: The redshift.
        z_range: The redshift bin over whose volume the values are a mean. None means `z` alone.
        binned_by: What the bins are in, such as "stellar" for stellar mass.
        statistic: What is summed or averaged in each bin, or None if galaxies are only counted.
        population: Which galaxies were chosen, such as "all" or "quiescent".
        quiescent_below: The survey's own definition of a quiescent galaxy, if it has one.
        name: A short name for tables and figures.
        reference: Where the numbers were published.
        scatter: The random error of a measured mass, in dex.
        cosmology: The cosmology that the masses and volumes assume, if any.
        imf: The IMF that the stellar masses assume, or "" if that is not known.
        survey: The sets of one survey share its systematic errors.
        asymmetry: For each bin's error bar, the upper less the lower part, over their sum.
        notes: What was converted or dropped, where the errors come from, and any caveats.
    """

    low: Floats
    high: Floats
    covariance: Floats
    z: float
    z_range: tuple[float, float] | None
    population: str
    quiescent_below: QuiescentCut | None
    name: str
    reference: str
    scatter: float
    cosmology: Cosmology | None
    imf: str
    survey: str
    asymmetry: Floats | None
    notes: tuple[str, ...]
    own_axis: Axis | None

    if TYPE_CHECKING:  # Each kind of set has some of these as fields, and the rest as properties.

        @property
        def values(self) -> Floats: ...
        @property
        def phi(self) -> Floats: ...
        @property
        def quantity(self) -> str: ...
        @property
        def binned_by(self) -> str: ...
        @property
        def statistic(self) -> str | None: ...

    @abstractmethod
    def select(self, bins: ArrayLike) -> Self:
        """Only some of the bins.

        Args:
            bins: A mask, or indices.
        """

    @abstractmethod
    def with_model(self, values: Floats, covariance: Floats, /) -> Self:
        """A model's values in the same bins, with their Gaussian errors.

        Args:
            values: In the unit of the set's own.
            covariance: Their covariance.
        """

    @abstractmethod
    def changed(self, **attributes: Any) -> Self:
        """A copy with some attributes replaced.

        Args:
            **attributes: Their new values.
        """

    @abstractmethod
    def table(self) -> "Table":
        """The bins, the values and both errors, as an astropy table with units."""

    def write(self, path: str | Path) -> None:
        """Save `table()` as ECSV. The correlations between bins are not in it.

        Args:
            path: The file to write.
        """
        write_ecsv(self.table(), path)

    def __len__(self) -> int:
        return self.values.size

    @property
    def is_ratio(self) -> bool:
        """Whether its values are fractions or means, and not amounts per Mpc^3."""
        return False

    @property
    def is_in_dex(self) -> bool:
        """Whether its values are logarithms."""
        return False

    @property
    def vector_scale(self) -> Floats:
        """The factor that turns each of `values` into its entry in a fit's data vector."""
        return np.ones(len(self))

    @property
    def axis(self) -> Axis:
        """What the bins are in."""
        return self.own_axis or axis_of(self.binned_by)

    @property
    def centres(self) -> Floats:
        """The bins' centres: in log10 Msun, log10 Msun/yr or AB magnitudes."""
        return (self.low + self.high) / 2

    @property
    def log10_mass(self) -> Floats:
        """`centres`, under its name for masses."""
        return self.centres

    @property
    def width(self) -> Floats:
        """The bins' widths, in dex or magnitudes."""
        return self.high - self.low

    @property
    def error(self) -> Floats:
        """The standard deviation of each value."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def error_low(self) -> Floats:
        """The distance from each value to the lower end of its error bar."""
        return self.error * (1 - np.nan_to_num(self.asymmetries))

    @property
    def error_high(self) -> Floats:
        """The distance to its upper end. For a density of 0, this is an 84% upper limit."""
        return self.error * (1 + np.nan_to_num(self.asymmetries))

    @property
    def asymmetries(self) -> Floats:
        """`asymmetry` for every bin, with NaN where the error is Gaussian."""
        if self.asymmetry is None:
            return np.full(len(self), np.nan)
        return np.asarray(self.asymmetry)

    @property
    def correlation(self) -> Floats:
        """The correlation matrix of the values; 0 for a bin without variance."""
        error = np.where(self.error > 0, self.error, 1.0)
        return self.covariance / np.outer(error, error)

    @property
    def redshift_label(self) -> str:
        """Such as "z = 6" or "6.5 < z < 8.5"."""
        return redshift_label(self.z, self.z_range)

    def between(self, low: float, high: float) -> Self:
        """Only the bins whose centres lie between two limits.

        Args:
            low: The lower limit, in the bins' unit.
            high: The upper limit.
        """
        low, high = plain((low, high), "a limit", self.axis.unit)
        inside = (low <= self.centres) & (self.centres <= high)
        if not inside.any():
            raise self._error(
                f"no bin lies between log10 mass {low:g} and {high:g};"
                f" the bins run from {self.low[0]:.2f} to {self.high[-1]:.2f}"
            )
        return self.select(inside)

    def has_bins_between(self, low: float, high: float) -> bool:
        """Whether any bin's centre lies between two limits.

        Args:
            low: The lower limit, in the bins' unit.
            high: The upper limit.
        """
        return bool(((low <= self.centres) & (self.centres <= high)).any())

    def with_limits(self) -> Self:
        """The set with any upper limits among its bins. Only a `MassFunction` can have some."""
        return self

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.name or 'data set'}: {problem}")

    def _settle(self, values_name: str) -> None:
        """Turn the fields into plain arrays, and check them."""
        make_plain(self, low=self.axis.unit, high=self.axis.unit, scatter=self.axis.per)
        fields = vars(self)
        if self.cosmology is not None:
            fields["cosmology"] = Cosmology.of(self.cosmology, distances_only=True)
        for name in ("low", "high", values_name, "covariance"):
            fields[name] = np.asarray(fields[name], dtype=float)
        self._check_bins(values_name)
        self._check_description()

    def _check_bins(self, values_name: str) -> None:
        bins = len(self)
        if bins == 0 or not self.low.shape == self.high.shape == self.values.shape == (bins,):
            raise self._error(
                f"low, high and {values_name} must be lists of one length, and not empty"
            )
        if self.covariance.shape != (bins, bins):
            raise self._error(f"the covariance has shape {self.covariance.shape} for {bins} bins")
        if not (self.low < self.high).all():
            bad = np.argmin(self.low < self.high)
            raise self._error(f"the bin from {self.low[bad]:g} to {self.high[bad]:g} has no width")
        overlaps = self.low[1:] < self.high[:-1] - EDGE_TOLERANCE
        if overlaps.any():
            first, second = self.centres[overlaps.argmax() :][:2]
            raise self._error(
                f"the bins at log10 mass {first:g} and {second:g} overlap or are out of order"
            )
        if self.asymmetry is not None and np.shape(self.asymmetry) != (bins,):
            raise self._error(f"asymmetry needs {bins} values; use select to choose bins")

    def _check_description(self) -> None:
        is_built_in = self.binned_by in (*QUANTITIES, *RENAMED_QUANTITIES)
        if not is_built_in and ":" not in str(self.binned_by):
            advice = suggest(self.binned_by, QUANTITIES)
            raise self._error(f"unknown quantity '{self.binned_by}'; {advice}")
        if not self.scatter >= 0:
            raise self._error(f"scatter = {self.scatter} dex must not be negative")
        if self.z_range is not None and not 0 <= self.z_range[0] <= self.z_range[1] < np.inf:
            raise self._error(f"z_range = {list(self.z_range)} must rise, from 0 up")
        check_population(self.population)

    def _some_bins(self, bins: ArrayLike, values_name: str) -> dict[str, Any]:
        """The fields that have an entry for each bin, cut down to some of the bins."""
        keep = np.arange(len(self))[np.asarray(bins)]
        return {
            "low": self.low[keep],
            "high": self.high[keep],
            values_name: self.values[keep],
            "covariance": self.covariance[np.ix_(keep, keep)],
            "asymmetry": None if self.asymmetry is None else self.asymmetries[keep],
        }

    def _table(self, values: dict[str, Floats], unit: str) -> "Table":
        """A table of the bins and these columns, whose `meta` lets the reader read it back."""
        from astropy.table import Table

        bins = {f"{self.axis.column}_low": self.low, f"{self.axis.column}_high": self.high}
        units = dict.fromkeys(bins, self.axis.unit) | dict.fromkeys(values, unit)
        meta: dict[str, Any] = {"name": self.name, "quantity": self.binned_by, "z": float(self.z)}
        if self.z_range:
            meta["z_range"] = [float(end) for end in self.z_range]
        if self.statistic is not None:
            meta["statistic"] = self.statistic
        if self.population != "all":
            meta["population"] = self.population
        if self.quiescent_below is not None:
            meta["quiescent_below"] = str(self.quiescent_below)
        meta["scatter"] = float(self.scatter)
        meta["reference"] = self.reference
        if self.cosmology is not None:
            meta["h"] = float(self.cosmology.h0) / 100
            meta["omega_m"] = float(self.cosmology.omega_m)
        return Table(bins | values, units=units, meta=meta | STAMP)

    @property
    def subject(self) -> str:
        """What was measured, in a few words, such as "mean_sfr (centrals)"."""
        if self.population == "all":
            return self.quantity
        return f"{self.quantity} ({self.population})"

    def _bins_in_short(self) -> str:
        column = "log10 M" if self.axis == MASS else self.axis.column
        return f"{len(self)} bins, {column} from {self.low[0]:.2f} to {self.high[-1]:.2f}"


def redshift_label(z: float, z_range: tuple[float, float] | None) -> str:
    """Such as "z = 6" or "6.5 < z < 8.5".

    Args:
        z: The redshift.
        z_range: The redshift bin, if any.
    """
    if z_range is None:
        return f"z = {z:g}"
    return f"{z_range[0]:g} < z < {z_range[1]:g}"
