"""The separate mass functions in one file, and the choice of one."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from emusam.observations.tables import cells, statements
from emusam.observations.tables.headers import Column
from emusam.observations.tables.layout import Row
from emusam.observations.tables.reading import Reading
from emusam.observations.tables.roles import Roles, assign_roles
from emusam.observations.tables.statements import UNCLEAR, Redshift
from emusam.runtime.arrays import Floats

MAX_BINS = 2_000
_SHORTEST_SERIES = 3
_Z_TOLERANCE = 0.005
_SHOWN_SAMPLES = 24
_NINES = re.compile(r"99+(\.9*)?")


@dataclass(frozen=True)
class Sample:
    """The rows and columns of one mass function."""

    reading: Reading
    rows: tuple[Row, ...]
    roles: Roles
    redshift: Redshift | None = None
    label: str = ""

    def values(self, role: str) -> Floats:
        """A column's numbers, with NaN for missing values and for sentinels such as -99.

        Args:
            role: The column's role, such as "mass" or "phi".
        """
        values = np.array([_value(self.reading, row, self.roles[role]) for row in self.rows])
        values[np.isin(values, self.reading.hints.missing or ())] = np.nan
        nines = np.array([bool(_NINES.fullmatch(f"{abs(value):.6g}")) for value in values])
        # A positive 99 is a real value among others of its size.
        others = np.abs(values[~nines & np.isfinite(values)])
        is_outlier = (values < 0) | (values > 5 * others.max(initial=0))
        values[nines & is_outlier] = np.nan
        return values

    @property
    def bin_column(self) -> Column:
        """The column of the bins' lower edges, or else that of their centres."""
        return self.roles.get("mass_low") or self.roles["mass"]

    def mass_intervals(self) -> Floats | None:
        """The lower and the upper edges, if each cell of the mass column is a range."""
        if "mass" not in self.roles:
            return None
        ends = [cells.interval(cell) for cell in self.cells("mass")]
        return np.array(ends, dtype=float).T if all(ends) else None

    def places(self) -> Floats:
        """Each bin's lower edge, or its centre if it has no edges, in the table's unit."""
        edges = self.mass_intervals()
        if edges is not None:
            return edges[0]
        return self.values("mass_low" if "mass_low" in self.roles else "mass")

    def cells(self, role: str) -> list[str]:
        """A column as it was written.

        Args:
            role: The column's role, such as "mass" or "phi".
        """
        return [row.cells[self.roles[role].number - 1] for row in self.rows]

    def __str__(self) -> str:
        lines = f"lines {self.rows[0].line}-{self.rows[-1].line}"
        parts = (self.redshift, self.label[:32].strip(), lines)
        return ", ".join(str(part) for part in parts if part)


def choose_sample(reading: Reading) -> Sample:
    """The file's only mass function, or the one that the hints `z` and `sample` pick.

    Args:
        reading: The opened table.
    """
    samples = list(_samples(reading))
    z = reading.hints.redshift
    pick = reading.hints.sample
    chosen = samples
    is_tabulated = bool(samples[0].roles.keys() & {"z", "z_low"})
    if z is not None and (is_tabulated or len({each.redshift for each in samples}) > 1):
        chosen = [each for each in samples if _holds(each.redshift, z)]
        all_have_redshifts = all(each.redshift for each in samples)
        if not chosen and pick is not None and not all_have_redshifts:
            chosen = samples
        if not chosen:
            advice = "" if all_have_redshifts else "; choose one with sample"
            raise reading.ask(f"no sample is at z={z:g}; there are {_listed(samples)}{advice}")
    if pick is not None:
        chosen = _picked(reading, chosen, pick)
    if len(chosen) > 1:
        redshifts = [each.redshift for each in chosen if each.redshift]
        hint = "sample=N, where N is its number here"
        if len(set(redshifts)) > 1 and z is None:
            hint = f"z={redshifts[0].typical:g}"
        raise reading.ask(
            f"there are {len(chosen)} mass functions, or masses repeat: {_listed(chosen)};"
            f" pick one, as in {hint}"
        )
    if len(samples) > 1:
        reading.note(f"read one of {len(samples)} samples: {chosen[0]}")
    if len(chosen[0].rows) > MAX_BINS:
        raise reading.error(f"{len(chosen[0].rows):,} rows are over the limit of {MAX_BINS:,} bins")
    return chosen[0]


def _value(reading: Reading, row: Row, column: Column) -> float:
    """The number in a cell. A cell that holds none is refused.

    Args:
        reading: The opened table.
        row: The cell's row.
        column: Its column.
    """
    cell = row.cells[column.number - 1]
    value = cells.number(cell)
    if value is None:
        problem = f"{cell[:30]!r} in {column} is not a number; correct it, or write nan"
        raise reading.error(problem, row.line)
    return value


def _holds(redshift: Redshift | None, z: float) -> bool:
    """Whether a sample's `redshift` range is known and holds `z`."""
    return bool(redshift and redshift.low - _Z_TOLERANCE <= z <= redshift.high + _Z_TOLERANCE)


def _listed(samples: Sequence[Sample]) -> str:
    """The first few `samples`, numbered from 1, for a message."""
    shown = [f"({i}) {each}" for i, each in enumerate(samples[:_SHOWN_SAMPLES], start=1)]
    text = "; ".join(shown)
    if len(samples) > _SHOWN_SAMPLES:
        text += " and more"
    return text


def _picked(reading: Reading, samples: list[Sample], pick: int | str) -> list[Sample]:
    """The samples that the hint `sample` picks.

    Args:
        reading: The opened table.
        samples: Those to choose among.
        pick: A number from 1, or a word of a label.
    """
    if isinstance(pick, str):
        word = re.compile(rf"(?<![a-z])(?!column ){re.escape(pick)}", re.IGNORECASE)
        found = [each for each in samples if word.search(each.label)]
    else:
        found = samples[pick - 1 : pick] if pick > 0 else []
    if not found:
        raise reading.ask(f"sample={pick!r} is none of {_listed(samples)}")
    return found


def _samples(reading: Reading) -> Iterator[Sample]:
    """Every mass function in a table: by redshift, by series of rows, and by group of columns.

    Args:
        reading: The opened table.
    """
    sets = assign_roles(reading)
    spanning = _redshifts_above(reading.layout.rows[0], len(sets))
    is_one_block = not any(map(_headed, reading.layout.rows[1:]))
    for redshift, rows in _by_redshift(reading, sets[0]).items():
        series = _series(Sample(reading, tuple(rows), sets[0], redshift))
        if len(sets) == 1:
            yield from series
            continue
        for each in series:
            for index, roles in enumerate(sets):
                phi = roles["phi"]
                label = f"{each.label} {phi} {phi.description}".strip()
                own = _only(statements.redshifts([phi.name]))
                if spanning and is_one_block and not roles.keys() & {"z", "z_low"}:
                    own = own or _only({spanning[index]})
                yield replace(each, roles=roles, label=label, redshift=own or redshift)


def _redshifts_above(row: Row, count: int) -> Sequence[Redshift] | None:
    """The redshift of each group of columns, if a line above the names gives them.

    Args:
        row: The table's first row.
        count: How many mass functions stand side by side.
    """
    for line in reversed(row.heading):
        redshifts = statements.redshifts_in(line)
        if len(set(redshifts)) == len(redshifts) == count:
            return redshifts
    return None


def _only(redshifts: set[Redshift]) -> Redshift | None:
    """The one member of `redshifts`, unless there are more, or none, or it is unclear."""
    if len(redshifts) == 1 and UNCLEAR not in redshifts:
        return next(iter(redshifts))
    return None


def _by_redshift(reading: Reading, roles: Roles) -> dict[Redshift | None, list[Row]]:
    """The rows of each redshift: from columns, from the headings of blocks, or from the text.

    Args:
        reading: The opened table.
        roles: The columns of the first mass function, by role.
    """
    rows = reading.layout.rows
    groups: dict[Redshift | None, list[Row]] = {}
    if roles.keys() & {"z", "z_low"}:
        for row in rows:
            redshift = _tabulated_redshift(reading, row, roles)
            groups.setdefault(redshift, []).append(row)
    elif any(_headed(row) for row in rows[1:]):
        current = None
        for row in rows:
            stated = _headed(row)
            if stated:
                current = _only(stated[-1])
            groups.setdefault(current, []).append(row)
    else:
        entry = reading.entry("(?:redshift|z).range") or reading.entry("(?:redshift|z)")
        keyed = statements.redshifts([f"z: {entry}"])
        shared = _only(keyed or statements.redshifts(reading.prose))
        groups[shared] = list(rows)
    return groups


def _headed(row: Row) -> list[set[Redshift]]:
    """The redshifts on each line above a row that has any. Failing those, any that is unclear.

    Args:
        row: A row, with the lines of text that precede it.
    """
    stated = []
    for line in row.heading:
        found = statements.redshifts([line])
        if found:
            stated.append(found)
    if stated:
        return stated
    return [{UNCLEAR} for line in row.heading if statements.mentions_redshift(line)]


def _tabulated_redshift(reading: Reading, row: Row, roles: Roles) -> Redshift:
    """The redshift, or the range of them, that a row's own cells give.

    Args:
        reading: The opened table.
        row: The row.
        roles: The columns by role, with "z" or with "z_low" and "z_high".
    """
    if "z_low" in roles:
        low = _value(reading, row, roles["z_low"])
        high = _value(reading, row, roles["z_high"])
    else:
        cell = row.cells[roles["z"].number - 1]
        if cells.number(cell) is None:
            span = _only(statements.redshifts([f"z={cell}"]))
            if span:
                return _only(statements.redshifts([cell])) or span
        low = _value(reading, row, roles["z"])
        high = low
    if not 0 <= low <= high <= 30:
        raise reading.error(f"{low:g} to {high:g} is not a redshift range from 0 to 30", row.line)
    return Redshift.between(low, high)


def _series(sample: Sample) -> list[Sample]:
    """Cut a sample where its masses start again. Rows merely out of order stay together.

    Args:
        sample: The rows of one redshift.
    """
    mass = sample.places()
    steps = np.nan_to_num(np.sign(np.diff(mass)))
    direction = math.copysign(1, steps.sum())
    reversals = np.flatnonzero(steps == -direction) + 1
    starts = [0, *reversals, len(mass)]
    parts = [slice(*ends) for ends in pairwise(starts)]
    if len(parts) == 1 or any(len(mass[part]) < _SHORTEST_SERIES for part in parts):
        return [sample]
    spans = sorted((np.nanmin(mass[part]), np.nanmax(mass[part])) for part in parts)
    if all(first[1] < second[0] for first, second in pairwise(spans)):
        return [sample]
    series = [sample.rows[part] for part in parts]
    return [replace(sample, rows=rows, label=_label(rows[0])) for rows in series]


def _label(row: Row) -> str:
    """The words in a series' first `row`, or else the line above it."""
    words = [cell for cell in row.cells if cells.number(cell) is None]
    return " ".join(words or row.heading[-1:])
