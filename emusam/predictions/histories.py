"""Densities over a posterior: summed over galaxies through time, or cumulative at one time."""

from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from emusam.observables.measurement import Redshift
from emusam.observables.quantities import find_observable, quantity_name
from emusam.observations.axes import MASS
from emusam.predictions.curve import Curve, Variable
from emusam.predictions.predictor import DRAWS, Predictor, as_usually_seen
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.progress import Progress
from emusam.runtime.units import finite_number, finite_numbers
from emusam.runtime.workers import Workers

if TYPE_CHECKING:
    from emusam.predictions.exact import ExactModel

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
_MARGINAL_SHARE = 0.05


def predict_history(
    name: str = "sfr_density",
    z: ArrayLike = (0, 1, 2, 3, 4, 6, 8, 10, 12),
    *,
    above: float | None = None,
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
        run: A run folder, or a shipped run, as for `emusam.predict`.
        draws: How many of the posterior's draws to use.
        seed: Chooses the draws, and a random draw of each forest's noise.
        workers: A number of local processes, or any executor.
    """
    from emusam.predictions.exact import HIGHEST_Z

    if name not in HISTORIES:
        raise InputError(f"unknown history {name!r}; {suggest(str(name), HISTORIES)}")
    redshifts = finite_numbers(z, "z", (0, HIGHEST_Z))
    limit = None if above is None else finite_number(above, "above", (0, 14), MASS.unit)
    predictor = Predictor.load(run, draws, seed)
    context = predictor.model, predictor.points, HISTORIES[name].name, limit
    rows = []
    with Workers(context, workers) as pool, Progress("Redshifts", len(redshifts)) as progress:
        for row in pool.each(_summed, redshifts.tolist()):
            rows.append(row)
            progress.advance()
    total, noise, marginal = np.transpose(rows, (2, 1, 0))
    errors = np.random.default_rng([seed, 1]).standard_normal(total.shape)
    values = total * np.exp(errors * noise / (total + 1e-300))
    lacking = np.median(marginal / (total + 1e-300), axis=0) > _MARGINAL_SHARE
    resolved = (np.median(total, axis=0) > 0) & ~(lacking & (limit is not None))
    y = HISTORIES[name]._replace(name=name)
    return Curve(redshifts, values, resolved, Variable("z", "", "$z$"), y, {"above": limit})


def _summed(
    context: tuple["ExactModel", Mapping[str, Floats], str, float | None], z: float
) -> list[tuple[float, float, float]]:
    """For each draw: the sum, its noise, and the part that lies in the lightest halos."""
    from emusam.observables.noise import sampling_covariance

    model, points, column, limit = context
    epoch, rows = model.epoch(z, _FOREST_SIZE), []
    for galaxies, _ in epoch.evolved(model.complete(points)):
        counted = galaxies.m_star > (0 if limit is None else 10**limit)
        each = galaxies.count * getattr(galaxies, column) * counted
        weight = galaxies.tree_weight
        by_tree = np.bincount(galaxies.tree, each, len(weight)).astype(float)
        noise = sampling_covariance(by_tree[:, None], weight, galaxies.tree_order).item() ** 0.5
        marginal = (each * weight[galaxies.tree]) @ epoch.is_marginal(galaxies)
        rows.append((float(weight @ by_tree), noise, float(marginal)))
    return rows


def predict_cumulative(
    z: Redshift = 0.0,
    at: ArrayLike | None = None,
    quantity: str = "stellar",
    *,
    weighted: bool = False,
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
        quantity: As for `emusam.predict`, like the arguments that are not listed here.
        weighted: Sum the galaxies' masses in Msun, or their SFRs in Msun/yr, not their number.
    """
    observable = find_observable(quantity)
    axis = observable.axis
    first, last, step = axis.usual
    if weighted and axis.scale < 0:
        raise InputError("magnitudes cannot be summed; leave out weighted")
    limits = np.arange(first, last + step / 2, step) if at is None else at
    limits = finite_numbers(limits, "at", (axis.limits[0] + 1, axis.limits[1] - 1), axis.unit)
    # The bins run on well beyond the default ones, to where there are no more galaxies.
    rarest = np.clip(last + 1.5 if axis.scale > 0 else first - 4, *np.add(axis.limits, [0.5, -0.5]))
    ends = min(rarest, limits.min()), max(rarest, limits.max())
    edges = np.unique(np.append(np.arange(*ends, 2 * step / _FINE_BINS), [*limits, *ends]).round(6))
    measurement = as_usually_seen(z, edges, quantity, scatter, masses)
    predictor = Predictor.load(run, draws, seed)
    if not exact:
        predictor.emulator.check_redshift(measurement)
    band = predictor.band(measurement, exact)
    each = band.phi * np.diff(edges) * (10**band.centres if weighted else 1)
    summed = np.pad(each.cumsum(axis=1), ((0, 0), (1, 0)))
    place = np.searchsorted(edges, limits.round(6))
    if axis.scale > 0:
        summed = np.pad(each[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    resolved = band.resolved[np.clip(place - (axis.scale < 0), 0, len(edges) - 2)]
    y = Variable("number_density", "1 / Mpc3", r"cumulative $n$  [$" + _PER_VOLUME[2:])
    if weighted:
        y = HISTORIES["stellar_density" if axis == MASS else "sfr_density"]
        y = Variable("density", y.unit, r"cumulative $\rho$  [" + y.label.partition("[")[2])
    meta: dict[str, Any] = {"z": measurement.z, "quantity": quantity_name(quantity)}
    meta |= {"z_range": list(measurement.z_range)} if measurement.z_range else {}
    meta |= {"masses": masses, "scatter": measurement.scatter}
    x = Variable(axis.column, axis.unit, observable.label)
    return Curve(limits, summed[:, place], resolved, x, y, meta)
