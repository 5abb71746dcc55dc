"""Densities and their errors as linear values in the table's unit, and the rows to drop."""

import math
import re
from dataclasses import dataclass

import numpy as np

from emusam.observations.tables import caveats
from emusam.observations.tables.limits import find_limits
from emusam.observations.tables.roles import is_hinted
from emusam.observations.tables.samples import Sample
from emusam.observations.tables.units import error_scale
from emusam.runtime.arrays import Bools, Floats

_DEX = re.compile(r"log|lg|_dex|[(\[]dex[)\]]|in dex|unit: dex,")
_USUAL_SHARES, _LARGEST_SHARE = (1e-4, 20.0), 1e3  # Upper errors over their densities.
_LOG_FLOOR = -30.0  # below this, a logarithm stands for an empty bin


@dataclass(frozen=True)
class Densities:
    """Each row's density and its distances to the ends of its error bar, if the table has any."""

    phi: Floats
    below: Floats | None
    above: Floats | None
    cosmic_variance: Floats
    was_log: bool

    @property
    def error(self) -> Floats | None:
        """The mean of the two distances, with cosmic variance in quadrature."""
        if self.below is None or self.above is None:
            return None
        return np.hypot((self.below + self.above) / 2, self.cosmic_variance)

    @property
    def asymmetry(self) -> Floats | None:
        """The upper less the lower distance, over their sum, each with cosmic variance."""
        if self.below is None or self.above is None:
            return None
        below, above = (np.hypot(each, self.cosmic_variance) for each in (self.below, self.above))
        return (above - below) / (above + below)


def find_densities(sample: Sample) -> Densities:
    """The densities, with NaN where a row has none."""
    reading, roles, values = sample.reading, sample.roles, sample.values("phi")
    base = _log_base(sample, values)
    if base:
        reading.note(f"raised the logarithms in {roles['phi']} to densities")
    phi = base ** np.where(values < _LOG_FLOOR, -np.inf, values) if base else values
    phi = np.where(np.isinf(values) & (phi != 0), np.nan, phi)
    _refuse(sample, phi < 0, "the density is negative; if that marks no value, add it to missing")
    _refuse(sample, phi > 1e30, f"{roles['phi']} is far too large for a density or its logarithm")

    below = above = None
    if roles.keys() & {"error", "error_low"}:
        below, above = _from_offsets(sample, values, phi, base)
    elif "phi_low" in roles:
        below, above = _from_bounds(sample, values, phi, base)
    if below is not None and above is not None:
        below = np.where(np.isfinite(below), below, phi)
        _check_sizes(sample, above[phi > 0] / phi[phi > 0])
        if not np.allclose(below, above, rtol=1e-6, atol=0, equal_nan=True):
            reading.note("kept the lower and upper errors; the covariance has their mean")
    return Densities(phi, below, above, _cosmic_variance(sample, phi), bool(base))


def usable_rows(sample: Sample, found: Densities, log10_mass: Floats) -> tuple[Bools, Floats]:
    """The rows that are measurements, and the 84% upper limit of each that is one, or else NaN.

    Each row that is no measurement is recorded, with the reason.
    """
    reading, hints = sample.reading, sample.reading.hints
    is_marked, limits = find_limits(sample, found.phi, found.below, found.above, log10_mass)
    reasons = {"it has no density": np.isnan(found.phi), "its density is zero": found.phi == 0}
    if hints.limits != "keep":
        reasons["it is a limit"] = is_marked
    if found.below is not None and found.above is not None:
        if hints.limits == "drop":
            reasons["its error reaches zero"] = found.below >= found.phi
        reasons["its error is negative"] = (found.below < 0) | (found.above < 0)
        if not hints.covariance:
            total = found.below + found.above
            reasons["its error is missing or zero"] = ~(np.isfinite(total) & (total > 0))
    keep = np.ones(len(sample.rows), dtype=bool)
    for index, row in enumerate(sample.rows):
        centre = log10_mass[index]
        place = f"line {row.line} ({'magnitude' if centre < 0 else 'log10 mass'} {centre:.2f})"
        if reason := next((why for why, rows in reasons.items() if rows[index]), None):
            fate = ", kept in upper_limits" if limits[index] > 0 else ""
            reading.note(f"dropped {place}: {reason}{fate}")
            keep[index] = False
        elif found.below is not None and found.below[index] >= found.phi[index]:
            reading.note(f'kept {place}, whose error reaches zero; limits="drop" drops it')
    limits[keep] = np.nan
    if not (keep | (limits > 0)).any():
        why = next(why for why, rows in reasons.items() if rows[0])
        raise reading.ask(f"no row is usable (the first because {why}); check the columns")
    return keep, limits


def _check_sizes(sample: Sample, shares: Floats) -> None:
    """Errors that are absurd beside their densities were read in the wrong way."""
    if not (shares := shares[np.isfinite(shares) & (shares > 0)]).size:
        return
    typical, largest = float(np.median(shares)), float(shares.max())
    if _USUAL_SHARES[0] < typical < _USUAL_SHARES[1] and largest < _LARGEST_SHARE:
        return
    shown = largest if largest >= _LARGEST_SHARE else typical
    doubt = f"as they are read, errors are {shown:.2g} times their densities"
    if sample.reading.hints.errors_in is None and not sample.reading.is_standard:
        raise sample.reading.ask(
            f"{doubt}; correct their roles in columns, or state their unit with errors_in"
        )
    sample.reading.warn(doubt)


def _log_base(sample: Sample, values: Floats) -> float | None:
    """10 or e for logarithms. A density cannot be negative, so signs can stand in for a name."""
    column, unit = sample.roles["phi"], sample.reading.hints.phi_unit
    name = re.split(r"dn ?/|\bper\b", (unit or column.name).lower())[0]
    if re.match(r"\W*ln(?![a-z])|\W*lnphi", name):
        return math.e
    known = values[np.isfinite(values) & (values != 0)]
    if re.search(r"log|(?<![a-z])lg|^dex\(", name):
        if known.size > 2 and (known > 0).all() and not unit:
            raise sample.reading.ask(
                f"{column} is called a logarithm, but is never negative; say which it is with"
                ' phi_unit="Mpc^-3" or phi_unit="log10(Mpc^-3)"'
            )
        return 10.0
    # One repeated negative number is a marker for empty bins.
    negative = known[known < 0]
    is_marker = np.unique(negative).size == 1 and negative.size < known.size
    return 10.0 if 2 * negative.size > known.size and not is_marker else None


def _refuse(sample: Sample, rows: Bools, problem: str) -> None:
    if rows.any():
        raise sample.reading.error(problem, sample.rows[rows.argmax()].line)


def _from_offsets(
    sample: Sample, values: Floats, phi: Floats, base: float | None
) -> tuple[Floats, Floats]:
    reading = sample.reading
    names = ("error_low", "error_high") if "error_low" in sample.roles else ("error", "error")
    low, high = (sample.values(name) for name in names)
    measured = phi > 0
    brackets = ((low <= values) & (values <= high))[measured & np.isfinite(low + high)]
    is_certain = reading.is_standard or is_hinted(reading, "error_low")
    # Beside logarithms, an offset is near 0 and a bound is near the value.
    is_near = base and np.any((np.abs(high - values) < np.abs(high) / 2) & (high < 0))
    is_enclosed = brackets.size > 3 and brackets.mean() > 0.8 and names[0] != names[1]
    if (is_near and brackets.any()) or (is_enclosed and not is_certain):
        raise reading.ask(
            "the errors enclose the density as bounds would; give their roles in"
            ' columns: "phi_low" and "phi_high", or "error_low" and "error_high"'
        )
    is_signed = (
        names[0] != names[1]
        and (low < 0).any()
        and not (low[measured & np.isfinite(low)] > 0).any()
    )
    if is_signed and not reading.is_standard:
        reading.note(f"dropped the minus signs of the lower errors in {sample.roles[names[0]]}")
        low = -low
    low, high = _without_negatives(sample, low, high, measured)
    if not base and (scale := error_scale(sample, names[0])) != 1:
        reading.note(f"multiplied the errors by {scale:g}, for their own unit")
        low, high = scale * low, scale * high

    kind = reading.hints.errors_in or _error_kind(
        sample, names[0], low[measured], phi[measured], base
    )
    stated = caveats.error_kinds(sample)
    reading.overriding("errors_in", stated)
    if stated and not reading.hints.errors_in and kind.replace("logarithms", "dex") not in stated:
        raise reading.ask(
            f'the text speaks of errors as "{min(stated)}", but the columns suggest "{kind}";'
            ' add errors_in="linear", "dex", "fraction" or "percent"'
        )
    sigmas = np.where(phi == 0, 1, caveats.error_sigmas(sample, names[1]))  # Those are limits.
    low, high = low / sigmas, high / sigmas
    if kind == "linear":
        return low, high
    reading.note(f"turned the errors from {kind} into linear distances from phi")
    if kind in ("fraction", "percent"):
        share = phi / (100 if kind == "percent" else 1)
        return share * low, share * high
    base = base if kind == "logarithms" and base else 10.0
    return phi * (1 - base**-low), phi * (base**high - 1)


def _without_negatives(
    sample: Sample, low: Floats, high: Floats, measured: Bools
) -> tuple[Floats, Floats]:
    choice = sample.reading.hints.negative_errors
    negative = measured & ((np.isfinite(low) & (low < 0)) | (high < 0))
    if choice is None:
        advice = (
            'correct it, or add negative_errors="drop" (or "absolute", if only its sign is wrong)'
        )
        if negative.sum() == measured.sum() > 1:
            advice = "so are all; if they are logarithms of the errors, give the errors themselves"
        _refuse(sample, negative, f"an error is negative; {advice}")
    if choice != "absolute":
        return low, high
    for index in np.flatnonzero(negative):
        sample.reading.note(f"made the negative error on line {sample.rows[index].line} positive")
    return np.abs(low), np.abs(high)


def _error_kind(sample: Sample, role: str, errors: Floats, phi: Floats, base: float | None) -> str:
    """An error is on the density as tabulated, unless its name or its size says otherwise."""
    column = sample.roles[role]
    text = column.text.lower()
    if re.search(r"%|percent", column.name.lower()) or "[percent]" in text:
        return "percent"
    if re.search(r"frac|(?<![a-z])rel|/ ?phi$", column.name.lower()):
        return "fraction"
    if _DEX.search(text) and (base or _DEX.search(column.name.lower()) or "mpc" not in text):
        return "dex" if base != math.e else "logarithms"
    known = np.isfinite(errors) & (errors > 0)
    size, ratio = errors[known], errors[known] / phi[known]
    if size.size and not sample.reading.is_standard:
        looks_linear = np.median(size) < 0.005 and ratio.max() < 5
        if looks_linear if base else np.median(ratio) > 5:
            raise sample.reading.ask(
                f"by its size, {column} may not be in the unit of the density;"
                ' add errors_in="linear", "dex", "fraction" or "percent"'
            )
    return "logarithms" if base else "linear"


def _from_bounds(
    sample: Sample, values: Floats, phi: Floats, base: float | None
) -> tuple[Floats, Floats]:
    low, high = sample.values("phi_low"), sample.values("phi_high")
    outside = (phi > 0) & ((low > values) | (high < values))
    if outside.any():
        raise sample.reading.ask(
            f"{sample.roles['phi_low']} and {sample.roles['phi_high']} do not enclose the density"
            f" on line {sample.rows[outside.argmax()].line}, so as bounds they give a negative"
            ' error; if they are offsets, call them "error_low" and "error_high" in columns'
        )
    if (sigmas := caveats.error_sigmas(sample, "phi_high")) != 1:
        low, high = (np.where(phi > 0, values + (x - values) / sigmas, x) for x in (low, high))
    sample.reading.note("turned the bounds on the density into errors")
    return (phi - base**low, base**high - phi) if base else (phi - low, high - phi)


def _cosmic_variance(sample: Sample, phi: Floats) -> Floats:
    reading, roles = sample.reading, sample.roles
    if "cosmic_variance" in roles:
        dex = np.nan_to_num(sample.values("cosmic_variance"), posinf=0)
        _refuse(sample, (phi > 0) & (dex < 0), "the cosmic variance is negative; correct it")
        reading.note(f"added the cosmic variance in {roles['cosmic_variance']} in quadrature")
        return math.log(10) * phi * dex
    if "variance" in roles:
        reading.warn(
            f"{roles['variance']} is not used, as its unit is not stated;"
            ' if it is in dex, give it the role "cosmic_variance" in columns'
        )
    return np.zeros_like(phi)
