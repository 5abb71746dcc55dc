"""The ablations, as a figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from emusam.results.ablations import Ablations
from emusam.results.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (10.0, 4.4)
_COLOURS = ("#56B4E9", "#009E73", "#E69F00", style.ACCENT)


def plot_ablations(
    ablations: Ablations,
    ax: "Axes | None" = None,
    *,
    color: Any = style.MODEL,
    label: str | None = None,
) -> "Axes":
    """Draw each stage's medians and 68% widths, against those of the full analysis."""
    ax = style.axes(ax, SIZE)
    names, later = ablations.names, ablations.stages[1:]
    places = np.arange(len(names))
    ax.axhspan(-1, 1, color=style.GUIDE, alpha=0.2, lw=0, label=label or "full analysis")
    for index, (stage, colour) in enumerate(zip(later, (color, *_COLOURS), strict=False)):
        shifts, widths = np.array([ablations.change(stage, name) for name in names]).T
        across = places + 0.14 * (index - (len(later) - 1) / 2)
        ax.errorbar(
            across, shifts, widths, fmt="o", ms=3.5, lw=1.2, color=colour, label=stage.label
        )
    ax.set_xticks(places, [style.parameter_label(name) for name in names], size=11)
    ax.set(ylabel=r"shift / $\sigma$ of the full analysis", xlim=(-0.6, len(names) - 0.4))
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=9)
    return ax
