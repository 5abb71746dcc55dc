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
    """The columns to read: one set for each mass function, where several stand side by side."""
    roles = _roles(reading)
    pairs = list(zip(roles, reading.columns, strict=True))
    starts = [i for i, role in enumerate(roles) if role == "phi"]
    if len(starts) < 2:
        return [_checked(reading, pairs)]
    # Each density owns the errors that follow it.
    return [
        _checked(reading, [p for p in pairs if p[0] not in _OF_DENSITY], pairs[start:end])
        for start, end in zip(starts, [*starts[1:], len(roles)], strict=True)
    ]


def is_hinted(reading: Reading, role: str) -> bool:
    """Whether the user gave this role, so that it needs no support from the numbers."""
    return role in (reading.hints.columns or ())


def _roles(reading: Reading) -> list[str]:
    hint = _as_for_densities(reading.hints.columns)
    width = len(reading.columns)
    if isinstance(hint, tuple):
        if len(hint) > width:
            raise reading.ask(f"columns lists {len(hint)} roles for {width} columns")
        return [*hint, *["skip"] * (width - len(hint))]
    roles = roles_of([column.alias or column.name for column in reading.columns])
    places = {role: _index(reading, place) for role, place in (hint or {}).items()}
    if "phi" in places and "phi" in roles:
        start = places["phi"]
        end = next((i for i in range(start + 1, width) if roles[i] == "phi"), width)
        roles = [
            "skip" if role in _OF_DENSITY and not start <= i < end else role
            for i, role in enumerate(roles)
        ]
    replaced = {role for rivals in _RIVALS if places.keys() & rivals for role in rivals}
    roles = ["skip" if role in replaced or role in places else role for role in roles]
    for role, index in places.items():
        roles[index] = role
    return roles


def _as_for_densities(hint: ColumnsHint | None) -> ColumnsHint | None:
    """The values of a statistic and their bounds stand where a density and its bounds would."""
    if isinstance(hint, dict):
        return {role.replace("value", "phi"): place for role, place in hint.items()}
    if isinstance(hint, tuple):
        return tuple(role.replace("value", "phi") for role in hint)
    return None


def _index(reading: Reading, place: int | str) -> int:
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
    roles: Roles = {}
    for role, column in shared + [pair for pair in own or [] if pair[0] in _OF_DENSITY]:
        if role == "variance" and re.search(r"(?<![a-z])dex", column.text.lower()):
            role = "cosmic_variance"
        if role in roles and role != "skip":
            raise reading.ask(f"{roles[role]} and {column} could both be {role}; {_ADVICE}")
        roles[role] = column
    if "phi" not in roles or not roles.keys() & MASS_ROLES:
        unknown = "density" if roles.keys() & MASS_ROLES else "mass"
        advice = f"{_ADVICE}; for fractions or means, add the hint statistic"
        raise reading.ask(f"cannot tell which column is the {unknown}; {advice}")
    for pair in _PAIRS:
        if len(found := roles.keys() & pair) == 1:
            (present,), (absent,) = found, set(pair) - found
            raise reading.ask(f"{roles[present]} is {present}, but none is {absent}; {_ADVICE}")
    has_errors = roles.keys() & ERROR_ROLES or reading.hints.covariance
    if not has_errors and "skip" in roles and not isinstance(reading.hints.columns, tuple):
        raise reading.ask(f"cannot tell which columns are the errors; {_ADVICE}")
    return roles
