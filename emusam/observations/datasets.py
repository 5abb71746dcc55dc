"""The published mass functions that ship with the package."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from emusam.observations.conventions import SDSS_SCATTER, survey_name
from emusam.observations.covariance import SurveyCovariance
from emusam.observations.mass_function import MassFunction
from emusam.observations.tables.hints import TableHints
from emusam.observations.tables.reader import interpret
from emusam.observations.tables.reading import Reading
from emusam.runtime.errors import InputError, suggest

DATA_FOLDER = Path(__file__).parent / "data"
COVARIANCE_FOLDER = DATA_FOLDER / "covariance"
Errors = Literal["best", "published", "poisson"]

_POISSON_COLUMNS = ("mass_low", "mass_high", "phi", "error_low", "error_high")
_LI_WHITE: dict[str, Any] = {"omega_m": 0.2725, "scatter": SDSS_SCATTER}  # as in Benson (2014)

# Uniform rounding to the 0.018 dex steps in which the table was read off a figure.
_READ_OFF_ERROR = {"li_white_2009": 0.012}


def dataset_names() -> list[str]:
    """The names that `load_dataset` takes."""
    return sorted(path.stem for path in DATA_FOLDER.glob("*.csv"))


@cache
def surveys() -> dict[str, list[str]]:
    """The bundled surveys, each with the names of its sets."""
    names = dataset_names()
    return {s: [n for n in names if survey_name(n) == s] for s in map(survey_name, names)}


def check_dataset_name(name: str) -> None:
    """Raise an `InputError` that offers the nearest names, unless `name` is a bundled set."""
    names = dataset_names()
    if name in names:
        return
    family = surveys().get(name)
    advice = f"choose from {', '.join(family)}" if family else suggest(name, names)
    raise InputError(f"no bundled data set is called '{name}'; {advice}")


def load_dataset(name: str, errors: Errors = "best") -> MassFunction:
    """A bundled mass function, for H0 = 70 km/s/Mpc and a Chabrier IMF.

    Args:
        name: One of `dataset_names()`.
        errors: "best" gives our full covariance where the survey has one, and otherwise the
            published errors. "published" gives those in any case. "poisson" gives their Poisson
            part, where a table has it apart. The result's `notes` say which was used.
    """
    check_dataset_name(name)
    if errors not in get_args(Errors):
        raise InputError(f"unknown errors '{errors}'; {suggest(errors, get_args(Errors))}")
    data = _published(name, poisson_only=errors == "poisson")
    stored = COVARIANCE_FOLDER / f"{name}.h5"
    if errors == "best" and stored.exists():
        data = SurveyCovariance.load(stored).apply_to(data)
        return _noted(data, "errors: emusam's covariance of Poisson, halo and large-scale terms")
    which = "the published Poisson errors" if errors == "poisson" else "as published"
    data = _noted(data, f"errors: {which}, with no covariance between bins")
    if name in _READ_OFF_ERROR:
        share = _READ_OFF_ERROR[name]
        data = replace(data, covariance=data.covariance + np.diag((share * data.phi) ** 2))
        data = _noted(data, f"added {share:.1%} to each bin's error, for reading it off a figure")
    return data


def _noted(data: MassFunction, note: str) -> MassFunction:
    return replace(data, notes=(*data.notes, note))


def _published(name: str, poisson_only: bool) -> MassFunction:
    """Read by the same code as a user's table, but without its log."""
    hints = TableHints(to_chabrier=True, columns=_POISSON_COLUMNS if poisson_only else None)
    reading = Reading.open(DATA_FOLDER / f"{name}.csv", hints)
    if poisson_only and reading.columns[-1].name != "sigma_cv_dex":
        raise InputError(f"{name} does not list its Poisson errors apart; use errors = 'published'")
    reading.note(f"conversions in the table: {reading.entry('conversions')}")
    if "_uv_" in name:  # Whatever cosmology it was published for, the table is for h = 0.7.
        reading = replace(reading, hints=replace(hints, h=0.7))
    if name.startswith("li_white"):
        reading = replace(reading, hints=replace(hints, **_LI_WHITE))
    return interpret(reading)
