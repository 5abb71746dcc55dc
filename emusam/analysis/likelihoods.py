"""A config's likelihood, built up one source of uncertainty at a time."""

import logging
from dataclasses import replace

import numpy as np

from emusam.analysis.data import FittedData
from emusam.likelihood import ForwardModel, Likelihood, LikelihoodSettings
from emusam.likelihood.discrepancy import Discrepancy
from emusam.models import Params
from emusam.observations import DataVector

logger = logging.getLogger(__name__)

_POOR_FIT = 10  # In chi-squared per bin.


def bare_likelihood(
    forward: ForwardModel, data: FittedData, settings: LikelihoodSettings
) -> Likelihood:
    """The likelihood without discrepancy terms, and with the model's noise at each point.

    Args:
        forward: The model.
        data: What is fitted.
        settings: The config's `[likelihood]`.
    """
    vector = data.vector
    likelihood = Likelihood(
        forward=forward,
        observed=vector.observed,
        covariance=vector.covariance,
        noise_at_each_point=True,
        diagonal=settings.diagonal,
        deviance=vector.deviance if settings.lopsided else None,
    )
    floors = likelihood.carried(data.floors_alone.covariance, vector.observed)
    return replace(likelihood, covariance=likelihood.covariance + floors)


def with_discrepancy(bare: Likelihood, discrepancy: Discrepancy, vector: DataVector) -> Likelihood:
    """A likelihood with the discrepancy terms' correction and covariance.

    Args:
        bare: The likelihood without them.
        discrepancy: The terms, which cover the densities, and not the fractions and means.
        vector: The data.
    """
    if not discrepancy.terms:
        return bare
    is_covered = ~vector.is_ratio
    factor = np.ones(len(vector))
    factor[is_covered] = discrepancy.factor
    added = np.zeros_like(bare.covariance)
    added[np.ix_(is_covered, is_covered)] = discrepancy.covariance(vector.observed[is_covered])
    covariance = bare.covariance + bare.carried(added, vector.observed)
    return replace(bare, covariance=covariance, factor=factor)


def with_fixed_noise(likelihood: Likelihood, reference: Params) -> Likelihood:
    """A likelihood in which the model's sampling noise is held at that of one point.

    Args:
        likelihood: One that leaves that noise out.
        reference: All parameters of a model that fits well.
    """
    phi, noise = likelihood.predict(reference)
    fixed = replace(likelihood, covariance=likelihood.covariance + likelihood.carried(noise, phi))
    misfit = fixed.chi_squared(reference)
    if misfit > _POOR_FIT * len(phi):
        logger.warning(
            "The model's noise is held at a reference model that fits poorly (chi2 = %.0f for "
            "%d bins); `emusam best-fit` gives a better likelihood.reference",
            misfit,
            len(phi),
        )
    return fixed
