"""The published data sets that ship with the package."""

import csv
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np

from emusam.observations.conventions import SDSS_SCATTER, survey_name
from emusam.observations.covariance import SurveyCovariance
from emusam.observations.data_set import DataSet
from emusam.observations.mass_function import MassFunction
from emusam.observations.tables.hints import TableHints
from emusam.observations.tables.reader import interpret
from emusam.observations.tables.reading import Reading
from emusam.runtime.errors import InputError, suggest

if TYPE_CHECKING:
    from astropy.table import Table

DATA_FOLDER = Path(__file__).parent / "data"
COVARIANCE_FOLDER = DATA_FOLDER / "covariance"
Errors = Literal["best", "published", "poisson"]
Kind = Literal["counts", "galaxies", "all"]

_GALAXIES_FOLDER = DATA_FOLDER / "galaxies"
_COMPILATIONS_FOLDER = DATA_FOLDER / "compilations"
_POISSON_COLUMNS = ("mass_low", "mass_high", "phi", "error_low", "error_high")
_SDSS: dict[str, Any] = {"omega_m": 0.2725, "scatter": SDSS_SCATTER}  # As in Benson (2014).

_HINTS: dict[str, dict[str, Any]] = {
    "li_white_2009": _SDSS,
    "li_white_2009_revised": _SDSS,
    "yang_2009_satellites": {**_SDSS, "z": 0.07},
    # This scatter moves no galaxy out of the one wide bin, and allows a coarser grid.
    "driver_2018_sfrd": {"scatter": 0.3},
}
"""What some tables' headers do not say, by the name of their file."""

_ATTRIBUTES: dict[str, dict[str, Any]] = {
    "yang_2009_satellites": {"asymmetry": None},  # Its error is an estimate, and no count.
    "driver_2018_sfrd": {"cosmology": None},  # `sfrd_offset` stands for the 0.01 dex of h.
}
"""What is changed in some sets after they are read, by the name of their file."""

# Uniform rounding to the 0.018 dex steps in which the table was read off a figure.
_READ_OFF_ERROR = {"li_white_2009": 0.012}


class _Source(NamedTuple):
    """A set's file, and the hints that pick it from among the file's redshifts."""

    path: Path
    hints: dict[str, Any]


def dataset_names(kind: Kind = "counts") -> list[str]:
    """The names that `load_dataset` takes.

    Args:
        kind: "counts" lists the mass and luminosity functions of the main surveys. "galaxies"
            lists the rest: fractions, means, star formation and single populations. "all" lists
            both.
    """
    if kind not in get_args(Kind):
        raise InputError(f"unknown kind {kind!r}; {suggest(str(kind), get_args(Kind))}")
    return sorted(_sources(kind))


@cache
def _sources(kind: Kind) -> dict[str, _Source]:
    if kind == "all":
        return _sources("counts") | _sources("galaxies")
    if kind == "counts":
        return {path.stem: _Source(path, {}) for path in DATA_FOLDER.glob("*.csv")}
    sources: dict[str, _Source] = {}
    for path in _GALAXIES_FOLDER.glob("*.csv"):
        sources |= _sets_in(path)
    return sources


def _sets_in(path: Path) -> dict[str, _Source]:
    """A file with a column of redshifts holds one set for each."""
    lines = path.read_text("utf-8").splitlines()
    sources = {}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        if "z" in row:
            sources[f"{path.stem}_z{row['z']}"] = _Source(path, {"z": float(row["z"])})
        elif "z_low" in row:
            z_range = (float(row["z_low"]), float(row["z_high"]))
            hints = {"z": round(sum(z_range) / 2, 4), "z_range": z_range}
            sources[f"{path.stem}_z{row['z_low']}-{row['z_high']}"] = _Source(path, hints)
    return sources or {path.stem: _Source(path, {})}


@cache
def surveys(kind: Kind = "counts") -> dict[str, list[str]]:
    """The names that stand for several sets at once, each with the names of those sets.

    Args:
        kind: As for `dataset_names`.
    """
    found: dict[str, list[str]] = {}
    for name in dataset_names(kind):
        found.setdefault(survey_name(name), []).append(name)
    return found


@cache
def mass_survey(name: str) -> str:
    """The survey whose systematic errors in stellar mass a set has, as in `mu_weaver_2023`.

    Args:
        name: That of a bundled set, or of one of `surveys`.
    """
    first = surveys("all").get(name, [name])[0]
    return _header(bundled_file(first)).get("survey") or survey_name(name)


def bundled_file(name: str) -> Path:
    """The table that holds a set.

    Args:
        name: That of a bundled set.
    """
    check_dataset_name(name)
    return _sources("all")[name].path


def _header(path: Path) -> dict[str, str]:
    lines = [line[2:] for line in path.read_text("utf-8").splitlines() if line.startswith("# ")]
    return dict(line.split(": ", 1) for line in lines if ": " in line)


def check_dataset_name(name: str) -> None:
    """Raise an `InputError` that offers the nearest names, unless this is a bundled set.

    Args:
        name: What the user gave.
    """
    if isinstance(name, str) and name in _sources("all"):
        return
    family = surveys("all").get(str(name))
    advice = f"choose from {', '.join(family)}" if family else suggest(str(name), _sources("all"))
    raise InputError(f"no bundled data set is called '{name}'; {advice}")


def load_dataset(name: str, errors: Errors = "best") -> DataSet:
    """A bundled set, for H0 = 70 km/s/Mpc and a Chabrier IMF.

    Densities come as a `MassFunction`, and fractions and means as a `BinnedStatistic`. Read its
    `notes`: they say where the errors come from, and give its caveats.

    Args:
        name: One of `dataset_names("all")`.
        errors: "best" gives our full covariance where the survey has one, and otherwise the
            tabulated errors. "published" gives those in any case. "poisson" gives their Poisson
            part, where a table has it apart.
    """
    check_dataset_name(name)
    if errors not in get_args(Errors):
        raise InputError(f"unknown errors '{errors}'; {suggest(errors, get_args(Errors))}")
    data = _published(name, poisson_only=errors == "poisson")
    stored = COVARIANCE_FOLDER / f"{name}.h5"
    if errors == "best" and stored.exists() and isinstance(data, MassFunction):
        data = SurveyCovariance.load(stored).apply_to(data)
        return _noted(data, "errors: emusam's covariance of Poisson, halo and large-scale terms")
    if name in _sources("galaxies"):
        header = _header(bundled_file(name))
        keys = [key for key in ("errors", "definition", "caveat", "notes") if key in header]
        return _noted(data, *(f"{key}: {header[key]}" for key in keys))
    which = "the published Poisson errors" if errors == "poisson" else "as published"
    data = _noted(data, f"errors: {which}, with no covariance between bins")
    if name in _READ_OFF_ERROR:
        share = _READ_OFF_ERROR[name]
        data = data.changed(covariance=data.covariance + np.diag((share * data.values) ** 2))
        data = _noted(data, f"added {share:.1%} to each bin's error, for reading it off a figure")
    return data


def _noted(data: DataSet, *notes: str) -> DataSet:
    return data.changed(notes=(*data.notes, *notes))


def _published(name: str, poisson_only: bool) -> DataSet:
    """Read by the same code as a user's table, but without its log."""
    path, own_hints = _sources("all")[name]
    hints = {"name": name, "survey": mass_survey(name), "to_chabrier": True}
    hints |= _HINTS.get(path.stem, {}) | own_hints
    if "_uv_" in name or path.parent == _GALAXIES_FOLDER:
        hints["h"] = 0.7  # Whatever cosmology it was published for.
    if path.parent == _GALAXIES_FOLDER:
        hints["imf"] = "chabrier"
    reading = Reading.open(path, TableHints.from_keywords(hints))
    if poisson_only:
        if reading.columns[-1].name != "sigma_cv_dex":
            raise InputError(
                f"{name} does not list its Poisson errors apart; use errors = 'published'"
            )
        reading = replace(reading, hints=replace(reading.hints, columns=_POISSON_COLUMNS))
    reading.note(f"conversions in the table: {reading.entry('conversions')}")
    return interpret(reading).changed(**_ATTRIBUTES.get(path.stem, {}))


def load_compilation(name: str) -> "Table":
    """A bundled table that is no statistic in bins, and so cannot be fitted.

    Its `meta` holds its references and its caveats.

    Args:
        name: "icl_fraction" for intracluster light, or "igm_neutral_fraction" for reionization.
            "coil_2017_bias", "leja_2022_sfr" and "xgass_2018_sfr" are the whole tables from which
            those surveys' sets are taken.
    """
    from astropy.table import Table

    paths = {path.stem: path for path in sorted(_COMPILATIONS_FOLDER.glob("*.csv"))}
    if not isinstance(name, str) or name not in paths:
        raise InputError(f"no compilation is called {name!r}; {suggest(str(name), paths)}")
    table = Table.read(paths[name], format="ascii.csv", comment="#")
    table.meta = _header(paths[name])
    return table
