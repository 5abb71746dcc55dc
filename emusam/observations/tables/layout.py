"""A text file as rows of cells, with the text that stands around them."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from emusam.observations.tables import attached, cells
from emusam.runtime.errors import InputError
from emusam.runtime.text import read_text

MAX_TABLE_BYTES = 8 * 2**20
MAX_LINES = 20_000
MAX_LINE_LENGTH = 50_000
_TEXT_LENGTH = 3_000  # of a line of prose, beyond which it is not searched
_PROBED_LINES = 400


@dataclass(frozen=True)
class Row:
    """A line of numbers. `heading` is the text between it and the row before."""

    line: int
    cells: tuple[str, ...]
    heading: tuple[str, ...]


@dataclass(frozen=True)
class Layout:
    """Rows of one length, the text after the last, and what was passed over."""

    rows: tuple[Row, ...]
    footer: tuple[str, ...]
    delimiter: str
    notes: tuple[str, ...]
    blank_columns: int = 0  # that were cut from the right

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0].cells)

    @property
    def text(self) -> tuple[str, ...]:
        """All comments and prose, without comment signs."""
        return (*(line for row in self.rows for line in row.heading), *self.footer)


def read_layout(path: Path, text: str | None = None) -> Layout:
    """Find the rows of numbers in a file or its `text`, with any delimiter and decimal mark."""
    lines = _lines(read_text(path, MAX_TABLE_BYTES) if text is None else text, path)
    places = [index for index, line in enumerate(lines) if not cells.is_comment(line)]
    for index, line in zip(places, attached.detached([lines[i] for i in places]), strict=True):
        lines[index] = line
    probed = [line for line in lines if line.strip() and not cells.is_comment(line)]
    delimiter = cells.find_delimiter(probed[:_PROBED_LINES])
    found = [cells.data_cells(line, delimiter) for line in lines]
    if not any(found):
        raise InputError(f"{path} has no rows of numbers; a table needs two columns or more")
    found = attached.padded(found)
    width = Counter(len(each) for each in found if each).most_common(1)[0][0]
    has_commas = _has_decimal_commas([cell for each in found if each for cell in each])
    respell = cells.with_points if has_commas else str

    rows: list[Row] = []
    prose_lines: list[str] = []
    for index, (line, row) in enumerate(zip(lines, found, strict=True), start=1):
        is_title = row and not rows and len(row) != width and re.search(r"[a-zA-Z]{4}", line)
        if row and not is_title:
            rows.append(Row(index, tuple(map(respell, row)), tuple(prose_lines)))
            prose_lines = []
        elif prose := _prose(respell(line)):
            if rows and _is_damaged_row(line, delimiter, width):
                raise InputError(f"{path}, line {index}: cannot read {line[:60]!r} as numbers")
            prose_lines.append(prose)
    notes = ["read commas as decimal points"] if has_commas else []
    layout = _announced_rows(Layout(tuple(rows), tuple(prose_lines), delimiter, tuple(notes)))
    return _rectangular(layout, path)


def _lines(text: str, path: Path) -> list[str]:
    lines = cells.plain(text).rstrip().split("\n")
    if len(lines) > MAX_LINES or max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(
            f"{path} is too large for a binned table: the limits are {MAX_LINES:,} lines"
            f" and {MAX_LINE_LENGTH:,} characters in a line"
        )
    return lines


def _has_decimal_commas(found: list[str]) -> bool:
    """Among decimal points, 1,234 may be a thousand, and is then left to be refused."""
    numbers = [cell for cell in found if cells.number(cells.with_points(cell)) is not None]
    commas = [cell for cell in numbers if "," in cell]
    is_certain = any(not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in commas)
    return is_certain or len(commas) > sum(bool(re.search(r"\.\d", cell)) for cell in numbers)


def _prose(line: str) -> str:
    """A line without comment signs, or the padding and quotes that a spreadsheet adds."""
    line = line[:_TEXT_LENGTH].rstrip(" \t,;")
    if cells.is_comment(line):
        line = line.replace('"', "") if line.lstrip().startswith('"') else line
        return line.lstrip(" \t,;'").lstrip("#%!/").strip()
    return line if re.search(r"\w", line) else ""


def _is_damaged_row(line: str, delimiter: str, width: int) -> bool:
    parts = [cell for cell in cells.split(line, delimiter) if cell]
    starts_with_decimal = re.match(r"\s*\d+[.,]\d+(?!\d| *< *z)", line)
    return bool(starts_with_decimal) and (len(parts) == width or not re.search("[a-z]{3}", line))


def _announced_rows(layout: Layout) -> Layout:
    """A lone count before the first row ends the table there, if text follows that many rows."""
    first, *others = layout.rows
    count = next((i for i, row in enumerate(others, start=1) if row.heading), 0)
    if not count or str(count) not in (line.strip() for line in first.heading):
        return layout
    if any(re.search(r"\bz\b|redshift", line, re.I) for row in others for line in row.heading):
        return layout
    note = (
        f"read the {count} rows that the file announces, and dropped"
        f" lines {layout.rows[count].line} to {layout.rows[-1].line}"
    )
    return replace(layout, rows=layout.rows[:count], notes=(*layout.notes, note))


def _rectangular(layout: Layout, path: Path) -> Layout:
    """Cut the empty cells that trail every row, and refuse rows of another length."""
    filled = [max(i for i, cell in enumerate(row.cells, start=1) if cell) for row in layout.rows]
    usual = Counter(len(row.cells) for row in layout.rows).most_common(1)[0][0]
    width = min(max(filled), usual)
    for row, length in zip(layout.rows, filled, strict=True):
        if length > width or len(row.cells) < width:
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} values where other rows have {width};"
                " write nan for a missing one, or put # before the line"
            )
    rows = tuple(replace(row, cells=row.cells[:width]) for row in layout.rows)
    notes = [f"passed over the empty column {n}" for n in range(width + 1, usual + 1)]
    return replace(layout, rows=rows, notes=(*layout.notes, *notes), blank_columns=usual - width)
