"""How well a run fits: chi-squared by survey, and the parameters that strain their priors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emusam.likelihood.gaussian import Gaussian
from emusam.observations import DataSet
from emusam.observations.conventions import survey_name
from emusam.priors import Normal
from emusam.results.run import Run
from emusam.sampling.diagnostics import crowded_limits

LARGEST_PULL = 3.0


@dataclass(frozen=True)
class Goodness:
    """Chi-squared at a run's best draw, in the likelihood's whole covariance.

    Attributes:
        chi_squared: Its value over all the data.
        bins: The number of bins in all.
        surveys: For each survey, the chi-squared of its own bins alone, and their number. Surveys
            share forests, so these need not add up to the whole.
    """

    chi_squared: float
    bins: int
    surveys: dict[str, tuple[float, int]]

    @classmethod
    def of(cls, run: Run) -> Self:
        """Judge a run's best draw. This runs any model or observable of the user's own.

        Args:
            run: One that has draws.
        """
        vector = run.analysis.vector
        result = run.posterior
        settings = run.config.likelihood
        model = np.asarray(result.vectors[result.best], dtype=float)
        if settings.model_covariance == "each_point":
            best = run.analysis.complete(result.best_params)
            covariance = run.analysis.likelihood.compare(best).covariance
        else:
            covariance = run.covariance
        if settings.lopsided:
            missed = vector.deviance.differences(model)
        else:
            missed = model - vector.observed

        bins: dict[str, list[int]] = {}
        for data, part in zip(vector.sets, vector.places, strict=True):
            bins.setdefault(survey_of(data), []).extend(range(part.start, part.stop))
        surveys = {
            name: (Gaussian(covariance[np.ix_(own, own)]).chi_squared(missed[own]), len(own))
            for name, own in bins.items()
        }
        return cls(Gaussian(covariance).chi_squared(missed), len(missed), surveys)


def survey_of(data: DataSet) -> str:
    """The name under which a set is listed with others.

    A survey's main counts go by its name, and whatever else it measured by a name of its own.

    Args:
        data: The set.
    """
    is_main = data.quantity in ("stellar", "uv") and data.population == "all"
    if is_main and data.survey:
        return data.survey
    return survey_name(data.name)


def piled_parameters(run: Run) -> dict[str, str]:
    """The parameters whose draws pile against a limit of their prior, each with that limit.

    Args:
        run: A run that has draws.
    """
    return {
        name: f"{side} limit, {limit:g}"
        for name, prior in run.config.priors.items()
        for side, limit in crowded_limits(run.posterior.draws[name], prior).items()
    }


def pulled_parameters(run: Run) -> dict[str, float]:
    """The parameters whose median is over 3 sigma from the mean of their normal prior.

    Args:
        run: A run that has draws.

    Returns:
        Each one's signed distance from that mean, in the prior's standard deviations.
    """
    pulls = {
        name: float(np.median(run.posterior.draws[name]) - prior.mean) / prior.sigma
        for name, prior in run.config.priors.items()
        if isinstance(prior, Normal)
    }
    return {name: pull for name, pull in pulls.items() if abs(pull) > LARGEST_PULL}
