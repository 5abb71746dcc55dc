"""Which galaxies a table is about, and what its survey calls quiescent."""

import re

from emusam.observations.tables.samples import Sample
from emusam.observations.tables.statements import simplified
from emusam.runtime.errors import InputError
from emusam.statistics import QuiescentCut
from emusam.statistics.populations import check_population

_POPULATIONS = {
    "quiescent": "quiescent|passive|quenched",
    "star_forming": "star[ -]forming",
    "centrals": "central",
    "satellites": "satellite",
}
# The name of such a fraction holds a population, which is not the one that it is taken among.
_NUMERATORS = {"quiescent_fraction": "quiescent", "satellite_fraction": "satellites"}
_ANY = "|".join(_POPULATIONS.values())
_TITLE = re.compile(
    rf"^({_ANY}) (?:galaxy |stellar )*mass function"
    rf"|(?:mass function|fraction|sfr|rate) of ({_ANY})(?:s| galaxies)(?= *(?:[;,.]|at |$))"
)
_SOME_GALAXIES = re.compile(
    rf"(?:{_ANY}|red|blue|(?:early|late).type)"
    r" (?:galaxies|(?:galaxy |stellar )*(?:mass function|g?smf))"
    r"|phi[_(](?:red|blue|sf|q|quiescent|passive|sat|cen)\b"
    r"|(?<![a-z])(?:centrals|satellites)(?![a-z])"
)
_PLAIN_CUT = re.compile(
    r"^(?:definition|quiescent):? (?:\w+ )?ssfr ?< ?(?:1e|10\^)(-\d\d(?:\.\d+)?)"
)


def find_population(sample: Sample, statistic: str | None) -> str:
    """The galaxies that the hints or the file choose; "all" if neither does.

    Args:
        sample: The rows and columns that are read.
        statistic: The table's statistic, or None for a table of densities.
    """
    reading = sample.reading
    stated = reading.entry("population")
    if reading.hints.population is not None:
        reading.overriding("population", [stated] if stated else [])
        return reading.hints.population
    if stated:
        try:
            check_population(stated)
        except InputError as error:
            raise reading.error(str(error)) from error
        return stated

    lines = [*reading.prose, sample.roles["phi"].text, sample.label, reading.entry("name")]
    text = " ; ".join(map(simplified, lines))
    if statistic in _NUMERATORS:
        numerator = _POPULATIONS[_NUMERATORS[statistic]]
        text = re.sub(rf"(?:{numerator})s?", "", text)
    if re.search(r"\b(?:all|total|together)\b", text):
        return "all"
    titled = {_named(found) for line in text.split(" ; ") for found in _TITLE.findall(line)}
    if len(titled) == 1 and not sample.label:
        (population,) = titled
        reading.note(f"took the galaxies to be the population {population}")
        return population
    found = _SOME_GALAXIES.search(text)
    if found:
        reading.warn(
            f'the text has "{found[0]}", but the model counts galaxies of every kind;'
            " the hint population chooses one"
        )
    return "all"


def _named(groups: tuple[str, ...]) -> str:
    words = "".join(groups)
    return next(name for name, pattern in _POPULATIONS.items() if re.fullmatch(pattern, words))


def find_quiescent_cut(sample: Sample, is_needed: bool) -> QuiescentCut | None:
    """The survey's own limit on specific star formation rates, or None for the usual one.

    Args:
        sample: The rows and columns that are read.
        is_needed: Whether the table's statistic or population depends on that limit.
    """
    reading = sample.reading
    given = reading.hints.quiescent_below
    if not is_needed:
        if given is not None:
            raise reading.error("quiescent_below has no effect on this table; add its population")
        return None
    if given is not None:
        return QuiescentCut.of(given)
    stated = reading.entry("quiescent_below")
    if stated:
        try:
            return QuiescentCut.of(stated.strip("'\"[]").replace(",", " ").split())
        except InputError as error:
            raise reading.error(str(error)) from error

    lines = [simplified(line) for line in reading.prose]
    matches = [_PLAIN_CUT.match(line) for line in lines]
    powers = {float(match[1]) for match in matches if match}
    if len(powers) == 1:
        cut = QuiescentCut(10 ** powers.pop())
        reading.note(f"quiescent means a specific SFR under {cut.ssfr:.3g} per year")
        return cut
    usual = "quiescent means an SFR under 0.2 times the mass over the age of the universe"
    if any(re.search(r"sfr\W* ?<", line) for line in lines):
        reading.warn(f"{usual}, though the text has a limit of its own; add quiescent_below")
    else:
        reading.note(f"{usual}; the hint quiescent_below sets another limit")
    return None
