"""Is the `cosmic` fit good physics? Its misfits, what it was not told, and what it leans on.

python -m benchmarks.cosmic [RUN]
"""

import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

import emusam
from emusam.likelihood.gaussian import Gaussian
from emusam.observables import Measurement
from emusam.observations import DataSettings, DataVector, MassFunction
from emusam.observations.conventions import stellar_mass_scatter
from emusam.predictions import check_predictions
from emusam.predictions.predictor import Predictor
from emusam.predictions.runs import find_run
from emusam.priors import Normal

DRAWS = 16
COMMON = 1e-4  # Galaxies per Mpc^3 above the mass at which observed and true ones are compared.
GIANT = 2e11  # Msun


def misfits(run: emusam.Run) -> None:
    """Chi-squared at the best draw. A survey's leaves out the noise that sets share."""
    analysis, best = run.analysis, run.analysis.complete(run.posterior.best_params)
    phi, covariance = analysis.likelihood.compare(best)
    apart, surveys = analysis.likelihood.differences(phi), defaultdict(lambda: np.zeros(2))
    for data, part in zip(analysis.data, analysis.vector.places, strict=True):
        name = data.name if data.population == "satellites" else data.survey
        surveys[name] += Gaussian(covariance[part, part]).chi_squared(apart[part]), len(data)
    print(f"chi2 = {analysis.likelihood.chi_squared(best):.0f} for {len(phi)} bins")
    for survey, (chi_squared, bins) in surveys.items():
        print(f"  {survey:24}{chi_squared:6.1f} for {bins:.0f}")
    rates = [
        np.log10(phi[part][0] / data.phi[0]) - best["sfrd_offset"]
        for data, part in zip(analysis.data, analysis.vector.places, strict=True)
        if data.quantity == "sfr_density"
    ]
    print(
        f"SFR density, less Driver's: mean {np.mean(rates):+.3f} dex, "
        f"mean size {np.mean(np.abs(rates)):.3f}"
    )


def score(data: MassFunction, models: np.ndarray) -> np.ndarray:
    """By bin: log10(median / data), NaN where the error is over half the value; and whether the
    data lie in the 68% band of models (draw, bin) with the data's errors."""
    residuals = DataVector([data]).deviance.differences(models) / data.error
    residuals += np.random.default_rng(1).standard_normal(models.shape)
    low, high = np.quantile(residuals, [0.16, 0.84], axis=0)
    ratio = np.median(models, axis=0) / np.where(2 * data.error < data.phi, data.phi, np.nan)
    return np.array([np.log10(ratio + 1e-30).clip(-2, 2), (low <= 0) & (high >= 0)])


def unseen(run: emusam.Run) -> None:
    """The bundled sets that were not fitted, with no offset of their own."""
    surveys = defaultdict(list)
    for check in check_predictions(run=run.folder.path):
        surveys[check.data.survey].append(score(check.data, check.models))
    print(f"{'Not fitted':26}bins  mean |error|  mean error  in the 68% band")
    for survey, parts in surveys.items():
        error, inside = np.hstack(parts)
        error = error[np.isfinite(error)] if np.isfinite(error).any() else np.array([np.nan])
        print(
            f"  {survey:24}{len(inside):4}{np.abs(error).mean():14.3f}"
            f"{error.mean():+12.3f}{inside.mean():17.0%}"
        )


def offsets(run: emusam.Run) -> None:
    """Observed less true mass, where there are `COMMON` heavier galaxies."""
    predictor, edges = Predictor.load(run.folder.path, 300), np.arange(7.5, 13, 0.05)
    for z in (0.0, 2.0, 6.0):
        masses = []
        for way in ({"scatter": stellar_mass_scatter(z)}, {"masses": "true"}):
            phi = predictor.band(Measurement.of(z, edges, **way)).model
            heavier = 0.05 * np.cumsum(phi[:, ::-1], axis=1)
            masses.append([np.interp(COMMON, each, edges[-2::-1]) for each in heavier])
        apart = np.subtract(*masses)
        print(f"z = {z:g}: observed - true mass = {apart.mean():+.2f} +- {apart.std():.2f} dex")


def galaxies(run: emusam.Run) -> None:
    """Satellites, mergers and mean star formation rates, with the exact model."""
    predictor = Predictor.load(run.folder.path, DRAWS)
    points = predictor.model.complete(predictor.points)
    today = predictor.model.tree_model.realisation(0.0).snapshot(0.0)
    shares = []
    everyone = Measurement.of(0.0, [9.8, 10.2])
    for params in points:
        found, unfed = today.evolve(params), today.evolve(params | {"f_stripped": 1.0})
        giants = (found.m_star > GIANT) * found.count * found.tree_weight[found.tree]
        satellites = replace(everyone, population="satellites").phi(found, params)
        merged = 1 - giants @ unfed.m_star / (giants @ found.m_star)
        shares.append([satellites[0] / everyone.phi(found, params)[0], merged])
    names = "Satellites at 1e10 Msun", f"Stars from mergers, above {GIANT:.0e} Msun"
    for name, values in zip(names, np.transpose(shares), strict=True):
        print(f"{name}: {values.mean():.1%} +- {values.std():.1%}")

    sets = DataSettings(name="koprowski_2024_mean_sfr").load_all()
    measured = predictor.measure([Measurement.like(data) for data in sets])
    for data, model in zip(sets, measured, strict=True):
        error = np.median(model.values, axis=0) - data.values
        print(
            f"z = {data.z:g}: mean SFR - Koprowski's = {error.mean():+.2f} "
            f"({error.min():+.2f} to {error.max():+.2f})"
        )


def parameters(run: emusam.Run) -> None:
    """Each one's median and 68% interval, and whether it piles on a limit or strains its prior."""
    for name, prior in run.config.priors.items():
        draws = run.posterior.draws[name].ravel()
        low, middle, high = np.quantile(draws, [0.16, 0.5, 0.84])
        if isinstance(prior, Normal):
            note = f"{(middle - prior.mean) / prior.sigma:+.1f} sigma"
        else:
            place = ndtr(prior.to_normal(draws))
            note = (
                f"{np.mean(place < 0.05):.0%} and {np.mean(place > 0.95):.0%} in the end twentieths"
            )
        print(f"  {name:22}{middle:10.3g} ({low:.3g} to {high:.3g})  {note}")


if __name__ == "__main__":
    loaded = emusam.Run.load(find_run(sys.argv[1] if sys.argv[1:] else None))
    for part in (misfits, unseen, offsets, galaxies, parameters):
        part(loaded)
