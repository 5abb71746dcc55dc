"""The names of a table's columns, from a header row, a numbered list or a sentence."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from emusam.observations.tables import cells
from emusam.observations.tables.attached import NAMES, marks_of
from emusam.observations.tables.layout import Layout
from emusam.observations.tables.vocabulary import roles_of

_SEARCHED_LINES = 200
_NUMBERED = re.compile(r"(?:col(?:umn|\.)? *)?[(\[]?(\d{1,3})[)\].:]*[-=\s]+([^\d\s].*)", re.I)
_COLUMN_MARK = re.compile(r"\(col(?:umn|\.)? *\d+\)", re.IGNORECASE)
_VALUE_NAME = re.compile(
    r"^(?:value|\w*frac(?:tion)?|f_?(?:q|sat)[a-z]*|bias)(?=$|[_ ][^ ]*$)", re.I
)
_TEX = re.compile(r"\\\\.*|\\(?:colhead|tablehead|rm|mathrm|text\w*|left|right)\b|[\\${}]")
_LEAD_IN = re.compile(r"^.*?(?:columns are:?|:) +", re.IGNORECASE)
# A word, with a "log" before it, its brackets, and a unit or a "1 sigma" after it.
_WORD = re.compile(
    r"(?:(?:log|log10|lg) )?(?:\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)|\S)+"
    r"(?: +\[[^\]]*\]| +\((?:[^()]|\([^()]*\))*\)| 1[- ]?(?:sigma|σ))*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Column:
    """A column's number (from 1), its name if it has one, and whatever else is said of it."""

    number: int
    name: str = ""
    description: str = ""
    alias: str = ""
    """A name that says more plainly what it is, where its format has rules for names."""

    @property
    def text(self) -> str:
        """The name and the description."""
        return f"{self.name} {self.description}"

    def __str__(self) -> str:
        if self.name:
            return f"column {self.number} ({self.name})"
        return f"column {self.number}"


def find_columns(layout: Layout) -> tuple[Column, ...]:
    """A table's columns, under the set of names of which the most are understood.

    Among equally good sets, the one nearest above the rows is taken.

    Args:
        layout: The table's rows, and the text around them.
    """
    marks_by_row = [marks_of(row.cells) for row in layout.rows]
    marks = max(marks_by_row, key=_count_marks)
    named = _named_columns(layout)
    if not any(marks) or _understood([column.name for column in named]) > 2:
        return named
    # Errors that share a cell with their value have no names of their own.
    first = layout.rows[0]
    value_cells = [cell for cell, mark in zip(first.cells, marks, strict=True) if not mark]
    first = replace(first, cells=tuple(value_cells))
    own = list(_named_columns(replace(layout, rows=(first,))))
    if len(own) == 2 and not marks[1] and not _is_named(own):  # Densities have errors.
        own = [Column(1, alias="mass"), Column(2, alias="phi")]
    value_columns = iter(own)
    columns = []
    for number, mark in enumerate(marks, start=1):
        column = Column(number, NAMES[mark]) if mark else next(value_columns)
        columns.append(replace(column, number=number))
    return tuple(columns)


def _count_marks(marks: Sequence[str]) -> int:
    """How many of a row's `marks` stand for an error that shared a cell with its value."""
    return len([mark for mark in marks if mark])


def _is_named(columns: Sequence[Column]) -> bool:
    """Whether `columns` have names, and not the parts of a sentence that falls in so many."""
    for column in columns:
        without_unit = re.sub(r"[\[(].*", "", column.name)
        if not 0 < len(without_unit.split()) < 4:
            return False
    return True


def _named_columns(layout: Layout) -> tuple[Column, ...]:
    """One column for each cell of a row, with the best names that the text offers.

    Args:
        layout: The table's rows, and the text around them.
    """
    header = layout.rows[0].heading[-_SEARCHED_LINES:]
    numbered = _numbered(header, layout.width)
    candidates: list[list[str]] = []
    for line in (*reversed(header), *layout.footer[:_SEARCHED_LINES]):
        candidates.extend(_namings(line, layout))
    if numbered:
        candidates.append([re.split(r" [-=] |: ", entry)[0] for entry in numbered])
    last_line = list(_namings(header[-1], layout)) if header else []
    names = max(candidates, key=_understood, default=[])
    if _understood(names) < 2:
        names = last_line[0] if last_line else [""] * layout.width
    # A row of units may stand under the row of names.
    units = [""] * layout.width
    if last_line and names not in last_line:
        units = last_line[0]
    columns = []
    for index, name in enumerate(names):
        remarks = [units[index]]
        if numbered:
            remarks.append(numbered[index])
        remarks.extend(_said_of(name, header))
        columns.append(Column(index + 1, name, " ".join(remarks)))
    return tuple(columns)


def _understood(names: list[str]) -> int:
    """How many roles some names have. The values of a statistic count as a density would.

    Args:
        names: One for each column.
    """
    roles = roles_of(names)
    if "phi" not in roles:
        roles = roles_of([_VALUE_NAME.sub("phi", name) for name in names])
    return len(set(roles) - {"skip"})


def _namings(line: str, layout: Layout) -> Iterator[list[str]]:
    """Each way to cut a line into as many names as there are columns.

    Args:
        line: A line of the header or the footer.
        layout: Gives the number of columns, and the delimiter.
    """
    for text in dict.fromkeys([line, _LEAD_IN.sub("", line)]):
        cuts = [cells.split(text, mark) for mark in (layout.delimiter, "\t", ",", ";", "|")]
        cuts += [text.split(" / "), re.split(r"\s{2,}", text), _COLUMN_MARK.split(text)]
        if "&" in text:
            cuts.append(_TEX.sub("", text).split("&"))
        cuts.append(_WORD.findall(text.replace('"', "")))
        for cut in cuts:
            names = [name.strip() for name in cut]
            if len(names) == layout.width + layout.blank_columns:
                names = names[: layout.width]
            elif len(names) != layout.width:
                names = [name for name in names if name]
            whole = all(name.count("(") >= name.count(")") for name in names)
            is_numeric = all(cells.number(name) is not None for name in names)
            if len(names) == layout.width and whole and not is_numeric:
                yield names


def _numbered(header: Sequence[str], width: int) -> list[str]:
    """The entries of a list that numbers every column, or none if there is no such list.

    Args:
        header: The lines above the rows.
        width: The number of columns.
    """
    entries = {}
    for line in header:
        found = _NUMBERED.match(line)
        if found:
            entries[int(found[1])] = found[2]
    numbers = range(1, width + 1) if width in entries else range(width)
    if not all(number in entries for number in numbers):
        return []
    return [entries[number] for number in numbers]


def _said_of(name: str, header: Sequence[str]) -> list[str]:
    """What is said of a column in lines such as "phi = ...", "phi is in ...", or an ECSV entry.

    Args:
        name: The column's name.
        header: The lines above the rows.
    """
    if not name:
        return []
    name = re.escape(name)
    start = re.compile(rf"""- \{{name: ['"]?{name}['"]?,|\[?{name}\]? *(?:=|:|- |is |in )""", re.I)
    remarks = []
    for line in header:
        found = start.match(line)
        if found:
            remarks.append(line[found.end() :])
    return remarks
