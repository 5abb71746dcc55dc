"""Data that are named on a command line, read as a config's entry would be."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from emusam.config.tables import build
from emusam.observations import DataSet, DataSettings, TableHints


def load_named(
    name: str, hints: Mapping[str, Any] | None = None, needs_errors: bool = True
) -> DataSet:
    """One bundled set, or one table.

    Args:
        name: That of the set, or the table's path.
        hints: What the table does not say.
        needs_errors: Whether to refuse a table that has none.
    """
    return _entry(name, hints or {}).load(needs_errors=needs_errors)


def load_all_named(name: str, hints: Mapping[str, Any] | None = None) -> list[DataSet]:
    """One bundled set, one table, or all the sets of a bundled survey.

    Args:
        name: That of the set or the survey, or the table's path.
        hints: What the table does not say.
    """
    return _entry(name, hints or {}).load_all()


def _entry(name: str, hints: Mapping[str, Any]) -> DataSettings:
    TableHints.from_keywords(dict.fromkeys(hints))  # Offers the nearest name for a wrong one.
    has_suffix = Path(name).suffix[1:2].isalpha()
    key = "file" if Path(name).is_file() or has_suffix or "/" in name else "name"
    entry: DataSettings = build(DataSettings, {**hints, key: name}, "hints")
    return entry
