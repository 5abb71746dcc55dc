"""The fitted mass function against the data, with residuals."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from emusam.observables.quantities import find_observable
from emusam.observations.mass_function import deviance_of, places
from emusam.predictions.band import QUANTILES
from emusam.predictions.histories import HISTORIES
from emusam.results.plots import style
from emusam.results.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE, THROUGH_TIME_SIZE = (7.0, 5.6), (6.0, 3.8)
_COLUMNS = 4
_QUANTILES = (0.02275, 0.15866, 0.84134, 0.97725)


def plot_fit(
    run: Run,
    index: int = 0,
    ax: "Axes | None" = None,
    *,
    color: Any = style.MODEL,
    label: str | None = None,
) -> "Axes":
    """Draw the exact model over the posterior against one fitted data set; return the top panel."""
    sets, result = run.analysis.data, run.posterior
    data, vectors = sets[index], result.vectors[..., places(sets)[index]]
    best = vectors[result.best]
    bands = np.quantile(vectors, _QUANTILES, axis=(0, 1))
    mass = data.log10_mass

    top, bottom = style.stacked(ax, SIZE, 0.28)
    is_first = not top.has_data()
    # Residuals are those of the likelihood, which follow each end of a lopsided bar.
    lopsided = run.config.likelihood.lopsided
    deviance = deviance_of([data if lopsided else replace(data, asymmetry=None)])
    curves = np.vstack([bands, best])
    for panel, values in ((top, curves), (bottom, deviance.differences(curves) / data.error)):
        wide_low, low, high, wide_high, line = values
        shade = partial(panel.fill_between, mass, color=color, linewidth=0)
        shade(wide_low, wide_high, alpha=0.18)
        shade(low, high, alpha=0.4, label=label or "posterior, 68% and 95%")
        own = {"color": color} if label else {"color": style.ACCENT, "label": "best draw"}
        panel.plot(mass, line, lw=1.2, **own)
    label = f"{style.data_label(data)}, z = {data.z:.3g}"
    style.draw_data(top, data, style.DATA, fmt="o", ms=3, lw=1, label=label)

    seen = np.where(data.phi > 0, data.phi, data.error_high)
    observable = find_observable(data.quantity)
    top.set(
        yscale="log", ylabel=style.density_label(observable), ylim=(seen.min() / 5, seen.max() * 3)
    )
    top.legend(frameon=False, loc="lower left")
    bottom.axhspan(-1, 1, color=style.GUIDE, alpha=0.2 * is_first, linewidth=0, zorder=0)
    bottom.axhline(0, color=style.GUIDE, lw=0.8, zorder=0)
    bottom.set(xlabel=observable.label, ylabel=r"residual / $\sigma_\mathrm{data}$")
    return top


def survey_size(count: int) -> tuple[float, float]:
    """A figure size, in inches, that suits this many sets."""
    return 1.0 + 2.5 * min(max(count, 2), _COLUMNS), 1.1 + 2.0 * math.ceil(count / _COLUMNS)


def plot_sets(
    run: Run,
    indices: Sequence[int],
    ax: "Axes | None" = None,
    *,
    color: Any = style.MODEL,
    label: str | None = None,
) -> "Axes":
    """Draw the posterior against several fitted sets of one quantity, in a panel each."""
    sets, result = run.analysis.data, run.posterior
    size, columns = survey_size(len(indices)), min(len(indices), _COLUMNS)
    frame, top = style.axes(ax, size), 1 - 0.3 / size[1]
    panels = style.grid(frame, len(indices), columns, top)
    chosen = [sets[index] for index in indices]
    observable = find_observable(chosen[0].quantity)
    seen = np.concatenate([np.where(data.phi > 0, data.phi, data.error_high) for data in chosen])
    across = min(data.low[0] for data in chosen), max(data.high[-1] for data in chosen)
    for panel, index in zip(panels, indices, strict=True):
        data, vectors = sets[index], result.vectors[..., places(sets)[index]]
        quantiles = np.quantile(vectors, list(QUANTILES.values()), axis=(0, 1))
        # A line needs two points, so a lone bin's is drawn from edge to edge.
        at = data.centres if len(data) > 1 else np.r_[data.low, data.high]
        style.draw_band(panel, at, quantiles * np.ones(len(at)), color, label)
        style.draw_data(panel, data, style.DATA, fmt="o", ms=2.5, lw=0.8, label="data")
        panel.set(yscale="log", xlim=across, ylim=(seen.min() / 5, seen.max() * 5))
        free_corner = 0.06 if observable.axis.scale > 0 else 0.86
        panel.text(0.05, free_corner, f"$z = {data.z:.3g}$", transform=panel.transAxes)
        panel.locator_params(axis="x", nbins=4, prune="both")
    style.label_grid(panels, columns, observable.label, style.density_label(observable))
    style.frame_legend(frame, panels, top)
    return frame


def plot_through_time(
    run: Run,
    indices: Sequence[int],
    ax: "Axes | None" = None,
    *,
    color: Any = style.MODEL,
    label: str | None = None,
) -> "Axes":
    """Draw the posterior against fitted sets of one bin each, as its content against redshift."""
    sets, ax = run.analysis.data, style.axes(ax, THROUGH_TIME_SIZE)
    chosen = [sets[index] for index in indices]
    z, width = np.array([(data.z, data.width[0]) for data in chosen]).T
    vectors = width * run.posterior.vectors[..., [places(sets)[index].start for index in indices]]
    style.draw_band(ax, z, np.quantile(vectors, list(QUANTILES.values()), (0, 1)), color, label)
    phi, error = width * np.array([(data.phi[0], data.error[0]) for data in chosen]).T
    ax.errorbar(z, phi, error, color=style.DATA, fmt="o", ms=3, lw=0.8)
    history = HISTORIES.get(chosen[0].quantity)
    ax.set(xlabel="$z$", yscale="log", ylabel=history.label if history else r"$n$  [Mpc$^{-3}$]")
    ax.legend(frameon=False)
    return ax
