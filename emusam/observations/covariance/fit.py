"""Fitting the occupation in turns with the covariance that it implies (Benson 2014, 3.1)."""

import logging
from dataclasses import asdict
from pathlib import Path

import numpy as np

from emusam.cosmology import Cosmology, CosmologyLike
from emusam.observations.covariance.occupation import OCCUPATION_PRIORS, Occupation
from emusam.observations.covariance.result import SurveyCovariance
from emusam.observations.covariance.survey import Survey
from emusam.observations.covariance.terms import SurveyModel
from emusam.observations.mass_function import MassFunction
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.progress import Progress

logger = logging.getLogger(__name__)

MAX_TURNS = 40
SETTLED = 2e-3  # the largest change of an element, in units of the two bins' errors


def survey_covariance(
    data: MassFunction,
    survey: Survey,
    cosmology: CosmologyLike | None = None,
    folder: Path = Path(),
    refits: int = 48,
    seed: int = 0,
) -> SurveyCovariance:
    """The covariance of `data` as measured by `survey`, with the occupation that fits it.

    Args:
        data: The measured mass function.
        survey: Its fields, redshift range and depth.
        cosmology: By default the data's own, or else the centre of the WMAP9 posterior.
        folder: Where the paths of random points start.
        refits: How many fits to perturbed data and priors measure the occupation's uncertainty.
        seed: Seeds those perturbations.
    """
    if refits < 2 or seed < 0:
        raise InputError(f"refits = {refits} must be at least 2, and seed = {seed} at least 0")
    if survey.poisson == "table" and not np.all(data.error > 0):
        raise InputError("poisson = 'table' needs a positive error in every bin; use 'volume'")
    cosmology = Cosmology.of(cosmology or data.cosmology or Cosmology.from_params({}))
    fit = _OccupationFit(SurveyModel.build(data, survey, cosmology, folder), survey)
    best, turns, settled = fit.in_turns()
    terms = fit.model.terms(best)

    rng, draws = np.random.default_rng(seed), []
    with Progress("occupation refits", refits) as progress:
        for _ in range(refits):
            draws.append(fit.solve(terms.total, best, rng))
            progress.advance(1)
    result = SurveyCovariance(
        data=data,
        terms=terms,
        model_phi=fit.model.phi(best),
        occupation=best,
        occupation_draws=np.array(draws),
        error_draws=np.sqrt([np.diag(fit.model.terms(draw).total) for draw in draws]),
        turns=turns,
        settled=settled,
        settings={"survey": asdict(survey), "cosmology": cosmology.to_json(), "seed": seed},
    )
    for warning in result.warnings:
        logger.warning("%s", warning)
    return result


class _OccupationFit:
    """The most probable occupation, under normal priors."""

    def __init__(self, model: SurveyModel, survey: Survey) -> None:
        self.model = model
        priors = [
            (*survey.priors.get(name, OCCUPATION_PRIORS[name][:2]), *OCCUPATION_PRIORS[name][2:])
            for name in Occupation._fields
        ]
        self.mean, self.spread, self.low, self.high = np.transpose(priors)

    def solve(
        self, covariance: Floats, start: Occupation, rng: np.random.Generator | None = None
    ) -> Occupation:
        """The best fit under `covariance`.

        With `rng`, the data and the priors' means are first perturbed by their errors, which makes
        the fit an approximate draw from the posterior.
        """
        from scipy.optimize import least_squares

        data = self.model.data
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        noise = rng.normal(size=len(data) + len(start)) if rng else 0.0

        def residuals(values: Floats) -> Floats:
            misfit = whiten @ (self.model.phi(Occupation(*values)) - data.phi)
            return np.concatenate([misfit, (values - self.mean) / self.spread]) + noise

        limits = (self.low, self.high)
        tolerance = 1e-4 if rng else 1e-7
        solution = least_squares(
            residuals, start, bounds=limits, x_scale=self.spread, ftol=tolerance, max_nfev=100
        )
        return Occupation(*solution.x.tolist())

    def in_turns(self) -> tuple[Occupation, int, bool]:
        """The occupation that fits under its own covariance, the turns taken, and if it settled."""
        occupation = Occupation(*np.clip(self.mean, self.low, self.high))
        # A first fit to Poisson errors alone would chase fluctuations that are really clustering.
        covariance = np.diag(self.model.poisson_variance() + (0.1 * self.model.data.phi) ** 2)
        for turn in range(1, MAX_TURNS + 1):
            occupation = self.solve(covariance, occupation)
            implied = self.model.terms(occupation).total
            error = np.sqrt(np.diag(implied))
            if np.abs((implied - covariance) / np.outer(error, error)).max() < SETTLED:
                return occupation, turn, True
            # Half steps damp the oscillation between two states that the paper reports.
            covariance = implied if turn == 1 else (covariance + implied) / 2
        return occupation, MAX_TURNS, False
