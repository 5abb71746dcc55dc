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
        return f"column {self.number}" + (f" ({self.name})" if self.name else "")


def find_columns(layout: Layout) -> tuple[Column, ...]:
    """The columns, under the names of which the most are understood; the nearest such names."""
    marks = max((marks_of(row.cells) for row in layout.rows), key=lambda each: sum(map(bool, each)))
    named = _named_columns(layout)
    if not any(marks) or _understood([column.name for column in named]) > 2:
        return named
    # Errors that share a cell with their value have no names of their own.
    first = layout.rows[0]
    first = replace(
        first, cells=tuple(c for c, mark in zip(first.cells, marks, strict=True) if not mark)
    )
    own = list(_named_columns(replace(layout, rows=(first,))))
    if len(own) == 2 and not marks[1] and not _is_named(own):  # Densities have errors.
        own = [Column(1, alias="mass"), Column(2, alias="phi")]
    owners, columns = iter(own), []
    for number, mark in enumerate(marks, start=1):
        column = Column(number, NAMES[mark]) if mark else next(owners)
        columns.append(replace(column, number=number))
    return tuple(columns)


def _is_named(columns: Sequence[Column]) -> bool:
    """Whether these are names at all, and not a sentence that happens to fall in so many parts."""
    return all(0 < len(re.sub(r"[\[(].*", "", each.name).split()) < 4 for each in columns)


def _named_columns(layout: Layout) -> tuple[Column, ...]:
    header = layout.rows[0].heading[-_SEARCHED_LINES:]
    numbered = _numbered(header, layout.width)
    candidates = [
        names
        for line in (*reversed(header), *layout.footer[:_SEARCHED_LINES])
        for names in _namings(line, layout)
    ]
    if numbered:
        candidates.append([re.split(r" [-=] |: ", entry)[0] for entry in numbered])
    last_line = list(_namings(header[-1], layout)) if header else []
    names = max(candidates, key=_understood, default=[])
    if _understood(names) < 2:
        names = last_line[0] if last_line else [""] * layout.width
    # A row of units may stand under the row of names.
    units = next((each for each in last_line if names not in last_line), [""] * layout.width)
    return tuple(
        Column(i + 1, name, " ".join([units[i], *numbered[i : i + 1], *_said_of(name, header)]))
        for i, name in enumerate(names)
    )


def _understood(names: list[str]) -> int:
    """How many roles these names have. The values of a statistic count as a density would."""
    roles = roles_of(names)
    if "phi" not in roles:
        roles = roles_of([_VALUE_NAME.sub("phi", name) for name in names])
    return len(set(roles) - {"skip"})


def _namings(line: str, layout: Layout) -> Iterator[list[str]]:
    """Each way to cut a line into as many names as there are columns."""
    for text in dict.fromkeys([line, _LEAD_IN.sub("", line)]):
        cuts = [cells.split(text, mark) for mark in (layout.delimiter, "\t", ",", ";", "|")]
        cuts += [text.split(" / "), re.split(r"\s{2,}", text), _COLUMN_MARK.split(text)]
        cuts += [_TEX.sub("", text).split("&")] if "&" in text else []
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
    """The entries of a list that numbers every column."""
    entries = {int(found[1]): found[2] for line in header if (found := _NUMBERED.match(line))}
    numbers = range(1, width + 1) if width in entries else range(width)
    return [entries[n] for n in numbers] if all(n in entries for n in numbers) else []


def _said_of(name: str, header: Sequence[str]) -> list[str]:
    """Lines such as "phi = ...", "phi is in ...", or an ECSV entry."""
    if not name:
        return []
    name = re.escape(name)
    start = re.compile(rf"""- \{{name: ['"]?{name}['"]?,|\[?{name}\]? *(?:=|:|- |is |in )""", re.I)
    return [line[found.end() :] for line in header if (found := start.match(line))]
