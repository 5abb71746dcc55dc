"""Single mass functions, histories, relations and forecasts."""

from typing import TYPE_CHECKING, Any

import numpy as np

from emusam.observations import DataSet
from emusam.predictions.band import QUANTILES
from emusam.predictions.counts import Forecast
from emusam.predictions.curve import Curve
from emusam.results.plots import data_axes, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.0, 4.4)
_MOST_BARS = 40


def plot_mass_function(
    data: DataSet,
    ax: "Axes | None" = None,
    *,
    color: Any = style.DATA,
    label: str | None = None,
) -> "Axes":
    """Draw a data set of any kind as points, or one that has no errors as a line.

    Args:
        data: The set.
        ax: Where to draw. By default it is a new figure.
        color: That of the points or the line.
        label: The set's name in the legend. By default it is its authors, or its own name.
    """
    ax = style.axes(ax, SIZE)
    if label is None:
        label = style.data_label(data)
    if (data.error > 0).any():
        style.draw_data(ax, data, color, fmt="o", ms=3.2, lw=0.8, label=label)
    else:
        is_shown = (data.values > 0) | data.is_ratio
        ax.plot(data.centres, np.where(is_shown, data.values, np.nan), color=color, label=label)
    ax.set(xlabel=data_axes.bin_label(data), ylabel=data_axes.value_label(data))
    ax.set_yscale(data_axes.scale(data))
    ax.legend(loc=data_axes.legend_place(data), fontsize=9, edgecolor="none", framealpha=1)
    return ax


plot_data = plot_mass_function


def plot_curve(
    curve: Curve, ax: "Axes | None" = None, *, color: Any = style.MODEL, label: str | None = None
) -> "Axes":
    """Draw a history, relation or cumulative density. Dotted lines enclose 68% of the galaxies.

    Args:
        curve: What to draw.
        ax: Where to draw. By default it is a new figure.
        color: The colour of the model.
        label: The model's name in the legend.
    """
    ax = style.axes(ax, SIZE)
    order = np.argsort(curve.at)
    quantiles = curve.quantile(list(QUANTILES.values()))
    style.draw_band(ax, curve.at[order], quantiles[:, order], color, label)
    spread = curve.spread
    if spread is not None:
        lines = ax.plot(curve.at[order], spread.T[order], color=color, ls=":", lw=1)
        lines[0].set_label("68% of galaxies" if label is None else None)
    ax.set(xlabel=curve.x.label, ylabel=curve.y.label)
    ax.set_yscale("linear" if curve.y.unit in ("mag", "") else "log")
    ax.legend(frameon=False, fontsize=9)
    return ax


plot_history = plot_relation = plot_curve


def plot_forecast(
    counts: Forecast,
    ax: "Axes | None" = None,
    *,
    color: Any = style.MODEL,
    label: str | None = None,
) -> "Axes":
    """Draw the chance of each number of galaxies, and mark the median of the expected number.

    Args:
        counts: The forecast.
        ax: Where to draw. By default it is a new figure.
        color: The colour of the histogram and the line.
        label: The forecast's name in the legend.
    """
    ax = style.axes(ax, SIZE)
    low, high = np.quantile(counts.draws, [0.002, 0.998], method="inverted_cdf")
    width = (high - low) // _MOST_BARS + 1
    edges = np.arange(low, high + width + 1, width) - 0.5
    chance = np.histogram(counts.draws, edges)[0] / (len(counts.draws) * width)
    ax.stairs(chance, edges, fill=True, color=color, alpha=0.25, lw=0)
    ax.stairs(chance, edges, color=color, label=label or "with cosmic variance and Poisson noise")
    ax.axvline(
        float(np.median(counts.expected)),
        color=color,
        ls="--",
        lw=1,
        label=None if label else "expected",
    )
    ax.set(xlabel="number of galaxies", ylabel="probability of each number")
    ax.locator_params(axis="x", integer=True)
    ax.margins(y=0.2)
    ax.legend(frameon=False, fontsize=9, loc="upper right")
    return ax
