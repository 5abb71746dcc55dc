"""What astronomers' names for columns mean."""

import re
from collections.abc import Sequence
from functools import lru_cache

_MEANINGS = {
    "mass": "m mass masses mstar mstars mstellar stellarmass sm mhi mgas msun x"
    " muv mag magnitude m1500 m1600 mab",
    "phi": "phi φ theta θ density smf gsmf himf mf lf uvlf y",
    "z": "z redshift",
    "error": "e err error errors sigma σ sig unc uncertainty sd std stddev",
    "delta": "d delta δ",
    "low": "l lo low lower min minimum minus left down dn inf neg 16 p16 16th start",
    "high": "u hi high up upp upper max maximum plus right sup pos 84 p84 84th end",
    "width": "width size binsize",
    "half": "half",
    "bin": "bin edge",
    "log": "log log10 lg ln",
    "variance": "cv cosmic variance",
    "limit": "upperlimit lowerlimit uplim lolim islimit",
    "count": "n num number count counts ngal",
    "average": "med median mean avg average",
    "other": "centre center mid star stellar uv ab dex tot total lum sum model fit"
    " complete completeness",
}
_WORDS = {word: meaning for meaning, words in _MEANINGS.items() for word in words.split()}
_DERIVATIVE = re.compile(r"dn[ /_]*d[ _(]*(log|lg|ln|m)\w*")
_UNIT = re.compile(r"\[.*|\bper\b.*|\bin\b.*")
_PER_VOLUME = re.compile(r"(log\w* ?)?\(?(n|number)\)? ?[(\[/].*mpc.*")
_SIGNS = {"+": "error_high", "-": "error_low", "+/-": "error", "±": "error"}
_LONGEST_CHUNK = 30


def roles_of(names: Sequence[str]) -> list[str]:
    """Each column's role, or "skip".

    Two roles are provisional: "spacing" is a full or a half width, and "variance" is cosmic
    variance in a unit that is yet to be found.
    """
    roles: list[str] = []
    for name in names:
        role = _SIGNS.get(name.strip()) or _role(_meanings(name), roles)
        is_density = role == "skip" and "phi" not in roles and _PER_VOLUME.fullmatch(name.lower())
        roles.append("phi" if is_density else role)
    if "mass_high" in roles and "mass_low" not in roles:  # M_HI is not an upper edge
        index = roles.index("mass_high")
        roles[index] = "mass" if "hi" in names[index].lower() else "mass_high"
    has_mass = "mass" in roles or "mass_low" in roles
    return [role.replace("spare_mass", "skip" if has_mass else "mass") for role in roles]


def _role(meanings: frozenset[str], before: list[str]) -> str:
    sides = meanings & {"low", "high"}
    side = f"_{next(iter(sides))}" if len(sides) == 1 else ""
    subjects = [subject for subject in ("phi", "z", "mass") if subject in meanings]
    subject = subjects[0] if subjects else None
    is_error = bool(meanings & {"error", "delta"})
    if "limit" in meanings:
        return "is_limit"
    if "variance" in meanings:
        return "variance"
    if subject == "z":
        return "skip" if is_error or "width" in meanings else f"z{side}"
    if subject != "phi" and "width" in meanings:
        return "half_width" if "half" in meanings else "spacing"
    if subject == "mass" and is_error:
        return "skip" if side else "spacing"
    if is_error:
        return f"error{side}" if subject or "phi" in before or "error" in meanings else "skip"
    if subject == "mass":
        return "spare_mass" if "average" in meanings else f"mass{side}"
    if subject == "phi":
        return f"phi{side}"
    if meanings == {"bin"}:
        return "spare_mass"
    if side and "phi" in before:
        return f"phi{side}"
    return f"mass{side}" if side and ("bin" in meanings or "mass_low" in before) else "skip"


def _meanings(name: str) -> frozenset[str]:
    if re.search(r"\( ?>|cumul", name.lower()):  # a cumulative density is no mass function
        return frozenset()
    name = _DERIVATIVE.sub(
        "phi", _UNIT.sub("", re.sub(r"(?<=\bm)_?(\*|ast)", "star", name.lower()))
    )
    name = re.sub(r"upper[ _]limit|lower[ _]limit|is[ _]limit", "uplim", name)
    name = re.sub(r"\+\s*$|^\s*\+(?!/)", " plus ", re.sub(r"-\s*$|^\s*-", " minus ", name))
    words = [word for chunk in re.findall(r"[^\W_]+", name) for word in _segments(chunk)]
    if len(words) > 1 and words[-1] == "d":
        words[-1] = "down"
    return frozenset(_WORDS[word] for word in words)


@lru_cache(maxsize=4096)
def _segments(chunk: str) -> tuple[str, ...]:
    """A run of letters as the fewest known words that spell it, or nothing if none do."""
    if chunk in _WORDS:
        return (chunk,)
    if len(chunk) > _LONGEST_CHUNK:
        return ()
    spellings = [
        (chunk[:cut], *rest)
        for cut in range(1, len(chunk))
        if chunk[:cut] in _WORDS and (rest := _segments(chunk[cut:]))
    ]
    # Many single letters in one chunk are an accident, not an abbreviation.
    likely = [words for words in spellings if sum(len(word) == 1 for word in words) <= 2]
    return min(likely, key=len, default=())
