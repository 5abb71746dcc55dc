"""Posterior predictive checks (Benson 2014, sections 4.2 and 4.4)."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from emusam.config import Config
from emusam.config.reader import load_stored_config
from emusam.observables import Measurement
from emusam.observations import MassFunction, dataset_names, load_dataset
from emusam.observations.conventions import LOCAL_UNIVERSE
from emusam.observations.mass_function import deviance_of
from emusam.predictions.predictor import DRAWS, Predictor
from emusam.predictions.scope import Scope
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Statistic:
    """A squared distance from the mean prediction: that of the data, and those of replicas."""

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
        models: The predictions, by (draw, bin), per Mpc^3 per dex.
        fitted: Whether the posterior was fitted to these data.
        paper: The paper's statistic, in the replicas' variances. Fitted data are compared with
            the models themselves, and other data with models perturbed by independent errors.
        full: The statistic in the replicas' full covariance. The models are always perturbed,
            with the correlations between bins.
    """

    data: MassFunction
    models: Floats
    fitted: bool
    paper: Statistic
    full: Statistic

    def __repr__(self) -> str:
        return f"<Check of {self.data.name or 'data'}: {len(self.data)} bins, p {self.full}>"

    @classmethod
    def of(
        cls,
        data: MassFunction,
        models: Floats,
        fitted: bool = False,
        seed: int = 1,
        covariance: Floats | None = None,
    ) -> "Check":
        """Compare `models` (draw, bin) with `data`, whose covariance perturbs them.

        Lopsided errors and upper limits count as they do in a fit. `covariance` is the whole of a
        likelihood's, in place of the data's own.
        """
        if not (data.error > 0).all():
            raise InputError(f"{data.name or 'the data'} need an error in every bin to be checked")
        differences = deviance_of([data]).differences(models)
        data = data if covariance is None else replace(data, covariance=covariance)
        # In units of the errors, as the densities themselves span many decades.
        observed = -differences.mean(axis=0) / data.error
        spread = differences / data.error + observed
        normal = np.random.default_rng([seed, 2]).standard_normal(models.shape)

        replicas = spread if fitted else spread + normal
        variance = np.maximum(replicas.var(axis=0), 1e-300)
        paper = Statistic(np.sum(observed**2 / variance), np.sum(replicas**2 / variance, axis=1))

        replicas = spread + normal @ np.linalg.cholesky(data.correlation).T
        root = np.linalg.cholesky(spread.T @ spread / len(spread) + data.correlation)
        distances = np.square(np.linalg.solve(root, np.vstack([observed, replicas]).T)).sum(axis=0)
        return cls(data, models, fitted, paper, Statistic(float(distances[0]), distances[1:]))

    @property
    def offset(self) -> float:
        """The median over bins of log10(median model / data)."""
        seen = self.data.phi > 0
        ratio = np.median(self.models, axis=0)[seen] / self.data.phi[seen]
        return float(np.median(np.log10(np.maximum(ratio, 1e-30)))) if seen.any() else np.nan


def check_predictions(
    data: Sequence[MassFunction] | MassFunction | None = None,
    run: str | Path | None = None,
    *,
    draws: int = DRAWS,
    seed: int = 1,
    exact: bool = False,
) -> list[Check]:
    """Check data that were not fitted: by default every bundled set that was not, by redshift.

    Bins of masses that the forests cannot resolve are left out, and so is a set that has no others.
    """
    if draws < 20:
        raise InputError(f"draws is {draws}; a p-value needs at least 20")
    predictor = Predictor.load(run, draws, seed)
    if data is None:
        config = load_stored_config(predictor.folder / "config.toml")
        named = [entry for entry in config.data if entry.file is None]
        fitted = {each.name for entry in named for each in entry.load_all(config.folder)}
        bundled = [load_dataset(name) for name in dataset_names() if name not in fitted]
        usable = [each for each in bundled if _can_predict(config, each)]
        data = sorted(usable, key=lambda s: (s.quantity != "hi", s.quantity == "uv", s.z))
    checks = []
    for each in [data] if isinstance(data, MassFunction) else data:
        each = each.with_limits()
        if any(note.startswith("left the masses in a ") for note in each.notes):
            logger.warning("%s is not for a Chabrier IMF; read it with to_chabrier=True", each.name)
        measurement = Measurement.like(each)
        if each.quantity == "hi" and each.z < LOCAL_UNIVERSE:
            measurement = measurement.at(0.0)
        measurement.check_recipe()
        band = predictor.band(measurement, exact)
        if not band.complete.any():
            logger.warning("The forests resolve none of the masses of %s", each.name)
        else:
            checks.append(
                Check.of(each.select(band.complete), band.phi[:, band.complete], seed=seed)
            )
    return checks


def _can_predict(config: Config, data: MassFunction) -> bool:
    """UV light needs a joint fit's emulator and recipe, at a redshift where that holds."""
    emulated = Scope.of(config).quantities
    return data.quantity in emulated and Measurement.like(data).is_calibrated()
