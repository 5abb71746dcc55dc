"""Models perturbed along the posterior's projections."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emusam.results.plots import data_axes, style
from emusam.results.projections import STEPS, Projections, perturbed_models
from emusam.results.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = 5
_SIZE = (6.0, 4.2)
_RESIDUAL = r"(model $-$ data) / $\sigma$"
_COLOURS = ("#084594", "#4292C6", "#9ECAE1", None, "#FDAE6B", "#F16913", "#A63603")
_LINEAR = 3.0  # Standard deviations, beyond which the axis is logarithmic, so that all lines fit.


def plot_projection(
    run: Run,
    index: int,
    ax: "Axes | None" = None,
    *,
    color: Any = style.DATA,
    label: str | None = None,
) -> "Axes":
    """Draw the residuals of the best draw, moved up to 3 standard deviations along a projection.

    Args:
        run: A run that has draws.
        index: The projection's place, from 0 for the most tightly constrained.
        ax: Where to draw. By default it is a new figure.
        color: The colour of the best draw's line.
        label: That line's name in the legend.
    """
    ax = style.axes(ax, _SIZE)
    xlabel = _draw(ax, run, index, color, label)
    ax.set(xlabel=xlabel, ylabel=_RESIDUAL)
    ax.legend(frameon=False, ncols=len(STEPS), loc="lower center", fontsize=7, handlelength=1)
    return ax


def projections_size(count: int) -> tuple[float, float]:
    """A size in inches for the figure of `plot_projections`.

    Args:
        count: The number of projections that it shows.
    """
    columns = min(max(count, 2), _COLUMNS)
    rows = math.ceil(count / _COLUMNS)
    return 1.4 + 2.1 * columns, 1.0 + 1.8 * rows


def plot_projections(
    run: Run,
    indices: Sequence[int] | None = None,
    ax: "Axes | None" = None,
    *,
    color: Any = style.DATA,
    label: str | None = None,
) -> "Axes":
    """Draw the residuals of models moved along several projections, in a panel each.

    Args:
        run: A run that has draws.
        indices: The projections' places, from 0 for the most tightly constrained. By default all
            are drawn.
        ax: Where to draw. By default it is a new figure.
        color: The colour of the best draw's line.
        label: That line's name in the legend.
    """
    if indices is None:
        indices = range(len(run.config.priors))
    size = projections_size(len(indices))
    columns = min(len(indices), _COLUMNS)
    frame = style.axes(ax, size)
    top = 1 - 0.35 / size[1]
    panels = style.grid(frame, len(indices), columns, top)
    labels = [
        _draw(panel, run, index, color, label) for panel, index in zip(panels, indices, strict=True)
    ]
    style.label_grid(panels, columns, labels[0], _RESIDUAL)
    limit = max(panel.get_ylim()[1] for panel in panels)
    for panel in panels:
        _scale(panel, limit)
    style.frame_legend(frame, panels, top, len(STEPS))
    return frame


def _draw(ax: "Axes", run: Run, index: int, color: Any, label: str | None) -> str:
    """Draw one projection's models, and return the label of the horizontal axis."""
    data = run.analysis.data
    likelihood = run.analysis.likelihood
    error = run.analysis.vector.error
    across = data[0].log10_mass if len(data) == 1 else np.arange(1, len(error) + 1)
    residuals = [likelihood.differences(model) / error for model in perturbed_models(run, index)]
    earlier = ax.get_ylim()[1] if ax.has_data() else 0.0
    for step, line, colour in zip(STEPS, residuals, _COLOURS, strict=True):
        if step:
            text = rf"${step:+d}\sqrt{{V}}$"
        else:
            text = label or "best draw"
        ax.plot(across, line, color=colour or color, lw=1, label=text, zorder=5 - abs(step))
    ax.axhspan(-1, 1, color=style.GUIDE, alpha=0.2, lw=0, zorder=0)
    terms = Projections.of(run.analysis.space, run.posterior.draws).terms(index)[:3]
    title = f"{index}:  " + ", ".join(style.parameter_label(name) for name, _ in terms)
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    ax.text(0.05, 0.94, title, transform=ax.transAxes, va="top", size=10, bbox=backing, zorder=6)
    _scale(ax, max(3 * np.nanmax(np.abs(residuals)), 2 * _LINEAR, earlier))
    ax.locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10])
    ax.margins(x=0.08)
    return data_axes.bin_label(data[0]) if len(data) == 1 else "bin of the data vector"


def _scale(ax: "Axes", limit: float) -> None:
    ax.set_yscale("symlog", linthresh=_LINEAR)
    positive = [tick for tick in (3, 30, 300, 3000) if tick < limit]
    negative = [-tick for tick in reversed(positive)]
    ticks = [*negative, 0, *positive]
    ax.set_yticks(ticks, [str(tick).replace("-", "\u2212") for tick in ticks])
    ax.set_ylim(-limit, limit)
