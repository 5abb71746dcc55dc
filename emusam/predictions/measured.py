"""Any measurement over a posterior's draws, made with the real model."""

import copy
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from emusam.observables.counter import Counter
from emusam.observables.measurement import Measurement, columns_needed
from emusam.observables.noise import blocks_of, with_variances
from emusam.observables.stencil import Stencil
from emusam.predictions import profile, profiling
from emusam.predictions.component import LN10, Estimate, is_complete
from emusam.predictions.exact import ExactModel
from emusam.predictions.perturbations import RandomErrors
from emusam.runtime.arrays import Bools, Floats
from emusam.statistics import STATISTICS, Fraction, Total

MARGINAL_SHARE = 0.05
"""A sum is complete if the lightest halos give no more of it than this."""


class Measured(NamedTuple):
    """One measurement. Each array is by (draw, bin)."""

    measurement: Measurement
    values: Floats
    """Densities and totals per Mpc^3 per dex; or fractions and means in their own units."""
    noise: Floats
    """The model's sampling noise, in the same unit."""
    number: Floats
    """For a fraction or a mean, the galaxies per Mpc^3 per dex on which it rests."""
    complete: Bools
    """Whether the halos that the model lacks would leave a bin as it is."""
    bias: Floats
    """For a density, the mean large-scale bias of the galaxies' halos; NaN if it is not known."""

    def as_estimate(self) -> Estimate:
        """A density or a total, in the form in which an emulator gives one."""
        none = np.zeros_like(self.values)
        in_dex = self.noise / (LN10 * np.maximum(self.values, 1e-300))
        return Estimate(self.values, none, none, in_dex, self.complete, self.bias)

    def perturbed(self, seed: int, sign: float = 1.0) -> Floats:
        """`values`, with a random draw of the sampling noise.

        Args:
            seed: Chooses that draw.
            sign: With -1 a ratio's draw is reversed, so that it adds up with its complement's.
        """
        if not self.measurement.is_ratio:
            return self.as_estimate().perturbed(self.measurement, seed)
        change = sign * self.noise * RandomErrors.of(self.measurement, len(self.values), seed).rough
        if not isinstance(self.measurement.statistic, Fraction):
            return self.values + change
        # In the arcsine of its root, a fraction's noise is nearly Gaussian and keeps it in range.
        fraction = self.values.clip(0, 1)
        slope = 2 * np.sqrt(fraction * (1 - fraction)) + 1e-300
        return np.sin(np.arcsin(np.sqrt(fraction)) + (change / slope).clip(-1, 1)) ** 2


class _Counted(NamedTuple):
    """One draw's galaxies at one output of a stencil. The last axis runs over the bins."""

    histograms: Floats
    """The measurement's own, and for a ratio also that of the galaxies' number."""
    covariance: Floats
    """By (histogram, histogram, bin)."""
    biased: Floats
    """The density, with each galaxy weighted by its bias."""
    complete: Bools


def measure_exactly(
    exact: ExactModel,
    points: Mapping[str, Floats],
    measurements: Sequence[Measurement],
    workers: int | Executor | None = 1,
) -> list[Measured]:
    """Make several measurements, with one run of the model for each draw and forest.

    Args:
        exact: The model.
        points: Each free parameter's value at each draw.
        measurements: What to measure.
        workers: A number of local processes, or any executor.
    """
    stencils = [exact.plan.stencil_of(each, "the prediction") for each in measurements]
    wanted: dict[float, list[Measurement]] = {}
    for stencil in stencils:
        for output in stencil.outputs:
            wanted.setdefault(output.z, []).append(output)
    rows = exact.run(partial(_count, wanted), points, wanted, columns_needed(measurements), workers)

    measured = []
    for stencil in stencils:
        by_output = []
        for output in stencil.outputs:
            index = wanted[output.z].index(output)
            by_output.append([draw[index] for draw in rows[output.z]])
        measured.append(_combined(stencil, by_output, shares_noise=exact.is_external))
    return measured


def _combined(stencil: Stencil, counted: list[list[_Counted]], shares_noise: bool) -> Measured:
    """From what was counted by (output, draw), in which the outputs may have the same halos."""

    def stacked(name: str) -> np.ndarray:
        """By (draw, output, ...)."""
        return np.array([[getattr(each, name) for each in own] for own in counted]).swapaxes(0, 1)

    by_kind = stacked("histograms").swapaxes(1, 2)
    draws, _, _, bins = by_kind.shape
    histograms = by_kind.reshape(draws, -1, bins)
    slopes = stencil.slopes(histograms).reshape(by_kind.shape)
    variance = np.einsum("diob,doijb,djob->dob", slopes, stacked("covariance"), slopes)
    noise = np.linalg.norm(np.sqrt(variance.clip(0)), 1 if shares_noise else 2, axis=1)

    number = stencil.number(histograms)
    biased = (slopes[:, 0] * stacked("biased")).sum(axis=1)
    bias = biased / ((slopes[:, 0] * by_kind[:, 0]).sum(axis=1) + 1e-300)
    complete = np.asarray(stacked("complete").all(axis=1))
    return Measured(stencil.measurement, stencil.combine(histograms), noise, number, complete, bias)


def _count(
    wanted: Mapping[float, Sequence[Measurement]], counter: Counter, lightest_halo: float
) -> list[tuple[_Counted, ...]]:
    """For each point of a batch, every measurement that is wanted at its redshift."""
    measurements = wanted[counter.galaxies.z]
    by_measurement = [_count_one(counter, each, lightest_halo) for each in measurements]
    return list(zip(*by_measurement, strict=True))


def _count_one(counter: Counter, measurement: Measurement, lightest_halo: float) -> list[_Counted]:
    sources = [(counter, measurement)]
    if measurement.is_ratio:
        sources.append((counter, measurement.with_galaxies(statistic=None)))
    biased = _biased(counter, measurement)
    complete = _complete(counter, measurement, lightest_halo)
    counted = []
    for point in range(len(biased)):
        histograms, covariance = with_variances(blocks_of(sources, point), len(sources))
        counted.append(_Counted(histograms, covariance, biased[point], complete[point]))
    return counted


def _biased(counter: Counter, measurement: Measurement) -> Floats:
    has_halos = any(name in counter.galaxies for name in ("bias", "m_host", "m_halo"))
    if measurement.statistic is None and has_halos:
        return counter.histogram(measurement.with_galaxies(statistic=STATISTICS["bias"]))
    return np.full((len(counter.points.each), len(measurement.low)), np.nan)


def _complete(counter: Counter, measurement: Measurement, lightest_halo: float) -> Bools:
    """By (point, bin). A model that does not say which halos it lacks is taken at its word."""
    if not lightest_halo:
        return np.ones((len(counter.points.each), len(measurement.low)), dtype=bool)
    if isinstance(measurement.statistic, Total):
        lightest = copy.copy(counter.galaxies)
        lightest.count = lightest.count * profiling.is_marginal(lightest, lightest_halo)
        marginal = Counter(lightest, counter.points).histogram(measurement)
        return marginal <= MARGINAL_SHARE * counter.histogram(measurement)
    limit = profiling.profiles(counter, measurement.observable, lightest_halo)[:, profile.LIMIT]
    offset, slope, _ = counter.distortion(measurement)
    return is_complete(offset + slope * limit, measurement, counter.scatter(measurement))
