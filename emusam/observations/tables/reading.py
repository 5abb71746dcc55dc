"""One reading of a table: what was found in it, and the record of what was done."""

import logging
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from emusam.observations.tables.formats import open_file, open_tables
from emusam.observations.tables.headers import Column
from emusam.observations.tables.hints import TableHints
from emusam.observations.tables.layout import Layout
from emusam.observations.tables.statements import hubble_parameters
from emusam.runtime.errors import InputError

# These names mark the bundled tables' format: Msun and Mpc^-3 dex^-1, for h = 0.7.
_STANDARD_BINS = [{f"{stem}_low", f"{stem}_high"} for stem in ("log10_mass", "m_uv", "log10_sfr")]
_STANDARD_VALUES = [{"phi", "phi_err_low", "phi_err_high"}, {"value", "err_low", "err_high"}]
_PROVENANCE = re.compile(r"(name|reference|conversions|errors|source|notes) *:", re.IGNORECASE)
_SHOWN_COLUMNS = 14


def expanded(name: str | Path) -> Path:
    """A user's path, with its ~ expanded.

    Args:
        name: The path as it was given.
    """
    try:
        if "\0" not in str(name):
            return Path(name).expanduser()
    except (RuntimeError, TypeError):
        pass
    raise InputError(f"{name!r:.80} is neither a path nor an astropy Table")


@dataclass(frozen=True)
class Reading:
    """A table with its hints. `record` gathers each conversion and warning, with its log level."""

    path: Path
    hints: TableHints
    layout: Layout
    columns: tuple[Column, ...]
    record: list[tuple[int, str]] = field(default_factory=list)

    @classmethod
    def open(cls, source: Any, hints: TableHints) -> Self:
        """Find the rows and the columns of a file, or of an astropy table.

        Args:
            source: The file's path, or the table.
            hints: What the user says about it.
        """
        if hasattr(source, "colnames"):
            name = str(source.meta.get("name") or "table")
            path = Path(re.sub(r"[^\w.+-]", "_", name) + ".table")
            layout, columns = open_tables([source], path)
        else:
            path = expanded(source)
            layout, columns = open_file(path)
        record = [(logging.INFO, note) for note in layout.notes]
        return cls(path, hints, layout, columns, record)

    @property
    def names(self) -> list[str]:
        """The names by which the columns' roles are told: each one's alias, or else its own."""
        return [column.alias or column.name for column in self.columns]

    @cached_property
    def is_standard(self) -> bool:
        """Whether the table is in the format of the bundled ones."""
        names = {re.sub(r"[\s-]+", "_", column.name.lower()) for column in self.columns}
        has_bins = any(names >= each for each in _STANDARD_BINS)
        return has_bins and any(names >= each for each in _STANDARD_VALUES)

    @cached_property
    def prose(self) -> tuple[str, ...]:
        """The text that describes the numbers as they stand.

        Some entries of the standard format tell of a table's source, in that source's units.
        """
        if not self.is_standard:
            return self.layout.text
        lines = [line for line in self.layout.text if not _PROVENANCE.match(line)]
        if hubble_parameters([self.entry("quantity")]):
            lines = [re.sub("h = 1 units", "", line, flags=re.IGNORECASE) for line in lines]
        return tuple(lines)

    def entry(self, key: str) -> str:
        """The value of the first `key: value` line, or "" if there is none.

        Args:
            key: A regular expression for the key, in either case.
        """
        pattern = re.compile(rf"[-{{ ]*{key} *: *(.*?)}}?$", re.IGNORECASE)
        for line in self.layout.text:
            found = pattern.match(line)
            if found:
                return found[1]
        return ""

    @property
    def notes(self) -> tuple[str, ...]:
        """The text of all that has been recorded."""
        return tuple(text for _, text in self.record)

    def note(self, text: str) -> None:
        """Record a conversion or a dropped row.

        Args:
            text: What was done.
        """
        self.record.append((logging.INFO, text))

    def warn(self, text: str) -> None:
        """Record a doubt about the result.

        Args:
            text: The doubt, and any hint that would settle it.
        """
        self.record.append((logging.WARNING, text))

    def overriding(self, key: str, stated: Collection[object]) -> None:
        """Warn if a hint contradicts the one value that the file states.

        Args:
            key: The hint's name.
            stated: The values that the file states, in the hint's unit.
        """
        hint = getattr(self.hints, key)
        if hint is not None and len(stated) == 1 and hint not in stated:
            self.warn(f"the hint {key}={hint!r} overrides the file's {next(iter(stated))}")

    def error(self, problem: str, line: int | None = None) -> InputError:
        """The error for a fault in the file.

        Args:
            problem: The fault, and how to mend it.
            line: The number of the line that holds it, from 1, if that is known.
        """
        if line:
            return InputError(f"{self.path}, line {line}: {problem}")
        return InputError(f"{self.path}: {problem}")

    def ask(self, question: str) -> InputError:
        """The error for something that a hint must settle, with the columns found.

        Args:
            question: What is unclear, and which hint to add.
        """
        first = self.layout.rows[0].cells
        shown = []
        for column, cell in zip(self.columns[:_SHOWN_COLUMNS], first, strict=False):
            name = column.name[:40] or "unnamed"
            shown.append(f"{column.number} {name} = {cell[:12]}")
        if len(self.columns) > _SHOWN_COLUMNS:
            shown.append(f"and so on to {len(self.columns)}")
        return self.error(f"{question}. Columns found, with their first values: {'; '.join(shown)}")
