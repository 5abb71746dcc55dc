"""A binned mass function with its covariance: measured, modelled or emulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from emusam.cosmology import Cosmology
from emusam.deviance import Deviance
from emusam.observations.axes import MASS, Axis, axis_of
from emusam.runtime.arrays import Floats
from emusam.runtime.ecsv import STAMP, write_ecsv
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.units import make_plain, plain

if TYPE_CHECKING:
    from astropy.table import Table

QUANTITIES = ("stellar", "ism", "hi", "sfr", "uv", "satellites", "sfr_density")
EDGE_TOLERANCE = 1e-3  # dex: tables round their bin limits


@dataclass(frozen=True, eq=False, repr=False)
class MassFunction:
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

    def __post_init__(self) -> None:
        axis = self.axis
        for name, power in (("phi", 1), ("covariance", 2)):
            object.__setattr__(self, name, _density(getattr(self, name), name, axis, power))
        make_plain(self, low=axis.unit, high=axis.unit, scatter=axis.per)
        if self.cosmology is not None:
            object.__setattr__(self, "cosmology", Cosmology.of(self.cosmology, distances_only=True))
        for name in ("low", "high", "phi", "covariance"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))
        bins = self.phi.size
        if bins == 0 or not self.low.shape == self.high.shape == self.phi.shape == (bins,):
            raise self._error("low, high and phi must be lists of one length, and not empty")
        if self.covariance.shape != (bins, bins):
            raise self._error(f"the covariance has shape {self.covariance.shape} for {bins} bins")
        if not (self.low < self.high).all():
            bad = np.argmin(self.low < self.high)
            raise self._error(f"the bin from {self.low[bad]:g} to {self.high[bad]:g} has no width")
        overlaps = self.low[1:] < self.high[:-1] - EDGE_TOLERANCE
        if overlaps.any():
            first, second = self.log10_mass[overlaps.argmax() :][:2]
            raise self._error(
                f"the bins at log10 mass {first:g} and {second:g} overlap or are out of order"
            )
        if self.quantity not in QUANTITIES and ":" not in str(self.quantity):
            advice = suggest(self.quantity, QUANTITIES)
            raise self._error(f"unknown quantity '{self.quantity}'; {advice}")
        if not self.scatter >= 0:
            raise self._error(f"scatter = {self.scatter} dex must not be negative")
        if self.z_range is not None and not 0 <= self.z_range[0] <= self.z_range[1] < np.inf:
            raise self._error(f"z_range = {list(self.z_range)} must rise, from 0 up")
        if self.asymmetry is not None and np.shape(self.asymmetry) != (bins,):
            raise self._error(f"asymmetry needs {bins} values; use select to choose bins")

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
        """With independent errors, given as distances from `phi`, per Mpc^3 per dex.

        A bin in which no galaxy was seen has a `phi` of 0, and its 84% limit as `error_high`.
        """
        below, above = (
            np.array(
                _density(each, "an error", axis_of(attributes.get("quantity"))),
                dtype=float,
                ndmin=1,
            )
            for each in (error_low, error_high)
        )
        if (
            below.shape != above.shape
            or not ((below >= 0) & (above >= 0) & (above + below > 0)).all()
        ):
            raise InputError(
                "error_low and error_high must be positive distances, one for each bin"
            )
        total = above + below
        attributes |= {"low": low, "high": high, "phi": phi, "asymmetry": (above - below) / total}
        return cls(covariance=np.diag(total**2 / 4), z=z, **attributes)

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.name or 'mass function'}: {problem}")

    def __len__(self) -> int:
        return self.phi.size

    def __repr__(self) -> str:
        return (
            f"<MassFunction {self.name or self.quantity} at z={self.z:g}:"
            f" {len(self)} bins, {'log10 M' if self.axis == MASS else self.axis.column} from"
            f" {self.low[0]:.2f} to {self.high[-1]:.2f}>"
        )

    @property
    def axis(self) -> Axis:
        """What the bins are in."""
        return axis_of(self.quantity)

    @property
    def centres(self) -> Floats:
        """The bins' centres: in log10 Msun, log10 Msun/yr or AB magnitudes."""
        return self.log10_mass

    @property
    def log10_mass(self) -> Floats:
        """The bins' centres, in log10 Msun."""
        return (self.low + self.high) / 2

    @property
    def width(self) -> Floats:
        """The bins' widths, in dex."""
        return self.high - self.low

    @property
    def error(self) -> Floats:
        """The standard deviation of each `phi`."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def error_low(self) -> Floats:
        """The distance from each `phi` to the lower end of its error bar."""
        return self.error * (1 - np.nan_to_num(self._asymmetry))

    @property
    def error_high(self) -> Floats:
        """The distance to its upper end. Where `phi` is 0, this is an 84% upper limit."""
        return self.error * (1 + np.nan_to_num(self._asymmetry))

    @property
    def _asymmetry(self) -> Floats:
        return np.full(len(self), np.nan) if self.asymmetry is None else np.asarray(self.asymmetry)

    @property
    def correlation(self) -> Floats:
        """The correlation matrix of `phi`; 0 for a bin without variance."""
        error = np.where(self.error > 0, self.error, 1.0)
        return self.covariance / np.outer(error, error)

    def select(self, bins: ArrayLike) -> Self:
        """Only the bins picked by a mask or by indices, and none of the `upper_limits`."""
        keep = np.arange(len(self))[np.asarray(bins)]
        return replace(
            self,
            low=self.low[keep],
            high=self.high[keep],
            phi=self.phi[keep],
            covariance=self.covariance[np.ix_(keep, keep)],
            asymmetry=None if self.asymmetry is None else self._asymmetry[keep],
            upper_limits=None,
        )

    def between(self, low: float, high: float) -> Self:
        """Only the bins whose centres lie between two values of log10 Msun."""
        low, high = plain((low, high), "a limit", self.axis.unit)
        inside = (low <= self.log10_mass) & (self.log10_mass <= high)
        limits = self.upper_limits
        if limits is not None:
            limits = limits.between(low, high) if limits.has_bins_between(low, high) else None
        if not inside.any() and limits is not None:
            return self.with_limits().between(low, high)
        if not inside.any():
            raise self._error(
                f"no bin lies between log10 mass {low:g} and {high:g};"
                f" the bins run from {self.low[0]:.2f} to {self.high[-1]:.2f}"
            )
        return replace(self.select(inside), upper_limits=limits)

    def has_bins_between(self, low: float, high: float) -> bool:
        """Whether any bin's centre lies between two values of log10 Msun."""
        return bool(((low <= self.log10_mass) & (self.log10_mass <= high)).any())

    def with_limits(self) -> Self:
        """With the `upper_limits` among its bins, where their `phi` is 0."""
        if (limits := self.upper_limits) is None:
            return self
        order = np.argsort(np.append(self.low, limits.low))
        joined: dict[str, Any] = {
            name.lstrip("_"): np.append(getattr(self, name), getattr(limits, name))[order]
            for name in ("low", "high", "phi", "_asymmetry")
        }
        covariance = block_diag(self.covariance, limits.covariance)[np.ix_(order, order)]
        return replace(self, **joined, covariance=covariance, upper_limits=None)

    def table(self) -> "Table":
        """The bins, densities and both errors, with units. An upper limit has a `phi` of 0."""
        from astropy.table import Table

        whole, axis = self.with_limits(), self.axis
        bins = {f"{axis.column}_low": whole.low, f"{axis.column}_high": whole.high}
        values = {
            "phi": whole.phi,
            "phi_err_low": whole.error_low,
            "phi_err_high": whole.error_high,
        }
        units = dict.fromkeys(bins, axis.unit) | dict.fromkeys(values, f"1 / ({axis.per} Mpc3)")
        meta: dict[str, Any] = {"name": self.name, "quantity": self.quantity, "z": float(self.z)}
        meta |= {"z_range": [float(end) for end in self.z_range]} if self.z_range else {}
        meta |= {"scatter": float(self.scatter), "reference": self.reference}
        if self.cosmology is not None:
            meta |= {"h": float(self.cosmology.h0) / 100, "omega_m": float(self.cosmology.omega_m)}
        return Table(bins | values, units=units, meta=meta | STAMP)

    def write(self, path: str | Path) -> None:
        """Save `table()` as ECSV. The correlations between bins are not in it."""
        write_ecsv(self.table(), path)

    def __str__(self) -> str:
        whole, axis = self.with_limits(), self.axis
        redshift = "{:g} < z < {:g}".format(*self.z_range) if self.z_range else f"z = {self.z:g}"
        lines = [
            f"# {self.name or 'mass function'}: {self.quantity} at {redshift}. Bins are in "
            f"{axis.words}, and phi is per Mpc^3 per {axis.per}.",
            f"# {'low':>7}{'high':>9}{'phi':>11}{'error_low':>11}{'error_high':>11}",
        ]
        columns = whole.low, whole.high, whole.phi, whole.error_low, whole.error_high
        for low, high, *values in zip(*columns, strict=True):
            row = f"{low:9.3f}{high:9.3f}" + "".join(f"{value:11.3e}" for value in values)
            lines.append(row + "  # upper limit" * bool(values[0] == 0 < values[2]))
        return "\n".join(lines)

    def with_model(self, phi: Floats, covariance: Floats) -> Self:
        """A model's densities in the same bins, with their Gaussian errors."""
        blank: dict[str, Any] = {
            "asymmetry": None,
            "upper_limits": None,
            "reference": "",
            "notes": (),
        }
        return replace(self, phi=phi, covariance=covariance, **blank)


def _density(value: Any, name: str, axis: Axis, power: int = 1) -> Any:
    per_volume = f"Mpc-{3 * power}"
    if getattr(value, "unit", None) is not None and axis.per not in str(value.unit):
        return plain(value, name, per_volume)  # So that "per mag" is never turned into "per dex".
    return plain(value, name, f"{axis.per}-{power} {per_volume}")


def places(data: Sequence[MassFunction]) -> list[slice]:
    """Where each set's bins lie in the vector that holds one set after another."""
    return [slice(*ends) for ends in pairwise(accumulate(map(len, data), initial=0))]


def deviance_of(data: Sequence[MassFunction]) -> Deviance:
    """The residuals that the error bars of these sets stand for, one set after another."""
    columns = ((each.phi, each.error, each._asymmetry) for each in data)
    return Deviance.of(*map(np.concatenate, zip(*columns, strict=True)))
