"""The posterior's principal projections (Bower et al. 2010; Benson 2014, section 5)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from emusam.emulator import Scaling
from emusam.priors import ParameterSpace
from emusam.results.run import Run
from emusam.results.summary import Table
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief

STEPS = (-3, -2, -1, 0, 1, 2, 3)
_LISTED_ABOVE = 0.1


@dataclass(frozen=True, eq=False)
class Projections:
    """Combinations of the parameters, from the most tightly constrained to the least.

    Each parameter, or its logarithm if its prior is log-uniform, is divided by the range of a
    flat prior or the standard deviation of a normal one. So what the data leave alone has a
    variance of 1/12 or of 1.

    Attributes:
        space: The parameters.
        variances: The posterior's variance along each projection.
        directions: Unit vectors, by (projection, parameter).
    """

    space: ParameterSpace
    variances: Floats
    directions: Floats

    __repr__ = brief

    @classmethod
    def of(cls, space: ParameterSpace, draws: Mapping[str, Floats]) -> "Projections":
        """The projections of a posterior.

        Args:
            space: Its parameters.
            draws: Each one's draws.
        """
        points = np.column_stack([np.ravel(draws[name]) for name in space.names])
        scaled = Scaling.of(space).scale(points) / _widths(space)
        covariance = np.atleast_2d(np.cov(scaled, rowvar=False, bias=True))
        variances, vectors = np.linalg.eigh(covariance)
        # An eigenvector's sign is arbitrary, so its largest component is made positive.
        largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(space))]
        directions = (vectors * np.sign(largest)).T
        return cls(space, variances.clip(0), directions)

    def terms(self, index: int) -> list[tuple[str, float]]:
        """The parameters that give over a tenth of a projection's variance, with signed shares.

        Args:
            index: The projection.
        """
        shares = self.directions[index] * np.abs(self.directions[index])
        order = np.argsort(-np.abs(shares))
        count = max(int(np.sum(np.abs(shares) > _LISTED_ABOVE)), 1)
        return [(self.space.names[i], float(shares[i])) for i in order[:count]]

    def perturb(self, params: Mapping[str, float], index: int, steps: float) -> dict[str, float]:
        """A point, moved along a projection.

        Args:
            params: The free parameters.
            index: The projection.
            steps: How far to move, in standard deviations along it.
        """
        if not 0 <= index < len(self.space):
            raise InputError(f"there is no projection {index}; choose 0 to {len(self.space) - 1}")
        scaling = Scaling.of(self.space)
        move = steps * np.sqrt(self.variances[index]) * self.directions[index] * _widths(self.space)
        start = scaling.scale([params[name] for name in self.space.names])
        return self.space.as_dict(scaling.unscale(start + move))

    def table(self) -> Table:
        """The paper's table, with the sign of each parameter's part added."""
        rows = []
        for index, variance in enumerate(self.variances):
            shares = "  ".join(f"{share:+.2f} {name}" for name, share in self.terms(index))
            rows.append((f"{index:>2}:  {shares}", f"{variance:#.2g}"))
        return Table(("projection: shares of its variance", "variance"), tuple(rows))


def perturbed_models(run: Run, index: int, steps: Sequence[float] = STEPS) -> Floats:
    """The exact model at the best draw, moved along a projection, by (step, bin).

    A step at which the model cannot run is NaN. So is one that would take a user's model outside
    its priors, where it may not be defined.

    Args:
        run: One that has draws.
        index: The projection, from 0 for the most tightly constrained.
        steps: How far to move, in standard deviations along it.
    """
    analysis = run.analysis
    space = analysis.space
    projections = Projections.of(space, run.posterior.draws)
    points = [projections.perturb(run.posterior.best_params, index, step) for step in steps]
    is_run = np.ones(len(points), dtype=bool)
    if analysis.is_external:
        values = np.empty((len(points), len(space)))
        for row, point in enumerate(points):
            values[row] = [point[name] for name in space.names]
        is_run = np.isfinite(space.log_prior(values))
    models = np.full((len(points), len(analysis.vector)), np.nan)
    if is_run.any():
        complete = [analysis.complete(point) for point in compress(points, is_run)]
        models[is_run] = analysis.likelihood.factor * analysis.likelihood.forward.phis(complete)
    return models


def _widths(space: ParameterSpace) -> Floats:
    """The paper's unit for each parameter of `space`, in the units of `Scaling`."""
    return np.where(Scaling.of(space).gaussian, 1.0, np.sqrt(12))
