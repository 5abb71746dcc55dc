"""The posterior's principal projections (Bower et al. 2010; Benson 2014, section 5)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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
        """The projections of a posterior's draws."""
        points = np.column_stack([np.ravel(draws[name]) for name in space.names])
        scaled = Scaling.of(space).scale(points) / _widths(space)
        variances, vectors = np.linalg.eigh(np.atleast_2d(np.cov(scaled, rowvar=False, bias=True)))
        largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(space))]
        return cls(space, variances.clip(0), (vectors * np.sign(largest)).T)

    def terms(self, index: int) -> list[tuple[str, float]]:
        """The parameters that give over a tenth of a projection's variance: signed shares."""
        shares = self.directions[index] * np.abs(self.directions[index])
        order = np.argsort(-np.abs(shares))
        count = max(int(np.sum(np.abs(shares) > _LISTED_ABOVE)), 1)
        return [(self.space.names[i], float(shares[i])) for i in order[:count]]

    def perturb(self, params: Mapping[str, float], index: int, steps: float) -> dict[str, float]:
        """`params`, moved along a projection by `steps` times its standard deviation."""
        if not 0 <= index < len(self.space):
            raise InputError(f"there is no projection {index}; choose 0 to {len(self.space) - 1}")
        scaling = Scaling.of(self.space)
        move = steps * np.sqrt(self.variances[index]) * self.directions[index] * _widths(self.space)
        start = scaling.scale([params[name] for name in self.space.names])
        return self.space.as_dict(scaling.unscale(start + move))

    def table(self) -> Table:
        """The paper's table, with the sign of each parameter's part added."""
        rows = tuple(
            (
                f"{index:>2}:  " + "  ".join(f"{share:+.2f} {n}" for n, share in self.terms(index)),
                f"{variance:#.2g}",
            )
            for index, variance in enumerate(self.variances)
        )
        return Table(("projection: shares of its variance", "variance"), rows)


def perturbed_models(run: Run, index: int, steps: Sequence[float] = STEPS) -> Floats:
    """The exact model (step, bin) at the best draw, moved along a projection.

    A step may leave the prior. One at which the model cannot run is NaN.
    """
    analysis, start = run.analysis, run.posterior.best_params
    found = Projections.of(analysis.space, run.posterior.draws)
    likelihood = analysis.likelihood
    points = [analysis.complete(found.perturb(start, index, step)) for step in steps]
    return likelihood.factor * likelihood.forward.phis(points)


def _widths(space: ParameterSpace) -> Floats:
    """The paper's unit for each parameter, in those of `Scaling`."""
    return np.where(Scaling.of(space).gaussian, 1.0, np.sqrt(12))
