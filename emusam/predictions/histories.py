"""Densities over a posterior: summed over galaxies through time, or cumulative at one time."""

from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emusam.models import Catalogue, Params
from emusam.observables.measurement import Measurement, Redshift
from emusam.observables.quantities import find_observable, quantity_name
from emusam.observations.axes import MASS, Axis
from emusam.predictions.curve import Curve, Variable
from emusam.predictions.emulator import is_emulated
from emusam.predictions.predictor import DRAWS, Predictor, as_usually_seen
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.units import finite_number, finite_numbers
from emusam.statistics import Total

EXACT_DRAWS = 128
"""The default for results that run the real model."""

_PER_VOLUME = r"\,\mathrm{Mpc}^{-3}$]"
HISTORIES = {
    "sfr_density": Variable(
        "sfr",
        "solMass / (yr Mpc3)",
        r"$\rho_\mathrm{SFR}$  [$\mathrm{M}_\odot\,\mathrm{yr}^{-1}" + _PER_VOLUME,
    ),
    "stellar_density": Variable(
        "m_star", "solMass / Mpc3", r"$\rho_\ast$  [$\mathrm{M}_\odot" + _PER_VOLUME
    ),
}
"""For each history, the property of galaxies that it sums, with its unit and label."""

_FOREST_SIZE = 0.4  # A sum over all galaxies needs fewer trees than a mass function's bins.
_FINE_BINS = 4  # In each default bin, for a cumulative density.
_ALL_MASSES = (-19.0, 19.0)  # log10 Msun


@dataclass(frozen=True)
class _ColumnTotal(Total):
    """The sum of one column of a catalogue, with none of an observer's errors."""

    column: str

    masses = "true"

    def __post_init__(self) -> None:
        vars(self)["columns"] = (self.column,)

    def value(self, galaxies: Catalogue, params: Params) -> Any:
        return getattr(galaxies, self.column)


def predict_history(
    name: str = "sfr_density",
    z: ArrayLike = (0, 1, 2, 3, 4, 6, 8, 10, 12),
    *,
    above: float | None = None,
    population: str = "all",
    run: str | Path | None = None,
    draws: int = EXACT_DRAWS,
    seed: int = 1,
    workers: int | Executor | None = 1,
) -> Curve:
    """The density of star formation or of stars at each redshift, by the real model.

    Both are true values for a Chabrier IMF, with none of an observer's errors. Stars that mergers
    have stripped from galaxies are not counted. Each redshift takes a second or two.

    Args:
        name: "sfr_density", in Msun/yr/Mpc^3, or "stellar_density", in Msun/Mpc^3.
        z: The redshifts.
        above: Count only galaxies above this true stellar mass, in log10 Msun. By default every
            galaxy that the forests resolve is counted.
        population: Which galaxies are counted, as for `emusam.predict`.
        run: A run folder, or a shipped run, as for `emusam.predict`.
        draws: How many of the posterior's draws to use.
        seed: Chooses the draws, and a random draw of each forest's noise.
        workers: A number of local processes, or any executor.
    """
    from emusam.predictions.exact import HIGHEST_Z
    from emusam.predictions.measured import measure_exactly

    if name not in HISTORIES:
        raise InputError(f"unknown history {name!r}; {suggest(str(name), HISTORIES)}")
    redshifts = finite_numbers(z, "z", (0, HIGHEST_Z))
    limit = None if above is None else finite_number(above, "above", (0, 14), MASS.unit)
    predictor = Predictor.load(run, draws, seed)
    low = np.array([_ALL_MASSES[0] if limit is None else limit])
    high = np.array([_ALL_MASSES[1]])
    total = _ColumnTotal(HISTORIES[name].name)
    measurements = [
        Measurement(low, high, each, population=population, statistic=total)
        for each in redshifts.tolist()
    ]
    model = predictor.model.with_forests(_FOREST_SIZE)
    measured = measure_exactly(model, predictor.points, measurements, workers)

    per_dex = np.hstack([each.values for each in measured])
    relative_noise = np.hstack([each.noise for each in measured]) / (per_dex + 1e-300)
    errors = np.random.default_rng([seed, 1]).standard_normal(per_dex.shape)
    values = per_dex * (high - low) * np.exp(errors * relative_noise)
    resolved = np.median(per_dex, axis=0) > 0
    if limit is not None:
        resolved &= np.hstack([each.complete for each in measured]).mean(axis=0) >= 0.5
    meta: dict[str, Any] = {"above": limit}
    if population != "all":
        meta["population"] = population
    y = HISTORIES[name]._replace(name=name)
    return Curve(redshifts, values, resolved, Variable("z", "", "$z$"), y, meta)


def predict_cumulative(
    z: Redshift = 0.0,
    at: ArrayLike | None = None,
    quantity: str = "stellar",
    *,
    weighted: bool = False,
    population: str = "all",
    scatter: float | None = None,
    masses: str = "observed",
    run: str | Path | None = None,
    draws: int = DRAWS,
    seed: int = 1,
    exact: bool = False,
) -> Curve:
    """The number of galaxies per Mpc^3 above each mass or SFR, or brighter than each magnitude.

    Args:
        z: The redshift; or a bin's two limits, for the mean over its comoving volume.
        at: The limits, in log10 Msun, log10 Msun/yr or absolute AB magnitudes.
        quantity: "stellar", "hi", "sfr" or "uv", as for `emusam.predict`.
        weighted: Sum the galaxies' masses in Msun, or their SFRs in Msun/yr, not their number.
        population: Which galaxies are counted, as for `emusam.predict`.
        scatter: The random error in dex, or in magnitudes, as for `emusam.predict`.
        masses: "observed" stellar masses carry each draw's systematic error; "true" ones do not.
        run: A run folder, or a shipped run, as for `emusam.predict`.
        draws: How many of the posterior's draws to use.
        seed: Chooses the draws, and their random errors.
        exact: Run the real model on the same draws, in place of the emulator.
    """
    observable = find_observable(quantity)
    axis = observable.axis
    is_light = axis.scale < 0
    if weighted and is_light:
        raise InputError("magnitudes cannot be summed; leave out weighted")
    first, last, step = axis.usual
    limits = np.arange(first, last + step / 2, step) if at is None else at
    limits = finite_numbers(limits, "at", (axis.limits[0] + 1, axis.limits[1] - 1), axis.unit)
    edges = _fine_edges(axis, limits)
    measurement = as_usually_seen(z, edges, quantity, scatter, masses, population)
    predictor = Predictor.load(run, draws, seed)
    exact = exact or not is_emulated(measurement)
    predictor.check(measurement, exact)
    band = predictor.band(measurement, exact)

    in_bins = band.phi * np.diff(edges)
    if weighted:
        in_bins = in_bins * 10**band.centres
    edge = np.searchsorted(edges, limits.round(6))
    if is_light:
        beyond_edges = np.pad(in_bins.cumsum(axis=1), ((0, 0), (1, 0)))
        nearest_bin = edge - 1
    else:
        beyond_edges = np.pad(in_bins[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        nearest_bin = edge
    resolved = band.resolved[np.clip(nearest_bin, 0, len(edges) - 2)]

    meta: dict[str, Any] = {"z": measurement.z, "quantity": quantity_name(quantity)}
    if measurement.z_range:
        meta["z_range"] = list(measurement.z_range)
    if population != "all":
        meta["population"] = population
    meta |= {"masses": masses, "scatter": measurement.scatter}
    x = Variable(axis.column, axis.unit, observable.label)
    return Curve(limits, beyond_edges[:, edge], resolved, x, _cumulative(axis, weighted), meta)


def _fine_edges(axis: Axis, limits: Floats) -> Floats:
    """Edges that include the limits, and run on to where there are no more galaxies."""
    first, last, step = axis.usual
    rarest = last + 1.5 if axis.scale > 0 else first - 4
    rarest = np.clip(rarest, axis.limits[0] + 0.5, axis.limits[1] - 0.5)
    ends = (min(rarest, limits.min()), max(rarest, limits.max()))
    even = np.arange(*ends, 2 * step / _FINE_BINS)
    return np.unique(np.append(even, [*limits, *ends]).round(6))


def _cumulative(axis: Axis, weighted: bool) -> Variable:
    if not weighted:
        return Variable("number_density", "1 / Mpc3", r"cumulative $n$  [$\mathrm{Mpc}^{-3}$]")
    density = HISTORIES["stellar_density" if axis == MASS else "sfr_density"]
    unit_label = density.label.partition("[")[2]
    return Variable("density", density.unit, rf"cumulative $\rho$  [{unit_label}")
