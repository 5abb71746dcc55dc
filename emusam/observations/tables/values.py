"""The values of a fraction, a mean or a total, and their error bars, in the statistic's unit."""

import re
from typing import NamedTuple

import numpy as np

from emusam.observations.tables import caveats
from emusam.observations.tables.samples import Sample
from emusam.observations.tables.statements import simplified
from emusam.runtime.arrays import Bools, Floats
from emusam.statistics import Fraction, Statistic

_LOGARITHM = re.compile(r"log|(?<![a-z])(?:lg|dex)(?![a-z])")
_PERCENT = re.compile(r"%|per ?cent(?!ile)")
# Factors of h, powers of ten and other units of time, none of which is converted in a value.
_OTHER_UNIT = re.compile(r"(?<![a-z_])h(?![a-z_\d])|(?<![\w.])(?:10\^|1e)[-+(]*\d|[gm]yr")


class Values(NamedTuple):
    """Each row's value and its distances to the ends of its error bar; NaN where it has none."""

    value: Floats
    below: Floats
    above: Floats


def find_values(sample: Sample, statistic: Statistic) -> Values:
    """The values and their errors, before any change of h or of the IMF.

    Args:
        sample: The rows and columns that are read.
        statistic: What the values are.
    """
    reading = sample.reading
    column = sample.roles["phi"]
    other_unit = _OTHER_UNIT.search(simplified(column.text))
    if other_unit:
        raise reading.error(
            f'{column} has "{other_unit[0]}" in its unit; give the values in'
            f" {statistic.unit or 'no unit'}, with no factor of h"
        )
    tabulated = sample.values("phi")
    scale = _scale_of(sample, statistic, tabulated)
    ends = _error_bar(sample, tabulated, scale)
    low, value, high = (
        _converted(each, scale, statistic) for each in (ends[0], tabulated, ends[1])
    )
    if scale != ("log10" if statistic.is_in_dex else "linear"):
        reading.note(f"converted the values from {scale} ones")

    _refuse(sample, np.isfinite(tabulated) & ~np.isfinite(value), "the value must be positive")
    if isinstance(statistic, Fraction):
        problem = 'a fraction lies from 0 to 1; for percentages, add values_in="percent"'
        _refuse(sample, (value < 0) | (value > 1), problem)
    above = high - value
    # A linear bar that reaches zero has no lower end in the logarithm.
    return Values(value, np.where(np.isfinite(low), value - low, above), above)


def _scale_of(sample: Sample, statistic: Statistic, tabulated: Floats) -> str:
    """Whether the table's values are "linear", "log10" or in "percent"."""
    reading = sample.reading
    if reading.hints.values_in is not None:
        return reading.hints.values_in
    column = sample.roles["phi"]
    said = simplified(column.text)
    if _PERCENT.search(said):
        return "percent"
    if re.search(r"(?<![a-z])ln(?![a-z])", said):
        raise reading.error(f"{column} seems to hold natural logarithms; give log10 instead")
    if _LOGARITHM.search(said):
        return "log10"
    if not statistic.is_in_dex:
        return "linear"
    is_described_as_log = column.name == "value" and "log" in reading.entry("quantity")
    if is_described_as_log or reading.entry("statistic") or (tabulated < 0).any():
        return "log10"
    if "msun" in said:
        return "linear"
    raise reading.ask(
        f"the file does not say whether {column} holds logarithms;"
        ' add values_in="log10" or "linear"'
    )


def _converted(numbers: Floats, scale: str, statistic: Statistic) -> Floats:
    if scale == "log10":
        return numbers if statistic.is_in_dex else 10**numbers
    linear = numbers / 100 if scale == "percent" else numbers
    return np.log10(linear) if statistic.is_in_dex else linear


def _error_bar(sample: Sample, tabulated: Floats, scale: str) -> tuple[Floats, Floats]:
    """The two ends of each row's one-sigma bar, on the table's own scale."""
    roles = sample.roles
    if "error_low" in roles or "error" in roles:
        lower, upper = ("error_low", "error_high") if "error_low" in roles else ("error", "error")
        below = sample.values(lower)
        above = sample.values(upper)
        if lower != upper and not (below > 0).any():
            below = -below
        kind = _kind_of_error(sample, upper, scale)
    elif "phi_low" in roles:
        upper = "phi_high"
        below = tabulated - sample.values("phi_low")
        above = sample.values("phi_high") - tabulated
        kind = "tabulated"
    else:
        return np.full_like(tabulated, np.nan), np.full_like(tabulated, np.nan)
    _refuse(sample, (below < 0) | (above < 0), "an error is negative; correct it")

    sigmas = caveats.error_sigmas(sample, upper)
    below = below / sigmas
    above = above / sigmas
    if kind == "tabulated":
        return tabulated - below, tabulated + above
    linear = 10**tabulated if scale == "log10" else tabulated
    if kind == "dex":
        ends: tuple[Floats, Floats] = (linear * 10**-below, linear * 10**above)
    else:
        unit = {"linear": np.ones_like(linear), "fraction": linear, "percent": linear / 100}[kind]
        ends = (linear - unit * below, linear + unit * above)
    return (np.log10(ends[0]), np.log10(ends[1])) if scale == "log10" else ends


def _kind_of_error(sample: Sample, role: str, scale: str) -> str:
    """One of the choices of the hint `errors_in`; or "tabulated", for the values' own scale."""
    reading = sample.reading
    if reading.hints.errors_in is not None:
        return reading.hints.errors_in
    said = simplified(sample.roles[role].text)
    if _LOGARITHM.search(said):
        return "dex"
    is_relative = re.search(r"(?<![a-z])rel", said) or (
        _PERCENT.search(said) and scale != "percent"
    )
    own_kind = {"linear": "linear", "log10": "dex", "percent": "percent"}[scale]
    if is_relative or caveats.error_kinds(sample) - {own_kind}:
        raise reading.ask(
            f"{sample.roles[role]} may not be in the unit of the values; add"
            ' errors_in="linear", "dex", or "fraction" or "percent" of each value'
        )
    return "tabulated"


def _refuse(sample: Sample, rows: Bools, problem: str) -> None:
    if rows.any():
        raise sample.reading.error(problem, sample.rows[rows.argmax()].line)
