"""Computing the five discrepancy terms, each by running the model with and without its cause."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from emusam.likelihood.discrepancy.term import Term
from emusam.likelihood.experiment import Experiment
from emusam.likelihood.forward import ForwardModel, Prediction
from emusam.observations import DataVector
from emusam.runtime.arrays import Floats
from emusam.trees import Forest
from emusam.trees.orbits import MERGING_SCATTER
from emusam.trees.snapshots import matched

logger = logging.getLogger(__name__)

PAPER_FIXED_RESOLUTION = 5e9  # Msun

_EMPTY = 1e-8  # Per Mpc^3 per dex. Added to both sides of a ratio, so that empty bins give 1.
_FINE_THINNING = 0.12
_COSTLY_ROOT = 200  # In units of the resolution. Heavier roots cost more, so fewer are grown.
_LEVER = 5.0  # Standard deviations by which a cosmological parameter is moved.
_FIT_FLOOR = 0.03  # The least error in ln(phi), when a mass shift is fitted.


def orbits(experiment: Experiment) -> Term:
    """The term for giving all satellites the most probable orbit, instead of a range of them.

    Args:
        experiment: The model, its parameters, and the data that give its bins.
    """
    return _paired(experiment, vary=True, scatter=0.0)


def merging_scatter(experiment: Experiment) -> Term:
    """The term for taking merging times from their fitting formula, without its scatter.

    Args:
        experiment: The model, its parameters, and the data that give its bins.
    """
    return _paired(experiment, vary=False, scatter=MERGING_SCATTER)


def resolution(experiment: Experiment) -> Term:
    """The term for cutting trees at a share of their root's mass, instead of at one small mass.

    A shift in mass is fitted first. The factor is then the mean ratio, and the rest becomes one
    mode of covariance. Fitted together, the shift and the factor would be degenerate.

    Args:
        experiment: The model, its parameters, and the data that give its bins.
    """

    def fine_forest(z: float) -> Forest:
        settings = experiment.forest_settings(z)
        ceiling = PAPER_FIXED_RESOLUTION / (1 + z) ** 1.5
        if settings.resolution_ceiling:
            ceiling = min(ceiling, settings.resolution_ceiling)
        ceiling = max(ceiling, settings.resolution_floor)
        thinning = settings.thinning or _FINE_THINNING
        finer = replace(settings, resolution_ceiling=ceiling, thinning=thinning)
        roots = settings.root_masses(z, experiment.cosmology)
        # A root is kept each time that the running sum of the shares passes a whole number.
        shares = np.minimum(np.sqrt(_COSTLY_ROOT * ceiling / roots), 1)
        kept_so_far = np.cumsum(shares).astype(int)
        is_kept = np.diff(kept_so_far, prepend=0) > 0
        return finer.grow(z, experiment.cosmology, roots=roots[is_kept])

    fine = experiment.forward(fine_forest).predict(experiment.params)
    shift, coarse = _fit_shift(experiment, experiment.forward(), fine)
    noise = _fractional(fine) + _fractional(coarse)
    ln_ratio = np.log(_ratio(fine.phi, coarse.phi))
    weight = _fit_weight(fine, coarse)
    ln_factor = np.empty(len(ln_ratio))
    for part in DataVector(experiment.data).places:
        ln_factor[part] = np.average(ln_ratio[part], weights=weight[part])
    rest = ln_ratio - ln_factor
    return Term(np.exp(ln_factor), noise + np.outer(rest, rest), shift=shift)


def cosmology(experiment: Experiment, spreads: Mapping[str, float]) -> Term:
    """The term for using one forest in every cosmology, instead of growing one in each.

    The paper subtracts two covariances, which need not leave a valid one. This takes the linear
    response of the difference to each parameter.

    Args:
        experiment: The model, its parameters, and the data that give its bins.
        spreads: The width of each free cosmological parameter's prior.
    """
    kept = experiment.forward()
    modes = []
    for name, spread in spreads.items():
        ends = []
        for sign in (1, -1):
            params = {**experiment.params, name: experiment.params[name] + sign * _LEVER * spread}
            moved_cosmology = experiment.model.measured.at(params)
            regrown = experiment.with_model(cosmology=moved_cosmology).forward()
            ends.append(np.log(_ratio(regrown.phi(params), kept.phi(params))))
        modes.append((ends[0] - ends[1]) / (2 * _LEVER))
    response = np.reshape(modes, (len(modes), len(kept)))
    return Term(np.ones(len(kept)), response.T @ response)


def nbody(experiment: Experiment, forest: Forest) -> Term:
    """The term for using Monte Carlo trees in place of N-body ones.

    Ours are grown from the roots of `forest`, at its resolution, and resampled on its snapshots.
    Neither kind is taken to be right, so the difference adds covariance and no correction.

    Args:
        experiment: The model, its parameters, and the data that give its bins.
        forest: The N-body trees.
    """
    theirs, ours = matched(forest, experiment.cosmology, experiment.forest_settings(0.0).seed)
    # N-body trees hold no account of what they do not resolve, so ours must not either.
    accuracy = replace(experiment.model.accuracy, unresolved_floor=None)
    plain = experiment.with_model(accuracy=accuracy)
    simulated = plain.forward(lambda _: theirs).predict(experiment.params)
    shift, model = _fit_shift(plain, plain.forward(lambda _: ours), simulated)
    empty = np.count_nonzero(np.maximum(simulated.phi, model.phi) < _EMPTY)
    if empty:
        logger.warning("The N-body trees reach no galaxy in %d bins, which get no error", empty)
    rest = np.log(_ratio(simulated.phi, model.phi))
    noise = _fractional(simulated) + _fractional(model)
    return Term(np.ones(len(rest)), noise + np.outer(rest, rest), shift=shift)


def _paired(experiment: Experiment, vary: bool, scatter: float) -> Term:
    """The effect of drawing orbits or scatter. Both runs share their trees, and most noise."""

    def forest(z: float, vary: bool, scatter: float) -> Forest:
        settings = replace(experiment.forest_settings(z), vary_orbits=vary, merging_scatter=scatter)
        return settings.grow(z, experiment.cosmology)

    without = experiment.forward(lambda z: forest(z, False, 0.0))
    drawn = experiment.forward(lambda z: forest(z, vary, scatter))
    change = drawn.predict(experiment.params, minus=without)
    phi = without.phi(experiment.params)
    factor = _ratio(phi + change.phi, phi)
    midway = Prediction(phi + change.phi / 2, change.covariance)
    return Term(factor, _fractional(midway))


def _ratio(one: Floats, other: Floats) -> Floats:
    return (one + _EMPTY) / (other + _EMPTY)


def _fractional(prediction: Prediction) -> Floats:
    scale = prediction.phi + _EMPTY
    return prediction.covariance / np.outer(scale, scale)


def _fit_weight(*predictions: Prediction) -> Floats:
    """One over the variance of the logarithm of their ratio; next to 0 where either is empty."""
    variance = sum(np.diag(_fractional(each)) + _EMPTY / (each.phi + 1e-30) for each in predictions)
    return 1 / np.add(variance, _FIT_FLOOR**2)


def _fit_shift(
    experiment: Experiment, model: ForwardModel, target: Prediction
) -> tuple[tuple[float, float], Prediction]:
    """The changes in `mu` and `kappa` that bring `model` nearest to `target`, and the result."""

    def shifted(shift: Floats) -> Prediction:
        params = experiment.params
        return model.predict(
            {**params, "mu": params["mu"] + shift[0], "kappa": params["kappa"] + shift[1]}
        )

    weight = _fit_weight(target, shifted(np.zeros(2)))

    def residuals(shift: Floats) -> Floats:
        return np.sqrt(weight) * np.log(_ratio(target.phi, shifted(shift).phi))

    fit = least_squares(residuals, np.zeros(2), bounds=(-0.9, 0.9), loss="soft_l1", max_nfev=30)
    mu_shift, kappa_shift = fit.x
    return (float(mu_shift), float(kappa_shift)), shifted(fit.x)
