"""Posterior predictive mass functions."""

import logging
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology import Cosmology, CosmologyLike
from emusam.observables.measurement import HALF_BIN, Measurement, Redshift
from emusam.observables.quantities import Quantity
from emusam.observations.conventions import stellar_mass_scatter
from emusam.predictions.band import Band
from emusam.predictions.component import Estimate
from emusam.predictions.emulator import FILE, Emulator, is_emulated
from emusam.predictions.runs import SHIPPED, find_run, is_shipped
from emusam.runtime import files
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief

if TYPE_CHECKING:
    from emusam.predictions.exact import ExactModel
    from emusam.predictions.measured import Measured

logger = logging.getLogger(__name__)

DRAWS = 1000
_COMPLETE_SHARE = 0.9  # Of the draws, for a bin to count as complete.


def predict(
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
) -> Band:
    """The mass function that a posterior predicts at redshift `z`.

    Args:
        z: From 0 to 15; or a bin's two limits, for the mean over its comoving volume.
        edges: The bins' edges. Masses are in log10 Msun, by default every 0.1 dex from 7 to 12.5.
            Star formation rates are in log10 Msun/yr, and UV light in absolute AB magnitudes.
        quantity: "stellar", "sfr", "uv" from z = 4, or "hi" at z = 0. With `exact`, also any
            `Observable`. Densities are per Mpc^3 per dex, or per magnitude for "uv".
        population: "all", "quiescent", "star_forming", "centrals" or "satellites"; or two of
            these, as in "quiescent_centrals". Any but "all" runs the real model. A galaxy is
            quiescent if its SFR, as observed, is under 0.2 times its mass over the age of the
            universe.
        scatter: The random error in dex, or in magnitudes. For observed stellar masses the default
            is that of the bundled surveys at this redshift; otherwise it is 0.
        masses: "observed" stellar masses carry each draw's systematic error; "true" ones do not.
        run: A run folder, or one of the runs that come with the package: "cosmic", which is the
            default, or "resolved", which was fitted to local galaxies alone and ends at z = 10.
        draws: How many of the posterior's draws to use.
        seed: Chooses the draws, and their random errors.
        exact: Run the real model on the same draws, in place of the emulator.
        workers: For the real model, a number of local processes or any executor.
        cosmology: Give masses, magnitudes and volumes as an observer who assumes this cosmology
            would. By default they are in the run's own.
    """
    measurement = as_usually_seen(z, edges, quantity, scatter, masses, population, cosmology)
    predictor = Predictor.load(run, draws, seed)
    exact = exact or not is_emulated(measurement)
    predictor.check(measurement, exact)
    return predictor.band(measurement, exact, workers)


def as_usually_seen(
    z: Redshift,
    edges: ArrayLike | None,
    quantity: Quantity,
    scatter: float | None,
    masses: str,
    population: str = "all",
    cosmology: CosmologyLike | None = None,
) -> Measurement:
    """The measurement that a caller asks for, with the usual error of stellar masses by default.

    The arguments are those of `predict`. Whether a run can make it is for `Predictor.check` to say.
    """
    measurement = Measurement.of(z, edges, quantity, scatter, masses, population, uses_recipe=False)
    if scatter is None and measurement.scatter:
        measurement = replace(measurement, scatter=stellar_mass_scatter(measurement.z))
    if cosmology is not None:
        measurement = replace(measurement, cosmology=Cosmology.of(cosmology, distances_only=True))
    return measurement


def is_mostly(condition: Bools) -> Bools:
    """The bins in which something holds for so many draws that it counts as holding for all.

    Args:
        condition: By (draw, bin).
    """
    return np.asarray(condition.mean(axis=0) >= _COMPLETE_SHARE)


@dataclass(frozen=True, eq=False)
class Predictor:
    """Chosen draws of a run's posterior, ready to make any number of predictions.

    Attributes:
        folder: That of the run.
        points: Each free parameter's value at each draw.
        seed: Chooses the predictions' random errors.
    """

    folder: Path
    points: dict[str, Floats]
    seed: int

    __repr__ = brief

    @classmethod
    def load(cls, run: str | Path | None = None, draws: int = DRAWS, seed: int = 1) -> Self:
        """Pick some draws. With one seed, a smaller number gives the first of a larger.

        Args:
            run: A run folder, or the name of a shipped run.
            draws: How many.
            seed: Chooses them.
        """
        for name, value, least in (("draws", draws, 1), ("seed", seed, 0)):
            if not (isinstance(value, Integral) and least <= value):
                raise InputError(f"{name} is {value!r}; give a whole number from {least} up")
        folder = find_run(run)
        path = folder / "posterior.nc"
        if not path.exists():
            raise InputError(
                f"there is no {path}; give the --out folder of emusam infer, or one of the shipped"
                f" runs: {', '.join(SHIPPED)}"
            )
        stored = files.load(path, "posterior", 1, only=("posterior/", "sample_stats/"))
        if not stored.meta["summary"]["converged"]:
            logger.warning("The posterior in %s has not converged", folder)
        order = np.random.default_rng(seed).permutation(stored.arrays["sample_stats/log_l"].size)
        if draws > 100 * len(order):
            raise InputError(f"draws is {draws}, but the posterior has only {len(order)}")
        chosen = np.resize(order, draws)
        names = stored.meta["names"]
        points = {name: stored.arrays[f"posterior/{name}"].ravel()[chosen] for name in names}
        return cls(folder, points, seed)

    @cached_property
    def emulator(self) -> Emulator:
        """The run's emulator across redshift."""
        if not (self.folder / FILE).exists():
            from emusam.folder import RunFolder

            if RunFolder(self.folder).read_config().model.external is not None:
                raise InputError(
                    f"{self.folder} fits an external model, and emulated predictions need emusam's"
                    " own merger trees; add exact=True, or --exact, to run the model on each draw"
                )
        return Emulator.load(self.folder)

    @cached_property
    def model(self) -> "ExactModel":
        """The run's real model."""
        from emusam.folder import RunFolder
        from emusam.predictions.exact import ExactModel

        return ExactModel.of(RunFolder(self.folder).fitted_analysis(store=False))

    def check(self, measurement: Measurement, exact: bool) -> None:
        """Refuse a request at a redshift where the recipe or the emulator does not hold.

        Args:
            measurement: What was asked for.
            exact: Whether the real model is to answer.
        """
        self.check_recipe(measurement, exact, margin=0)
        if not exact:
            self.emulator.check_redshift(measurement)

    def check_recipe(self, measurement: Measurement, exact: bool, margin: float = HALF_BIN) -> None:
        """Refuse a redshift at which the observable's recipe does not hold, if that is in use.

        Args:
            measurement: What was asked for.
            exact: Whether the real model is to answer.
            margin: How far in redshift it may lie outside the recipe's range.
        """
        is_external = exact and self.model.is_external
        if not (is_external and measurement.is_left_to_model({*self.points, *self.model.fixed})):
            measurement.check_recipe(margin)

    def band(
        self, measurement: Measurement, exact: bool = False, workers: int | Executor | None = 1
    ) -> Band:
        """The draws' mass functions.

        Args:
            measurement: How they are measured.
            exact: Whether to run the real model.
            workers: For that, a number of local processes or any executor.
        """
        (estimate,) = self.estimates([measurement], exact, workers)
        return self.as_band(estimate, measurement, exact)

    def estimates(
        self, measurements: Sequence[Measurement], exact: bool, workers: int | Executor | None = 1
    ) -> list[Estimate]:
        """The draws' mass functions, with the parts of their errors and their halos' bias.

        Args:
            measurements: The ways in which they are measured.
            exact: Whether to run the real model.
            workers: For that, a number of local processes or any executor.
        """
        if exact:
            return [each.as_estimate() for each in self.measure(measurements, workers)]
        return [self.emulator.estimate(self.points, each) for each in measurements]

    def measure(
        self, measurements: Sequence[Measurement], workers: int | Executor | None = 1
    ) -> list["Measured"]:
        """Any statistics of the draws, by the real model.

        Args:
            measurements: What to measure.
            workers: A number of local processes, or any executor.
        """
        from emusam.predictions.measured import measure_exactly

        return measure_exactly(self.model, self.points, measurements, workers)

    def resolved(self, measured: "Measured") -> Bools:
        """The bins of a statistic in which the model lacks no halos, and has enough galaxies.

        Args:
            measured: One of the results of `measure`.
        """
        if not measured.measurement.is_ratio:
            return is_mostly(measured.complete)
        return is_mostly(measured.complete & (measured.number >= self.model.rarest))

    def first(self, draws: int) -> Self:
        """The same with fewer draws.

        Args:
            draws: How many to keep.
        """
        return replace(self, points={name: values[:draws] for name, values in self.points.items()})

    def as_band(self, estimate: Estimate, measurement: Measurement, exact: bool) -> Band:
        """The band of an estimate, with a random draw of each model's errors.

        Args:
            estimate: One of the results of `estimates`.
            measurement: What it measured.
            exact: Whether the real model made it.
        """
        return Band(
            measurement,
            phi=estimate.perturbed(measurement, self.seed),
            model=estimate.phi,
            complete=is_mostly(estimate.complete),
            rarest=self.model.rarest if exact else self.emulator.rarest,
            params=self.points | self._constants(exact),
            exact=exact,
        )

    def _constants(self, exact: bool) -> dict[str, Floats]:
        """What a `Model` needs beside the draws. Plain runs list their free parameters alone."""
        fixed = self.model.fixed if exact else self.emulator.fixed
        marks = self.model.marks if exact else self.emulator.cosmology.marks
        if not marks and not is_shipped(self.folder):
            return {}
        count = len(next(iter(self.points.values())))
        return {name: np.full(count, value) for name, value in {**fixed, **marks}.items()}
