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
        """A column's numbers, with NaN for missing values and for sentinels such as -99."""
        values = np.array([_value(self.reading, row, self.roles[role]) for row in self.rows])
        values[np.isin(values, self.reading.hints.missing or ())] = np.nan
        nines = np.array([bool(_NINES.fullmatch(f"{abs(value):.6g}")) for value in values])
        # A positive 99 is a real value among others of its size.
        others = np.abs(values[~nines & np.isfinite(values)])
        values[nines & ((values < 0) | (values > 5 * others.max(initial=0)))] = np.nan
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
        edges, role = self.mass_intervals(), "mass_low" if "mass_low" in self.roles else "mass"
        return self.values(role) if edges is None else edges[0]

    def cells(self, role: str) -> list[str]:
        """A column as it was written."""
        return [row.cells[self.roles[role].number - 1] for row in self.rows]

    def __str__(self) -> str:
        lines = f"lines {self.rows[0].line}-{self.rows[-1].line}"
        return ", ".join(
            str(part) for part in (self.redshift, self.label[:32].strip(), lines) if part
        )


def choose_sample(reading: Reading) -> Sample:
    """The file's only mass function, or the one that the hints `z` and `sample` pick."""
    samples = list(_samples(reading))
    z, pick = reading.hints.redshift, reading.hints.sample
    chosen = samples
    is_tabulated = bool(samples[0].roles.keys() & {"z", "z_low"})
    if z is not None and (is_tabulated or len({each.redshift for each in samples}) > 1):
        chosen = [each for each in samples if _holds(each.redshift, z)]
        if not chosen:
            unsaid = pick is not None and not all(each.redshift for each in samples)
            chosen = samples if unsaid else []
        if not chosen:
            advice = "" if all(each.redshift for each in samples) else "; choose one with sample"
            raise reading.ask(f"no sample is at z={z:g}; there are {_listed(samples)}{advice}")
    if pick is not None:
        chosen = _picked(reading, chosen, pick)
    if len(chosen) > 1:
        redshifts = [each.redshift for each in chosen if each.redshift]
        hint = "sample=N, where N is its number here"
        hint = f"z={redshifts[0].typical:g}" if len(set(redshifts)) > 1 and z is None else hint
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
    cell = row.cells[column.number - 1]
    if (value := cells.number(cell)) is None:
        problem = f"{cell[:30]!r} in {column} is not a number; correct it, or write nan"
        raise reading.error(problem, row.line)
    return value


def _holds(redshift: Redshift | None, z: float) -> bool:
    return bool(redshift and redshift.low - _Z_TOLERANCE <= z <= redshift.high + _Z_TOLERANCE)


def _listed(samples: Sequence[Sample]) -> str:
    shown = [f"({i}) {each}" for i, each in enumerate(samples[:_SHOWN_SAMPLES], start=1)]
    return "; ".join(shown) + (" and more" if len(samples) > _SHOWN_SAMPLES else "")


def _picked(reading: Reading, samples: list[Sample], pick: int | str) -> list[Sample]:
    if isinstance(pick, str):
        word = re.compile(rf"(?<![a-z])(?!column ){re.escape(pick)}", re.IGNORECASE)
        found = [each for each in samples if word.search(each.label)]
    else:
        found = samples[pick - 1 : pick] if pick > 0 else []
    if not found:
        raise reading.ask(f"sample={pick!r} is none of {_listed(samples)}")
    return found


def _samples(reading: Reading) -> Iterator[Sample]:
    sets = assign_roles(reading)
    # A line above the names may give the redshift of each group of columns.
    listed = map(statements.redshifts_in, reversed(reading.layout.rows[0].heading))
    spanning = next((each for each in listed if len(set(each)) == len(each) == len(sets)), None)
    is_one_block = not any(map(_headed, reading.layout.rows[1:]))
    for redshift, rows in _by_redshift(reading, sets[0]).items():
        series = _series(Sample(reading, tuple(rows), sets[0], redshift))
        for each in series:
            for index, roles in enumerate(sets):
                if len(sets) == 1:
                    yield each
                    continue
                phi = roles["phi"]
                label = f"{each.label} {phi} {phi.description}".strip()
                own = _only(statements.redshifts([phi.name]))
                if spanning and is_one_block and not roles.keys() & {"z", "z_low"}:
                    own = own or _only({spanning[index]})
                yield replace(each, roles=roles, label=label, redshift=own or redshift)


def _only(redshifts: set[Redshift]) -> Redshift | None:
    return next(iter(redshifts)) if len(redshifts) == 1 and UNCLEAR not in redshifts else None


def _by_redshift(reading: Reading, roles: Roles) -> dict[Redshift | None, list[Row]]:
    """The rows of each redshift: from columns, from the headings of blocks, or from the text."""
    rows = reading.layout.rows
    groups: dict[Redshift | None, list[Row]] = {}
    if roles.keys() & {"z", "z_low"}:
        for row in rows:
            groups.setdefault(_tabulated_redshift(reading, row, roles), []).append(row)
    elif any(_headed(row) for row in rows[1:]):
        current = None
        for row in rows:
            stated = _headed(row)
            current = _only(stated[-1]) if stated else current
            groups.setdefault(current, []).append(row)
    else:
        entry = reading.entry("(?:redshift|z).range") or reading.entry("(?:redshift|z)")
        keyed = statements.redshifts([f"z: {entry}"])
        groups[_only(keyed or statements.redshifts(reading.prose))] = list(rows)
    return groups


def _headed(row: Row) -> list[set[Redshift]]:
    """The redshifts on each line above a row that has any. Failing those, any that is unclear."""
    stated = [found for line in row.heading if (found := statements.redshifts([line]))]
    return stated or [{UNCLEAR} for line in row.heading if statements.mentions_redshift(line)]


def _tabulated_redshift(reading: Reading, row: Row, roles: Roles) -> Redshift:
    if "z_low" in roles:
        low, high = (_value(reading, row, roles[role]) for role in ("z_low", "z_high"))
    else:
        cell = row.cells[roles["z"].number - 1]
        if cells.number(cell) is None and (span := _only(statements.redshifts([f"z={cell}"]))):
            return _only(statements.redshifts([cell])) or span
        low = high = _value(reading, row, roles["z"])
    if not 0 <= low <= high <= 30:
        raise reading.error(f"{low:g} to {high:g} is not a redshift range from 0 to 30", row.line)
    return Redshift.between(low, high)


def _series(sample: Sample) -> list[Sample]:
    """Cut where the masses start again. Rows that are merely out of order stay together."""
    mass = sample.places()
    steps = np.nan_to_num(np.sign(np.diff(mass)))
    starts = [0, *(np.flatnonzero(steps == -math.copysign(1, steps.sum())) + 1), len(mass)]
    parts = [slice(*ends) for ends in pairwise(starts)]
    if len(parts) == 1 or any(len(mass[part]) < _SHORTEST_SERIES for part in parts):
        return [sample]
    spans = sorted((np.nanmin(mass[part]), np.nanmax(mass[part])) for part in parts)
    if all(first[1] < second[0] for first, second in pairwise(spans)):
        return [sample]
    series = [sample.rows[part] for part in parts]
    return [replace(sample, rows=rows, label=_label(rows[0])) for rows in series]


def _label(row: Row) -> str:
    words = [cell for cell in row.cells if cells.number(cell) is None]
    return " ".join(words or row.heading[-1:])
