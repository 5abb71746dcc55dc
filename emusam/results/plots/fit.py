"""The fitted model against the data, with residuals."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emusam.observations import DataSet, DataVector
from emusam.predictions.band import QUANTILES
from emusam.results.plots import data_axes, style
from emusam.results.run import Run
from emusam.runtime.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (7.0, 5.6)
THROUGH_TIME_SIZE = (6.0, 3.8)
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
    """Draw the exact model over the posterior against one fitted set, and return the top panel.

    Args:
        run: The run.
        index: The set's place in `run.analysis.data`.
        ax: Where to draw. By default it is a new figure.
        color: That of the model.
        label: The model's name in the legend.
    """
    data = run.analysis.data[index]
    models = run.models(index)
    curves = np.vstack([np.quantile(models, _QUANTILES, axis=(0, 1)), models[run.posterior.best]])
    residuals = _residuals(data, curves, run.config.likelihood.lopsided)

    top, bottom = style.stacked(ax, SIZE, 0.28)
    is_first = not top.has_data()
    best_style = {"color": color} if label else {"color": style.ACCENT, "label": "best draw"}
    for panel, values in ((top, curves), (bottom, residuals)):
        across, (wide_low, low, high, wide_high, best) = _as_lines(data, values)
        panel.fill_between(across, wide_low, wide_high, color=color, linewidth=0, alpha=0.18)
        name = label or "posterior, 68% and 95%"
        panel.fill_between(across, low, high, color=color, linewidth=0, alpha=0.4, label=name)
        panel.plot(across, best, lw=1.2, **best_style)
    data_name = f"{style.data_label(data)}, z = {data.z:.3g}"
    style.draw_data(top, data, style.DATA, fmt="o", ms=3, lw=1, label=data_name)

    top.set(yscale=data_axes.scale(data), ylabel=data_axes.value_label(data))
    top.set_ylim(data_axes.limits([data], curves))
    top.legend(frameon=False, loc=data_axes.legend_place(data))
    if is_first:
        bottom.axhspan(-1, 1, color=style.GUIDE, alpha=0.2, linewidth=0, zorder=0)
    bottom.axhline(0, color=style.GUIDE, lw=0.8, zorder=0)
    bottom.set(xlabel=data_axes.bin_label(data), ylabel=r"residual / $\sigma_\mathrm{data}$")
    return top


def _residuals(data: DataSet, models: Floats, lopsided: bool) -> Floats:
    """Those of the likelihood, which follow each end of a lopsided bar, in the data's errors."""
    vector = DataVector([data if lopsided else data.changed(asymmetry=None)])
    return vector.deviance.differences(models * data.vector_scale) / vector.error


def _as_lines(data: DataSet, values: Floats) -> tuple[Floats, Floats]:
    """Places and values to draw. A line needs two points, so a lone bin's spans its width."""
    if len(data) > 1:
        return data.centres, values
    return np.append(data.low, data.high), np.repeat(values, 2, axis=-1)


def survey_size(count: int) -> tuple[float, float]:
    """A figure size in inches.

    Args:
        count: The number of sets that it shows.
    """
    columns = min(max(count, 2), _COLUMNS)
    return 1.0 + 2.5 * columns, 1.1 + 2.0 * math.ceil(count / _COLUMNS)


def plot_sets(
    run: Run,
    indices: Sequence[int],
    ax: "Axes | None" = None,
    *,
    color: Any = style.MODEL,
    label: str | None = None,
) -> "Axes":
    """Draw the posterior against several fitted sets of one kind, in a panel each.

    Args:
        run: The run.
        indices: The sets' places in `run.analysis.data`.
        ax: Where to draw. By default it is a new figure.
        color: That of the model.
        label: The model's name in the legend.
    """
    size = survey_size(len(indices))
    columns = min(len(indices), _COLUMNS)
    frame = style.axes(ax, size)
    top = 1 - 0.3 / size[1]
    panels = style.grid(frame, len(indices), columns, top)
    sets = [run.analysis.data[index] for index in indices]
    bands = [np.quantile(run.models(i), list(QUANTILES.values()), axis=(0, 1)) for i in indices]
    xlim = (min(data.low[0] for data in sets), max(data.high[-1] for data in sets))
    ylim = data_axes.limits(sets, np.hstack(bands))
    is_falling = sets[0].axis.scale > 0 and not sets[0].is_ratio
    free_corner = 0.06 if is_falling else 0.86
    for panel, data, band in zip(panels, sets, bands, strict=True):
        style.draw_band(panel, *_as_lines(data, band), color, label)
        style.draw_data(panel, data, style.DATA, fmt="o", ms=2.5, lw=0.8, label="data")
        panel.set(yscale=data_axes.scale(data), xlim=xlim, ylim=ylim)
        panel.text(0.05, free_corner, f"$z = {data.z:.3g}$", transform=panel.transAxes)
        panel.locator_params(axis="x", nbins=4, prune="both")
    style.label_grid(panels, columns, data_axes.bin_label(sets[0]), data_axes.value_label(sets[0]))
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
    """Draw the posterior against fitted sets of one bin each, against redshift.

    Args:
        run: The run.
        indices: The sets' places in `run.analysis.data`.
        ax: Where to draw. By default it is a new figure.
        color: That of the model.
        label: The model's name in the legend.
    """
    ax = style.axes(ax, THROUGH_TIME_SIZE)
    sets = [run.analysis.data[index] for index in indices]
    z = np.array([data.z for data in sets])
    models = np.concatenate([run.models(index) for index in indices], axis=-1)
    style.draw_band(ax, z, np.quantile(models, list(QUANTILES.values()), (0, 1)), color, label)
    values = [data.values[0] for data in sets]
    errors = np.transpose([(data.error_low[0], data.error_high[0]) for data in sets])
    ax.errorbar(z, values, errors, color=style.DATA, fmt="o", ms=3, lw=0.8)
    ax.set(xlabel="$z$", yscale=data_axes.scale(sets[0]), ylabel=data_axes.value_label(sets[0]))
    ax.legend(frameon=False)
    return ax
