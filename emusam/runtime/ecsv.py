"""Results as astropy tables on disk."""

from pathlib import Path
from typing import TYPE_CHECKING

from emusam.runtime import files
from emusam.runtime.version import VERSION

if TYPE_CHECKING:
    from astropy.table import Table

STAMP = {"format_version": 1, "emusam_version": VERSION}
"""What every such table has in its `meta`."""


def write_ecsv(table: "Table", path: str | Path) -> None:
    """Save a table with its units and `meta`, as text that `Table.read` opens."""
    with files.atomic(Path(path).expanduser()) as partial:
        table.write(partial, format="ascii.ecsv")
