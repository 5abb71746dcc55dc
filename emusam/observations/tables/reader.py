"""From a file and its hints to a data set."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from emusam.observations.data_set import DataSet
from emusam.observations.mass_function import MassFunction
from emusam.observations.tables.density_reader import interpret_densities
from emusam.observations.tables.hints import TableHints
from emusam.observations.tables.reading import Reading
from emusam.observations.tables.statistic_reader import interpret_statistic
from emusam.observations.tables.topics import find_statistic_name
from emusam.runtime.errors import InputError

if TYPE_CHECKING:
    from astropy.table import Table

logger = logging.getLogger(__name__)


def read_data(path: "str | Path | Table", **hints: Any) -> DataSet:
    """Read a table of densities, fractions, means or totals, for H0 = 70 km/s/Mpc.

    Densities give a `MassFunction`, and the others a `BinnedStatistic`. Each conversion and each
    dropped row is logged, and kept in the result's `notes`.

    Args:
        path: A file of text, CSV, ECSV, LaTeX, FITS, VOTable, CDS/MRT or .xlsx; or an astropy
            `Table`. What it states is used.
        **hints: What it does not state. `TableHints` lists them.

    Raises:
        InputError: If the file is faulty, or ambiguous; the message names the hint to add.
    """
    reading = Reading.open(path, TableHints.from_keywords(hints))
    data = interpret(reading)
    for level, text in reading.record:
        logger.log(level, "%s: %s", reading.path.name, text)
    return data


def read_mass_function(path: "str | Path | Table", **hints: Any) -> MassFunction:
    """Read a table of densities, as Msun and Mpc^-3 dex^-1 for H0 = 70 km/s/Mpc.

    Args:
        path: As for `read_data`.
        **hints: As for `read_data`.

    Raises:
        InputError: If the file is faulty or ambiguous, or holds another kind of statistic.
    """
    data = read_data(path, **hints)
    if not isinstance(data, MassFunction):
        raise InputError(
            f"{data.name} holds the statistic {data.statistic}; read it with emusam.read_data"
        )
    return data


@np.errstate(all="ignore")  # Missing values travel as NaN until their rows are dropped.
def interpret(reading: Reading) -> DataSet:
    """The data set in an opened table. What was done is left in `reading.record`.

    Args:
        reading: The opened table.
    """
    statistic = find_statistic_name(reading)
    if statistic is None:
        return interpret_densities(reading)
    return interpret_statistic(reading, statistic)
