"""Which statistic a table holds, if it is no mass function, and which column has its values."""

import re
from dataclasses import replace
from typing import NamedTuple

from emusam.observations.tables.headers import Column
from emusam.observations.tables.hints import MASS_ROLES
from emusam.observations.tables.reading import Reading
from emusam.observations.tables.statements import simplified
from emusam.observations.tables.vocabulary import roles_of
from emusam.runtime.errors import suggest
from emusam.statistics import STATISTICS

ALL_MASSES = (4.0, 14.0)
"""In log10 Msun: the one bin of a total whose table has no masses."""


class _Words(NamedTuple):
    """The patterns by which a statistic is known: in a table's text, and as a column's name."""

    text: str
    column: str


_QUIESCENT = "(?:quiescent|quenched|passive)"
_OVER_STARS = r"\)? ?(?:/|_over_) ?m_?(?:\*|star)"
_SFR_COLUMN = r"(?<![a-z])(?:log(?:10)?)?sfr(?![a-z])"
_WORDS = {
    "quiescent_fraction": _Words(
        rf"{_QUIESCENT}[ _]frac|fraction of {_QUIESCENT}",
        rf"(?<![a-z])f_?(?:q|{_QUIESCENT}|quench)(?![a-z])",
    ),
    "satellite_fraction": _Words(
        r"satellite[ _]frac|(?:fraction|share) of satellites", r"(?<![a-z])f_?sat"
    ),
    "mean_sfr": _Words(r"(?:mean|average)[ _](?:sfr|star[ -]formation rate)", _SFR_COLUMN),
    "hi_fraction": _Words(rf"m_?hi{_OVER_STARS}|\bhi[ _](?:gas )?frac", r"(?<![a-z])f_?hi"),
    "h2_fraction": _Words(rf"m_?h_?2{_OVER_STARS}|\bh_?2[ _](?:gas )?frac", r"(?<![a-z])f_?h2"),
    "halo_mass": _Words(r"(?:mean|average)[ _]halo[ _]mass", r"m_?(?:halo|h|200\w?)(?![a-z])"),
    "bias": _Words(r"(?:large-scale|galaxy|linear) bias", r"^b(?:ias)?$"),
    "sfr_density": _Words(r"(?:sfr|star[ -]formation rate) density", r"sfrd|rho_?sfr"),
}
# The other statistics' columns do not say whether they hold a mean, a median or something else.
_KNOWN_BY_COLUMN = ("quiescent_fraction", "satellite_fraction", "sfr_density")
_ANY_VALUE = re.compile(r"(?:value|fraction|frac)(?![a-z_])")
_SFR_FUNCTION = re.compile(r"(?:sfr|star[ -]formation rate)[ _]function")


def find_statistic_name(reading: Reading) -> str | None:
    """The statistic that the hints or the file name, or None for a table of densities.

    Args:
        reading: The opened table.
    """
    stated = reading.entry("statistic")
    if reading.hints.statistic is not None:
        reading.overriding("statistic", [stated] if stated else [])
        return reading.hints.statistic
    if stated:
        if stated not in STATISTICS:  # A file's own words never make us run code.
            raise reading.error(
                f"unknown statistic {stated!r}; {suggest(stated, STATISTICS)} For one of your own,"
                ' add the hint statistic="file.py:ClassName"'
            )
        return stated
    if _has_densities(reading):
        return None

    names = [simplified(column.name) for column in reading.columns]
    for lines in ([reading.entry("quantity")], names, reading.prose):
        text = " ; ".join(map(simplified, lines))
        found = [name for name, words in _WORDS.items() if re.search(words.text, text)]
        if lines is names and not found:
            found = [
                name for name in _KNOWN_BY_COLUMN if _columns_like(reading, _WORDS[name].column)
            ]
        if len(found) == 1:
            reading.note(f"took the values to be the statistic {found[0]}")
            return found[0]
        if found:
            raise reading.ask(f"the table may hold {' or '.join(found)}; add the hint statistic")
    if "value" in (*names, *(reading.hints.columns or ())):
        raise reading.ask(
            f"the file does not say what its values are; add statistic, as one of "
            f'{", ".join(STATISTICS)} or "file.py:ClassName"'
        )
    return None


def _has_densities(reading: Reading) -> bool:
    hinted = reading.hints.columns or ()
    if "phi" in hinted or "value" in hinted:
        return "phi" in hinted
    return "phi" in roles_of(reading.names)


def with_value_column(reading: Reading, statistic: str) -> Reading:
    """The same table, with the statistic's column in the role that a density would have.

    Args:
        reading: The opened table.
        statistic: The name of its statistic.
    """
    hinted = reading.hints.columns or ()
    if "value" in hinted or "phi" in hinted:
        return reading
    patterns = [_ANY_VALUE.pattern]
    if statistic in _WORDS:
        patterns = ["^value$", "|".join(_WORDS[statistic]), _ANY_VALUE.pattern]
    candidates = next(filter(None, (_columns_like(reading, each) for each in patterns)), [])
    if not candidates:
        roles = roles_of(reading.names)
        pairs = zip(reading.columns, roles, strict=True)
        candidates = [column for column, role in pairs if role in ("skip", "phi")]
    if len(candidates) != 1:
        raise reading.ask(
            f"cannot tell which column holds the {statistic}; name each column from the left, as"
            ' in columns=["mass", "value", "error"]'
        )
    (chosen,) = candidates
    columns = []
    for column in reading.columns:
        # An error's name may hold the value's, as in M_HI/M*_err, and must not pass for a mass.
        alias = column.alias or column.name.replace(chosen.name, "phi")
        columns.append(replace(column, alias="phi" if column is chosen else alias))
    return replace(reading, columns=tuple(columns))


def _columns_like(reading: Reading, pattern: str) -> list[Column]:
    """The columns whose names match, less the errors and bounds of such a column."""
    found = []
    for column in reading.columns:
        name = simplified(column.name)
        rest = re.sub(pattern, " phi ", name)
        is_error = roles_of(["phi", rest])[1].startswith(("error", "phi_"))
        if re.search(pattern, name) and not is_error:
            found.append(column)
    return found


def with_all_masses(reading: Reading) -> Reading:
    """The table of a total, with one bin for all masses if it has no bins of its own.

    Args:
        reading: The opened table.
    """
    hinted = reading.hints.columns
    roles = roles_of(reading.names)
    if set(MASS_ROLES) & {*(hinted or ()), *([] if isinstance(hinted, tuple) else roles)}:
        return reading
    reading.note("the table has no masses, so each value is a total over all galaxies")
    width = len(reading.columns)
    edges = (
        Column(width + 1, "log10_mass_low", "[Msun]"),
        Column(width + 2, "log10_mass_high", "[Msun]"),
    )
    cells = tuple(map(str, ALL_MASSES))
    rows = tuple(replace(row, cells=row.cells + cells) for row in reading.layout.rows)
    hints = reading.hints
    if isinstance(hinted, tuple):
        skipped = ("skip",) * (width - len(hinted))
        hints = replace(hints, columns=(*hinted, *skipped, "mass_low", "mass_high"))
    layout = replace(reading.layout, rows=rows)
    return replace(reading, hints=hints, layout=layout, columns=reading.columns + edges)


def with_rates_as_bins(reading: Reading) -> Reading:
    """If the table's bins are in star formation rate, the same table with that settled.

    Args:
        reading: The opened table.
    """
    names = reading.names
    has_masses = bool(set(MASS_ROLES) & set(roles_of(names)))
    has_rates = any(re.search(_SFR_COLUMN, name.lower()) for name in names)
    is_titled = any(_SFR_FUNCTION.search(simplified(line)) for line in reading.prose)
    is_implied = (has_rates or is_titled) and not has_masses and reading.hints.quantity is None
    if reading.hints.quantity != "sfr" and not is_implied:
        return reading
    columns = []
    for column, name in zip(reading.columns, names, strict=True):
        is_rate = re.search(_SFR_COLUMN, name.lower()) and roles_of([name]) != ["phi"]
        columns.append(
            replace(column, alias=name.lower().replace("sfr", "mass") if is_rate else name)
        )
    return replace(reading, hints=replace(reading.hints, quantity="sfr"), columns=tuple(columns))
