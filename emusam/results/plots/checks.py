"""Posterior predictive checks, as figures."""

from typing import TYPE_CHECKING, Any

import numpy as np

from emusam.predictions import Check
from emusam.results.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.0, 4.0)


def plot_check(
    check: Check, ax: "Axes | None" = None, *, color: Any = style.MODEL, label: str | None = None
) -> "Axes":
    """Draw the cumulative distribution of each statistic, and mark the data's value."""
    ax = style.axes(ax, SIZE)
    for statistic, name, weight in (
        (check.paper, "paper's statistic", 0.8),
        (check.full, "full covariance", 2),
    ):
        shares = np.linspace(0, 1, 201)
        p_value = str(statistic) if "<" in str(statistic) else f"= {statistic}"
        text = f"{label + ', ' if label else ''}{name}: $p {p_value}$"
        ax.plot(np.quantile(statistic.replicas, shares), shares, color=color, lw=weight, label=text)
        ax.axvline(statistic.observed, color=color, ls="--", lw=weight)
    ax.plot([], [], color=style.GUIDE, ls="--", lw=1, label=style.data_label(check.data))
    ax.set(xscale="log", ylim=(0, 1.3), yticks=np.linspace(0, 1, 6))
    ax.set(xlabel=r"test statistic $\mathcal{T}$", ylabel="cumulative share of replicas")
    ax.legend(loc="upper left", fontsize=9, edgecolor="none", framealpha=0.9)
    return ax
