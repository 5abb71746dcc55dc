"""What a user may say about a table, where the table does not say it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Self

from emusam.observations.axes import QUANTITIES
from emusam.observations.conventions import IMF_SHIFTS
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.reprs import brief
from emusam.statistics import POPULATIONS, STATISTICS, QuiescentCut

MASS_ROLES = ("mass", "mass_low", "mass_high")
WIDTH_ROLES = ("width", "half_width")
ERROR_ROLES = ("error", "error_low", "error_high", "phi_low", "phi_high")
REDSHIFT_ROLES = ("z", "z_low", "z_high")
DENSITY_ROLES = ("phi", *ERROR_ROLES, "cosmic_variance", "is_limit")
VALUE_ROLES = ("value", "value_low", "value_high")
ROLES = (*MASS_ROLES, *WIDTH_ROLES, *DENSITY_ROLES, *VALUE_ROLES, *REDSHIFT_ROLES, "skip")

ColumnsHint = tuple[str, ...] | dict[str, int | str]

_CHOICES = {
    "per": ("dex", "ln", "bin", "mass", "mag"),
    "errors_in": ("linear", "dex", "fraction", "percent"),
    "negative_errors": ("drop", "absolute"),
    "limits": ("keep", "drop"),
    "covariance_of": ("phi", "log_phi", "correlation"),
    "quantity": QUANTITIES,
    "statistic": tuple(STATISTICS),
    "population": POPULATIONS,
    "values_in": ("linear", "log10", "percent"),
    "imf": tuple(IMF_SHIFTS),
}
_RANGES = {
    "z": (0, 30),
    "h": (0.3, 1.2),
    "omega_m": (0.05, 1),
    "scatter": (0, 1),
    "bin_width": (1e-3, 5),
    "limit_confidence": (0.5, 0.9999),
    "error_sigmas": (0.5, 9.9),
}


@dataclass(frozen=True, kw_only=True)
class TableHints:
    """The hints of `read_data`. Each overrides what the file states, with a warning.

    Attributes:
        name: A short name for tables and figures.
        columns: Each column's role from the left, or a map from roles to column names or numbers
            (from 1). The roles are in `ROLES`.
        z: The redshift. It also picks among several in one file.
        z_range: The limits of the redshift bin. Equal ones keep the set at a single redshift.
        sample: Picks among the samples that are left, by number (from 1) or by a word of a label.
        quantity: What is binned: "stellar", "ism", "hi", "sfr" or "uv"; or an `Observable` of
            your own, as "file.py:ClassName".
        survey: The name under which sets share systematic errors; by default, from `name`.
        h: The H0 / (100 km/s/Mpc) that the numbers assume; 1 for h^-2 Msun and h^3 Mpc^-3.
        omega_m: The matter density that the numbers assume.
        mass_unit: Such as "Msun/h^2" or "1e10 Msun".
        phi_unit: Such as "1e-4 Mpc^-3 dex^-1" or "h^3 Mpc^-3".
        per: Whether densities are per "dex", per "ln" mass, "bin", unit "mass" or "mag".
        bin_width: The full width of every bin, in dex.
        errors_in: "linear" (the unit of phi), "dex", "fraction" or "percent".
        error_sigmas: How many standard deviations an error spans; 1.96 for a 95% interval.
        negative_errors: "drop" such rows, or take "absolute" values. Otherwise they are refused.
        missing: Further numbers that stand for no value.
        limits: "keep" the rows marked as limits, or "drop" also those whose error reaches zero.
        limit_confidence: The confidence of the upper limits; by default 0.84, which is one sigma.
        log10_mass_range: Keep the bins whose centres lie in this range, after all conversions.
        imf: The IMF that the masses assume.
        to_chabrier: Move stellar masses from that IMF to Chabrier's.
        scatter: The random error of a measured mass, in dex.
        covariance: A text or .npy matrix, or a file from `emusam covariance`.
        covariance_of: Whether that matrix is of "phi", of "log_phi", or is a "correlation".
        statistic: For a table that holds no densities: "quiescent_fraction", "satellite_fraction",
            "mean_sfr", "hi_fraction", "h2_fraction", "halo_mass", "bias" or "sfr_density"; or a
            `Fraction`, `Mean` or `Total` of your own, as "file.py:ClassName".
        values_in: Whether that statistic's values are "linear", "log10" or in "percent".
        population: The galaxies that the table is about: "all", "centrals", "satellites",
            "quiescent" or "star_forming"; or two of these, as in "quiescent_centrals".
        quiescent_below: The specific star formation rate, per year, under which the survey calls a
            galaxy quiescent. A list gives that at 1e10 Msun and z = 0, its power of stellar mass,
            and the rise of its log10 for each unit of redshift.
    """

    name: str | None = None
    columns: tuple[str, ...] | dict[str, int | str] | None = None
    z: float | None = None
    sample: int | str | None = None
    quantity: str | None = None
    h: float | None = None
    omega_m: float | None = None
    mass_unit: str | None = None
    phi_unit: str | None = None
    per: str | None = None
    bin_width: float | None = None
    errors_in: str | None = None
    negative_errors: str | None = None
    missing: tuple[float, ...] | None = None
    limits: str | None = None
    log10_mass_range: tuple[float, float] | None = None
    imf: str | None = None
    to_chabrier: bool | None = None
    scatter: float | None = None
    covariance: str | None = None
    covariance_of: str | None = None
    z_range: tuple[float, float] | None = None
    survey: str | None = None
    limit_confidence: float | None = None
    error_sigmas: float | None = None
    statistic: str | None = None
    values_in: str | None = None
    population: str | None = None
    quiescent_below: float | tuple[float, ...] | None = None

    __repr__ = brief

    def __post_init__(self) -> None:
        for key, value in self.given().items():
            object.__setattr__(self, key, _checked(key, value))

    @classmethod
    def from_keywords(cls, hints: Mapping[str, Any]) -> Self:
        """Check a caller's keywords, and offer the nearest name for a wrong one.

        Args:
            hints: Values by the names of this class's attributes.
        """
        names = [field.name for field in fields(cls)]
        for key in hints:
            if key not in names:
                advice = "did you mean 'z'?" if key == "redshift" else suggest(key, names)
                raise InputError(f"unknown hint '{key}'; {advice}")
        return cls(**hints)

    @property
    def redshift(self) -> float | None:
        """`z`, or else the middle of `z_range`."""
        if self.z is None and self.z_range:
            return sum(self.z_range) / 2
        return self.z

    def given(self) -> dict[str, Any]:
        """The hints that are set."""
        values = {field.name: getattr(self, field.name) for field in fields(TableHints)}
        return {key: value for key, value in values.items() if value is not None}


def _checked(key: str, value: Any) -> Any:
    """A hint's value in its standard form. One of the wrong type or range is refused.

    Args:
        key: The hint's name.
        value: As the user gave it.
    """
    names_a_class = key in ("quantity", "statistic") and ":" in str(value)
    if key in _CHOICES and not names_a_class:
        return _choice(key, value, _CHOICES[key])
    if key in _RANGES:
        low, high = _RANGES[key]
        if not (isinstance(value, Real) and low <= float(value) <= high):
            raise InputError(f"{key} = {value!r} must lie between {low} and {high}")
        return float(value)
    if key == "quiescent_below":
        QuiescentCut.of(value)
        return float(value) if isinstance(value, Real) else _numbers(key, value)
    if key == "columns":
        return _columns(value)
    if key in ("missing", "log10_mass_range", "z_range"):
        return _numbers(key, value)
    kinds: dict[str, Any] = {
        "sample": Integral | str,
        "to_chabrier": bool,
        "covariance": str | Path,
    }
    if not isinstance(value, kinds.get(key, str)):
        wanted = {"sample": "a number or a word", "to_chabrier": "true or false"}
        raise InputError(f"{key} = {value!r} must be {wanted.get(key, 'text in quotes')}")
    return str(value) if isinstance(value, Path) else value


def _choice(key: str, value: Any, choices: tuple[str, ...]) -> str:
    """The choice that a value spells, whatever its case, spaces and hyphens.

    Args:
        key: What to call the hint in an error.
        value: As the user gave it.
        choices: The words that are allowed.
    """
    word = str(value).lower().replace(" ", "_").replace("-", "_")
    if word not in choices:
        raise InputError(f"{key} cannot be {value!r}; {suggest(word, choices)}")
    return word


def _columns(value: Any) -> tuple[str, ...] | dict[str, int | str]:
    """The hint `columns`, with each of its roles checked.

    Args:
        value: A list of roles from the left, or a map from roles to column names or numbers.
    """
    if isinstance(value, Mapping):
        return {_choice("a role in columns", role, ROLES): place for role, place in value.items()}
    if not isinstance(value, list | tuple):
        raise InputError(f'columns = {value!r} must be a list, as in ["mass", "phi", "error"]')
    return tuple(_choice("a role in columns", role, ROLES) for role in value)


def _numbers(key: str, value: Any) -> tuple[float, ...]:
    """A hint that holds numbers, as a tuple. A range must rise.

    Args:
        key: The hint's name.
        value: One number, or a list of them.
    """
    items = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, Real) for item in items):
        raise InputError(f"{key} = {value!r} must be a list of numbers")
    if key == "log10_mass_range" and not (len(items) == 2 and items[0] < items[1]):
        raise InputError(f"{key} = {items} must rise from one number to another")
    if key == "z_range" and not (len(items) == 2 and 0 <= items[0] <= items[1] <= 30):
        raise InputError(f"z_range = {items} must rise from one redshift to another, from 0 to 30")
    return tuple(map(float, items))
