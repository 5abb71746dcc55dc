"""`Curve`: one quantity against another, for each of a posterior's draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emusam.predictions.band import QUANTILES, checked_shares
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.ecsv import STAMP, write_ecsv

if TYPE_CHECKING:
    from astropy.table import Table


class Variable(NamedTuple):
    """What one axis of a curve shows.

    Attributes:
        name: Its name in a table.
        unit: Its unit, as astropy writes it.
        label: Its label in a figure.
    """

    name: str
    unit: str
    label: str


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A history, a relation, a fraction or a cumulative density, over a posterior.

    Attributes:
        at: The redshifts, log10 masses or magnitudes at which it was asked for.
        values: By (draw, place in `at`), in the unit of `y`. NaN if a draw has no galaxy there.
        resolved: The places at which the forests have enough galaxies, and lack none.
        x: What `at` is.
        y: What the values are.
        meta: The choices that made it, such as its redshift.
        scatter: For a relation of medians, the 16% and 84% points among the galaxies themselves,
            by (end, draw, place).
        bins: If the places are the centres of bins, their lower and their upper limits.
    """

    at: Floats
    values: Floats
    resolved: Bools
    x: Variable
    y: Variable
    meta: Mapping[str, Any]
    scatter: Floats | None = None
    bins: tuple[Floats, Floats] | None = None

    @property
    def z(self) -> Any:
        """The redshifts of a history, or the one redshift of any other curve."""
        return self.at if self.x.name == "z" else self.meta["z"]

    def quantile(self, q: ArrayLike) -> Floats:
        """Quantiles over the posterior at each place, or NaN where it is not resolved.

        Args:
            q: One quantile or several, each from 0 to 1.
        """
        values = np.nanquantile(np.where(self.resolved, self.values, 0), checked_shares(q), axis=0)
        return np.where(self.resolved, values, np.nan)

    @property
    def spread(self) -> Floats | None:
        """The posterior's median of `scatter`: the lower ends, and then the upper ones."""
        if self.scatter is None:
            return None
        ends = np.nanmedian(np.where(self.resolved, self.scatter, 0), axis=1)
        return np.where(self.resolved, ends, np.nan)

    def table(self) -> "Table":
        """The posterior's quantiles and any `spread`, with units. What is unresolved is masked."""
        from astropy.table import MaskedColumn, Table

        table = Table({self.x.name: self.at}, units={self.x.name: self.x.unit or None})
        if self.bins is not None:
            for end, limits in zip(("low", "high"), self.bins, strict=True):
                table[f"{self.x.name}_{end}"] = MaskedColumn(limits, unit=self.x.unit)
        for name, values in self._columns().items():
            table[name] = MaskedColumn(values, mask=~self.resolved, unit=self.y.unit)
        table.meta = {**self.meta, "draws": len(self.values), **STAMP}
        return table

    def write(self, path: str | Path) -> None:
        """Save `table()` as ECSV.

        Args:
            path: The file to write.
        """
        write_ecsv(self.table(), path)

    def _columns(self) -> dict[str, Floats]:
        columns = {}
        for name, share in QUANTILES.items():
            columns[name.replace("phi", self.y.name)] = self.quantile(share)
        spread = self.spread
        if spread is not None:
            columns |= {"spread_16": spread[0], "spread_84": spread[1]}
        return columns

    def __str__(self) -> str:
        columns = self._columns()
        names = [self.x.name, *columns]
        width = max(len(name) for name in names) + 2
        choices = ""
        for key, choice in self.meta.items():
            if choice is not None:
                shown = round(choice, 4) if isinstance(choice, float) else choice
                choices += f", {key} = {shown}"
        unit = f" in {self.y.unit}" if self.y.unit else ""
        lines = [
            f"# {self.y.name}{unit}, over {len(self.values)} draws{choices}",
            "#" + "".join(name.rjust(width) for name in names)[1:],
        ]
        for row in np.column_stack([self.at, *columns.values()])[self.resolved]:
            lines.append("".join(f"{value:{width}.4g}" for value in row))
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Curve of {self.y.name} at {len(self.at)} {self.x.name}, {len(self.values)} draws>"
