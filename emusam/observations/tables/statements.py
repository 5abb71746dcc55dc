"""What a table's text states about its redshift, cosmology, IMF, bins and limits.

A function that returns a set gives everything that it finds: only a set of one is a statement.
"""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from emusam.observations.conventions import IMF_SHIFTS

_N = r"(\d{1,4}(?:\.\d+)?|\.\d+)"
_Z = r"(?<![a-z'-])(?:z|redshifts?(?:[ _]range)?)"
_IS = r"(?:[=~:_∈]|sim(?:eq)?|approx|of|from|is|in|between)?"
_REDSHIFT = re.compile(
    rf"{_N} *(?:<=?|leq?) *(?:z|redshift) *(?:<=?|leq?) *{_N}"
    rf"|{_Z} *{_IS} *[\[(] *{_N} *(?:[,;-]|to) *{_N} *[\])\[]"
    rf"|between {_Z} *[=~]? *{_N} and (?:z *[=~]? *)?{_N}|{_Z} between {_N} and {_N}"
    rf"|{_Z} *{_IS} *{_N}(?: *(?:-+|_|to(?: z *[=~]?)?) *{_N})?(?![\d.]*\d)"
)
# What shows that a statement began before the part that was understood, or goes on after it.
_BEGUN = re.compile(
    r"(?:\b(?:(?:up|out|down) to|since|below|above|beyond|before|after|until|than) |1 ?\+ ?)$"
)
_GOES_ON = re.compile(
    r" *(?:[,/&:~+±→-]|[-=]+>|\.\.+|\+/-|and|or|thr\w+|until|till|up to) *"
    r"[\d.]*\d(?![\d.]*\d| *(?:%|(?!and|or)[a-z]))"
    r"|[^\W\d_]\d|e[-+]\d|\+(?!\d)| and (?:above|beyond|higher|below|lower)"
)
# A bin's width, an error and a metallicity look like redshifts.
_NO_REDSHIFT = re.compile(
    r"(?i:(?:delta|δ|sigma|σ|metallicit(?:y|ies)(?: of)?)[ _:,(${]*z\b|\bz(?= ?= ?[\d.]+ ?z))"
    r"|\bZ(?= ?= ?0\.0(?:20?|14\d?|134|19|08|04)\b)"
)
_QUALIFIED = (
    r"diet|light|heavy|modified|truncated|scaled|reduced|flattened|pseudo|quasi|non|not|like"
)
_OTHER_IMFS = re.compile(
    r"kennicutt|scalo|glazebrook|bg03|(?:top|bottom)[ -](?:heavy|light)|salpeter[ -]?a\b"
    r"|kroupa[^;]{0,24}(?<!\d)(?:19)?93\b"
    r"|(?:imf|salpeter|chabrier|kroupa)\W{0,2} ?[-+] ?0?\.\d+ ?dex"
)
_IMF_MASSES = re.compile(rf"{_N} ?(?:msun ?)?(?:-+|to|and) ?1[02][05] ?msun")
_HUBBLE = re.compile(rf"(?<![a-z])h_?(?:0|o|100|obs)? *(?:[=:]|is|of) *{_N}(?: *(?:or|to) *{_N})?")
_MATTER = re.compile(rf"(?<![a-z])(?:omega|ω|om|o)[_ ]?(?:m|matter|m0|0) *[=:] *{_N}")
_BIN_WIDTH = (
    rf"(?<!half.)bin[ _]?(?:size|width)s? *(?:[=:]|being|is|of|are)? *{_N} *dex"
    rf"|(?:bins of|per) {_N} *dex|{_N}[ -]*dex[ -](?:wide )?bins?"
)
_MASS = rf"(?:10\^{_N}|(\d(?:\.\d+)?e\+?\d\d?)|log[^=<>]{{0,16}}[=<>] *{_N})"
_LIMITS = re.compile(rf"(below|above) {_MASS}[^.;]{{0,40}}? are (?:only )?(lower|upper) limit")
_QUANTITIES = {
    "stellar": r"stellar[ _-]?mass|m[ _]?(?:star|stellar|\*)|(?<![a-z])g?smf|\bsm\b",
    "hi": r"(?<![a-z])(?:(?:log|log10)?m_?hi(?![a-z])|h ?i[ _-](?:mass|gas)|himf)",
    "uv": r"(?<![a-z])(?:m_?(?:uv|1[56]00)|uv[ _-]?(?:lf|luminosity function|magnitude))(?![a-z])",
    "ism": r"(?:cold[ _-]gas|\bism)[ _-]mass",
}
_OTHER_MASSES = re.compile(
    r"(?:halo|baryonic|black[ -]hole|\bh_?2|molecular gas|dust|dynamical) mass function"
    r"|m_(?:bh|h|h2|halo|vir|200\w?|bar|dust|dyn)\b"
)


class Redshift(NamedTuple):
    """A redshift range and its typical value, which are all equal for a single redshift."""

    low: float
    high: float
    typical: float

    @classmethod
    def between(cls, low: float, high: float) -> "Redshift":
        """A range, whose middle is taken as typical."""
        return cls(low, high, round((low + high) / 2, 4))

    def __str__(self) -> str:
        return f"z={self.low:g}" if self.low == self.high else f"{self.low:g}<z<{self.high:g}"


UNCLEAR = Redshift(-1.0, -1.0, -1.0)


def simplified(text: str) -> str:
    """Lower case without TeX markup, and with one spelling of the solar mass."""
    text = re.sub(r"\\(?:rm|mathrm|text)|[\\${}]", "", text.lower()).replace("**", "^")
    text = re.sub(r"\s+", " ", text.replace("times", "x").replace("×", "x"))
    return re.sub(r"m_?(?:sun|odot|solar|sol)|solmass|solar mass(?:es)?", "msun", text)


def redshifts(lines: Iterable[str]) -> set[Redshift]:
    """Redshifts written as "z = 6", "0.2 < z < 0.5", "z = [3, 4)" or "redshifts 1 to 2".

    A statement that is understood only in part gives `UNCLEAR`.
    """
    return {each for line in lines for each in redshifts_in(line)}


def redshifts_in(line: str) -> list[Redshift]:
    """The same for one line, from the left."""
    line, _, typical = simplified(_NO_REDSHIFT.sub("_x", line)).partition("typical ")
    typicals = (
        [each for each in redshifts_in(typical.replace("typical", "")) if each != UNCLEAR]
        if typical
        else []
    )
    found = []
    for match in _REDSHIFT.finditer(line):
        ends = [float(n) for n in match.groups() if n]
        span = Redshift.between(ends[0], ends[-1])
        if _BEGUN.search(line[: match.start()][-20:]) or _GOES_ON.match(line, match.end()):
            found.append(UNCLEAR)
        elif span.low <= span.high <= 30:
            found.append(span._replace(typical=typicals[0].typical) if typicals else span)
    return found or [Redshift.between(each.typical, each.typical) for each in typicals]


def mentions_redshift(line: str) -> bool:
    """Whether a line ties a redshift to a number, in whatever way."""
    return bool(re.search(rf"{_Z}\W{{1,6}}\d|\d\W{{1,4}}{_Z}\b", simplified(line)))


def hubble_parameters(lines: Iterable[str]) -> set[float]:
    """Values of h, written as h or as H0 in km/s/Mpc."""
    found = (both for line in lines for both in _HUBBLE.findall(simplified(line)))
    values = {float(value) for both in found for value in both if value}
    scaled = {round(value / 100, 6) if value > 10 else value for value in values}
    return {h for h in scaled if 0.3 <= h <= 1.2}


def matter_densities(lines: Iterable[str]) -> set[float]:
    """Values of Omega_m."""
    values = {float(n) for line in lines for n in _MATTER.findall(simplified(line))}
    return {value for value in values if 0.05 <= value <= 1}


def imfs(lines: Iterable[str]) -> set[str]:
    """The initial mass functions that are named; "other" for one that is unknown, or is altered."""
    lines = [line.lower() for line in lines]
    text = " ; ".join(line for line in lines if re.search("imf|initial mass|salpeter", line))
    text = re.sub(r"diet\W{1,3}salpeter", "diet_salpeter", text)
    names = "|".join(IMF_SHIFTS)
    altered = rf"(?:{_QUALIFIED})\W{{1,3}}(?:an? )?(?:{names})|(?:{names})\W{{1,3}}(?:{_QUALIFIED})"
    moved = "scaled|divided|multiplied|reduced|shifted"
    altered += rf"|(?:{names})[^;,]{{0,24}}(?:{moved}|[x×*] ?0\.\d)"
    altered += rf"|(?:{moved}|converted|corrected)[^;,]{{0,24}} from (?:an? |the )?(?:{names})"
    # The shifts between IMFs hold for stars from about 0.1 Msun.
    is_cut = any(not 0.07 < float(low) < 0.11 for low in _IMF_MASSES.findall(simplified(text)))
    is_other = is_cut or re.search(altered, text) or _OTHER_IMFS.search(text)
    return {*re.findall(rf"(?<!diet_)({names})", text), *["other"] * bool(is_other)}


def titles(lines: Iterable[str]) -> set[str]:
    """The kinds of mass whose mass function is named."""
    named = re.findall(
        r"(?:\w+[ _-]){0,2}mass function|\b\w{0,2}(?:smf|himf)", " ; ".join(map(simplified, lines))
    )
    return {kind for title in named for kind in quantities([title])}


def quantities(lines: Iterable[str]) -> set[str]:
    """The kinds of mass that are named."""
    text = " ".join(map(simplified, lines))
    if re.search(r"m_?lo(?!g)", text):  # then m_hi is an edge
        text = re.sub(r"m_?hi", "", text)
    return {name for name, pattern in _QUANTITIES.items() if re.search(pattern, text)}


def names_another_mass(lines: Iterable[str]) -> bool:
    """Whether a kind of mass is named that the model does not count, such as that of halos."""
    return any(_OTHER_MASSES.search(simplified(line)) for line in lines)


def bin_widths(lines: Iterable[str], unit: str = "dex") -> set[float]:
    """Full widths of the bins, in "dex" or "mag"."""
    pattern = re.compile(_BIN_WIDTH.replace("dex", unit))
    found = (groups for line in lines for groups in pattern.findall(simplified(line)))
    return {float("".join(groups)) for groups in found} - {0.0}


def measured_range(lines: Iterable[str], kind: str) -> tuple[float, float]:
    """The log10 masses beyond which the values are said to be "upper" or "lower" limits."""
    ends = {"below": -math.inf, "above": math.inf}
    for line in lines:
        for side, power, linear, log, stated in _LIMITS.findall(simplified(line)):
            if stated == kind:
                ends[side] = math.log10(float(linear) or 1) if linear else float(power or log)
    return ends["below"], ends["above"]
