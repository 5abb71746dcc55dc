"""Which column holds what, from the hints and then from the columns' names."""

import re

from emusam.observations.tables.headers import Column
from emusam.observations.tables.hints import (
    DENSITY_ROLES,
    ERROR_ROLES,
    MASS_ROLES,
    REDSHIFT_ROLES,
    ROLES,
    WIDTH_ROLES,
    ColumnsHint,
)
from emusam.observations.tables.reading import Reading
from emusam.observations.tables.vocabulary import roles_of

Roles = dict[str, Column]

_OF_DENSITY = (*DENSITY_ROLES, "variance")
_RIVALS = (MASS_ROLES, (*WIDTH_ROLES, "spacing"), ERROR_ROLES, REDSHIFT_ROLES)
_PAIRS = [(f"{stem}_low", f"{stem}_high") for stem in ("mass", "error", "phi", "z")]
_ADVICE = (
    'name each column from the left, as in columns=["mass", "phi", "error"],'
    f" with the roles {', '.join(ROLES)}"
)


def assign_roles(reading: Reading) -> list[Roles]:
    """The columns to read: one set for each mass function, where several stand side by side.

    Args:
        reading: The opened table.
    """
    roles = _roles(reading)
    pairs = list(zip(roles, reading.columns, strict=True))
    starts = [i for i, role in enumerate(roles) if role == "phi"]
    if len(starts) < 2:
        return [_checked(reading, pairs)]
    # Each density owns the errors that follow it.
    shared = [(role, column) for role, column in pairs if role not in _OF_DENSITY]
    ends = [*starts[1:], len(roles)]
    sets = []
    for start, end in zip(starts, ends, strict=True):
        sets.append(_checked(reading, shared, pairs[start:end]))
    return sets


def is_hinted(reading: Reading, role: str) -> bool:
    """Whether the user gave a role, so that it needs no support from the numbers.

    Args:
        reading: The opened table.
        role: One of `ROLES`.
    """
    return role in (reading.hints.columns or ())


def _roles(reading: Reading) -> list[str]:
    """Each column's role from the left: the hinted one, or else the one that its name suggests.

    Args:
        reading: The opened table.
    """
    hint = _as_for_densities(reading.hints.columns)
    width = len(reading.columns)
    if isinstance(hint, tuple):
        if len(hint) > width:
            raise reading.ask(f"columns lists {len(hint)} roles for {width} columns")
        skipped = ["skip"] * (width - len(hint))
        return [*hint, *skipped]
    roles = roles_of(reading.names)
    places = {role: _index(reading, place) for role, place in (hint or {}).items()}
    if "phi" in places and "phi" in roles:
        roles = _without_other_densities(roles, places["phi"])
    replaced = set(places)
    for rivals in _RIVALS:
        if places.keys() & rivals:
            replaced.update(rivals)
    roles = ["skip" if role in replaced else role for role in roles]
    for role, index in places.items():
        roles[index] = role
    return roles


def _without_other_densities(roles: list[str], start: int) -> list[str]:
    """The roles, with every density but one skipped, together with its errors.

    Args:
        roles: Each column's role, from the left.
        start: The index of the density that is kept, from 0.
    """
    end = start + 1
    while end < len(roles) and roles[end] != "phi":
        end += 1
    kept = list(roles)
    for index, role in enumerate(roles):
        if role in _OF_DENSITY and not start <= index < end:
            kept[index] = "skip"
    return kept


def _as_for_densities(hint: ColumnsHint | None) -> ColumnsHint | None:
    """The `hint`, with a statistic's values and bounds in the roles of a density's."""
    if isinstance(hint, dict):
        return {role.replace("value", "phi"): place for role, place in hint.items()}
    if isinstance(hint, tuple):
        return tuple(role.replace("value", "phi") for role in hint)
    return None


def _index(reading: Reading, place: int | str) -> int:
    """The index, from 0, of a column that a hint points to.

    Args:
        reading: The opened table.
        place: The column's name, or its number from 1.
    """
    names = [column.name.lower() for column in reading.columns]
    if isinstance(place, str):
        if names.count(place.lower()) != 1:
            raise reading.ask(f"no single column is called '{place}'; give its name or number")
        return names.index(place.lower())
    if place not in range(1, len(names) + 1):
        raise reading.ask(f"there is no column {place}; they count from 1")
    return int(place) - 1


def _checked(
    reading: Reading,
    shared: list[tuple[str, Column]],
    own: list[tuple[str, Column]] | None = None,
) -> Roles:
    """One mass function's columns by role. Roles that are missing or repeated are refused.

    Args:
        reading: The opened table.
        shared: The (role, column) pairs that every mass function in the table uses.
        own: Where several stand side by side, the pairs from this one's density up to the next.
    """
    roles: Roles = {}
    of_density = [(role, column) for role, column in own or [] if role in _OF_DENSITY]
    for role, column in shared + of_density:
        if role == "variance" and re.search(r"(?<![a-z])dex", column.text.lower()):
            role = "cosmic_variance"
        if role in roles and role != "skip":
            raise reading.ask(f"{roles[role]} and {column} could both be {role}; {_ADVICE}")
        roles[role] = column
    if "phi" not in roles or not roles.keys() & MASS_ROLES:
        unknown = "density" if roles.keys() & MASS_ROLES else "mass"
        advice = f"{_ADVICE}; for fractions or means, add the hint statistic"
        raise reading.ask(f"cannot tell which column is the {unknown}; {advice}")
    for low, high in _PAIRS:
        if (low in roles) != (high in roles):
            present = low if low in roles else high
            absent = high if low in roles else low
            raise reading.ask(f"{roles[present]} is {present}, but none is {absent}; {_ADVICE}")
    has_errors = roles.keys() & ERROR_ROLES or reading.hints.covariance
    if not has_errors and "skip" in roles and not isinstance(reading.hints.columns, tuple):
        raise reading.ask(f"cannot tell which columns are the errors; {_ADVICE}")
    return roles
