"""Users' tables of data: what a file states is used, and hints say the rest."""

from emusam.observations.tables.hints import TableHints
from emusam.observations.tables.reader import read_data, read_mass_function

__all__ = ["TableHints", "read_data", "read_mass_function"]
