"""A picture of a survey's covariance: the fit, the terms and the correlations."""

from pathlib import Path

import numpy as np

from emusam.observations.covariance.result import SurveyCovariance
from emusam.results.plots import style
from emusam.runtime.files import atomic

_TERMS = {"poisson": "Poisson", "halo": "halo", "large_scale": "large-scale structure"}
_MASS_LABEL = r"$\log_{10}(M / M_\odot)$"


def draw_covariance(result: SurveyCovariance, path: str | Path) -> None:
    """Save the picture, in the format that the suffix of `path` names."""
    from matplotlib.figure import Figure

    data = result.measured
    mass, phi = data.log10_mass, np.where(data.phi > 0, data.phi, np.nan)
    figure = Figure(figsize=(14, 4.2), layout="constrained")
    figure.suptitle(style.literal(data.name))
    fit, errors, matrix = figure.subplots(1, 3)

    fit.errorbar(mass, phi, data.error, fmt="k.", label="measured")
    fit.plot(mass, result.model_phi, label=rf"occupation fit, $\chi^2$ = {result.chi_squared:.1f}")
    fit.set(
        ylabel=r"$\phi$ / Mpc$^{-3}$ dex$^{-1}$", ylim=(np.nanmin(phi) / 10, np.nanmax(phi) * 4)
    )

    for name, label in _TERMS.items():
        errors.plot(mass, np.sqrt(np.diag(getattr(result.terms, name))) / phi, label=label)
    errors.plot(mass, data.error / phi, "k", label="total")
    band = np.quantile(result.error_draws, [0.16, 0.84], axis=0) / phi
    errors.fill_between(mass, *band, color="k", alpha=0.15, lw=0, label="68% of refits")
    errors.set(ylabel=r"$\sigma / \phi$")
    for panel in (fit, errors):
        panel.set(xlabel=_MASS_LABEL, yscale="log")
        panel.legend(frameon=False)

    # Every second cell is the gap between two bins, which usually has no width.
    limits = np.maximum.accumulate(np.column_stack([data.low, data.high]).ravel())
    cells = np.full((limits.size - 1, limits.size - 1), np.nan)
    cells[::2, ::2] = data.correlation
    mesh = matrix.pcolormesh(limits, limits, cells, vmin=min(data.correlation.min(), 0), vmax=1)
    matrix.set(xlabel=_MASS_LABEL, ylabel=_MASS_LABEL, aspect="equal")
    figure.colorbar(mesh, ax=matrix, label="correlation")
    with atomic(path) as partial:
        figure.savefig(partial, dpi=130)
