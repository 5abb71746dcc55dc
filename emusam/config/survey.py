"""A survey file: the table of a mass function, and the survey that measured it."""

from pathlib import Path

from emusam.config.reader import MAX_CONFIG_BYTES, parse_toml
from emusam.config.tables import build
from emusam.observations import DataSettings, MassFunction, Survey
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.text import read_text

_SECTIONS = ("data", "survey")


def load_survey(path: str | Path) -> tuple[MassFunction, Survey]:
    """Read a survey file, and return its mass function and the survey that measured it.

    Args:
        path: A TOML file. Its [data] is like a config's entry, and its [survey] has the fields of a
            `Survey`.
    """
    path = Path(path)
    table = parse_toml(read_text(path, MAX_CONFIG_BYTES), path)
    for key in table:
        if key not in _SECTIONS:
            raise InputError(f"{path}: unknown section '{key}'; {suggest(key, _SECTIONS)}")
    for key in _SECTIONS:
        if not table.get(key):
            raise InputError(f"{path} needs a [{key}] section; docs/data.md has an example")
    try:
        settings = build(DataSettings, table["data"], "data")
        survey = build(Survey, table["survey"], "survey")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    data = settings.load(path.parent, needs_errors=survey.poisson == "table")
    if not isinstance(data, MassFunction):
        raise InputError(f"{path}: a survey's covariance needs densities, and not {data.quantity}")
    return data, survey
