"""Discrepancy terms, and the file that stores them."""

from collections.abc import Collection, Mapping, Sequence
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
        if any(self.shift):
            mu, kappa = self.shift
            text += f"; first shifted by mu = {mu:.3f}, kappa = {kappa:.3f}"
        return text


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """Several discrepancy terms, which are taken to be independent.

    Attributes:
        terms: Each term, by its name.
    """

    terms: Mapping[str, Term]

    __repr__ = brief

    @property
    def factor(self) -> Floats | float:
        """The correction to the model in each bin."""
        return np.prod([term.factor for term in self.terms.values()], axis=0)

    def covariance(self, phi: Floats) -> Floats:
        """The covariance that the terms add to a mass function.

        Args:
            phi: The mass function in every bin, per Mpc^3 per dex.
        """
        return sum(term.covariance for term in self.terms.values()) * np.outer(phi, phi)

    def save(self, path: str | PathLike[str]) -> None:
        """Store the terms as HDF5.

        Args:
            path: The file to write.
        """
        arrays: dict[str, Floats] = {}
        meta = {}
        for name, term in self.terms.items():
            arrays |= {f"{name}/factor": term.factor, f"{name}/covariance": term.covariance}
            meta[name] = {"recipe": term.recipe, "shift": term.shift}
        files.save(Path(path), "discrepancy", FORMAT_VERSION, arrays, {"terms": meta})

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read what `save` stored.

        Args:
            path: The HDF5 file.
        """
        stored = files.load(Path(path), "discrepancy", FORMAT_VERSION)
        terms = {}
        for name, entry in stored.meta["terms"].items():
            terms[name] = Term(
                factor=stored.arrays[f"{name}/factor"],
                covariance=stored.arrays[f"{name}/covariance"],
                recipe=entry["recipe"],
                shift=tuple(entry["shift"]),
            )
        return cls(terms)

    @classmethod
    def load_for(cls, path: Path, names: Collection[str], data: Sequence[DataSet]) -> Self:
        """Read some of a file's terms, and check that they suit the data.

        Args:
            path: The HDF5 file.
            names: The terms that are wanted.
            data: The sets, for whose bins the terms must have been computed.
        """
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
    """Describe the bins of some data, and how they were measured, in values that JSON can hold.

    Args:
        data: The sets, which get one dictionary each.
    """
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
