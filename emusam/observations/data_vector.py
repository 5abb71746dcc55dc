"""`DataVector`: several data sets, joined into the one vector that a fit compares with a model."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import block_diag

from emusam.deviance import Deviance
from emusam.observations.data_set import DataSet
from emusam.runtime.arrays import Bools, Floats


class DataVector:
    """The bins of one set after another.

    Counts and totals are in it per Mpc^3 per dex. Fractions and means are in their own units.

    Args:
        sets: The data sets.

    Attributes:
        places: Where each set's bins lie.
        observed: The data.
        error: Their standard deviations.
        is_ratio: For each bin, whether it holds a fraction or a mean.
        is_in_dex: For each bin, whether it holds a logarithm.
    """

    def __init__(self, sets: Sequence[DataSet]) -> None:
        self.sets = tuple(sets)
        sizes = [len(each) for each in sets]
        self.places = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
        self._scale = np.concatenate([each.vector_scale for each in sets])
        self.observed = self._scale * np.concatenate([each.values for each in sets])
        self.error = self._scale * np.concatenate([each.error for each in sets])
        self.is_ratio: Bools = np.repeat([each.is_ratio for each in sets], sizes)
        self.is_in_dex: Bools = np.repeat([each.is_in_dex for each in sets], sizes)

    def __len__(self) -> int:
        return len(self.observed)

    def __repr__(self) -> str:
        return f"<DataVector of {len(self)} bins in {len(self.sets)} sets>"

    @property
    def covariance(self) -> Floats:
        """The data's own covariance. Different sets are independent."""
        covariance = block_diag(*(each.covariance for each in self.sets))
        return np.asarray(covariance * np.outer(self._scale, self._scale))

    @cached_property
    def deviance(self) -> Deviance:
        """The residuals that lopsided error bars stand for. Those of ratios stay Gaussian."""
        asymmetry = np.concatenate([each.asymmetries for each in self.sets])
        asymmetry[self.is_ratio] = np.nan
        return Deviance.of(self.observed, self.error, asymmetry)

    def values_of(self, index: int, vectors: Floats) -> Floats:
        """One set's part of some vectors, in the unit of that set's `values`.

        Args:
            index: The set's place in `sets`.
            vectors: An array whose last axis runs over all bins.
        """
        return vectors[..., self.places[index]] / self.sets[index].vector_scale

    def covariance_of(self, index: int, covariance: Floats) -> Floats:
        """One set's part of a covariance, in the unit of that set's own.

        Args:
            index: The set's place in `sets`.
            covariance: That of the whole vector.
        """
        part = self.places[index]
        scale = self.sets[index].vector_scale
        return covariance[part, part] / np.outer(scale, scale)
