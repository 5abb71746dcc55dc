"""The statistics of several forests, side by side."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

from emusam.results.plots import style
from emusam.runtime.errors import InputError
from emusam.trees.statistics import Distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "progenitors": (r"$\log_{10}\,(M_\mathrm{progenitor}\,/\,M_\mathrm{root})$", "mass per dex"),
    "formation_redshift": ("formation redshift", "trees per unit redshift"),
    "last_major_merger": ("redshift of the last major merger", "trees per unit redshift"),
    "smooth_accretion": ("share of the mass accreted smoothly", "trees per unit share"),
}


def plot_forests(
    distributions: Mapping[str, Distribution],
    ax: "Axes | None" = None,
    *,
    color: Any = style.DATA,
    label: str | None = None,
) -> "Axes":
    """One statistic of each named forest, as a histogram with a band of one standard error."""
    statistics = {each.statistic for each in distributions.values()}
    if len(statistics) != 1:
        raise InputError("give distributions of one statistic, one for each forest")
    statistic = statistics.pop()
    ax = style.axes(ax, (5.0, 3.6))
    colours = cycle((color, style.MODEL, style.ACCENT, style.GUIDE))
    for (name, each), colour in zip(distributions.items(), colours, strict=False):
        low, high = each.density - each.error, each.density + each.error
        ax.stairs(high, each.edges, baseline=low, fill=True, color=colour, alpha=0.2, linewidth=0)
        text = style.literal(name if label is None else f"{label}: {name}")
        ax.stairs(each.density, each.edges, baseline=None, color=colour, label=text)
    x_label, y_label = _LABELS[statistic]
    ax.set(xlabel=x_label, ylabel=f"share of the {y_label}")
    if statistic == "progenitors":
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    return ax
