"""The limits of the mass bins, from edges, from centres and widths, or from centres alone."""

import re
from dataclasses import dataclass

import numpy as np

from emusam.observations.data_set import EDGE_TOLERANCE
from emusam.observations.tables import statements
from emusam.observations.tables.samples import Sample
from emusam.observations.tables.units import Units
from emusam.runtime.arrays import Floats

_GALAXY_MASSES = (2.0, 14.5)  # log10 Msun
_GALAXY_RATES = (-7.0, 5.0)  # log10 Msun/yr
_MAGNITUDES = (-30.0, -3.0)
_ROUNDING = 0.15  # the share of a bin by which rounded or digitised centres may overlap


@dataclass(frozen=True)
class Bins:
    """Each row's limits in log10 of the table's unit, and the width that it counted galaxies in."""

    low: Floats
    high: Floats
    width: Floats

    @property
    def centre(self) -> Floats:
        """The middle of each bin."""
        return (self.low + self.high) / 2


def find_bins(sample: Sample, units: Units, are_counts: bool = True) -> Bins:
    """The bins, in the order of the rows.

    Args:
        sample: The rows and columns that are read.
        units: Those of the table.
        are_counts: If not, no galaxy can be counted twice, so edges may overlap by their rounding.
    """
    edges = sample.mass_intervals()
    if "mass_low" in sample.roles:
        lower_edges = _log10_mass(sample, "mass_low", units)
        upper_edges = _log10_mass(sample, "mass_high", units)
        edges = np.array([lower_edges, upper_edges])
    if edges is not None:
        low, high = np.sort(edges, axis=0) if units.is_magnitude else edges
        if are_counts:
            _check_apart(sample, low, high, EDGE_TOLERANCE)
            return Bins(low, high, high - low)
        _check_apart(sample, low, high, _ROUNDING * (high - low).min())
        return _without_overlaps(sample, low, high)
    centre = _log10_mass(sample, "mass", units)
    width = _stated_width(sample, centre, "mag" if units.is_magnitude else "dex")
    if width is None:
        width = _width_from_spacing(sample, centre, units)
        _check_apart(sample, centre - 1e-3, centre + 1e-3, 0.0)
        half: Floats = np.minimum(width, _distance_to_neighbour(centre)) / 2
    else:
        _check_apart(sample, centre - width / 2, centre + width / 2, _ROUNDING * width.min())
        half = _trimmed(centre, width / 2)
    if np.any(half < width / 2 - EDGE_TOLERANCE):
        sample.reading.note("narrowed bins about their centres, where they would have overlapped")
    return Bins(centre - half, centre + half, width)


def _without_overlaps(sample: Sample, low: Floats, high: Floats) -> Bins:
    """The bins, each narrowed about its centre where it overlaps a neighbour.

    Args:
        sample: The rows and columns that are read.
        low: The lower edges, in log10 of the table's unit or in magnitudes.
        high: The upper edges, in the same unit.
    """
    centre = (low + high) / 2
    half = (high - low) / 2
    excess = half - _trimmed(centre, half)
    if excess.max() <= EDGE_TOLERANCE / 4:
        return Bins(low, high, high - low)
    sample.reading.note("narrowed bins about their centres, where they would have overlapped")
    return Bins(low + excess, high - excess, high - low)


def _log10_mass(sample: Sample, role: str, units: Units) -> Floats:
    """A column of centres or edges, in log10 of the table's unit or in magnitudes.

    Args:
        sample: The rows and columns that are read.
        role: The column's role: "mass", "mass_low" or "mass_high".
        units: Those of the table.
    """
    reading = sample.reading
    column = sample.roles[role]
    values = sample.values(role)
    if not np.isfinite(values).all():
        line = sample.rows[np.isfinite(values).argmin()].line
        lacking = "magnitude" if units.is_magnitude else "mass"
        raise reading.error(f"{column} has no {lacking}; give one, or put # before the line", line)
    if units.is_magnitude:
        is_galaxy = (_MAGNITUDES[0] < values) & (values < _MAGNITUDES[1])
        if not is_galaxy.all():
            bad = is_galaxy.argmin()
            raise reading.ask(
                f"{values[bad]:g} in {column}, line {sample.rows[bad].line}, is no galaxy's"
                " absolute magnitude; correct it, or add columns"
            )
        return values
    if units.quantity == "sfr":
        return _log10_rate(sample, role, values)
    is_named_log = any(word in column.text.lower() for word in ("log", "lg", "dex"))
    is_linear = np.median(values) > 100 or (units.log10_mass_unit and not is_named_log)
    if is_linear:
        reading.note(f"took log10 of the masses in {column}")
    masses = np.log10(values) if is_linear else values
    solar = masses + units.log10_mass_unit
    is_galaxy = (_GALAXY_MASSES[0] < solar) & (solar < _GALAXY_MASSES[1])
    if not is_galaxy.all():
        bad = is_galaxy.argmin()
        raise reading.ask(
            f"{values[bad]:g} in {column}, line {sample.rows[bad].line}, is no galaxy's mass in"
            ' Msun or log10 Msun; correct it, or add columns or a unit like mass_unit="1e10 Msun"'
        )
    return masses


def _log10_rate(sample: Sample, role: str, values: Floats) -> Floats:
    """A column of star formation rates, in log10 Msun/yr.

    The ranges of rates and of their logarithms overlap, so the table must say which it has.

    Args:
        sample: The rows and columns that are read.
        role: The column's role: "mass", "mass_low" or "mass_high".
        values: Its numbers, in Msun/yr or log10 Msun/yr.
    """
    reading = sample.reading
    column = sample.roles[role]
    said = statements.simplified(reading.hints.mass_unit or column.text)
    if re.search(r"[gm]yr", said):
        raise reading.error(f"{column} is not in Msun/yr; give the rates in that unit")
    if re.search("log|lg|dex", said) or (values < 0).any():
        rates = values
    elif reading.hints.mass_unit or values.max() > _GALAXY_RATES[1]:
        reading.note(f"took log10 of the rates in {column}")
        rates = np.log10(values)
    else:
        raise reading.ask(
            f"the file does not say whether {column} holds logarithms; add"
            ' mass_unit="log10(Msun/yr)" or "Msun/yr"'
        )
    is_galaxy = (_GALAXY_RATES[0] < rates) & (rates < _GALAXY_RATES[1])
    if not is_galaxy.all():
        bad = is_galaxy.argmin()
        raise reading.ask(
            f"{values[bad]:g} in {column}, line {sample.rows[bad].line}, is no galaxy's star"
            " formation rate; correct it, or add columns"
        )
    return rates


def _distance_to_neighbour(centre: Floats) -> Floats:
    """How far each bin's `centre` lies from the nearest other one, in dex or magnitudes."""
    order = np.argsort(centre)
    gaps = np.diff(centre[order], prepend=-np.inf, append=np.inf)
    return np.minimum(gaps[:-1], gaps[1:])[np.argsort(order)]


def _stated_width(sample: Sample, centre: Floats, unit: str) -> Floats | None:
    """The bins' full widths, if a hint, a column or the text gives them.

    Args:
        sample: The rows and columns that are read.
        centre: The bins' centres, in log10 of the table's unit or in magnitudes.
        unit: That of the widths: "dex" or "mag".
    """
    reading = sample.reading
    roles = sample.roles
    stated = statements.bin_widths(reading.prose, unit)
    reading.overriding("bin_width", stated)
    if reading.hints.bin_width is not None:
        return np.full(len(centre), reading.hints.bin_width)
    if "width" in roles:
        return sample.values("width")
    if "half_width" in roles:
        return 2 * sample.values("half_width")
    if "spacing" in roles:
        return _full_width(sample, centre)
    if len(stated) == 1:
        return np.full(len(centre), stated.pop())
    return None


def _full_width(sample: Sample, centre: Floats) -> Floats:
    """Full widths, from a column of full or half ones: whichever makes neighbouring bins meet.

    Args:
        sample: The rows and columns that are read.
        centre: The bins' centres, in log10 of the table's unit or in magnitudes.
    """
    column = sample.roles["spacing"]
    values = sample.values("spacing")
    order = np.argsort(centre)
    mean_of_neighbours = (values[order][:-1] + values[order][1:]) / 2
    filled = mean_of_neighbours / np.diff(centre[order])
    for factor, kind in ((1, "full"), (2, "half")):
        if filled.size and abs(factor * np.quantile(filled, 0.75) - 1) < _ROUNDING:
            sample.reading.note(f"{column} holds {kind} widths, as they make the bins meet")
            return factor * values
    raise sample.reading.ask(
        f"as widths or as half widths, the values in {column} make bins that overlap or do not"
        ' meet; give its role in columns ("width", "half_width" or "skip"), or add bin_width'
    )


def _width_from_spacing(sample: Sample, centre: Floats, units: Units) -> Floats:
    """The median spacing of the centres, as every bin's width in dex or magnitudes.

    Args:
        sample: The rows and columns that are read.
        centre: The bins' centres, in log10 of the table's unit or in magnitudes.
        units: Those of the table.
    """
    gaps = np.diff(np.unique(centre))
    step = float(np.quantile(gaps, 0.5, method="lower")) if gaps.size else 0.0
    if not step or (units.per == "bin" and not np.allclose(gaps, step, rtol=0.02)):
        raise sample.reading.ask("cannot tell the width of the bins; add bin_width, in dex")
    sample.reading.note(f"took bins of {step:.3g} dex, the usual spacing of the masses")
    return np.full(len(centre), step)


def _trimmed(centre: Floats, half: Floats) -> Floats:
    """Half widths, less any overlap with a neighbour.

    Args:
        centre: The bins' centres, in log10 of the table's unit or in magnitudes.
        half: Their half widths, in dex or magnitudes.
    """
    order = np.argsort(centre)
    overlap = (centre + half)[order][:-1] - (centre - half)[order][1:]
    overlap = np.pad(overlap.clip(min=0), 1)
    worst_overlap = np.maximum(overlap[:-1], overlap[1:])
    return half - worst_overlap[np.argsort(order)] / 2


def _check_apart(sample: Sample, low: Floats, high: Floats, tolerance: float) -> None:
    """Refuse bins that have no width, or that overlap.

    Args:
        sample: The rows and columns that are read.
        low: The lower edges, in log10 of the table's unit or in magnitudes.
        high: The upper edges, in the same unit.
        tolerance: The overlap that is allowed, in dex or magnitudes.
    """
    lines = np.array([row.line for row in sample.rows])
    has_width = np.isfinite(high - low) & (low < high)
    if not has_width.all():
        problem = "the bin has no width; its upper edge must lie above its lower edge"
        raise sample.reading.error(problem, lines[has_width.argmin()])
    order = np.argsort(low, kind="stable")
    overlaps = low[order][1:] < high[order][:-1] - tolerance
    if overlaps.any():
        place = overlaps.argmax()
        first = order[place]
        second = order[place + 1]
        shared_mass = (low[second] + min(high[first], high[second])) / 2
        raise sample.reading.error(
            f"the bins on lines {lines[first]} and {lines[second]} overlap, at log10 mass"
            f" {shared_mass:.2f}; correct their limits, or"
            " keep one, as a galaxy must not be counted twice"
        )
