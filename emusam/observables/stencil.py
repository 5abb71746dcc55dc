"""`Stencil`: from histograms at a few redshifts to the statistic that a survey measures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from emusam.observables.measurement import Measurement
from emusam.observables.redshifts import between_nodes, means_between_nodes
from emusam.runtime.arrays import Floats
from emusam.statistics import Mean

EMPTY = 1e-10
"""Per Mpc^3 per dex: far below any survey. An empty bin counts as this, in ln phi."""

_LEAST_MEAN = 1e-6  # Its logarithm stands for that of a mean of 0.
_NO_GALAXY = 1e-30  # Per Mpc^3 per dex. It only keeps 0 from being divided by 0.


@dataclass(frozen=True, eq=False)
class Stencil:
    """How one measurement is made from a model's galaxies at a few redshifts, its outputs.

    A density is one histogram at each output. A fraction or a mean is the ratio of two. Both are
    interpolated to the epochs of the survey's redshift bin, and then averaged over its volume.
    Each bin of the result depends on the same bin of the histograms, and on no other.

    Attributes:
        measurement: What is measured.
        outputs: The same measurement at each of those redshifts.
        interpolation: By (epoch, output), the weights that give ln phi at each epoch.
        mean_interpolation: Likewise, the weights that give a fraction or a mean.
        weights: Each epoch's share of the survey's volume.
    """

    measurement: Measurement
    outputs: tuple[Measurement, ...]
    interpolation: Floats
    mean_interpolation: Floats
    weights: Floats

    @classmethod
    def of(cls, measurement: Measurement, nodes: Sequence[float] = ()) -> Self:
        """The stencil of a measurement.

        Args:
            measurement: It must lie within any nodes.
            nodes: The only redshifts at which there are galaxies, rising. With none, the outputs
                are the epochs themselves.
        """
        epochs, weights = measurement.epochs()
        if not len(nodes):
            same = np.eye(len(epochs))
            return cls(measurement, tuple(epochs), same, same, weights)
        redshifts = np.array([epoch.z for epoch in epochs])
        for_densities = between_nodes(np.array(nodes), redshifts)
        for_means = means_between_nodes(np.array(nodes), redshifts)
        used = np.flatnonzero(for_densities.any(axis=0))
        outputs = tuple(measurement.at(nodes[index]) for index in used.tolist())
        return cls(measurement, outputs, for_densities[:, used], for_means[:, used], weights)

    @cached_property
    def histograms(self) -> tuple[Measurement, ...]:
        """What is to be counted: the `outputs`, and then for a ratio the galaxies' own numbers."""
        if not self.measurement.is_ratio:
            return self.outputs
        return (*self.outputs, *(each.with_galaxies(statistic=None) for each in self.outputs))

    def combine(self, histograms: Floats) -> Floats:
        """The measurement, by (..., bin). A mean is 0 in a bin that has no galaxies.

        Args:
            histograms: By (..., histogram, bin), per Mpc^3 per dex.
        """
        if not self.measurement.is_ratio:
            return self._density(histograms)
        totals, numbers = np.split(histograms, 2, axis=-2)
        means = self._transformed(totals / (numbers + _NO_GALAXY))
        at_epochs = np.einsum("...eob,...ob->...eb", self._mean_weights(numbers), means)
        if self._is_logarithmic:
            at_epochs = 10**at_epochs
        return self._transformed((self._epoch_shares(numbers) * at_epochs).sum(axis=-2))

    def number(self, histograms: Floats) -> Floats:
        """The galaxies per Mpc^3 per dex on which a ratio rests, by (..., bin).

        Args:
            histograms: By (..., histogram, bin), per Mpc^3 per dex.
        """
        return self._density(histograms[..., -len(self.outputs) :, :])

    def slopes(self, histograms: Floats) -> Floats:
        """The derivative of `combine` by each of its inputs, which carries their noise over.

        For a ratio, it leaves out the slight change in the weights of the outputs.

        Args:
            histograms: By (..., histogram, bin), per Mpc^3 per dex.
        """
        if not self.measurement.is_ratio:
            by_epoch = self.weights[:, None] * self._at_epochs(histograms)
            return (self.interpolation.T @ by_epoch) / (histograms + EMPTY)
        totals, numbers = np.split(histograms, 2, axis=-2)
        shares = np.einsum(
            "...eb,...eob->...ob", self._epoch_shares(numbers), self._mean_weights(numbers)
        )
        means = totals / (numbers + _NO_GALAXY)
        by_total = shares / (numbers + _NO_GALAXY)
        if self._is_logarithmic:
            by_total = by_total / (np.log(10) * np.maximum(means, _LEAST_MEAN))
        return np.concatenate([by_total, -means * by_total], axis=-2)

    @property
    def _is_logarithmic(self) -> bool:
        statistic = self.measurement.statistic
        return isinstance(statistic, Mean) and statistic.logarithmic

    def _transformed(self, means: Floats) -> Floats:
        """Means as the data have them."""
        return np.log10(np.maximum(means, _LEAST_MEAN)) if self._is_logarithmic else means

    def _density(self, histograms: Floats) -> Floats:
        if len(self.outputs) == 1:
            return histograms[..., 0, :]
        return np.maximum(self.weights @ self._at_epochs(histograms) - EMPTY, 0)

    def _at_epochs(self, histograms: Floats) -> Floats:
        return np.exp(self.interpolation @ np.log(histograms + EMPTY))

    def _epoch_shares(self, numbers: Floats) -> Floats:
        """By (..., epoch, bin), the share of the survey's galaxies that each epoch holds."""
        has_galaxies = self.mean_interpolation @ numbers > 0
        galaxies = self.weights[:, None] * self._at_epochs(numbers) * has_galaxies
        return galaxies / (galaxies.sum(axis=-2, keepdims=True) + _NO_GALAXY)

    def _mean_weights(self, numbers: Floats) -> Floats:
        """By (..., epoch, output, bin). An output has no say in a bin in which it is empty."""
        presence = numbers / (numbers + EMPTY)
        weights = self.mean_interpolation[:, :, None] * presence[..., None, :, :]
        return weights / (weights.sum(axis=-2, keepdims=True) + _NO_GALAXY)
