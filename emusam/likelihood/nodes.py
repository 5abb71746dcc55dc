"""The redshifts at which a fit runs the model, and the `[nodes]` table of a config."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from emusam.observables import Measurement
from emusam.observables.redshifts import between_nodes
from emusam.observations import MassFunction
from emusam.observations.conventions import LOCAL_UNIVERSE
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief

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
        if not (z and z[0] >= 0 and z[-1] <= _HIGHEST_Z and all(a < b for a, b in pairwise(z))):
            raise InputError(f"redshifts = {list(z)} must rise, between 0 and {_HIGHEST_Z}")
        if not 0.01 <= self.noise <= 10:
            raise InputError(f"noise = {self.noise} must be from 0.01 to 10")
        if self.trees and (len(self.trees) != len(z) or min(self.trees) < 2):
            raise InputError(f"trees needs {len(z)} numbers of 2 or more, one for each redshift")


@dataclass(frozen=True, eq=False)
class Stencil:
    """How one data set is made from the model at a few redshifts.

    Attributes:
        outputs: The set's measurement at each of those redshifts.
        interpolation: By (epoch, output), the weights that give ln phi at each of its epochs.
        weights: Each epoch's share of the set's volume.
    """

    outputs: tuple[Measurement, ...]
    interpolation: Floats
    weights: Floats


@dataclass(frozen=True)
class RedshiftPlan:
    """Where forests are rooted, and how each data set draws on them.

    Attributes:
        nodes: The shared nodes. With none, each set has forests at its own redshifts.
        redshift_bins: Whether a set is the mean over its redshift bin, and not its middle.
    """

    nodes: tuple[float, ...] = ()
    redshift_bins: bool = False

    def root(self, z: float) -> float:
        """Where the forest for redshift `z` is rooted. Local sets use today's, as in the paper."""
        return z if self.nodes or z >= LOCAL_UNIVERSE else 0.0

    def stencil(self, data: MassFunction) -> Stencil:
        """How to make the model for `data`."""
        measurement = Measurement.like(data if self.redshift_bins else replace(data, z_range=None))
        epochs, weights = measurement.epochs()
        if not self.nodes:
            return Stencil(tuple(epochs), np.eye(len(epochs)), weights)
        low, high = measurement.z_range or (data.z, data.z)
        if low < self.nodes[0] or high > self.nodes[-1]:
            raise InputError(
                f"{data.name} is at {measurement.redshift_label}, but nodes.redshifts run from "
                f"{self.nodes[0]:g} to {self.nodes[-1]:g}; add a node beyond it"
            )
        matrix = between_nodes(np.array(self.nodes), np.array([each.z for each in epochs]))
        used = np.flatnonzero(matrix.any(axis=0))
        return Stencil(tuple(measurement.at(self.nodes[i]) for i in used), matrix[:, used], weights)

    def outputs(self, data: Sequence[MassFunction]) -> dict[float, list[float]]:
        """For the root redshift of each forest that `data` need, those at which it is read."""
        redshifts = sorted({output.z for each in data for output in self.stencil(each).outputs})
        return {r: [z for z in redshifts if self.root(z) == r] for r in map(self.root, redshifts)}

    def served(self, data: Sequence[MassFunction], root: float) -> list[MassFunction]:
        """The sets that draw on one forest, moved to where they do.

        Their variances are divided by the forest's share in them, as its noise is diluted so much.
        """
        served = []
        for each in data:
            stencil = self.stencil(each)
            for output, share in zip(
                stencil.outputs, stencil.weights @ stencil.interpolation, strict=True
            ):
                if self.root(output.z) == root:
                    moved = replace(each, z=output.z, z_range=None)
                    served.append(replace(moved, covariance=each.covariance / abs(share)))
        return served


def trees_needed(served: Sequence[MassFunction], noise: float) -> int:
    """How many trees keep the noise under the share `noise` of these sets' tighter errors."""
    precision = [(each.phi / each.error) ** 2 / Measurement.like(each).window for each in served]
    tight = np.quantile(np.concatenate(precision), 1 - _TIGHT_SHARE) if served else 0.0
    # Rounded, so that the last bits of a table cannot change a forest.
    return max(50 * round(_NOISE_OF_ONE_TREE * tight / noise**2 / 50), _FEWEST_TREES)
