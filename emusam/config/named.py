"""Data that are named on a command line, read as a config's entry would be."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from emusam.config.tables import build
from emusam.observations import DataSettings, MassFunction, TableHints


def load_named(
    name: str, hints: Mapping[str, Any] | None = None, needs_errors: bool = True
) -> MassFunction:
    """A bundled set, or a file with its `hints`."""
    TableHints.from_keywords(dict.fromkeys(hints or {}))  # Offers the nearest name for a wrong one.
    is_file = Path(name).is_file() or Path(name).suffix[1:2].isalpha() or "/" in name
    entry = {**(hints or {}), "file" if is_file else "name": name}
    settings: DataSettings = build(DataSettings, entry, "hints")
    return settings.load(needs_errors=needs_errors)
