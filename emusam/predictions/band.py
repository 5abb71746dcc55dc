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
    """The quantiles that a user asks for."""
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
        """`centres`, under its name for masses."""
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
        """Quantiles over the draws in each bin: 0 if below `rarest`, and NaN if not resolved."""
        values = np.quantile(self.phi, checked_shares(q), axis=0)
        return np.where(self.resolved, np.where(values < self.rarest, 0.0, values), np.nan)

    def table(self) -> "Table":
        """The bins and the `QUANTILES`, with units. Bins that are not resolved are masked."""
        from astropy.table import MaskedColumn, Table

        m, axis = self.measurement, self.measurement.observable.axis
        bins = {
            axis.column: self.centres,
            f"{axis.column}_low": m.low,
            f"{axis.column}_high": m.high,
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
        table.meta = {name: getattr(m, name) for name in ("z", "quantity", "masses", "scatter")}
        table.meta["quantity"] = quantity_name(m.quantity)
        if m.population != "all":
            table.meta["population"] = m.population
        table.meta |= {"z_range": list(m.z_range)} if m.z_range else {}
        table.meta |= {"phi_rarest": self.rarest, "draws": len(self.phi), "exact": self.exact}
        table.meta |= STAMP
        return table

    def write(self, path: str | Path) -> None:
        """Save `table()` as ECSV."""
        write_ecsv(self.table(), path)

    def __str__(self) -> str:
        m, name = self.measurement, quantity_name(self.measurement.quantity)
        axis = m.observable.axis
        masses = f"{m.masses} masses, " if axis == MASS else ""
        title = _TITLES.get(name, f"{name} mass function")
        if m.population != "all":
            title += f" ({m.population})"
        lines = [
            f"# {title} at {m.redshift_label}: "
            f"{masses}scatter {m.scatter:.3g} {axis.per}, {len(self.phi)} "
            f"{'exact' if self.exact else 'emulated'} draws",
            f"# phi is per Mpc^3 per {axis.per}. 0 means below {self.rarest:.1e}. "
            f"{np.sum(~self.resolved)} of {len(m.low)} bins are not resolved, and are left out.",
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
