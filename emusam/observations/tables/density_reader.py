"""From an opened table of densities to a `MassFunction`."""

import math
from dataclasses import replace

import numpy as np

from emusam.observations.covariance import SurveyCovariance
from emusam.observations.mass_function import MassFunction
from emusam.observations.tables import caveats, subject
from emusam.observations.tables.bins import Bins, find_bins
from emusam.observations.tables.densities import Densities, find_densities, usable_rows
from emusam.observations.tables.description import describe, in_range
from emusam.observations.tables.magnitudes import magnitude_units
from emusam.observations.tables.matrices import is_survey_file, table_covariance
from emusam.observations.tables.plausibility import doubt_about_units
from emusam.observations.tables.reading import Reading, expanded
from emusam.observations.tables.samples import Sample, choose_sample
from emusam.observations.tables.topics import with_rates_as_bins
from emusam.observations.tables.units import Units, find_units
from emusam.runtime.arrays import Bools, Floats

_OUT_OF_RANGE = "a density or an error is out of all range; check the columns and units"


def interpret_densities(reading: Reading) -> MassFunction:
    """The mass function in an opened table. What was done is left in `reading.record`.

    Args:
        reading: The opened table.
    """
    reading = with_rates_as_bins(reading)
    hints = reading.hints
    if hints.values_in is not None:
        raise reading.error("values_in is not for densities; use phi_unit, or add statistic")
    sample = choose_sample(reading)
    quantity, units = _quantity_and_units(sample)
    z = subject.find_redshift(sample)
    bins = find_bins(sample, units)
    found = find_densities(sample)
    imf = ""
    imf_shift = 0.0
    if quantity in ("stellar", "sfr"):
        imf, imf_shift = subject.find_imf(reading)
    shift = units.mass_shift + imf_shift
    usable, limits = usable_rows(sample, found, bins.centre + units.log10_mass_unit)
    inside = in_range(reading, bins.centre + shift, usable | (limits > 0))
    factor = units.phi_factor * _to_per_dex(reading, units, bins)
    described = describe(sample, z, quantity)

    def from_rows(
        chosen: Bools, phi: Floats, covariance: Floats, asymmetry: Floats | None
    ) -> MassFunction:
        """Some of the rows as a mass function per Mpc^3 per dex or magnitude, with rising bins.

        Args:
            chosen: Whether to take each row.
            phi: Every row's density, in the table's unit.
            covariance: That of the chosen rows alone, in the square of that unit.
            asymmetry: For every row's error bar, the upper less the lower part, over their sum.
        """
        order = np.argsort(bins.centre[chosen])
        rows = np.flatnonzero(chosen)[order]
        covariance = covariance[np.ix_(order, order)] * np.outer(factor[rows], factor[rows])
        phi = (phi * factor)[rows]
        if not (np.isfinite(covariance).all() and np.isfinite(phi).all()):
            raise reading.ask(_OUT_OF_RANGE)
        return MassFunction(
            low=bins.low[rows] + shift,
            high=bins.high[rows] + shift,
            phi=phi,
            covariance=covariance,
            asymmetry=None if asymmetry is None else asymmetry[rows],
            quantity=quantity,
            imf=imf,
            **described,
        )

    keep = usable & inside
    is_limit = (limits > 0) & inside
    upper_limits = None
    if is_limit.any():
        variances = np.diag((limits[is_limit] / 2) ** 2)
        upper_limits = from_rows(is_limit, np.zeros(len(limits)), variances, np.ones(len(limits)))
        if not keep.any():
            return replace(upper_limits, notes=reading.notes)

    covariance = _covariance(reading, found, keep, usable)
    asymmetry = None if hints.covariance else found.asymmetry
    data = from_rows(keep, found.phi, covariance, asymmetry)
    if not (data.phi > 0).all():
        raise reading.ask(_OUT_OF_RANGE)
    data = replace(data, upper_limits=upper_limits)
    if hints.covariance and is_survey_file(expanded(hints.covariance)):
        path = expanded(hints.covariance)
        data = SurveyCovariance.load(path).apply_to(data)
        reading.note(f"errors: the survey's covariance in {path.name}")
    doubt = doubt_about_units(data)
    if doubt:
        reading.warn(doubt)
    return replace(data, notes=reading.notes)


def _quantity_and_units(sample: Sample) -> tuple[str, Units]:
    """What is binned, and the table's units. All that is open about them is asked at once.

    Args:
        sample: The rows and columns that are read.
    """
    about_quantity: list[str] = []
    about_units: list[str] = []
    quantity = subject.find_quantity(sample, about_quantity)
    caveats.check_meaning(sample, quantity)
    if quantity == "uv":
        units = magnitude_units(sample, about_units)
    else:
        units = replace(find_units(sample, about_units), quantity=quantity)
    questions = about_units + about_quantity
    if questions:
        raise sample.reading.ask(f"the file does not clearly state {'; or '.join(questions)}")
    return quantity, units


def _to_per_dex(reading: Reading, units: Units, bins: Bins) -> Floats:
    """The factor that makes each row's density one per dex, or leaves it per magnitude.

    Args:
        reading: The opened table.
        units: Those of the table.
        bins: The rows' bins.
    """
    if units.per in ("dex", "mag"):
        return np.ones_like(bins.width)
    if units.per == "ln":
        factor = np.full_like(bins.width, math.log(10))
        action = "multiplied by ln 10"
    elif units.per == "bin":
        factor = 1 / bins.width
        action = "divided by the width of each bin"
    else:
        factor = math.log(10) * 10**bins.centre
        action = "multiplied by M ln 10"
    reading.note(f"from densities per {units.per} to densities per dex: {action}")
    return factor


def _covariance(reading: Reading, found: Densities, keep: Bools, usable: Bools) -> Floats:
    """The covariance of the rows that are kept, in the square of the table's unit.

    It is zero if the table has no errors, or if a survey's covariance is to replace it.

    Args:
        reading: The opened table.
        found: The table's densities and errors.
        keep: Whether each row is usable and within the range of masses.
        usable: Whether each row holds a measured density.
    """
    if reading.hints.covariance:
        path = expanded(reading.hints.covariance)
        if not is_survey_file(path):
            return table_covariance(reading, path, found, keep, usable)
    elif found.error is not None:
        return np.diag(found.error[keep] ** 2)
    else:
        reading.warn("the table has no errors, so its covariance is zero; a fit needs a file")
    return np.zeros((keep.sum(), keep.sum()))
