"""A likelihood as the emulator and the samplers see it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emusam.emulator import sobol_points
from emusam.likelihood import Likelihood, Prediction
from emusam.likelihood.gaussian import Gaussian
from emusam.models import Params
from emusam.observations import DataVector
from emusam.priors import ParameterSpace
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import CatalogueError, InputError
from emusam.sampling import Evaluation

_SCOUTS = 16


@dataclass(frozen=True, eq=False)
class Simulator:
    """What a worker needs for exact runs: a `BatchSimulator`.

    Attributes:
        likelihood: The model and the data.
        fixed: The parameters that are not sampled.
    """

    likelihood: Likelihood
    fixed: Params

    @property
    def batch_size(self) -> int:
        """The number of points that cost no more than one."""
        return self.likelihood.forward.batch_size

    def __call__(self, params: Params) -> Evaluation:
        return Evaluation(*self.likelihood.evaluate({**self.fixed, **params}))

    def many(self, points: Sequence[Params]) -> list[Evaluation | Exception]:
        """Each point's run, or the error at which it failed.

        Args:
            points: The free parameters of each.
        """
        runs = self.likelihood.evaluate_many([{**self.fixed, **params} for params in points])
        return [run if isinstance(run, Exception) else Evaluation(*run) for run in runs]


def scouted_covariance(
    likelihood: Likelihood, vector: DataVector, space: ParameterSpace, fixed: Params
) -> Floats:
    """The whole covariance near a good fit, estimated from a few runs where none is known.

    It only steers the emulator, so it does not justify a search with a model that may be slow.

    Args:
        likelihood: The model and the data.
        vector: The data.
        space: The free parameters.
        fixed: The others.

    Raises:
        InputError: If the model fails at every point that is tried.
    """
    covariance = likelihood.covariance
    scouts: list[Prediction] = []
    failures: list[InputError] = []
    for point in sobol_points(space, _SCOUTS, seed=0):
        try:
            scouts.append(likelihood.predict({**fixed, **space.as_dict(point)}))
        except CatalogueError:
            raise
        except InputError as error:
            failures.append(error)
            continue
        is_noiseless = scouts[-1].phi.any() and not scouts[-1].covariance.any()
        if is_noiseless or not likelihood.noise_at_each_point:
            break
    if not scouts:
        raise InputError(f"the model fails at all {_SCOUTS} points that were tried: {failures[0]}")

    if likelihood.noise_at_each_point:
        errors = Gaussian(covariance)
        misfits = [np.abs(np.arcsinh(errors.whiten(each.phi - vector.observed))) for each in scouts]
        phi, noise = scouts[int(np.argmin(np.sum(misfits, axis=1)))]
        # The variance of a count goes as the count, which near a good fit is that of the data.
        is_count = ~vector.is_ratio & (phi > 0)
        scale = np.sqrt(np.divide(vector.observed, phi, out=np.ones(len(phi)), where=is_count))
        covariance = covariance + likelihood.carried(
            noise * np.outer(scale, scale), vector.observed
        )
    return np.diag(np.diag(covariance)) if likelihood.diagonal else covariance
