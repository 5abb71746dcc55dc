"""Discrepancy terms, and the file that stores them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from emusam.observations import DataSet
from emusam.runtime import files
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Term:
    """The effect of one approximation, in every bin of the fitted data.

    Attributes:
        factor: What the model must be multiplied by.
        covariance: The covariance that remains, as a fraction of the mass function.
        recipe: Everything that went into it, so that a stored term is only reused where it holds.
        shift: The `mu` and `kappa` that were taken out first. They belong in those parameters'
            priors, and the term does not apply them.
    """

    factor: Floats
    covariance: Floats
    recipe: Mapping[str, Any] = field(default_factory=dict)
    shift: tuple[float, float] = (0.0, 0.0)

    __repr__ = brief

    def __str__(self) -> str:
        error = np.sqrt(np.diag(self.covariance))
        text = (
            f"factor {self.factor.min():.3f} to {self.factor.max():.3f}; "
            f"error {np.median(error):.1%} in the median bin and {error.max():.0%} at most"
        )
        shift = "; first shifted by mu = {:.3f}, kappa = {:.3f}".format(*self.shift)
        return text + shift * any(self.shift)


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """Several terms by name, which are taken to be independent."""

    terms: Mapping[str, Term]

    __repr__ = brief

    @property
    def factor(self) -> Floats | float:
        """The correction to the model in each bin."""
        return np.prod([term.factor for term in self.terms.values()], axis=0)

    def covariance(self, phi: Floats) -> Floats:
        """The added covariance, for a mass function `phi` per Mpc^3 per dex."""
        return sum(term.covariance for term in self.terms.values()) * np.outer(phi, phi)

    def save(self, path: str | PathLike[str]) -> None:
        """Store the terms as HDF5."""
        arrays: dict[str, Floats] = {}
        meta = {}
        for name, term in self.terms.items():
            arrays |= {f"{name}/factor": term.factor, f"{name}/covariance": term.covariance}
            meta[name] = {"recipe": term.recipe, "shift": term.shift}
        files.save(Path(path), "discrepancy", FORMAT_VERSION, arrays, {"terms": meta})

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read what `save` stored."""
        stored = files.load(Path(path), "discrepancy", FORMAT_VERSION)
        return cls(
            {
                name: Term(
                    stored.arrays[f"{name}/factor"],
                    stored.arrays[f"{name}/covariance"],
                    entry["recipe"],
                    tuple(entry["shift"]),
                )
                for name, entry in stored.meta["terms"].items()
            }
        )

    @classmethod
    def load_for(cls, path: Path, names: Iterable[str], data: Sequence[DataSet]) -> Self:
        """The named terms of a file, which must have been computed for the bins of `data`."""
        terms = cls.load(path).terms
        for name in names:
            if name not in terms:
                raise InputError(
                    f"{path} has no term {name!r}; compute it, or edit likelihood.discrepancy"
                )
            if terms[name].recipe["bins"] != describe_bins(data):
                raise InputError(f"{path} was computed for other bins; compute it for these data")
        return cls({name: terms[name] for name in names})


def describe_bins(data: Sequence[DataSet]) -> list[dict[str, Any]]:
    """How the data were measured, as plain values."""
    described = []
    for each in data:
        entry = {
            "low": each.low.round(4).tolist(),
            "high": each.high.round(4).tolist(),
            "z": round(each.z, 4),
            "quantity": each.quantity,
            "scatter": round(each.scatter, 4),
        }
        if each.population == "satellites" and each.quantity == "stellar":
            entry["quantity"] = "satellites"  # As earlier releases stored it.
        elif each.population != "all":
            entry["population"] = each.population
        described.append(entry)
    return described
