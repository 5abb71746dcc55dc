"""From a file and its hints to a `MassFunction`."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from emusam.observations.conventions import stellar_mass_scatter, survey_name
from emusam.observations.covariance import SurveyCovariance
from emusam.observations.mass_function import MassFunction
from emusam.observations.tables import caveats, cells, subject
from emusam.observations.tables.bins import Bins, find_bins
from emusam.observations.tables.densities import Densities, find_densities, usable_rows
from emusam.observations.tables.hints import TableHints
from emusam.observations.tables.magnitudes import magnitude_units
from emusam.observations.tables.matrices import is_survey_file, table_covariance
from emusam.observations.tables.plausibility import doubt_about_units
from emusam.observations.tables.reading import Reading, expanded
from emusam.observations.tables.samples import choose_sample
from emusam.observations.tables.units import Units, find_units
from emusam.runtime.arrays import Bools, Floats

if TYPE_CHECKING:
    from astropy.table import Table

logger = logging.getLogger(__name__)

_OUT_OF_RANGE = "a density or an error is out of all range; check the columns and units"


def read_mass_function(path: "str | Path | Table", **hints: Any) -> MassFunction:
    """Read a table, as Msun and Mpc^-3 dex^-1 for H0 = 70 km/s/Mpc.

    It may be text, CSV, ECSV, LaTeX, FITS, VOTable, CDS/MRT or .xlsx, or an astropy `Table`.
    What the file states is used. The keywords, which `TableHints` lists, say what it does not.
    Each conversion and each dropped row is logged, and kept in the result's `notes`.

    Raises:
        InputError: If the file is faulty, or ambiguous; the message names the hint to add.
    """
    reading = Reading.open(path, TableHints.from_keywords(hints))
    data = interpret(reading)
    for level, text in reading.record:
        logger.log(level, "%s: %s", reading.path.name, text)
    return data


@np.errstate(all="ignore")  # missing values travel as NaN until their rows are dropped
def interpret(reading: Reading) -> MassFunction:
    """The mass function in an opened table. What was done is left in `reading.record`."""
    hints, sample = reading.hints, choose_sample(reading)
    questions: list[str] = []
    later: list[str] = []
    quantity = subject.find_quantity(sample, later)
    caveats.check_meaning(sample, quantity)
    units = (magnitude_units if quantity == "uv" else find_units)(sample, questions)
    questions += later
    if questions:
        raise reading.ask(f"the file does not clearly state {'; or '.join(questions)}")
    z = subject.find_redshift(sample)

    bins, found = find_bins(sample, units), find_densities(sample)
    shift = units.mass_shift + (subject.find_imf_shift(reading) if quantity == "stellar" else 0)
    usable, limits = usable_rows(sample, found, bins.centre + units.log10_mass_unit)
    inside = _in_range(reading, bins.centre + shift, usable | (limits > 0))
    factor = units.phi_factor * _to_per_dex(reading, units, bins)
    name = hints.name or reading.path.stem
    described: dict[str, Any] = {
        "z": z,
        "quantity": quantity,
        "name": name,
        "reference": reading.entry("references?"),
        "scatter": _scatter(reading, quantity, z),
        "cosmology": subject.find_cosmology(reading),
        "z_range": subject.find_redshift_bin(sample, z),
        "survey": survey_name(hints.survey or name),
    }

    def from_rows(rows: Bools, phi: Floats, covariance: Floats, asymmetry: Any) -> MassFunction:
        order = np.argsort(bins.centre[rows])
        covariance = (covariance * np.outer(factor[rows], factor[rows]))[np.ix_(order, order)]
        low, high, phi = (
            x[rows][order] for x in (bins.low + shift, bins.high + shift, phi * factor)
        )
        if not (np.isfinite(covariance).all() and np.isfinite(phi).all()):
            raise reading.ask(_OUT_OF_RANGE)
        asymmetry = None if asymmetry is None else asymmetry[rows][order]
        return MassFunction(low, high, phi, covariance, asymmetry=asymmetry, **described)

    keep, empty, data = usable & inside, (limits > 0) & inside, None
    if empty.any():
        ones = np.ones(len(limits))
        data = from_rows(empty, 0 * ones, np.diag((limits[empty] / 2) ** 2), ones)
    if data is not None and not keep.any():
        return replace(data, notes=tuple(text for _, text in reading.record))
    covariance = _covariance(reading, found, keep, usable)
    measured = from_rows(keep, found.phi, covariance, None if hints.covariance else found.asymmetry)
    if not (measured.phi > 0).all():
        raise reading.ask(_OUT_OF_RANGE)
    data = replace(measured, upper_limits=data)
    if hints.covariance and is_survey_file(path := expanded(hints.covariance)):
        data = SurveyCovariance.load(path).apply_to(data)
        reading.note(f"errors: the survey's covariance in {path.name}")
    if doubt := doubt_about_units(data):
        reading.warn(doubt)
    return replace(data, notes=tuple(text for _, text in reading.record))


def _in_range(reading: Reading, log10_mass: Floats, usable: Bools) -> Bools:
    low, high = reading.hints.log10_mass_range or (-math.inf, math.inf)
    inside = (low <= log10_mass) & (log10_mass <= high)
    if not (inside & usable).any():
        raise reading.error(
            f"no bin lies in log10_mass_range, from {low:g} to {high:g}; their centres run from"
            f" {log10_mass[usable].min():.2f} to {log10_mass[usable].max():.2f}"
        )
    for mass in log10_mass[usable & ~inside]:
        reading.note(f"dropped the bin at log10 mass {mass:.2f}: it is outside log10_mass_range")
    return inside


def _to_per_dex(reading: Reading, units: Units, bins: Bins) -> Floats:
    factors = {
        "dex": (np.ones_like(bins.width), ""),
        "mag": (np.ones_like(bins.width), ""),
        "ln": (np.full_like(bins.width, math.log(10)), "multiplied by ln 10"),
        "bin": (1 / bins.width, "divided by the width of each bin"),
        "mass": (math.log(10) * 10**bins.centre, "multiplied by M ln 10"),
    }
    factor, action = factors[units.per]
    if action:
        reading.note(f"from densities per {units.per} to densities per dex: {action}")
    return factor


def _covariance(reading: Reading, found: Densities, keep: Bools, usable: Bools) -> Floats:
    if file := reading.hints.covariance:
        path = expanded(file)
        if not is_survey_file(path):
            return table_covariance(reading, path, found, keep, usable)
    elif found.error is not None:
        return np.diag(found.error[keep] ** 2)
    else:
        reading.warn("the table has no errors, so its covariance is zero; a fit needs a file")
    return np.zeros((keep.sum(), keep.sum()))


def _scatter(reading: Reading, quantity: str, z: float) -> float:
    """The model itself applies the error of an HI mass, which depends on that mass."""
    if reading.hints.scatter is not None:
        return reading.hints.scatter
    if reading.entry("emusam_version") and (own := cells.number(reading.entry("scatter"))):
        return own if 0 < own <= 2 else 0.0
    if quantity != "stellar" or math.isnan(z):
        return 0.0
    scatter = round(stellar_mass_scatter(z), 3)
    reading.note(f"masses are given the usual error of {scatter:g} dex; the hint scatter sets it")
    return scatter
