"""From an opened table of fractions, means or totals to a `BinnedStatistic`."""

import math
import re

import numpy as np

from emusam.observations.binned_statistic import BinnedStatistic
from emusam.observations.tables import subject, topics, units
from emusam.observations.tables.bins import find_bins
from emusam.observations.tables.densities import Densities
from emusam.observations.tables.description import describe, in_range
from emusam.observations.tables.magnitudes import magnitude_shift
from emusam.observations.tables.matrices import table_covariance
from emusam.observations.tables.reading import Reading, expanded
from emusam.observations.tables.samples import Sample, choose_sample
from emusam.observations.tables.statements import simplified
from emusam.observations.tables.values import Values, find_values
from emusam.runtime.arrays import Bools, Floats
from emusam.statistics import Mean, Statistic, find_statistic

_FOR_DENSITIES = ("phi_unit", "per", "limits", "limit_confidence", "negative_errors")


def interpret_statistic(reading: Reading, name: str) -> BinnedStatistic:
    """The statistic in an opened table. What was done is left in `reading.record`.

    Args:
        reading: The opened table.
        name: The name of its statistic.
    """
    statistic = find_statistic(name)
    for key in _FOR_DENSITIES:
        if getattr(reading.hints, key) is not None:
            raise reading.error(f"the hint {key} is for densities, and not for {name}; remove it")
    reading = topics.with_value_column(reading, name)
    has_own_bins = True
    if not isinstance(statistic, Mean):
        binned = topics.with_all_masses(reading)
        has_own_bins = binned is reading
        reading = binned
    sample = choose_sample(reading)
    _note_unused_columns(sample)

    binned_by, bin_units, h = _bins_and_units(sample, has_own_bins)
    z = subject.find_redshift(sample)
    bins = find_bins(sample, bin_units, are_counts=not isinstance(statistic, Mean))
    imf, imf_shift = subject.find_imf(reading)
    shift = bin_units.mass_shift + (imf_shift if binned_by in ("stellar", "sfr") else 0.0)
    shift = shift if has_own_bins else 0.0

    found = _rescaled(reading, find_values(sample, statistic), statistic, h, imf_shift)
    usable = _usable_rows(sample, found)
    keep = usable & in_range(reading, bins.centre + shift, usable)
    covariance = _covariance(reading, found, keep, usable)
    order = np.argsort(bins.centre[keep])
    rows = np.flatnonzero(keep)[order]
    asymmetry = (found.above - found.below) / (found.above + found.below)
    description = describe(sample, z, binned_by, name)
    return BinnedStatistic(
        low=bins.low[rows] + shift,
        high=bins.high[rows] + shift,
        values=found.value[rows],
        covariance=covariance[np.ix_(order, order)],
        statistic=name,
        binned_by=binned_by,
        asymmetry=None if reading.hints.covariance else asymmetry[rows],
        imf=imf,
        notes=reading.notes,
        **description,
    )


def _bins_and_units(sample: Sample, has_own_bins: bool) -> tuple[str, units.Units, float]:
    """What the bins are in, their units, and the h that the table assumes."""
    reading = sample.reading
    questions: list[str] = []
    binned_by = subject.find_binned_quantity(sample, questions) if has_own_bins else "stellar"
    h = units.hubble_parameter(sample, questions)
    if binned_by == "uv":
        shift = magnitude_shift(sample, h, questions)
        bin_units = units.Units(shift, 1.0, "mag", 0.0, binned_by)
    else:
        bin_units = units.bin_units(sample, h, binned_by, questions)
    if questions:
        raise reading.ask(f"the file does not clearly state {'; or '.join(questions)}")
    return binned_by, bin_units, h


def _note_unused_columns(sample: Sample) -> None:
    reading = sample.reading
    used = {column.number for role, column in sample.roles.items() if role != "skip"}
    for column in reading.columns:
        if column.number not in used:
            reading.note(f"set aside {column}")
    said = simplified(" ".join([sample.roles["phi"].text, *reading.prose]))
    if "median" in said and not re.search("mean|average", said):
        reading.warn("the text speaks of medians, but the model gives means")


def _rescaled(
    reading: Reading, found: Values, statistic: Statistic, h: float, imf_shift: float
) -> Values:
    """The values as they would be for h = 0.7, and in the IMF to which the masses were moved."""
    dex = statistic.h_power * math.log10(units.TARGET_H / h) + statistic.imf_power * imf_shift
    if abs(dex) < 1e-9:
        return found
    reading.note(f"moved the values by {dex:+.4f} dex, for h and the IMF")
    if statistic.is_in_dex:
        return found._replace(value=found.value + dex)
    return Values(*(10**dex * column for column in found))


def _usable_rows(sample: Sample, found: Values) -> Bools:
    """The rows that have a value and, if the table has errors, an error. The others are noted."""
    reading = sample.reading
    total_error = found.below + found.above
    reasons = {"it has no value": ~np.isfinite(found.value)}
    is_marked = np.array([cell.startswith(("<", ">")) for cell in sample.cells("phi")])
    if "is_limit" in sample.roles:
        is_marked |= ~np.isin(np.char.lower(sample.cells("is_limit")), ("", "0", "false", "no"))
    reasons["it is a limit"] = is_marked
    if np.isfinite(total_error).any() and not reading.hints.covariance:
        reasons["its error is missing or zero"] = ~(np.isfinite(total_error) & (total_error > 0))

    usable = np.ones(len(sample.rows), dtype=bool)
    for reason, rows in reasons.items():
        for index in np.flatnonzero(rows & usable):
            reading.note(f"dropped line {sample.rows[index].line}: {reason}")
        usable &= ~rows
    if not usable.any():
        raise reading.ask("no row has a value with an error; check the columns")
    return usable


def _covariance(reading: Reading, found: Values, keep: Bools, usable: Bools) -> Floats:
    """That of the rows to `keep`, in the table's order."""
    error = (found.below + found.above) / 2
    has_errors = np.isfinite(error).any()
    if reading.hints.covariance is None:
        if not has_errors:
            reading.warn("the table has no errors, so its covariance is zero; a fit needs some")
        return np.diag(np.nan_to_num(error[keep]) ** 2)
    if reading.hints.covariance_of != "correlation":
        raise reading.error(
            "beside a table that holds no densities, the matrix must be of correlations; give"
            ' the errors in the table, and add covariance_of="correlation"'
        )
    as_densities = Densities(found.value, found.below, found.above, np.zeros(len(error)), False)
    return table_covariance(reading, expanded(reading.hints.covariance), as_densities, keep, usable)
