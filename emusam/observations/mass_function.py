"""A binned mass function with its covariance: measured, modelled or emulated."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from emusam.cosmology import Cosmology
from emusam.observations.axes import Axis, axis_of
from emusam.observations.data_set import DataSet
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.units import plain
from emusam.statistics import QuiescentCut

if TYPE_CHECKING:
    from astropy.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class MassFunction(DataSet):
    """Galaxies per Mpc^3 per dex of mass, in bins. Nothing carries a factor of h.

    For the quantity "sfr" the bins are in log10 Msun/yr. For "uv" they are in absolute AB
    magnitudes, and densities and the scatter are per magnitude.

    Attributes:
        low: Each bin's lower limit, in log10 Msun. Bins rise, and may have gaps between them.
        high: Each bin's upper limit.
        phi: The mean density in each bin.
        covariance: The covariance of `phi`.
        z: The redshift.
        quantity: What is binned, such as "stellar", "hi" or "uv"; or an `Observable` of your
            own, as "file.py:ClassName".
        name: A short name for tables and figures.
        reference: Where the numbers were published.
        scatter: The random error of a measured mass, in dex.
        cosmology: The cosmology that the masses and volumes assume, if any.
        notes: What was converted or dropped, and where the errors come from.
        z_range: The redshift bin over whose volume `phi` is a mean. None means `z` alone.
        survey: The sets of one survey share its systematic errors.
        asymmetry: For each bin's error bar, the upper less the lower part, over their sum. None,
            or NaN in a bin, means Gaussian errors.
        upper_limits: The bins in which no galaxy was seen. `with_limits` joins them to the others.
        population: Which galaxies are counted, such as "all" or "quiescent".
        quiescent_below: The survey's own definition of a quiescent galaxy, if it has one.
        imf: The IMF that the stellar masses assume, or "" if that is not known.
        own_axis: What the bins are in, for an `Observable` of your own.
    """

    low: Floats
    high: Floats
    phi: Floats
    covariance: Floats
    z: float
    quantity: str = "stellar"
    name: str = ""
    reference: str = ""
    scatter: float = 0.0
    cosmology: Cosmology | None = None
    notes: tuple[str, ...] = ()
    z_range: tuple[float, float] | None = None
    survey: str = ""
    asymmetry: Floats | None = None
    upper_limits: "MassFunction | None" = None
    population: str = "all"
    quiescent_below: QuiescentCut | None = None
    imf: str = ""
    own_axis: Axis | None = None

    def __post_init__(self) -> None:
        vars(self)["phi"] = _density(self.phi, "phi", self.axis)
        vars(self)["covariance"] = _density(self.covariance, "covariance", self.axis, power=2)
        self._settle("phi")

    @classmethod
    def from_error_bars(
        cls,
        low: ArrayLike,
        high: ArrayLike,
        phi: ArrayLike,
        error_low: ArrayLike,
        error_high: ArrayLike,
        z: float,
        **attributes: Any,
    ) -> Self:
        """A mass function whose bins have independent errors.

        Args:
            low: Each bin's lower limit, in log10 Msun.
            high: Each bin's upper limit.
            phi: The densities, per Mpc^3 per dex; 0 for a bin in which no galaxy was seen.
            error_low: The distance from each density to the lower end of its error bar.
            error_high: The distance to the upper end; for a density of 0, its 84% limit.
            z: The redshift.
            **attributes: Any of the other attributes.
        """
        axis = axis_of(attributes.get("quantity"))
        below = np.array(_density(error_low, "an error", axis), dtype=float, ndmin=1)
        above = np.array(_density(error_high, "an error", axis), dtype=float, ndmin=1)
        is_paired = below.shape == above.shape
        if not (is_paired and ((below >= 0) & (above >= 0) & (above + below > 0)).all()):
            raise InputError(
                "error_low and error_high must be positive distances, one for each bin"
            )
        total = above + below
        attributes |= {"low": low, "high": high, "phi": phi, "asymmetry": (above - below) / total}
        return cls(covariance=np.diag(total**2 / 4), z=z, **attributes)

    def __repr__(self) -> str:
        name = self.name or self.quantity
        return f"<MassFunction {name} at z={self.z:g}: {self._bins_in_short()}>"

    @property
    def values(self) -> Floats:
        """`phi`, under the name that every data set has."""
        return self.phi

    @property
    def binned_by(self) -> str:
        """`quantity`, under the name that every data set has."""
        return self.quantity

    @property
    def statistic(self) -> None:
        """Nothing, as galaxies are only counted."""
        return None

    def changed(self, **attributes: Any) -> Self:
        return replace(self, **attributes)

    def select(self, bins: ArrayLike) -> Self:
        """Only some of the bins, and none of the `upper_limits`.

        Args:
            bins: A mask, or indices.
        """
        return replace(self, **self._some_bins(bins, "phi"), upper_limits=None)

    def between(self, low: float, high: float) -> Self:
        """Only the bins and the upper limits whose centres lie between two limits.

        Args:
            low: The lower limit, in the bins' unit.
            high: The upper limit.
        """
        low, high = plain((low, high), "a limit", self.axis.unit)
        limits = self.upper_limits
        if limits is None or not limits.has_bins_between(low, high):
            return super().between(low, high)
        if not self.has_bins_between(low, high):
            return self.with_limits().between(low, high)
        return replace(super().between(low, high), upper_limits=limits.between(low, high))

    def with_limits(self) -> Self:
        """The mass function with the `upper_limits` among its bins, where their `phi` is 0."""
        limits = self.upper_limits
        if limits is None:
            return self
        order = np.argsort(np.append(self.low, limits.low))
        return replace(
            self,
            low=np.append(self.low, limits.low)[order],
            high=np.append(self.high, limits.high)[order],
            phi=np.append(self.phi, limits.phi)[order],
            asymmetry=np.append(self.asymmetries, limits.asymmetries)[order],
            covariance=block_diag(self.covariance, limits.covariance)[np.ix_(order, order)],
            upper_limits=None,
        )

    def with_model(self, phi: Floats, covariance: Floats) -> Self:
        """A model's densities in the same bins, with their Gaussian errors.

        Args:
            phi: Per Mpc^3 per dex.
            covariance: That of `phi`.
        """
        return replace(
            self,
            phi=phi,
            covariance=covariance,
            asymmetry=None,
            upper_limits=None,
            reference="",
            notes=(),
        )

    def table(self) -> "Table":
        """The bins, densities and both errors, with units. An upper limit has a `phi` of 0."""
        whole = self.with_limits()
        columns = {
            "phi": whole.phi,
            "phi_err_low": whole.error_low,
            "phi_err_high": whole.error_high,
        }
        return whole._table(columns, f"1 / ({self.axis.per} Mpc3)")

    def __str__(self) -> str:
        whole = self.with_limits()
        lines = [
            f"# {self.name or 'mass function'}: {self.subject} at {self.redshift_label}. Bins are "
            f"in {self.axis.words}, and phi is per Mpc^3 per {self.axis.per}.",
            f"# {'low':>7}{'high':>9}{'phi':>11}{'error_low':>11}{'error_high':>11}",
        ]
        columns = (whole.low, whole.high, whole.phi, whole.error_low, whole.error_high)
        for low, high, phi, below, above in zip(*columns, strict=True):
            row = f"{low:9.3f}{high:9.3f}{phi:11.3e}{below:11.3e}{above:11.3e}"
            if phi == 0 < above:
                row += "  # upper limit"
            lines.append(row)
        return "\n".join(lines)


def _density(value: Any, name: str, axis: Axis, power: int = 1) -> Any:
    """A density, or with a `power` of 2 its variance, without any astropy unit."""
    per_volume = f"Mpc-{3 * power}"
    if getattr(value, "unit", None) is not None and axis.per not in str(value.unit):
        return plain(value, name, per_volume)  # So that "per mag" is never turned into "per dex".
    return plain(value, name, f"{axis.per}-{power} {per_volume}")
