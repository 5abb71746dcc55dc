"""`BinnedStatistic`: data that are not counts, such as fractions and mean values."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology import Cosmology
from emusam.observations.axes import Axis
from emusam.observations.data_set import DataSet
from emusam.runtime.arrays import Floats
from emusam.runtime.units import plain
from emusam.statistics import Mean, QuiescentCut, Statistic, find_statistic

if TYPE_CHECKING:
    from astropy.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class BinnedStatistic(DataSet):
    """A fraction, a mean or a total of the galaxies in each bin.

    Attributes:
        low: Each bin's lower limit, in log10 Msun. Bins rise, and may have gaps between them.
        high: Each bin's upper limit.
        values: The statistic in each bin, in the `unit` of its `definition`.
        covariance: The covariance of `values`.
        z: The redshift.
        statistic: The name of a built-in statistic, such as "quiescent_fraction"; or a `Fraction`,
            `Mean` or `Total` of your own, as "file.py:ClassName".
        binned_by: What the bins are in, as for the `quantity` of a `MassFunction`.
        name: A short name for tables and figures.
        reference: Where the numbers were published.
        scatter: The random error of a measured mass, in dex.
        cosmology: The cosmology that the masses and volumes assume, if any.
        notes: What was converted or dropped, where the errors come from, and any caveats.
        z_range: The redshift bin whose galaxies are taken together. None means `z` alone.
        survey: The sets of one survey share its systematic errors.
        asymmetry: For each bin's error bar, the upper less the lower part, over their sum.
        population: The galaxies among which it is measured, such as "all" or "centrals".
        quiescent_below: The survey's own definition of a quiescent galaxy, if it has one.
        imf: The IMF that the stellar masses assume, or "" if that is not known.
        own_axis: What the bins are in, for an `Observable` of your own.
    """

    low: Floats
    high: Floats
    values: Floats
    covariance: Floats
    z: float
    statistic: str
    binned_by: str = "stellar"
    name: str = ""
    reference: str = ""
    scatter: float = 0.0
    cosmology: Cosmology | None = None
    notes: tuple[str, ...] = ()
    z_range: tuple[float, float] | None = None
    survey: str = ""
    asymmetry: Floats | None = None
    population: str = "all"
    quiescent_below: QuiescentCut | None = None
    imf: str = ""
    own_axis: Axis | None = None

    def __post_init__(self) -> None:
        vars(self)["values"] = plain(self.values, "values", self.definition.unit)
        self._settle("values")

    def __repr__(self) -> str:
        name = self.name or self.quantity
        return f"<BinnedStatistic {name} at z={self.z:g}: {self._bins_in_short()}>"

    @property
    def definition(self) -> Statistic:
        """The statistic itself, which has its unit and its label."""
        return find_statistic(self.statistic)

    @property
    def quantity(self) -> str:
        """The statistic's name, without that of any file."""
        return self.statistic.rpartition(":")[2]

    @property
    def is_ratio(self) -> bool:
        return isinstance(self.definition, Mean)

    @property
    def is_in_dex(self) -> bool:
        return self.definition.is_in_dex

    @property
    def vector_scale(self) -> Floats:
        """A total enters a fit's data vector per dex, as every histogram does."""
        return np.ones(len(self)) if self.is_ratio else 1 / self.width

    @property
    def phi(self) -> Floats:
        """The set's entries in a fit's data vector: `values` times `vector_scale`."""
        return self.values * self.vector_scale

    def changed(self, **attributes: Any) -> Self:
        return replace(self, **attributes)

    def select(self, bins: ArrayLike) -> Self:
        return replace(self, **self._some_bins(bins, "values"))

    def with_model(self, values: Floats, covariance: Floats) -> Self:
        return replace(
            self, values=values, covariance=covariance, asymmetry=None, reference="", notes=()
        )

    def table(self) -> "Table":
        columns = {"value": self.values, "err_low": self.error_low, "err_high": self.error_high}
        table = self._table(columns, self.definition.unit)
        if self.is_in_dex:
            table["err_low"].unit = table["err_high"].unit = "dex"
        return table

    def __str__(self) -> str:
        unit = self.definition.unit
        values = f"values are in {unit}" if unit else "values have no unit"
        lines = [
            f"# {self.name or 'data set'}: {self.subject} at {self.redshift_label}. Bins are in "
            f"{self.axis.words}, and {values}.",
            f"# {'low':>7}{'high':>9}{'value':>11}{'error_low':>11}{'error_high':>11}",
        ]
        columns = (self.low, self.high, self.values, self.error_low, self.error_high)
        for low, high, value, below, above in zip(*columns, strict=True):
            lines.append(f"{low:9.3f}{high:9.3f}{value:11.4g}{below:11.3g}{above:11.3g}")
        return "\n".join(lines)
