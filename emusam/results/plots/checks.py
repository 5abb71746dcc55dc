"""Posterior predictive checks, as figures."""

from typing import TYPE_CHECKING

import numpy as np

from emusam.predictions import Check
from emusam.results.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.0, 4.0)


def plot_check(check: Check, ax: "Axes | None" = None) -> "Axes":
    """Draw the cumulative distribution of each statistic, and mark the data's value."""
    ax = style.axes(ax, SIZE)
    for statistic, name, colour in (
        (check.paper, "paper's statistic", style.MODEL),
        (check.full, "full covariance", style.ACCENT),
    ):
        shares = np.linspace(0, 1, 201)
        p_value = str(statistic) if "<" in str(statistic) else f"= {statistic}"
        label = f"{name}: $p {p_value}$"
        ax.plot(np.quantile(statistic.replicas, shares), shares, color=colour, label=label)
        ax.axvline(statistic.observed, color=colour, ls="--", lw=1)
    ax.plot([], [], color=style.GUIDE, ls="--", lw=1, label=style.data_label(check.data))
    ax.set(xscale="log", ylim=(0, 1.3), yticks=np.linspace(0, 1, 6))
    ax.set(xlabel=r"test statistic $\mathcal{T}$", ylabel="cumulative share of replicas")
    ax.legend(loc="upper left", fontsize=9, edgecolor="none", framealpha=0.9)
    return ax
