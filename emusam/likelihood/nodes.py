"""The `[nodes]` table of a config: forests at a few redshifts, and how many trees each needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from emusam.observables import Measurement
from emusam.observations import DataSet
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief
from emusam.statistics import Fraction

_HIGHEST_Z = 20
# Measured on the `resolved` recipe: the squared fractional noise of a bin, times its window in dex
# and the number of trees.
_NOISE_OF_ONE_TREE = 1.5
_FEWEST_TREES = 400  # With fewer, the rarest galaxies stand apart, and curves have holes.
_TIGHT_SHARE = 0.25  # A node is sized for this quantile of the errors of the bins that it serves.


@dataclass(frozen=True)
class NodeSettings:
    """Forests at a few redshifts, on which all data sets draw.

    Attributes:
        shared: Whether to use them. If not, each set has forests at its own redshifts.
        redshifts: The nodes, rising. One that no set needs is not grown.
        noise: The share of the data's errors that the forests' sampling noise should keep under.
            No node gets more than `forest.trees`.
        trees: The number of trees at each node, in place of those that `noise` asks for.
    """

    shared: bool = False
    redshifts: tuple[float, ...] = (0.0, 0.5, 1.0, 1.75, 2.75, 4.0, 5.5, 7.0, 9.0, 12.0, 15.0)
    noise: float = 0.33
    trees: tuple[int, ...] = ()

    __repr__ = brief

    def __post_init__(self) -> None:
        z = self.redshifts
        rises = all(earlier < later for earlier, later in pairwise(z))
        if not (z and rises and z[0] >= 0 and z[-1] <= _HIGHEST_Z):
            raise InputError(f"redshifts = {list(z)} must rise, between 0 and {_HIGHEST_Z}")
        if not 0.01 <= self.noise <= 10:
            raise InputError(f"noise = {self.noise} must be from 0.01 to 10")
        if self.trees and (len(self.trees) != len(z) or min(self.trees) < 2):
            raise InputError(f"trees needs {len(z)} numbers of 2 or more, one for each redshift")


def trees_needed(served: Sequence[DataSet], noise: float) -> int:
    """How many trees keep a forest's noise under a share of the data's tighter errors.

    Args:
        served: The sets that draw on the forest.
        noise: That share.
    """
    if not served:
        return _FEWEST_TREES
    precision = np.concatenate([_galaxies_per_dex(each) for each in served])
    tight = np.quantile(precision, 1 - _TIGHT_SHARE)
    # Rounded, so that the last bits of a table cannot change a forest.
    return max(50 * round(_NOISE_OF_ONE_TREE * tight / noise**2 / 50), _FEWEST_TREES)


def _galaxies_per_dex(data: DataSet) -> Floats:
    """In each bin, how many independent galaxies per dex would give an error like the data's."""
    measurement = Measurement.like(data)
    if isinstance(measurement.statistic, Fraction):
        variance_of_one: Floats = data.values * (1 - data.values)
    elif data.is_in_dex:
        variance_of_one = np.full(len(data), 1 / np.log(10) ** 2)
    else:
        variance_of_one = data.values**2
    return variance_of_one / data.error**2 / measurement.window
