"""What every kind of table has in common: the account of what was measured, and where."""

import math
from typing import Any

from emusam.observations.conventions import stellar_mass_scatter, survey_name
from emusam.observations.tables import cells, selections, subject
from emusam.observations.tables.reading import Reading
from emusam.observations.tables.samples import Sample
from emusam.runtime.arrays import Bools, Floats
from emusam.statistics.populations import depends_on_sfr


def describe(
    sample: Sample, z: float, quantity: str, statistic: str | None = None
) -> dict[str, Any]:
    """The attributes that a `MassFunction` and a `BinnedStatistic` share, but for their bins.

    Args:
        sample: The rows and columns that are read.
        z: Their redshift.
        quantity: What the bins are in.
        statistic: The table's statistic, or None for a table of densities.
    """
    reading = sample.reading
    name = reading.hints.name or reading.path.stem
    population = selections.find_population(sample, statistic)
    needs_cut = depends_on_sfr(population) or statistic == "quiescent_fraction"
    return {
        "z": z,
        "name": name,
        "reference": reading.entry("references?"),
        "scatter": _scatter(reading, quantity, z),
        "cosmology": subject.find_cosmology(reading),
        "z_range": subject.find_redshift_bin(sample, z),
        "survey": survey_name(reading.hints.survey or name),
        "population": population,
        "quiescent_below": selections.find_quiescent_cut(sample, needs_cut),
    }


def in_range(reading: Reading, centres: Floats, usable: Bools) -> Bools:
    """The rows that the hint `log10_mass_range` keeps.

    Args:
        reading: The opened table.
        centres: Each row's bin centre, after all conversions.
        usable: The rows that hold a measurement or a limit.
    """
    low, high = reading.hints.log10_mass_range or (-math.inf, math.inf)
    inside = (low <= centres) & (centres <= high)
    if not (inside & usable).any():
        raise reading.error(
            f"no bin lies in log10_mass_range, from {low:g} to {high:g}; their centres run from"
            f" {centres[usable].min():.2f} to {centres[usable].max():.2f}"
        )
    for mass in centres[usable & ~inside]:
        reading.note(f"dropped the bin at log10 mass {mass:.2f}: it is outside log10_mass_range")
    return inside


def _scatter(reading: Reading, quantity: str, z: float) -> float:
    """The random error in dex. The model itself applies that of an HI mass."""
    if reading.hints.scatter is not None:
        return reading.hints.scatter
    own = cells.number(reading.entry("scatter"))
    if reading.entry("emusam_version") and own:
        return own if 0 < own <= 2 else 0.0
    if quantity != "stellar" or math.isnan(z):
        return 0.0
    scatter = round(stellar_mass_scatter(z), 3)
    reading.note(f"masses are given the usual error of {scatter:g} dex; the hint scatter sets it")
    return scatter
