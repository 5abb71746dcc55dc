"""Posterior predictive checks (Benson 2014, sections 4.2 and 4.4)."""

import logging
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emusam.config.reader import load_stored_config
from emusam.observables import Measurement
from emusam.observations import DataSet, DataVector, dataset_names, load_dataset
from emusam.observations.conventions import LOCAL_UNIVERSE
from emusam.predictions.emulator import is_emulated
from emusam.predictions.predictor import DRAWS, Predictor
from emusam.predictions.scope import Scope
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief

logger = logging.getLogger(__name__)

_FEWEST_DRAWS = 20


@dataclass(frozen=True, eq=False)
class Distance:
    """A squared distance from the mean prediction: that of the data, and those of replicas.

    Attributes:
        observed: That of the data.
        replicas: That of each replica.
    """

    observed: float
    replicas: Floats

    __repr__ = brief

    @property
    def p_value(self) -> float:
        """The share of the replicas that lie at least as far out as the data."""
        return float(np.mean(self.replicas >= self.observed))

    def __str__(self) -> str:
        least = max(1 / len(self.replicas), 0.001)
        return f"{self.p_value:.3f}" if self.p_value >= least else f"< {least:.1g}"


@dataclass(frozen=True, eq=False)
class Check:
    """A posterior's predictions against one data set.

    Attributes:
        data: The bins that were compared.
        models: The predictions, by (draw, bin), in the unit of the data.
        fitted: Whether the posterior was fitted to these data.
        paper: The paper's statistic, in the replicas' variances. Fitted data are compared with
            the models themselves, and other data with models perturbed by independent errors.
        full: The statistic in the replicas' full covariance. The models are always perturbed,
            with the correlations between bins.
    """

    data: DataSet
    models: Floats
    fitted: bool
    paper: Distance
    full: Distance

    def __repr__(self) -> str:
        return f"<Check of {self.data.name or 'data'}: {len(self.data)} bins, p {self.full}>"

    @classmethod
    def of(
        cls,
        data: DataSet,
        models: Floats,
        fitted: bool = False,
        seed: int = 1,
        covariance: Floats | None = None,
    ) -> "Check":
        """Compare predictions with data. Lopsided errors and upper limits count as in a fit.

        Args:
            data: The set, whose covariance perturbs the predictions.
            models: The predictions, by (draw, bin), in the unit of the data.
            fitted: Whether the posterior was fitted to these data.
            seed: Chooses the perturbations.
            covariance: The whole of a likelihood's, to use in place of the data's own.
        """
        if not (data.error > 0).all():
            raise InputError(f"{data.name or 'the data'} need an error in every bin to be checked")
        scale = data.vector_scale
        differences = DataVector([data]).deviance.differences(models * scale) / scale
        if covariance is not None:
            data = data.changed(covariance=covariance)
        # In units of the errors, as densities themselves span many decades.
        observed = -differences.mean(axis=0) / data.error
        spread = differences / data.error + observed
        normal = np.random.default_rng([seed, 2]).standard_normal(models.shape)

        replicas = spread if fitted else spread + normal
        variance = np.maximum(replicas.var(axis=0), 1e-300)
        paper = Distance(np.sum(observed**2 / variance), np.sum(replicas**2 / variance, axis=1))

        replicas = spread + normal @ np.linalg.cholesky(data.correlation).T
        root = np.linalg.cholesky(spread.T @ spread / len(spread) + data.correlation)
        distances = np.square(np.linalg.solve(root, np.vstack([observed, replicas]).T)).sum(axis=0)
        return cls(data, models, fitted, paper, Distance(float(distances[0]), distances[1:]))

    @property
    def offset(self) -> float:
        """The median over bins of the median model's distance above the data, in dex."""
        model = np.median(self.models, axis=0)
        if self.data.is_in_dex:
            return float(np.median(model - self.data.values))
        seen = self.data.values > 0
        if not seen.any():
            return np.nan
        return float(np.median(np.log10(np.maximum(model[seen] / self.data.values[seen], 1e-30))))


def check_predictions(
    data: Sequence[DataSet | str] | DataSet | str | None = None,
    run: str | Path | None = None,
    *,
    draws: int = DRAWS,
    seed: int = 1,
    exact: bool = False,
    workers: int | Executor | None = 1,
) -> list[Check]:
    """Check data that were not fitted.

    Bins that the model cannot resolve are left out, and so is a set that has no others.

    Args:
        data: Data sets, or the names of bundled ones. Fractions, means and single populations run
            the real model. By default these are all bundled counts that the run was not fitted to
            and can predict, by redshift.
        run: A run folder, or a shipped run, as for `emusam.predict`.
        draws: How many of the posterior's draws to use.
        seed: Chooses the draws, and their random errors.
        exact: Run the real model for every set.
        workers: For the real model, a number of local processes or any executor.
    """
    predictor = Predictor.load(run, draws, seed)
    if draws < _FEWEST_DRAWS:
        raise InputError(f"draws is {draws}; a p-value needs at least {_FEWEST_DRAWS}")
    sets = _unfitted_counts(predictor, exact) if data is None else _as_sets(data)
    measurements = [_measurement(predictor, each, exact) for each in sets]

    needs_model = [each for each in measurements if exact or not is_emulated(each)]
    predicted = _by_the_model(predictor, needs_model, workers)
    checks = []
    for each, measurement in zip(sets, measurements, strict=True):
        if measurement in predicted:
            models, resolved = predicted[measurement]
        else:
            band = predictor.band(measurement)
            models = band.phi
            resolved = band.complete
        if resolved.any():
            own = (models / each.vector_scale)[:, resolved]
            checks.append(Check.of(each.select(resolved), own, seed=seed))
        else:
            logger.warning("The model resolves none of the masses of %s", each.name)
    return checks


def _as_sets(data: Sequence[DataSet | str] | DataSet | str) -> list[DataSet]:
    listed = [data] if isinstance(data, DataSet | str) else data
    sets = [each if isinstance(each, DataSet) else load_dataset(each) for each in listed]
    for each in sets:
        if each.imf not in ("", "chabrier"):
            logger.warning("%s is not for a Chabrier IMF; read it with to_chabrier=True", each.name)
    return [each.with_limits() for each in sets]


def _measurement(predictor: Predictor, data: DataSet, exact: bool) -> Measurement:
    measurement = Measurement.like(data)
    exact = exact or not is_emulated(measurement)
    is_local_hi = data.binned_by == "hi" and data.z < LOCAL_UNIVERSE
    if is_local_hi and not (exact and predictor.model.is_external):
        measurement = measurement.at(0.0)  # HI is emulated there alone.
    predictor.check_recipe(measurement, exact)
    return measurement


def _by_the_model(
    predictor: Predictor, measurements: Sequence[Measurement], workers: int | Executor | None
) -> dict[Measurement, tuple[Floats, Bools]]:
    """For each measurement, its values by (draw, bin) and the bins that are resolved."""
    if not measurements:
        return {}
    return {
        each.measurement: (each.perturbed(predictor.seed), predictor.resolved(each))
        for each in predictor.measure(measurements, workers)
    }


def _unfitted_counts(predictor: Predictor, exact: bool) -> list[DataSet]:
    """UV light needs a joint fit's emulator and recipe, at a redshift where that holds."""
    config = load_stored_config(predictor.folder / "config.toml")
    if exact and config.model.external is not None:
        raise InputError("name the sets to check, as an external model may not reach them all")
    named = [entry for entry in config.data if entry.file is None]
    fitted = {each.name for entry in named for each in entry.load_all(config.folder)}
    quantities = Scope.of(config).quantities
    usable = []
    for name in sorted({*dataset_names()} - fitted):
        data = load_dataset(name)
        if data.quantity in quantities and Measurement.like(data).is_calibrated():
            usable.append(data.with_limits())
    return sorted(usable, key=lambda data: (data.quantity != "hi", data.quantity == "uv", data.z))
