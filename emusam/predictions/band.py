"""`Band`: a mass function predicted over a posterior."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from emusam.observables.measurement import Measurement
from emusam.observables.quantities import quantity_name
from emusam.observations.axes import MASS
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.ecsv import STAMP, write_ecsv
from emusam.runtime.errors import InputError

if TYPE_CHECKING:
    from astropy.table import Table

QUANTILES = {
    "phi_2.5": 0.025,
    "phi_16": 0.15866,
    "phi_50": 0.5,
    "phi_84": 0.84134,
    "phi_97.5": 0.975,
}
"""The columns of a band's table."""
_TITLES = {
    "hi": "HI mass function",
    "sfr": "star formation rate function",
    "uv": "UV luminosity function",
}


def checked_shares(q: ArrayLike) -> Floats:
    """Return the quantiles that a user asks for as an array, and refuse any that are not valid.

    Args:
        q: One quantile or several, each from 0 to 1.
    """
    try:
        shares = np.asarray(q, dtype=float)
    except (TypeError, ValueError):
        shares = np.array(np.nan)
    if not np.all((shares >= 0) & (shares <= 1)):
        raise InputError(f"a quantile lies from 0 to 1, such as 0.5 for the median; not {q!r}")
    return shares


@dataclass(frozen=True, eq=False, repr=False)
class Band:
    """One mass function for each of a posterior's draws, per Mpc^3 per dex or per magnitude.

    Attributes:
        measurement: The bins, the redshift and the errors of the masses.
        phi: By (draw, bin), with a random draw of the forest's noise and the emulator's error.
        model: The same, without those.
        complete: The bins that halos lighter than the forest's would leave as they are.
        rarest: The least phi that the forests resolve.
        params: Each free parameter's value at each draw. For a shipped run, or one in Planck's
            cosmology, the fixed ones are there too, so that a draw can be given to `Model`.
        exact: Whether the real model made it.
    """

    measurement: Measurement
    phi: Floats
    model: Floats
    complete: Bools
    rarest: float
    params: dict[str, Floats]
    exact: bool

    @property
    def z(self) -> float:
        """The redshift; for a redshift bin, its middle."""
        return self.measurement.z

    @property
    def z_range(self) -> tuple[float, float] | None:
        """The redshift bin, if it is the mean over one."""
        return self.measurement.z_range

    @property
    def log10_mass(self) -> Floats:
        """The bins' centres, in log10 Msun for masses. It is another name for `centres`."""
        return self.centres

    @property
    def centres(self) -> Floats:
        """The bins' centres: in log10 Msun, log10 Msun/yr, or magnitudes."""
        return self.measurement.log10_mass

    @property
    def resolved(self) -> Bools:
        """The complete bins in which at least 2.5% of the draws reach `rarest`."""
        return np.asarray(self.complete & (np.quantile(self.phi, 0.975, axis=0) >= self.rarest))

    def quantile(self, q: ArrayLike) -> Floats:
        """Quantiles over the draws in each bin: 0 if below `rarest`, and NaN if not resolved.

        Args:
            q: One quantile or several, each from 0 to 1.
        """
        values = np.quantile(self.phi, checked_shares(q), axis=0)
        values = np.where(values < self.rarest, 0.0, values)
        return np.where(self.resolved, values, np.nan)

    def table(self) -> "Table":
        """The bins and the `QUANTILES`, with units. Bins that are not resolved are masked."""
        from astropy.table import MaskedColumn, Table

        measurement = self.measurement
        axis = measurement.observable.axis
        bins = {
            axis.column: self.centres,
            f"{axis.column}_low": measurement.low,
            f"{axis.column}_high": measurement.high,
        }
        table = Table(
            {name: values.round(6) for name, values in bins.items()},
            units=dict.fromkeys(bins, axis.unit),
        )
        for name, share in QUANTILES.items():
            table[name] = MaskedColumn(
                self.quantile(share),
                mask=~self.resolved,
                unit=f"1 / ({axis.per} Mpc3)",
                description=f"The {share:.1%} quantile; 0 means below phi_rarest",
            )
        table.meta = {
            "z": measurement.z,
            "quantity": quantity_name(measurement.quantity),
            "masses": measurement.masses,
            "scatter": measurement.scatter,
        }
        if measurement.population != "all":
            table.meta["population"] = measurement.population
        if measurement.z_range:
            table.meta["z_range"] = list(measurement.z_range)
        table.meta |= {"phi_rarest": self.rarest, "draws": len(self.phi), "exact": self.exact}
        table.meta |= STAMP
        return table

    def write(self, path: str | Path) -> None:
        """Save `table()` as ECSV.

        Args:
            path: The file to write.
        """
        write_ecsv(self.table(), path)

    def __str__(self) -> str:
        measurement = self.measurement
        quantity = quantity_name(measurement.quantity)
        axis = measurement.observable.axis
        masses = f"{measurement.masses} masses, " if axis == MASS else ""
        method = "exact" if self.exact else "emulated"
        title = _TITLES.get(quantity, f"{quantity} mass function")
        if measurement.population != "all":
            title += f" ({measurement.population})"
        unresolved = np.sum(~self.resolved)
        lines = [
            f"# {title} at {measurement.redshift_label}: "
            f"{masses}scatter {measurement.scatter:.3g} {axis.per}, {len(self.phi)} {method} draws",
            f"# phi is per Mpc^3 per {axis.per}. 0 means below {self.rarest:.1e}. "
            f"{unresolved} of {len(measurement.low)} bins are not resolved, and are left out.",
            f"# {axis.column:>10}" + "".join(f"{name:>11}" for name in QUANTILES),
        ]
        rows = np.vstack([self.log10_mass, self.quantile(list(QUANTILES.values()))]).T
        for mass, *values in rows[self.resolved]:
            lines.append(f"{mass:12.3f}" + "".join(f"{value:11.2e}" for value in values))
        return "\n".join(lines)

    def __repr__(self) -> str:
        return (
            f"<Band of {len(self.phi)} draws at {self.measurement.redshift_label}: "
            f"{self.resolved.sum()} of {len(self.resolved)} bins resolved>"
        )
