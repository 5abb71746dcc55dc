"""Posterior predictive mass functions."""

import logging
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology import Cosmology, CosmologyLike
from emusam.observables.measurement import Measurement, Redshift
from emusam.observables.quantities import Quantity
from emusam.observations.conventions import stellar_mass_scatter
from emusam.predictions.band import Band
from emusam.predictions.component import Estimate
from emusam.predictions.emulator import Emulator
from emusam.predictions.runs import SHIPPED, find_run, is_shipped
from emusam.runtime import files
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief

if TYPE_CHECKING:
    from emusam.predictions.exact import ExactModel

logger = logging.getLogger(__name__)

DRAWS = 1000
_COMPLETE_SHARE = 0.9  # Of the draws, for a bin to count as complete.


def predict(
    z: Redshift = 0.0,
    edges: ArrayLike | None = None,
    quantity: Quantity = "stellar",
    *,
    scatter: float | None = None,
    masses: str = "observed",
    run: str | Path | None = None,
    draws: int = DRAWS,
    seed: int = 1,
    exact: bool = False,
    workers: int | Executor | None = 1,
    cosmology: CosmologyLike | None = None,
) -> Band:
    """The mass function that a posterior predicts at redshift `z`.

    Args:
        z: From 0 to 15; or a bin's two limits, for the mean over its comoving volume.
        edges: The bins' edges. Masses are in log10 Msun, by default every 0.1 dex from 7 to 12.5.
            Star formation rates are in log10 Msun/yr, and UV light in absolute AB magnitudes.
        quantity: "stellar", "sfr", "uv" from z = 4, or "hi" at z = 0. With `exact`, also any
            `Observable`. Densities are per Mpc^3 per dex, or per magnitude for "uv".
        scatter: The random error in dex, or in magnitudes. For observed stellar masses the default
            is that of the bundled surveys at this redshift; otherwise it is 0.
        masses: "observed" stellar masses carry each draw's systematic error; "true" ones do not.
        run: A run folder, or one of the runs that come with the package: "cosmic", which is the
            default, or "resolved", which was fitted to local galaxies alone and ends at z = 10.
        draws: How many of the posterior's draws to use.
        seed: Chooses the draws, and their random errors.
        exact: Run the real model on the same draws, in place of the emulator.
        workers: For `exact`, a number of local processes or any executor.
        cosmology: Give masses, magnitudes and volumes as an observer who assumes this cosmology
            would. By default they are in the run's own.
    """
    measurement = as_usually_seen(z, edges, quantity, scatter, masses)
    if cosmology is not None:
        measurement = replace(measurement, cosmology=Cosmology.of(cosmology, distances_only=True))
    predictor = Predictor.load(run, draws, seed)
    if not exact:
        predictor.emulator.check_redshift(measurement)
    return predictor.band(measurement, exact, workers)


def as_usually_seen(
    z: Redshift, edges: ArrayLike | None, quantity: Quantity, scatter: float | None, masses: str
) -> Measurement:
    """`Measurement.of`, with the usual error of stellar masses at that redshift by default."""
    measurement = Measurement.of(z, edges, quantity, scatter, masses)
    if scatter is None and measurement.scatter:
        return replace(measurement, scatter=stellar_mass_scatter(measurement.z))
    return measurement


@dataclass(frozen=True, eq=False)
class Predictor:
    """Chosen draws of a run's posterior, ready to predict any number of mass functions."""

    folder: Path
    points: dict[str, Floats]
    seed: int

    __repr__ = brief

    @classmethod
    def load(cls, run: str | Path | None = None, draws: int = DRAWS, seed: int = 1) -> Self:
        """Pick `draws` draws. With one seed, a smaller number gives the first of a larger."""
        for name, value, least in (("draws", draws, 1), ("seed", seed, 0)):
            if not (isinstance(value, Integral) and least <= value):
                raise InputError(f"{name} is {value!r}; give a whole number from {least} up")
        folder = find_run(run)
        if not (path := folder / "posterior.nc").exists():
            raise InputError(
                f"there is no {path}; give the --out folder of emusam infer, or one of the shipped"
                f" runs: {', '.join(SHIPPED)}"
            )
        stored = files.load(path, "posterior", 1, only=("posterior/", "sample_stats/"))
        if not stored.meta["summary"]["converged"]:
            logger.warning("The posterior in %s has not converged", folder)
        columns = {n: stored.arrays[f"posterior/{n}"].ravel() for n in stored.meta["names"]}
        order = np.random.default_rng(seed).permutation(stored.arrays["sample_stats/log_l"].size)
        if draws > 100 * len(order):
            raise InputError(f"draws is {draws}, but the posterior has only {len(order)}")
        chosen = np.resize(order, draws)
        return cls(folder, {name: values[chosen] for name, values in columns.items()}, seed)

    @cached_property
    def emulator(self) -> Emulator:
        """The run's emulator across redshift."""
        return Emulator.load(self.folder)

    @cached_property
    def model(self) -> "ExactModel":
        """The run's real model."""
        from emusam.folder import RunFolder
        from emusam.predictions.exact import ExactModel

        return ExactModel.of(RunFolder(self.folder).fitted_analysis(store=False))

    def _constants(self, exact: bool) -> dict[str, Floats]:
        """What a `Model` needs beside the draws. Plain runs list their free parameters alone."""
        fixed = (self.model if exact else self.emulator).fixed
        marks = (self.model.measured if exact else self.emulator.cosmology).marks
        constants = {**fixed, **marks} if marks or is_shipped(self.folder) else {}
        count = len(next(iter(self.points.values())))
        return {name: np.full(count, value) for name, value in constants.items()}

    def band(
        self, measurement: Measurement, exact: bool = False, workers: int | Executor | None = 1
    ) -> Band:
        """The draws' mass functions, measured in this way."""
        return self.as_band(self.estimate(measurement, exact, workers), measurement, exact)

    def estimate(
        self, measurement: Measurement, exact: bool = False, workers: int | Executor | None = 1
    ) -> Estimate:
        """The same with the parts of their errors, and their halos' bias."""
        if exact:
            return self.model.estimate(self.points, measurement, workers)
        return self.emulator.estimate(self.points, measurement)

    def first(self, draws: int) -> Self:
        """The same with fewer draws."""
        return replace(self, points={name: values[:draws] for name, values in self.points.items()})

    def as_band(self, estimate: Estimate, measurement: Measurement, exact: bool) -> Band:
        """With a random draw of each model's errors."""
        return Band(
            measurement,
            phi=estimate.perturbed(measurement, self.seed),
            model=estimate.phi,
            complete=estimate.complete.mean(axis=0) >= _COMPLETE_SHARE,
            rarest=(self.model if exact else self.emulator).rarest,
            params=self.points | self._constants(exact),
            exact=exact,
        )
