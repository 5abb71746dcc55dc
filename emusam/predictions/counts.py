"""`Forecast`: how many galaxies a survey will find."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

from emusam.predictions.band import QUANTILES, checked_shares
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.ecsv import STAMP, write_ecsv
from emusam.runtime.errors import InputError

if TYPE_CHECKING:
    from astropy.table import Table

_COLUMNS = ("expected", "cosmic_variance", "bias")


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The number of galaxies in a survey, with the three reasons why it is uncertain.

    Given a draw, a field's mean is scattered by a gamma distribution, and its count by a Poisson
    one. Together they make a negative binomial.

    Attributes:
        expected: For each posterior draw, the mean number in many such surveys.
        cosmic_variance: For each draw, the standard deviation between fields, over `expected`.
        bias: For each draw, the mean large-scale bias of the galaxies' halos.
        volume: The survey's comoving volume, in Mpc^3.
        resolved: Whether the forests hold galaxies as rare as these.
        fewest: The least `expected` that they resolve, roughly.
        meta: The survey, as it was asked for.
        seed: Chooses the random `draws`.
    """

    expected: Floats
    cosmic_variance: Floats
    bias: Floats
    volume: float
    resolved: bool
    fewest: float
    meta: Mapping[str, Any]
    seed: int = 1

    @cached_property
    def draws(self) -> Ints:
        """One count for each posterior draw, with cosmic variance and Poisson noise."""
        rng = np.random.default_rng([self.seed, 3])
        return rng.poisson(self.expected * rng.gamma(self._shape, 1 / self._shape))

    def quantile(self, q: ArrayLike) -> Floats:
        """Quantiles of `expected`, over the posterior."""
        return np.asarray(np.quantile(self.expected, checked_shares(q)))

    def p_at_least(self, n: int) -> float:
        """The probability of finding `n` or more, over the posterior and both kinds of noise."""
        if not (isinstance(n, Integral | float) and 0 <= n < np.inf and n == int(n)):
            raise InputError(f"n is {n!r}; give a whole number of galaxies")
        if not self.resolved:
            raise InputError(
                "the forests cannot resolve galaxies as rare as these, so there is no probability "
                f"to give. The model expects fewer than about {self.fewest:.1g}; relax the limit"
            )
        odds = self.expected / (self.expected + self._shape)
        return float(np.mean(betainc(n, self._shape, odds))) if n else 1.0

    @property
    def errors(self) -> dict[str, float]:
        """Each part of the count's standard deviation, in galaxies. They add in quadrature."""
        parts = {
            "posterior": self.expected.var(),
            "cosmic_variance": np.mean((self.expected * self.cosmic_variance) ** 2),
            "poisson": self.expected.mean(),
        }
        return {name: float(variance**0.5) for name, variance in parts.items()}

    def table(self) -> "Table":
        """Quantiles of the mean, of the cosmic variance and of the count. None has a unit."""
        from astropy.table import Table

        shares = list(QUANTILES.values())
        columns = {name: np.quantile(getattr(self, name), shares) for name in _COLUMNS}
        columns["count"] = np.quantile(self.draws, shares, method="inverted_cdf")
        meta = {**self.meta, "volume_mpc3": self.volume, "resolved": self.resolved}
        meta |= {f"error_{name}": error for name, error in self.errors.items()}
        table = Table({"quantile": shares, **columns}, meta=meta | STAMP)
        for column in table.columns.values():
            column.unit = ""
        return table

    def write(self, path: str | Path) -> None:
        """Save `table()` as ECSV."""
        write_ecsv(self.table(), path)

    @property
    def _shape(self) -> Floats:
        return 1 / np.maximum(self.cosmic_variance, 1e-5) ** 2

    def __str__(self) -> str:
        low, median, high = map(_rounded, self.quantile([0.15866, 0.5, 0.84134]))
        counts = np.quantile(self.draws, list(QUANTILES.values()), method="inverted_cdf")
        lines = {
            "Survey": f"{self.meta['survey']} ({self.volume:.3g} Mpc^3)",
            "Expected": f"{median} galaxies (68% of the posterior: {low} to {high})",
            "Count": "{1} to {3} in 68% of such surveys, and {0} to {4} in 95%".format(*counts),
            "Errors": "{} (posterior), {} (cosmic variance) and {} (Poisson noise)".format(
                *map(_rounded, self.errors.values())
            ),
            "Halos": f"a bias of {np.median(self.bias):.2g} gives a cosmic variance of "
            f"{np.median(self.cosmic_variance):.1%}",
        }
        if not self.resolved:
            rare = f"fewer than about {self.fewest:.1g}: too rare for the forests to resolve"
            lines = {"Survey": lines["Survey"], "Expected": rare}
        return "\n".join(f"{label:10}{text}" for label, text in lines.items())

    def __repr__(self) -> str:
        return f"<Forecast of {np.median(self.expected):.3g} galaxies, {len(self.expected)} draws>"


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"
