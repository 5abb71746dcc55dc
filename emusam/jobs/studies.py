"""Studies of a config around one good model: its best fit, discrepancy terms and convergence."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from emusam.analysis import Analysis
from emusam.likelihood import Likelihood
from emusam.likelihood.gaussian import Gaussian
from emusam.likelihood.search import BestFit
from emusam.models import Params

logger = logging.getLogger(__name__)

_MAX_ROUNDS = 6
_SETTLED_CHI_SQUARED = 1.0  # Of the change in the correction, in the whole covariance.
_SETTLED_ERROR = 0.1  # The relative change in any bin's total error.


@dataclass(frozen=True)
class Settled:
    """The end of the iteration of best fits and discrepancy terms.

    Attributes:
        analysis: The analysis, with its terms computed at the last fit but one.
        fit: Its best fit.
        rounds: How many times the terms were computed again.
        settled: Whether they had stopped changing.
    """

    analysis: Analysis
    fit: BestFit
    rounds: int
    settled: bool


def centred_on(analysis: Analysis, params: Params) -> Analysis:
    """Return an analysis whose reference model and discrepancy terms are at the given point.

    Args:
        analysis: The analysis, whose other settings are kept.
        params: The parameters' values at that point.
    """
    settings = replace(
        analysis.config.likelihood, reference=dict(params), discrepancy_at={}, discrepancy_file=None
    )
    return Analysis(replace(analysis.config, likelihood=settings), analysis.folder)


def settle_discrepancy(analysis: Analysis) -> Settled:
    """Find the best fit and compute the discrepancy terms there, in turns, until they settle.

    This follows Benson (2014, section 4.3.4).

    Args:
        analysis: The analysis from which to start.
    """
    fit = analysis.best_fit()
    for rounds in range(1, _MAX_ROUNDS + 1):
        before = analysis.likelihood
        analysis = centred_on(analysis, fit.params)
        moved, widened = _change(before, analysis.likelihood, analysis.reference)
        fit = analysis.best_fit()
        logger.info(
            "Round %d: the correction moved by chi2 = %.2f and the errors by up to %.0f%%; "
            "the fit has chi2 = %.1f",
            rounds,
            moved,
            100 * widened,
            fit.chi_squared,
        )
        if moved < _SETTLED_CHI_SQUARED and widened < _SETTLED_ERROR:
            return Settled(analysis, fit, rounds, settled=True)
    return Settled(analysis, fit, _MAX_ROUNDS, settled=False)


def _change(before: Likelihood, after: Likelihood, params: Params) -> tuple[float, float]:
    """The chi-squared of the change in the correction, and the largest relative one in an error."""
    old = before.compare(params)
    new = after.compare(params)
    change = after.differences(new.phi) - after.differences(old.phi)
    moved = Gaussian(new.covariance).chi_squared(change)
    error_ratio = np.sqrt(np.diag(new.covariance) / np.diag(old.covariance))
    widened = np.abs(error_ratio - 1).max()
    return float(moved), float(widened)
