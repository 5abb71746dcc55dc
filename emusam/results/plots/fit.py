"""The fitted mass function against the data, with residuals."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from emusam.observables.quantities import find_observable
from emusam.observations.mass_function import deviance_of, places
from emusam.results.plots import style
from emusam.results.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (7.0, 5.6)
_QUANTILES = (0.02275, 0.15866, 0.84134, 0.97725)


def plot_fit(run: Run, index: int = 0, ax: "Axes | None" = None) -> "Axes":
    """Draw the exact model over the posterior against one fitted data set; return the top panel."""
    sets, result = run.analysis.data, run.posterior
    data, vectors = sets[index], result.vectors[..., places(sets)[index]]
    best = vectors[result.best]
    bands = np.quantile(vectors, _QUANTILES, axis=(0, 1))
    mass = data.log10_mass

    frame = style.axes(ax, SIZE)
    frame.set_axis_off()
    top = style.axes(frame.inset_axes((0, 0.3, 1, 0.7)), SIZE)
    bottom = style.axes(frame.inset_axes((0, 0, 1, 0.28), sharex=top), SIZE)
    # Residuals are those of the likelihood, which follow each end of a lopsided bar.
    lopsided = run.config.likelihood.lopsided
    deviance = deviance_of([data if lopsided else replace(data, asymmetry=None)])
    curves = np.vstack([bands, best])
    for panel, values in ((top, curves), (bottom, deviance.differences(curves) / data.error)):
        wide_low, low, high, wide_high, line = values
        shade = partial(panel.fill_between, mass, color=style.MODEL, linewidth=0)
        shade(wide_low, wide_high, alpha=0.18)
        shade(low, high, alpha=0.4, label="posterior, 68% and 95%")
        panel.plot(mass, line, color=style.ACCENT, lw=1.2, label="best draw")
    label = f"{style.data_label(data)}, z = {data.z:.3g}"
    style.draw_data(top, data, style.DATA, fmt="o", ms=3, lw=1, label=label)

    seen = np.where(data.phi > 0, data.phi, data.error_high)
    observable = find_observable(data.quantity)
    top.set(
        yscale="log", ylabel=style.density_label(observable), ylim=(seen.min() / 5, seen.max() * 3)
    )
    top.tick_params(labelbottom=False)
    top.legend(frameon=False, loc="lower left")
    bottom.axhspan(-1, 1, color=style.GUIDE, alpha=0.2, linewidth=0, zorder=0)
    bottom.axhline(0, color=style.GUIDE, lw=0.8, zorder=0)
    bottom.set(xlabel=observable.label, ylabel=r"residual / $\sigma_\mathrm{data}$")
    return top
