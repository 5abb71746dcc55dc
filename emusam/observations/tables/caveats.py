"""Words in a table's text by which its numbers are not what the columns' names suggest."""

import re
from statistics import NormalDist

from emusam.observations.tables.samples import Sample
from emusam.observations.tables.statements import simplified

_ERRORS = (
    r"(?<![a-z])(?<!mass )(?<!variance )(?<!systematic )(?<!redshift )(?<!magnitude )"
    r"(?:err(?:ors?)?(?: bars?)?|uncertaint(?:y|ies)|intervals?|bounds)"
)
_ARE = r"(?:[ :=_(\[]|\b(?:are|is|at|the|give[ns]?|show|span|quoted|as|in|all|an?)\b){1,12}"
_SIGMAS = r"(?<![\d.])(\d(?:\.\d+)?)[ _-]?(?:sigma|σ)"
_PERCENT = r"(?<![\d.])(\d\d(?:\.\d+)?) ?(?:%|per ?cent) (?:confiden|credib|c\.?[il]\b|interval)"
_LEVEL = rf"(?:{_SIGMAS}|{_PERCENT}|(?<![\d.])(9\d) ?%(?= (?:upper|level)))"
_ERROR_LEVELS = (
    rf"{_ERRORS}{_ARE}{_LEVEL}",
    rf"{_LEVEL}\w* ?(?:\w+ )?{_ERRORS}",
    r"()(?:err|lo|low|lower|hi|high|up|upper)_?(9[059])(?![\d.])",
)
_LIMIT_LEVELS = (rf"limits?{_ARE}{_LEVEL}", rf"{_LEVEL}\w* (?:\w+ )?upper[ -]limit")
_ERROR_KINDS = {
    "fraction": rf"{_ERRORS}{_ARE}(?:fraction|relative\b(?! to))"
    rf"|(?:fractional|relative) {_ERRORS}\b(?! (?:is|are|of|below|above|larger|over|under)\b)",
    "percent": rf"{_ERRORS}{_ARE}(?:per ?cent(?!ile)|%)|percentage {_ERRORS}",
    "dex": rf"{_ERRORS}{_ARE}dex\b(?![ ^(]*[-⁻])",
    "linear": rf"{_ERRORS}{_ARE}linear|linear {_ERRORS}",
}
_VARIANCES = re.compile(rf"{_ERRORS}(?:{_ARE}(?:variances?|squared)|\^2)\b")
_CUMULATIVE = re.compile(r"(?<!not )(?<!non.)cumul\w*|\b(?:n|phi) ?\( ?[<>] ?=? ?(?:log)? ?m")
_DIFFERENTIAL = re.compile(r"dex|differential|\bd ?(?:log|ln)|dn ?/|(?:per |/)(?:mag|bin)|mag\^?-1")
_PROPER = re.compile(r"(?:\bp|proper )mpc\W{1,3}3|proper (?:volume|number densit|densit)")
_NO_DENSITY = re.compile(
    r"(?:deg|arcmin|\bsr|\bk?pc)\^?\(?-[23]|(?:per |/ ?)(?:sq|deg|arcmin|k?pc)"
)
_WEIGHTED = re.compile(r"^m(?:star)? ?[*x] ?phi|(?:phi +|in |\[)msun ?/? ?c?mpc")
_OTHER_LIGHT = re.compile(
    r"(?<!not )(?<!un)(?:(?:dust|extinction)[ -]corrected|corrected for (?:dust|extinction))"
    r"|intrinsic (?:uv |absolute )*(?:magnitude|luminosit)|\bvega\b"
)
_CENTRES = re.compile(r"(?<![a-z])cent(?:re|er|ral (?:value|mass))")
_EDGES = re.compile(
    r"(?:lower|left|upper|right)[ -](?:bin[ -]edge|(?:edge|end)s? of (?:the |each )?(?:mass )?bin)"
)


def check_meaning(sample: Sample, quantity: str) -> None:
    """Refuse, or warn of, densities that the text says are not a plain mass function.

    Args:
        sample: The rows and columns that are read.
        quantity: What is binned, such as "stellar" or "uv".
    """
    reading = sample.reading
    roles = sample.roles
    own = simplified(roles["phi"].text)
    text = _text(sample, "phi", "mass")
    found = _CUMULATIVE.search(text)
    if found:
        doubt = f'the text has "{found[0]}", but only densities in bins can be fitted'
        if _CUMULATIVE.search(own) or not (_DIFFERENTIAL.search(text) or "skip" in roles):
            raise reading.error(f"{doubt}; take the differences between rows, and say so")
        if "skip" not in roles:
            reading.warn(f"{doubt}; they are taken to be that")
    is_per_volume = "pc" in _NO_DENSITY.sub("", text)
    found = _WEIGHTED.search(own)
    if not found and not is_per_volume:
        found = _NO_DENSITY.search(text)
    if found:
        raise reading.error(
            f'the text has "{found[0]}"; give numbers of galaxies per comoving Mpc^3'
        )
    if _PROPER.search(text) and not reading.hints.phi_unit:
        raise reading.error(
            "the text speaks of proper volumes; divide the densities by (1 + z)^3 unless they are"
            ' comoving already, and then add phi_unit, such as "Mpc^-3"'
        )
    is_read_as_centres = "mass" in roles and sample.mass_intervals() is None
    found = _EDGES.search(text)
    if found and is_read_as_centres and not _CENTRES.search(text):
        raise reading.error(
            f'the text has "{found[0]}", but {roles["mass"]} would be read as the centres;'
            " give both edges of each bin, or its centre"
        )
    found = _OTHER_LIGHT.search(text)
    if found and quantity == "uv" and not reading.is_standard:
        reading.warn(f'the text has "{found[0]}", but the model has AB magnitudes, dimmed by dust')


def error_sigmas(sample: Sample, role: str) -> float:
    """How many standard deviations the errors in a column span.

    Args:
        sample: The rows and columns that are read.
        role: The column's role, such as "error" or "phi_low".
    """
    reading = sample.reading
    text = _text(sample, role)
    levels = _levels(simplified(sample.roles[role].text), _ERROR_LEVELS)
    if _VARIANCES.search(text):
        raise reading.error("the text says that the errors are squared; give their square roots")
    if not levels:
        levels = _levels(text, _ERROR_LEVELS)
    stated = set()
    for sigmas, confidence in levels:
        if sigmas:
            stated.add(sigmas)
        else:
            stated.add(round(NormalDist().inv_cdf(0.5 + confidence / 2), 2))
    reading.overriding("error_sigmas", stated)
    given = reading.hints.error_sigmas
    if given is not None:
        reading.note(f"divided the errors by {given:g}, to make them one sigma")
        return given
    others = {each for each in stated if abs(each - 1) > 0.05}
    if others:
        doubt = (
            f"the text speaks of errors of {max(others):g} sigma; add error_sigmas={max(others):g}"
            f" if {sample.roles[role]} holds those, or else error_sigmas=1"
        )
        if others == stated:
            raise reading.ask(doubt)
        reading.warn(doubt)
    return 1.0


def error_kinds(sample: Sample) -> set[str]:
    """The values of the hint `errors_in` that the text gives, unless it may mean another column.

    Args:
        sample: The rows and columns that are read.
    """
    if sample.reading.is_standard or sample.roles.keys() & {"skip", "cosmic_variance"}:
        return set()
    text = _text(sample)
    return {kind for kind, pattern in _ERROR_KINDS.items() if re.search(pattern, text)}


def limit_confidence(sample: Sample) -> float | None:
    """The confidence of the upper limits, if a hint or the text gives one other than 84%.

    Args:
        sample: The rows and columns that are read.
    """
    reading = sample.reading
    stated = set()
    for sigmas, confidence in _levels(_text(sample), _LIMIT_LEVELS):
        if sigmas == 1 or confidence == 0.84:
            continue
        if confidence:
            stated.add(confidence)
        else:
            stated.add(round(NormalDist().cdf(sigmas), 3))
    reading.overriding("limit_confidence", stated)
    if reading.hints.limit_confidence is not None or not stated:
        return reading.hints.limit_confidence
    if len(stated) > 1 or not 0.84 < min(stated) < 1:
        reading.warn("upper limits are taken at 84%, as the text is unclear; add limit_confidence")
        return None
    reading.note(f"moved the upper limits from a confidence of {min(stated):g} to one of 0.84")
    return min(stated)


def _text(sample: Sample, *roles: str) -> str:
    """The table's prose and what is said of some columns, as one simplified string.

    Args:
        sample: The rows and columns that are read.
        *roles: The roles of those columns. Any that the table lacks is passed over.
    """
    columns = [sample.roles[role].text for role in roles if role in sample.roles]
    return " ; ".join(map(simplified, [*sample.reading.prose, *columns]))


def _levels(text: str, patterns: tuple[str, ...]) -> list[tuple[float, float]]:
    """Each stated level as (sigmas, confidence), of which the one that is not written is 0.

    Args:
        text: Simplified text.
        patterns: Each captures a number of standard deviations first, and then percentages.
    """
    levels = []
    for pattern in patterns:
        for sigmas, *percentages in re.findall(pattern, text):
            percent = float("".join(percentages) or 0)
            levels.append((float(sigmas or 0), percent / 100))
    return levels
