"""How well a run fits: chi-squared by survey, and the parameters that strain their priors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emusam.likelihood.gaussian import Gaussian
from emusam.observations.conventions import survey_name
from emusam.observations.mass_function import MassFunction, deviance_of, places
from emusam.priors import Normal
from emusam.results.run import Run
from emusam.sampling.diagnostics import crowded_limits

LARGEST_PULL = 3.0


@dataclass(frozen=True)
class Goodness:
    """Chi-squared at a run's best draw, in the likelihood's whole covariance, with its bins.

    A survey's is for its own bins alone. Surveys share forests, so theirs need not add up.
    """

    chi_squared: float
    bins: int
    surveys: dict[str, tuple[float, int]]

    @classmethod
    def of(cls, run: Run) -> Self:
        """This reads the run's data, and so runs any observable of the user's own."""
        data, result, settings = run.analysis.data, run.posterior, run.config.likelihood
        model = np.asarray(result.vectors[result.best], dtype=float)
        if settings.model_covariance == "each_point":
            best = run.analysis.complete(result.best_params)
            covariance = run.analysis.likelihood.compare(best).covariance
        else:
            covariance = run.covariance
        observed = np.concatenate([each.phi for each in data])
        missed = deviance_of(data).differences(model) if settings.lopsided else model - observed
        bins: dict[str, list[int]] = {}
        for each, part in zip(data, places(data), strict=True):
            bins.setdefault(survey_of(each), []).extend(range(part.start, part.stop))
        surveys = {
            name: (Gaussian(covariance[np.ix_(own, own)]).chi_squared(missed[own]), len(own))
            for name, own in bins.items()
        }
        return cls(Gaussian(covariance).chi_squared(missed), len(missed), surveys)


def survey_of(data: MassFunction) -> str:
    """The name under which a set is listed with others. Constraints go by their own names."""
    return (
        data.survey
        if data.quantity in ("stellar", "uv") and data.survey
        else survey_name(data.name)
    )


def piled_parameters(run: Run) -> dict[str, str]:
    """The parameters whose draws pile against a limit of their prior, each with that limit."""
    return {
        name: f"{side} limit, {limit:g}"
        for name, prior in run.config.priors.items()
        for side, limit in crowded_limits(run.posterior.draws[name], prior).items()
    }


def pulled_parameters(run: Run) -> dict[str, float]:
    """Those whose median is over 3 sigma from the centre of a normal prior, with that distance."""
    pulls = {
        name: float(np.median(run.posterior.draws[name]) - prior.mean) / prior.sigma
        for name, prior in run.config.priors.items()
        if isinstance(prior, Normal)
    }
    return {name: pull for name, pull in pulls.items() if abs(pull) > LARGEST_PULL}
