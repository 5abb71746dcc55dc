"""The redshifts at which a model is run, and how each measurement draws on them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

from emusam.observables.measurement import Measurement
from emusam.observables.stencil import Stencil
from emusam.observations import DataSet
from emusam.observations.conventions import LOCAL_UNIVERSE
from emusam.runtime.errors import InputError

_ROUNDING = 1e-3  # In redshift. Lists of snapshots are often printed to three decimals.


@dataclass(frozen=True)
class RedshiftPlan:
    """Where forests are rooted, and how each data set draws on them.

    Attributes:
        nodes: The redshifts that all sets share. With none, each set is modelled at its own.
        redshift_bins: Whether a set is the mean over its redshift bin, and not its middle.
    """

    nodes: tuple[float, ...] = ()
    redshift_bins: bool = False

    _fault: ClassVar[str] = "nodes.redshifts run from {} to {}; add a node beyond it"

    @property
    def shares_curves(self) -> bool:
        """Whether so many sets share the galaxies that it pays to sum them on a grid first."""
        return bool(self.nodes)

    def root(self, z: float) -> float:
        """Where the forest for a redshift is rooted. Local sets use today's, as in the paper.

        Args:
            z: That of an output.
        """
        return z if self.nodes or z >= LOCAL_UNIVERSE else 0.0

    def stencil(self, data: DataSet) -> Stencil:
        """How to make the model for a data set.

        Args:
            data: The set.
        """
        measurement = Measurement.like(data)
        if not self.redshift_bins:
            measurement = replace(measurement, z_range=None)
        return self.stencil_of(measurement, data.name)

    def stencil_of(self, measurement: Measurement, name: str) -> Stencil:
        """How to make a measurement. One that lies beyond the nodes is refused.

        Args:
            measurement: Any measurement.
            name: What to call it in that refusal.
        """
        if self.nodes:
            low, high = measurement.z_range or (measurement.z, measurement.z)
            if low < self.nodes[0] - _ROUNDING or high > self.nodes[-1] + _ROUNDING:
                fault = self._fault.format(f"{self.nodes[0]:g}", f"{self.nodes[-1]:g}")
                raise InputError(f"{name} is at {measurement.redshift_label}, but {fault}")
        return Stencil.of(measurement, self.nodes)

    def outputs(self, data: Iterable[DataSet]) -> dict[float, list[float]]:
        """For the root redshift of each forest that is needed, those at which it is read.

        Args:
            data: The sets to be modelled.
        """
        redshifts = {output.z for each in data for output in self.stencil(each).outputs}
        by_root: dict[float, list[float]] = {}
        for z in sorted(redshifts):
            by_root.setdefault(self.root(z), []).append(z)
        return by_root

    def served(self, data: Iterable[DataSet], root: float) -> list[DataSet]:
        """The sets that draw on one forest, moved to the redshift at which they do.

        Their variances are divided by the forest's share in them, as its noise is diluted so much.

        Args:
            data: All the sets.
            root: The forest's root redshift.
        """
        served = []
        for each in data:
            stencil = self.stencil(each)
            shares = stencil.weights @ stencil.interpolation
            for output, share in zip(stencil.outputs, shares, strict=True):
                if self.root(output.z) == root:
                    covariance = each.covariance / abs(share)
                    served.append(each.changed(z=output.z, z_range=None, covariance=covariance))
        return served


@dataclass(frozen=True)
class SnapshotPlan(RedshiftPlan):
    """The plan of a model that has galaxies only at its own snapshots, which are the `nodes`."""

    _fault = (
        "the model's snapshots run from z = {} to {}; add one beyond it to the model's redshifts,"
        " or leave it out"
    )

    @property
    def shares_curves(self) -> bool:
        return False
