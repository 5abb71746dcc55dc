"""The units of a table whose bins are in absolute AB magnitudes."""

import math
import re

from emusam.observations.tables import cells, units
from emusam.observations.tables.samples import Sample
from emusam.observations.tables.statements import simplified

_LESS_5_LOG_H = re.compile(r"-? ?5 ?\*? ?(?:log|lg)_?(?:10)? ?\(?h")
_PER_MAGNITUDE = re.compile(r"mag\^?\(?-1|(?:/|per) ?\(?(?:c?mpc\^?3 ?\*? ?)?mag|dn ?/ ?dm")


def magnitude_units(sample: Sample, questions: list[str]) -> units.Units:
    """The units of a luminosity function, with their shift in magnitudes.

    Args:
        sample: The rows and columns that are read.
        questions: What neither the file nor the hints settle is added to this list.
    """
    reading = sample.reading
    hints = reading.hints
    phi_text, prose, phi_h = units.volume_unit(sample)
    is_scaled = _holds_h(sample, questions)
    if phi_h is None:
        questions.append('the unit of volume (add phi_unit="Mpc^-3" or "h^3 Mpc^-3")')
        phi_h = units.LittleH()
    is_free_of_h = is_scaled and phi_h.power == 3
    h = units.TARGET_H if is_free_of_h else units.hubble_parameter(sample, questions)
    shift = _shift(h, is_scaled)
    factor = (units.TARGET_H / h) ** 3 * (h / phi_h.reference) ** phi_h.power
    if abs(shift) > 1e-9 or abs(factor - 1) > 1e-9:
        reading.note(f"to h = 0.7: magnitudes {shift:+.4f}, densities x {factor:.4f}")
    factor *= units.density_scale(sample, phi_text, prose)

    if hints.per not in (None, "mag", "bin"):
        raise reading.error(
            f'a luminosity function cannot be per="{hints.per}"; use "mag" or "bin"'
        )
    is_stated = reading.is_standard or any(map(_PER_MAGNITUDE.search, [phi_text, *prose]))
    if hints.per is None and not is_stated:
        questions.append('what the densities are per (add per="mag" or "bin")')
    return units.Units(shift, factor, hints.per or "mag", 0.0, "uv")


def magnitude_shift(sample: Sample, h: float, questions: list[str]) -> float:
    """What to add to the magnitudes of a table that holds no densities, to reach h = 0.7.

    Args:
        sample: The rows and columns that are read.
        h: The one that the table assumes.
        questions: What neither the file nor the hints settle is added to this list.
    """
    shift = _shift(h, _holds_h(sample, questions))
    if abs(shift) > 1e-9:
        sample.reading.note(f"to h = 0.7: magnitudes {shift:+.4f}")
    return shift


def _shift(h: float, is_scaled: bool) -> float:
    return 5 * math.log10(units.TARGET_H / (1.0 if is_scaled else h))


def _holds_h(sample: Sample, questions: list[str]) -> bool:
    """Whether the magnitudes are tabulated as M - 5 log h."""
    hint = sample.reading.hints.mass_unit
    if _LESS_5_LOG_H.search(simplified(cells.plain(hint or sample.bin_column.text))):
        return True
    if not hint and any(map(_LESS_5_LOG_H.search, units.describing_lines(sample))):
        questions.append('whether magnitudes hold h (add mass_unit="mag" or "M - 5 log h")')
    return False
