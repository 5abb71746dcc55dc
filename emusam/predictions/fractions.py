"""The share of galaxies that belong to a population, over a posterior."""

from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from emusam.cosmology import CosmologyLike
from emusam.observables.measurement import Redshift
from emusam.observables.quantities import Quantity, quantity_name
from emusam.predictions.curve import Curve, Variable
from emusam.predictions.predictor import DRAWS, Predictor, as_usually_seen
from emusam.runtime.errors import InputError
from emusam.statistics import POPULATIONS, STATISTICS, Fraction, find_statistic
from emusam.statistics.built_in import PopulationFraction, statistic_name
from emusam.statistics.populations import check_population

_COMPLEMENTS = ("star_forming", "centrals")


def predict_fraction(
    name: str | Fraction = "quiescent",
    z: Redshift = 0.0,
    edges: ArrayLike | None = None,
    quantity: Quantity = "stellar",
    *,
    population: str = "all",
    scatter: float | None = None,
    masses: str = "observed",
    run: str | Path | None = None,
    draws: int = DRAWS,
    seed: int = 1,
    exact: bool = False,
    workers: int | Executor | None = 1,
    cosmology: CosmologyLike | None = None,
) -> Curve:
    """The share of the galaxies in each bin that are of one kind, by the real model.

    Args:
        name: "quiescent", "star_forming", "centrals" or "satellites"; or a `Fraction` of your own,
            itself or as "file.py:ClassName". A galaxy is quiescent if its SFR, as observed, is
            under 0.2 times its mass over the age of the universe.
        z: The redshift; or a bin's two limits, for all the galaxies in its comoving volume.
        edges: The bins' edges, as for `emusam.predict`.
        quantity: What the bins are in, as for `emusam.predict`.
        population: The galaxies among which the share is taken, such as "centrals".
        scatter: The masses' random error in dex. By default it is the usual one at this redshift.
        masses: "observed" masses and rates have an observer's errors; "true" ones have none.
        run: A run folder, or a shipped run, as for `emusam.predict`.
        draws: How many of the posterior's draws to use.
        seed: Chooses the draws, and a random draw of the model's sampling noise.
        exact: Has no effect, as the real model is always run.
        workers: A number of local processes, or any executor.
        cosmology: Give masses as an observer who assumes this cosmology would.
    """
    statistic = _find_fraction(name)
    counted = as_usually_seen(z, edges, quantity, scatter, masses, population, cosmology)
    measurement = counted.with_galaxies(statistic=statistic)
    predictor = Predictor.load(run, draws, seed)
    predictor.check(measurement, exact=True)
    (measured,) = predictor.measure([measurement], workers)
    values = measured.perturbed(seed, sign=-1.0 if name in _COMPLEMENTS else 1.0)

    observable = measurement.observable
    meta: dict[str, Any] = {"z": measurement.z}
    if measurement.z_range:
        meta["z_range"] = list(measurement.z_range)
    meta["quantity"] = quantity_name(quantity)
    meta["population"] = population
    meta["masses"] = measurement.masses
    meta["scatter"] = measurement.scatter
    return Curve(
        at=measurement.log10_mass,
        values=values,
        resolved=predictor.resolved(measured),
        x=Variable(observable.axis.column, observable.axis.unit, observable.label),
        y=Variable(statistic_name(statistic), "", statistic.label),
        meta=meta,
        bins=(measurement.low, measurement.high),
    )


def _find_fraction(name: str | Fraction) -> Fraction:
    if isinstance(name, str) and name in POPULATIONS:
        return PopulationFraction(name)
    if isinstance(name, str) and ":" not in name and name not in STATISTICS:
        check_population(name)
    statistic = find_statistic(name)
    if not isinstance(statistic, Fraction):
        raise InputError(
            f"{statistic_name(name)} is no fraction; for a mean, use emusam.predict_relation"
        )
    return statistic
