"""The units of masses and densities, and the factors that bring them to Msun, Mpc and h = 0.7."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from emusam.observations.conventions import CONCORDANCE
from emusam.observations.tables import cells, statements
from emusam.observations.tables.samples import Sample
from emusam.observations.tables.statements import simplified

TARGET_H = CONCORDANCE.h0 / 100

_H = r"(?<![a-z])h_?(100|7\d|6\d|50)?"
_POWER = r"(?:\^?\(?[-+]?([123])\)?(?![\d.]\d))?"
_STELLAR = r"(?:msun|m_?star|m_?\*)"
_MASS_H = re.compile(
    rf"{_STELLAR} ?[/*]? ?\(?{_H}{_POWER}(?![a-z\d^]| ?[=:])|{_H}{_POWER} ?[/*]? ?{_STELLAR}"
)
_STRAY_H = re.compile(r"(?<![a-z])h(?![a-z]| i\b|_?\d* ?[=:])")
_VOLUME = re.compile(r"([mg])pc(?: ?/ ?h_?\d*| h\^?-1)?\)?\^?\(?-?3")
_VOLUME_H = re.compile(rf"{_H}(?:\^?\(?[-+]?3|(?:\^?-1)?(?: ?/? ?c?[mg]pc)?\)\^?-?3)")
_TEN = r"(?:(?<![\w.])|(?<=x))(?:10\^\(?|1(?:\.0*)?e|10(?=-))([-+]?\d\d?)\)?(?![\d.])"
_PER = {
    "dex": r"dex\^?\(?-1|(?:/|per) ?\(?(?:c?mpc\^?3 ?\*? ?)?dex"
    r"|(?:/ ?d|dn_?d|per (?:unit )?) ?(?:log|lg)|\blog(?:10)?\(?m\)?\^?-1",
    "ln": r"(?:/ ?d|dn_?d|per (?:unit )?) ?ln(?! ?\(?10)|per e-?fold",
    "bin": r"(?:per|3 ?/) ?(?:0?\.\d+ ?dex|(?:mass )?bin\b)|(?:divide by|-log10\() ?(?:the )?bin",
    "mass": r"dn ?/ ?dm|msun\^?-1|per (?:unit mass|msun)",
}
_NUMBER = r"[\d.]+(?: ?x? ?(?:10\^\(?|e)[-+]?\d+\)?|\^\(?-?\d+\)?)?"
# A quoted mass or density, such as a limit or a Schechter function's, whose power is no unit.
_QUOTED = re.compile(
    rf"(?<![\w.^-]){_NUMBER} ?[x*]? ?(?:h\S* )?msun(?!\^?-1)"
    rf"|(?:(?:phi_?\*|phi_?star|phi_?[0-2]|\bn) ?=|[~<>]|below|above|than|down to) ?\(?{_NUMBER}"
    rf"(?: ?(?:\+/?-|±) ?[\d.]+\)? ?x? ?{_NUMBER})?"
)
_OTHER_FACTOR = re.compile(
    r"(?:\bin |units of |[\[(])(?!1(?:\.0*)?[e ]|10[-^])[\d.][-\d.e^x ]*(?:h\S* )?c?mpc\^?\(?-3"
    r"|phi ?[x*/] ?10{2,}\b|\b10{2,} ?[x*] ?phi"
    r"|(?:phi|densit)[^;.]{0,48}(?:multiplied|divided|scaled) by (?:1e|10\b|10{2,}\b)"
)
_ABOUT_MASS_UNIT = 'the unit of mass (add mass_unit="Msun" or "Msun/h^2")'
_INSTRUCTION = re.compile(r"\bto (?:recover|get|obtain)|\bconvert\b")
_HISTORY = re.compile(r"converted|rescaled|original")


class LittleH(NamedTuple):
    """A unit holds (h / reference)^power: 1 is the reference of h, and 0.7 that of h70."""

    power: int = 0
    reference: float = 1.0


@dataclass(frozen=True)
class Units:
    """How to bring a table's numbers to our units, for h = 0.7.

    Attributes:
        mass_shift: What to add to log10 of a mass or rate, or to a magnitude.
        phi_factor: What to multiply a density by.
        per: What the table's densities are per.
        log10_mass_unit: The part of `mass_shift` that comes from a unit such as 1e10 Msun.
        quantity: What the bins are in.
    """

    mass_shift: float
    phi_factor: float
    per: str
    log10_mass_unit: float
    quantity: str = "stellar"

    @property
    def is_magnitude(self) -> bool:
        """Whether the bins are in magnitudes."""
        return self.quantity == "uv"


def find_units(sample: Sample, questions: list[str]) -> Units:
    """The units of a sample's masses and densities.

    Args:
        sample: The rows and columns that are read.
        questions: What neither the file nor the hints settle is added to this list.
    """
    reading = sample.reading
    hints = reading.hints
    mass_text, mass_h = _mass_unit(sample)
    if hints.per == "mag":
        raise reading.error(
            'per="mag" is for luminosity functions; add quantity="uv", or change it'
        )
    phi_text, prose, phi_h = volume_unit(sample)
    # Beside one unit with h, the other must be spelt out.
    said = " ".join([mass_text, phi_text, *prose])
    if mass_h is None or (phi_h == LittleH(3) and not mass_h.power and "msun" not in said):
        questions.append(_ABOUT_MASS_UNIT)
    if phi_h is None or (mass_h == LittleH(2) and not _VOLUME.search(said)):
        questions.append('the unit of volume (add phi_unit="Mpc^-3" or "h^3 Mpc^-3")')
    mass_h = mass_h or LittleH()
    phi_h = phi_h or LittleH()
    needs_h = (mass_h.power, phi_h.power) != (2, 3)
    h = hubble_parameter(sample, questions) if needs_h else TARGET_H

    shift = _mass_shift(h, mass_h)
    factor = (TARGET_H / h) ** 3 * (h / phi_h.reference) ** phi_h.power
    if abs(shift) > 1e-9 or abs(factor - 1) > 1e-9:
        origin = f"h = {h:g}" if needs_h else "h units"
        reading.note(f"from {origin} to h = 0.7: masses {shift:+.4f} dex, densities x {factor:.4f}")
    mass_power = _noted_mass_power(sample, mass_text)
    scale = density_scale(sample, phi_text, prose)
    _note_overrides(sample, sample.bin_column.text, (mass_h, mass_power), (phi_h, scale))
    lines = [simplified(line) for line in reading.prose]
    per = _per(sample, phi_text, lines, questions)
    return Units(shift + mass_power, factor * scale, per, mass_power)


def bin_units(sample: Sample, h: float, quantity: str, questions: list[str]) -> Units:
    """The units of the bins alone, for a table that holds no densities.

    Args:
        sample: The rows and columns that are read.
        h: The one that the table assumes.
        quantity: What the bins are in.
        questions: What neither the file nor the hints settle is added to this list.
    """
    mass_text, mass_h = _mass_unit(sample)
    if mass_h is None:
        questions.append(_ABOUT_MASS_UNIT)
    shift = _mass_shift(h, mass_h or LittleH())
    if abs(shift) > 1e-9:
        sample.reading.note(f"from h = {h:g} to h = 0.7: masses {shift:+.4f} dex")
    mass_power = _noted_mass_power(sample, mass_text)
    return Units(shift + mass_power, 1.0, "dex", mass_power, quantity)


def _mass_unit(sample: Sample) -> tuple[str, LittleH | None]:
    """The masses' unit as text, and the power of h in it, unless that is in doubt.

    Args:
        sample: The rows and columns that are read.
    """
    hint = sample.reading.hints.mass_unit
    text = simplified(cells.plain(hint or sample.bin_column.text))
    if hint and "msun" not in text:
        raise sample.reading.error(f'mass_unit="{hint}" must be like "Msun" or "1e10 Msun/h"')
    prose = [] if hint else describing_lines(sample)
    return text, _little_h(_h_in_mass, text, "msun" in text, prose)


def _mass_shift(h: float, mass_h: LittleH) -> float:
    """The dex to add to log10 of a mass, to bring it to Msun for h = 0.7.

    Masses and rates that come from fluxes scale as h^-2.

    Args:
        h: The H0 / (100 km/s/Mpc) that the table assumes.
        mass_h: The power of h by which its unit of mass is divided.
    """
    return 2 * math.log10(h / TARGET_H) - mass_h.power * math.log10(h / mass_h.reference)


def _noted_mass_power(sample: Sample, mass_text: str) -> int:
    """The n of a unit 10^n Msun, which is recorded unless it is 0.

    Args:
        sample: The rows and columns that are read.
        mass_text: The masses' unit, as simplified text.
    """
    power = _mass_power(mass_text)
    if power:
        sample.reading.note(f"multiplied the masses by their unit, 1e{power} Msun")
    return power


def describing_lines(sample: Sample) -> list[str]:
    """The simplified lines of prose, less those that tell how to convert the numbers.

    Args:
        sample: The rows and columns that are read.
    """
    return [line for line in map(simplified, sample.reading.prose) if not _INSTRUCTION.search(line)]


def _note_overrides(
    sample: Sample, mass_column: str, mass: tuple[LittleH, int], phi: tuple[LittleH, float]
) -> None:
    """Warn where the units that were taken from hints are not those beside the columns' names.

    Args:
        sample: The rows and columns that are read.
        mass_column: The name and description of the column of masses.
        mass: The unit that was taken for masses: its power of h, and its log10 in Msun.
        phi: The unit that was taken for densities: its power of h, and its size in Mpc^-3.
    """
    own_mass = simplified(mass_column)
    if "msun" in own_mass:
        mass_h = _little_h(_h_in_mass, own_mass, has_unit=True, prose=[])
        if mass != (mass_h, _mass_power(own_mass)):
            sample.reading.overriding("mass_unit", [mass_column.strip()])
    own_phi = simplified(sample.roles["phi"].text)
    phi_h = _little_h(_h_in_volume, own_phi, has_unit=True, prose=[])
    scale = _density_scale(own_phi, prose=[], is_hint=False)
    if _VOLUME.search(own_phi) and phi != (phi_h, scale):
        sample.reading.overriding("phi_unit", [sample.roles["phi"].text.strip()])


def volume_unit(sample: Sample) -> tuple[str, list[str], LittleH | None]:
    """The density's unit as text, the lines that describe the table, and the power of h in it.

    Args:
        sample: The rows and columns that are read.
    """
    reading = sample.reading
    hint = reading.hints.phi_unit
    text = simplified(cells.plain(hint or sample.roles["phi"].text))
    has_unit = bool(_VOLUME.search(text))
    if hint and not has_unit:
        raise reading.error(f'phi_unit="{hint}" must be like "1e-4 h^3 Mpc^-3 dex^-1"')
    prose = describing_lines(sample)
    heeded = [] if hint else prose
    return text, prose, _little_h(_h_in_volume, text, has_unit, heeded)


def density_scale(sample: Sample, text: str, prose: list[str]) -> float:
    """The densities' unit in Mpc^-3, apart from any power of h.

    Args:
        sample: The rows and columns that are read.
        text: That unit as text, from `volume_unit`.
        prose: The lines that describe the table, from `volume_unit`.
    """
    is_hint = bool(sample.reading.hints.phi_unit)
    heeded = [] if is_hint else prose
    scale = _density_scale(text, heeded, is_hint)
    searched = [text]
    if scale == 1:
        searched.extend(heeded)
    found = _OTHER_FACTOR.search(" ; ".join(searched))
    if found:
        raise sample.reading.ask(
            f'the factor in "{found[0]}" is unclear; give the unit of the numbers as they stand,'
            ' with a power of ten, as in phi_unit="1e-3 Mpc^-3"'
        )
    if scale != 1:
        sample.reading.note(f"multiplied the densities by their unit, {scale:g} Mpc^-3")
    return scale


def error_scale(sample: Sample, role: str) -> float:
    """The unit of an error column in units of the density, where it states a power of ten.

    Args:
        sample: The rows and columns that are read.
        role: The column's role, such as "error" or "error_low".
    """
    own = simplified(sample.roles[role].text)
    phi = simplified(sample.roles["phi"].text)
    if sample.reading.hints.phi_unit or not re.search(_TEN, own):
        return 1.0
    prose = [simplified(line) for line in sample.reading.prose]
    return _density_scale(own, prose, is_hint=False) / _density_scale(phi, prose, is_hint=False)


def _h_in_mass(text: str) -> set[LittleH]:
    """Each power of h that stands beside a unit of mass in simplified `text`."""
    text = re.sub(r"h_?2\)? ?/ ?m_?(?:\*|star)", " ", text)  # That is molecular hydrogen.
    text = re.sub(r"\+ ?2 ?log(?:10)? ?\(?(h_?\d*)", r" msun/\1^2 ", text)
    found = set()
    for base_after, power_after, base_before, power_before in _MASS_H.findall(text):
        power = int(power_after or power_before or 1)
        reference = float(base_after or base_before or 100) / 100
        found.add(LittleH(power, reference))
    return found


def _h_in_volume(text: str) -> set[LittleH]:
    """Each h^3 that goes with a unit of volume in simplified `text`."""
    if not _VOLUME.search(text):
        return set()
    return {LittleH(3, float(base or 100) / 100) for base in _VOLUME_H.findall(text)}


def _little_h(
    found_in: Callable[[str], set[LittleH]], own: str, has_unit: bool, prose: list[str]
) -> LittleH | None:
    """The column's own power of h, else the text's. None if they leave a doubt.

    Args:
        found_in: Finds the powers of h in a text, for masses or for volumes.
        own: The column's simplified text.
        has_unit: Whether that text names a unit, so that a lack of h in it means something.
        prose: The simplified lines that describe the table.
    """
    found = found_in(own)
    if not found:
        stating = [line for line in prose if found_in(line)]
        is_contradicted = stating and (has_unit or any(map(_HISTORY.search, stating)))
        if is_contradicted or _STRAY_H.search(own):
            return None
        if not stating:
            return LittleH()
        for line in stating:
            found |= found_in(line)
    return found.pop() if len(found) == 1 else None


def hubble_parameter(sample: Sample, questions: list[str]) -> float:
    """The H0 / (100 km/s/Mpc) that the numbers assume.

    Args:
        sample: The rows and columns that are read.
        questions: What neither the file nor the hints settle is added to this list.
    """
    reading = sample.reading
    stated = statements.hubble_parameters(reading.prose)
    reading.overriding("h", stated)
    if reading.hints.h is not None:
        return reading.hints.h
    if len(stated) == 1:
        return stated.pop()
    if reading.is_standard and statements.hubble_parameters(reading.layout.text) <= {TARGET_H}:
        reading.note("took h = 0.7, as the standard column names imply")
    else:
        listed = " and ".join(f"{h:g}" for h in sorted(stated))
        rivals = f", given as {listed}" if stated else ""
        questions.append(f"h{rivals} (add h=0.7 or whichever it assumes; h=1 for h units)")
    return TARGET_H


def _mass_power(own: str) -> int:
    """The n of a unit 10^n Msun in a column's `own` simplified text, or 0."""
    found = re.search(rf"{_TEN} ?[x*]? ?(?:h\S* )?msun", own)
    return int(found[1]) if found else 0


def _density_scale(own: str, prose: list[str], is_hint: bool) -> float:
    """The unit of a column of densities, in Mpc^-3.

    Both "phi x 1e4" and "phi [1e-4 Mpc^-3]" list numbers that are 1e4 times too large.

    Args:
        own: The column's simplified text, or the hint that replaces it.
        prose: The simplified lines that are searched for what `own` does not say.
        is_hint: Whether `own` is a hint, whose power of ten keeps its sign.
    """
    beside_volume = re.compile(rf"{_TEN} ?[x*/]? ?\(?(?:h\S* )?(?:dex\S* )?c?[mg]pc(?:\^?-3|3)")
    own = _QUOTED.sub(" ", own)
    prose = [_QUOTED.sub(" ", line) for line in prose]
    powers = re.findall(_TEN, own)
    if not powers:
        for line in prose:
            powers.extend(beside_volume.findall(line))
    power = int(powers[0]) if powers else 0
    volume = _VOLUME.search(own) or _VOLUME.search(" ".join(prose))
    if volume is not None and volume[1] == "g":
        return 10.0**power * 1e-9  # from Gpc^-3
    if is_hint:
        return 10.0**power
    return 10.0 ** -abs(power)


def _per_in(text: str) -> set[str]:
    """Each thing that simplified `text` says the densities are per."""
    return {per for per, pattern in _PER.items() if re.search(pattern, text)}


def _per(sample: Sample, own: str, lines: list[str], questions: list[str]) -> str:
    """What the densities are per: "dex", "ln", "bin" or "mass".

    Args:
        sample: The rows and columns that are read.
        own: The densities' unit, as simplified text.
        lines: The simplified lines of prose, which are searched if the unit does not say.
        questions: What neither the file nor the hints settle is added to this list.
    """
    stated = _per_in(own)
    if not stated:
        for line in lines:
            found = _per_in(line)
            # An instruction names the unit to be reached. Only its mention of bins is of the table.
            if _INSTRUCTION.search(line):
                found &= {"bin"}
            stated |= found
    sample.reading.overriding("per", stated)
    if sample.reading.hints.per:
        return sample.reading.hints.per
    if len(stated) == 1:
        return stated.pop()
    if stated or not sample.reading.is_standard:
        questions.append('what the densities are per (add per="dex", "ln", "bin" or "mass")')
    return "dex"
