"""A survey's covariance with the fit behind it, and its file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.special import chdtrc

from emusam.observations.covariance.occupation import Occupation
from emusam.observations.covariance.terms import Terms
from emusam.observations.data_set import EDGE_TOLERANCE
from emusam.observations.mass_function import MassFunction
from emusam.runtime import files
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief

FORMAT_VERSION = 1
_DATA_ARRAYS = ("low", "high", "phi", "covariance")
_OWN_ARRAYS = ("model_phi", "occupation_draws", "error_draws")


@dataclass(frozen=True, eq=False, repr=False)
class SurveyCovariance:
    """The covariance of a measured mass function, per Mpc^3 per dex.

    Attributes:
        data: The mass function that it was computed for.
        terms: The covariance, term by term; `terms.total` is their sum.
        model_phi: The mass function of the fitted occupation.
        occupation: That occupation.
        occupation_draws: Refits that sample its uncertainty, one a row.
        error_draws: The bins' total errors for each refit.
        turns: How many times the fit and the covariance were updated.
        settled: Whether they had stopped changing.
        settings: The survey, cosmology and seed.
    """

    data: MassFunction
    terms: Terms
    model_phi: Floats
    occupation: Occupation
    occupation_draws: Floats
    error_draws: Floats
    turns: int
    settled: bool
    settings: dict[str, Any]

    __repr__ = brief

    @property
    def measured(self) -> MassFunction:
        """The mass function, with this covariance."""
        return replace(self.data, covariance=self.terms.total, asymmetry=None)

    @property
    def chi_squared(self) -> float:
        """The misfit of the occupation, under this covariance."""
        data = self.measured
        misfit = (self.model_phi - data.phi) / data.error
        return float(misfit @ np.linalg.solve(data.correlation, misfit))

    @property
    def error_uncertainty(self) -> Floats:
        """Half the central 68% range of each bin's error over the refits, as a share of it."""
        low, high = np.quantile(self.error_draws, [0.16, 0.84], axis=0)
        return (high - low) / 2 / self.measured.error

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the result."""
        found = []
        if not self.settled:
            found.append(f"the covariance had not settled after {self.turns} turns of the fit")
        if chdtrc(len(self.data), self.chi_squared) < 1e-3:
            found.append(
                f"the occupation fits poorly (χ² = {self.chi_squared:.0f} for {len(self.data)}"
                " bins): check the survey's area and depth, or set priors or independent_error"
            )
        return found

    def apply_to(self, data: MassFunction) -> MassFunction:
        """A mass function, with this covariance in place of its own.

        Args:
            data: Its bins and densities must be among those that the covariance was computed for.
        """
        own = self.measured
        separation = np.abs(data.log10_mass[:, np.newaxis] - own.log10_mass)
        nearest = separation.argmin(axis=1)
        same = np.isclose(own.log10_mass[nearest], data.log10_mass, rtol=0, atol=EDGE_TOLERANCE)
        same &= np.isclose(own.phi[nearest], data.phi, rtol=1e-3, atol=0)
        if not same.all():
            raise InputError(
                f"the covariance was computed for another table: {data.name or 'this one'} differs"
                f" at log10 mass {data.log10_mass[same.argmin()]:.2f}; compute it again"
            )
        return replace(data, covariance=own.covariance[np.ix_(nearest, nearest)], asymmetry=None)

    def __str__(self) -> str:
        state = "settled" if self.settled else "had not settled"
        spreads = self.occupation_draws.std(axis=0, ddof=1)
        lines = [
            f"The occupation fit {state} after {self.turns} turns,"
            f" with χ² = {self.chi_squared:.1f} for {len(self.data)} bins."
        ]
        for name, value, spread in zip(Occupation._fields, self.occupation, spreads, strict=True):
            lines.append(f"  {name:<10}{value:8.3f} ± {spread:.3f}")
        lines.append("Errors, as a share of the measured density:")
        lines.append("  log10 M  Poisson     halo  large-scale    total  total is uncertain by")
        matrices = (*self.terms[:3], self.terms.total)
        phi = np.where(self.data.phi > 0, self.data.phi, np.nan)
        shares = np.sqrt([np.diag(term) for term in matrices]) / phi
        rows = zip(self.data.log10_mass, *shares, self.error_uncertainty, strict=True)
        for log10_mass, poisson, halo, large_scale, total, uncertainty in rows:
            lines.append(
                f"{log10_mass:9.2f}{poisson:9.1%}{halo:9.1%}{large_scale:13.1%}"
                f"{total:9.1%}{uncertainty:23.0%}"
            )
        return "\n".join(lines)

    def save(self, path: str | Path) -> None:
        """Store everything as HDF5. The array `covariance` is the total.

        Args:
            path: The file to write.
        """
        data = self.measured
        arrays = {name: getattr(data, name) for name in _DATA_ARRAYS}
        arrays |= {f"terms/{name}": term for name, term in self.terms._asdict().items()}
        arrays |= {name: getattr(self, name) for name in _OWN_ARRAYS}
        meta = {
            "data": {"name": data.name, "z": data.z, "quantity": data.quantity},
            "occupation": self.occupation._asdict(),
            "turns": self.turns,
            "settled": self.settled,
            "settings": self.settings,
        }
        files.save(path, "covariance", FORMAT_VERSION, arrays, meta)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read what `save` stored.

        Args:
            path: The HDF5 file.
        """
        stored = files.load(path, "covariance", FORMAT_VERSION)
        arrays = stored.arrays
        meta = stored.meta
        table = meta["data"] | {name: arrays[name] for name in _DATA_ARRAYS}
        terms = [arrays[f"terms/{name}"] for name in Terms._fields]
        own_arrays = {name: arrays[name] for name in _OWN_ARRAYS}
        return cls(
            data=MassFunction(**table),
            terms=Terms(*terms),
            occupation=Occupation(**meta["occupation"]),
            turns=meta["turns"],
            settled=meta["settled"],
            settings=meta["settings"],
            **own_arrays,
        )
