"""A binned mass function with its covariance: measured, modelled or emulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology import Cosmology
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError, suggest

QUANTITIES = ("stellar", "ism", "hi")
EDGE_TOLERANCE = 1e-3  # dex: tables round their bin limits


@dataclass(frozen=True, eq=False, repr=False)
class MassFunction:
    """Galaxies per Mpc^3 per dex of mass, in bins. Nothing carries a factor of h.

    Attributes:
        low: Each bin's lower limit, in log10 Msun. Bins rise, and may have gaps between them.
        high: Each bin's upper limit.
        phi: The mean density in each bin.
        covariance: The covariance of `phi`.
        z: The redshift.
        quantity: The mass that is binned: "stellar", "ism" or "hi".
        name: A short name for tables and figures.
        reference: Where the numbers were published.
        scatter: The random error of a measured mass, in dex.
        cosmology: The cosmology that the masses and volumes assume, if any.
        notes: What was converted or dropped, and where the errors come from.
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

    def __post_init__(self) -> None:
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
        if self.quantity not in QUANTITIES:
            advice = suggest(self.quantity, QUANTITIES)
            raise self._error(f"unknown quantity '{self.quantity}'; {advice}")
        if not self.scatter >= 0:
            raise self._error(f"scatter = {self.scatter} dex must not be negative")

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.name or 'mass function'}: {problem}")

    def __len__(self) -> int:
        return self.phi.size

    def __repr__(self) -> str:
        return (
            f"<MassFunction {self.name or self.quantity} at z={self.z:g}:"
            f" {len(self)} bins, log10 M from {self.low[0]:.2f} to {self.high[-1]:.2f}>"
        )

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
    def correlation(self) -> Floats:
        """The correlation matrix of `phi`; 0 for a bin without variance."""
        error = np.where(self.error > 0, self.error, 1.0)
        return self.covariance / np.outer(error, error)

    def select(self, bins: ArrayLike) -> Self:
        """Only the bins picked by a mask or by indices."""
        keep = np.arange(len(self))[np.asarray(bins)]
        return replace(
            self,
            low=self.low[keep],
            high=self.high[keep],
            phi=self.phi[keep],
            covariance=self.covariance[np.ix_(keep, keep)],
        )

    def between(self, low: float, high: float) -> Self:
        """Only the bins whose centres lie between two values of log10 Msun."""
        inside = (low <= self.log10_mass) & (self.log10_mass <= high)
        if not inside.any():
            raise self._error(
                f"no bin lies between log10 mass {low:g} and {high:g};"
                f" the bins run from {self.low[0]:.2f} to {self.high[-1]:.2f}"
            )
        return self.select(inside)


def places(data: Sequence[MassFunction]) -> list[slice]:
    """Where each set's bins lie in the vector that holds one set after another."""
    return [slice(*ends) for ends in pairwise(accumulate(map(len, data), initial=0))]
