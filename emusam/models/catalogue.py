"""`Catalogue`: the galaxies of a model at one redshift, as plain columns with weights."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology import Cosmology, CosmologyLike
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.errors import CatalogueError, InputError
from emusam.runtime.units import plain

Noise = Literal["poisson", "trees", "none"]

_UNITS = {
    **dict.fromkeys(("m_star", "m_halo", "m_host", "m_ism", "m_hi", "m_h2"), ("Msun",)),
    "sfr": ("Msun / yr",),
    "m_uv": ("mag", "mag(AB)"),
    "bias": ("",),
    "weight": ("1 / Mpc3",),
}
_LEAST_HEAVIEST = 1e3  # Msun
_RESERVED = ("columns", "count", "noise", "tree_labels", "tree_order", "tree_weight", "z")


class MissingColumn(CatalogueError, AttributeError):
    """A statistic needs a column that the catalogue does not have."""


class Catalogue:
    """The galaxies of a model at one redshift. Each column is an attribute, as in `.m_star`.

    Give either a `volume` or a `weight`. A volume implies Poisson noise. Weights imply no noise,
    unless `tree` says which galaxies were drawn together.

    Any column may be left out, unless a statistic needs it, and you may add columns of your own.
    emusam knows these, and converts them if they have astropy units:

    - `m_star`, `m_halo`, `m_ism`, `m_hi` and `m_h2`, in Msun. Stellar masses are true ones, for a
      Chabrier IMF. Without `m_hi` and `m_h2`, a recipe splits `m_ism` into the two.
    - `sfr`, the star formation rate in Msun/yr.
    - `m_uv`, the absolute AB magnitude at 1500 Å, with its dust.
    - `is_central`, which is false for a satellite.
    - `m_host`, the mass in Msun of the whole halo in which a galaxy lies, or that halo's `bias`.
      Without either, the bias is that of `m_halo`.

    Args:
        volume: The comoving volume that holds the galaxies, in Mpc^3.
        weight: The number per Mpc^3 that each galaxy stands for, or one number for all.
        tree: A label for each galaxy's merger tree. The noise is estimated from the differences
            between trees whose labels are neighbours, so number them in order of halo mass.
        cosmology: Only for a model whose cosmology changes with its parameters.
        **columns: One value for each galaxy.

    Attributes:
        columns: The columns by name.
        count: How many galaxies each row stands for, before the weight of its tree.
        tree: For each row, the index of its tree.
        tree_weight: For each tree, the factor that turns `count` into a number per Mpc^3.
        tree_order: The trees' indices, in the order in which neighbours are alike.
        noise: Whether the sampling noise is "poisson", that of the "trees", or "none".
        z: The redshift, which is filled in when the model hands the catalogue over.
        tree_labels: The label of each tree, if `tree` was given.
    """

    columns: Mapping[str, Any]
    count: Floats
    tree: Ints
    tree_weight: Floats
    tree_order: Ints
    noise: Noise
    cosmology: Cosmology
    z: float
    tree_labels: Any = None

    def __init__(
        self,
        *,
        volume: float | None = None,
        weight: ArrayLike | None = None,
        tree: ArrayLike | None = None,
        cosmology: CosmologyLike | None = None,
        **columns: ArrayLike,
    ) -> None:
        if (volume is None) == (weight is None):
            raise CatalogueError(
                "a Catalogue needs either volume, in Mpc^3, or weight, per Mpc^3; give one of them"
            )
        self.columns = {name: _as_column(name, values) for name, values in columns.items()}
        rows = _common_length(self.columns)
        self.z = math.nan
        if cosmology is not None:
            self.cosmology = Cosmology.of(cosmology, distances_only=True)

        if volume is None:
            self.count = _as_weights(weight, rows)
            self.noise = "none"
            per_volume = 1.0
        else:
            self.count = np.ones(rows)
            self.noise = "poisson"
            per_volume = 1 / _as_volume(volume)

        self.tree = np.zeros(rows, dtype=np.int64)
        trees = 1
        if tree is not None:
            labels = np.asarray(tree)
            _check_length("tree", labels, rows)
            self.tree_labels, self.tree = np.unique(labels, return_inverse=True)
            self.noise = "trees"
            trees = len(self.tree_labels)
        self.tree_weight = np.full(trees, per_volume)
        self.tree_order = np.arange(trees)

    def __getattr__(self, name: str) -> Any:
        """A column. Python calls this only for a name that is not an ordinary attribute."""
        columns = vars(self).get("columns")
        if name.startswith("__") or columns is None:
            raise AttributeError(name)
        if name not in columns:
            raise MissingColumn(
                f"the model's catalogue has no column {name!r}, only {', '.join(columns)}; add "
                f"{name}=... to its Catalogue"
            )
        return columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.tree)

    def __repr__(self) -> str:
        return f"<Catalogue of {len(self):,} galaxies, with {len(self.columns)} columns>"

    @property
    def weight(self) -> Floats:
        """The number per Mpc^3 that each galaxy stands for."""
        return self.count * self.tree_weight[..., self.tree]


def assembled(kind: type[Any], attributes: Mapping[str, Any]) -> Any:
    """A catalogue made from attributes that have been checked already.

    Args:
        kind: `Catalogue` or a subclass of it.
        attributes: All that the docstring of `Catalogue` lists, and `cosmology`.
    """
    catalogue = object.__new__(kind)
    vars(catalogue).update(attributes)
    return catalogue


def _as_column(name: str, given: Any) -> np.ndarray:
    """A column as a plain array, in the unit of its name if emusam knows that."""
    if name in _RESERVED:
        raise CatalogueError(f"a Catalogue's column cannot be called {name!r}; rename it")
    if name in _UNITS:
        values = _as_numbers(name, given, *_UNITS[name])
    else:
        values = np.asarray(given)
    if values.ndim != 1:
        raise CatalogueError(
            f"the column {name} has shape {values.shape}; give one value for each galaxy"
        )
    if name == "is_central":
        if values.dtype != bool and not np.isin(values, (0, 1)).all():
            raise CatalogueError("the column is_central must be true or false for each galaxy")
        return values.astype(bool, copy=False)
    if name in _UNITS:
        _check_defined(name, values)
    if _UNITS.get(name) == ("Msun",):
        _check_is_mass(name, values)
    return values


def _as_numbers(name: str, given: Any, *units: str) -> Floats:
    try:
        return np.ascontiguousarray(plain(given, name, *units), dtype=float).reshape(
            np.shape(given)
        )
    except InputError as error:
        raise CatalogueError(f"in a Catalogue, {error}") from error
    except (TypeError, ValueError) as error:
        raise CatalogueError(f"a Catalogue's {name} must be made of numbers") from error


def _check_defined(name: str, values: Floats) -> None:
    """A model may diverge at some parameters alone, so this fails one run and not the whole fit."""
    is_defined = np.isfinite(values)
    if name == "m_uv":
        is_defined |= values == np.inf  # A galaxy that gives no light.
    if not is_defined.all():
        row = is_defined.argmin()
        raise InputError(f"the column {name} is {values[row]} in row {row}; give finite numbers")


def _check_is_mass(name: str, values: Floats) -> None:
    """Masses in another unit would give empty bins, and no hint of the reason."""
    if (values < -1).any():  # A solver may leave an empty reservoir a rounding error below 0.
        row = values.argmin()
        raise InputError(f"the column {name} is {values[row]} in row {row}; give it in Msun")
    # Stars may be that few in a corner of the prior, so this fails one run and not the whole fit.
    if name in ("m_star", "m_halo") and 0 < values.max(initial=0) < _LEAST_HEAVIEST:
        raise InputError(
            f"the column {name} is at most {values.max():.3g}; give it in Msun, and not in "
            "logarithms or in units of 1e10 Msun"
        )


def _common_length(columns: Mapping[str, np.ndarray]) -> int:
    if not columns:
        raise CatalogueError("a Catalogue needs at least one column, such as m_star")
    first = next(iter(columns))
    rows = len(columns[first])
    for name, values in columns.items():
        _check_length(name, values, rows, f"the {first}")
    return rows


def _check_length(name: str, values: np.ndarray, rows: int, other: str = "each other") -> None:
    if values.shape != (rows,):
        raise CatalogueError(
            f"the column {name} has length {values.size}, but {other} column has length {rows}; "
            "give one value for each galaxy"
        )


def _as_weights(given: Any, rows: int) -> Floats:
    weight = _as_numbers("weight", given, *_UNITS["weight"])
    if weight.ndim == 0:
        weight = np.full(rows, weight)
    _check_length("weight", weight, rows)
    _check_defined("weight", weight)
    if (weight < 0).any():
        row = weight.argmin()
        raise CatalogueError(
            f"the weight in row {row} is negative, {weight[row]:g}; give a number per Mpc^3"
        )
    return weight


def _as_volume(given: Any) -> float:
    volume = _as_numbers("volume", given, "Mpc3")
    if volume.ndim or not 0 < volume < np.inf:
        raise CatalogueError(f"a Catalogue's volume must be one positive number of Mpc^3: {given}")
    return float(volume)
