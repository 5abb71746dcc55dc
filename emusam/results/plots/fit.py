"""The fitted mass function against the data, with residuals."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from emusam.observables.measurement import OBSERVABLES
from emusam.observations.mass_function import places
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
    for panel, offset, unit in ((top, 0.0, 1.0), (bottom, data.phi, data.error)):
        wide_low, low, high, wide_high = (bands - offset) / unit
        shade = partial(panel.fill_between, mass, color=style.MODEL, linewidth=0)
        shade(wide_low, wide_high, alpha=0.18)
        shade(low, high, alpha=0.4, label="posterior, 68% and 95%")
        panel.plot(mass, (best - offset) / unit, color=style.ACCENT, lw=1.2, label="best draw")
    label = f"{style.data_label(data)}, z = {data.z:.3g}"
    top.errorbar(mass, data.phi, data.error, fmt="o", ms=3, lw=1, color=style.DATA, label=label)

    seen = data.phi[data.phi > 0]
    top.set(yscale="log", ylabel=style.DENSITY_LABEL, ylim=(seen.min() / 5, seen.max() * 3))
    top.tick_params(labelbottom=False)
    top.legend(frameon=False, loc="lower left")
    bottom.axhspan(-1, 1, color=style.GUIDE, alpha=0.2, linewidth=0, zorder=0)
    bottom.axhline(0, color=style.GUIDE, lw=0.8, zorder=0)
    bottom.set(xlabel=OBSERVABLES[data.quantity].label, ylabel=r"residual / $\sigma_\mathrm{data}$")
    return top
