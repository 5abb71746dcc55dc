"""The corner plot.

All its panels are drawn in one set of axes, each in a unit square. That makes it fit any `ax`,
and draws 25 parameters in a fraction of the time that 325 separate axes take.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtr

from emusam.priors import LogUniform
from emusam.results.plots import style
from emusam.results.run import Run
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 40
_PANEL = 0.93  # of the unit square; the rest is the gap
_CENTRES = (np.arange(_BINS) + 0.5) / _BINS


def corner_size(count: int) -> tuple[float, float]:
    """A figure size, in inches, that suits this many parameters."""
    side = min(2.0 + 0.9 * count, 18.0)
    return side, side


def plot_corner(
    run: Run,
    names: Sequence[str] | None = None,
    ax: "Axes | None" = None,
    *,
    color: Any = style.MODEL,
    label: str | None = None,
) -> "Axes":
    """Draw each parameter's posterior over its prior, and each pair's 68% and 95% regions.

    Given the axes of an earlier call for the same parameters, it adds this run to them.
    """
    priors = run.config.priors
    names = list(priors if names is None else names)
    for name in names:
        if name not in priors:
            raise InputError(f"'{name}' is not a free parameter; {suggest(name, priors)}")
    ax = style.axes(ax, corner_size(len(names)))
    layers = vars(ax).setdefault("emusam_layers", [])
    if layers and layers[0][1] != names:
        raise InputError(f"these axes show other parameters; give names={layers[0][1]}")
    layers.append((run, names, color, label))
    # Every run is drawn again, as the panels' ranges must hold them all.
    ax.clear()
    values = [
        [style.plotted(each.posterior.draws[name].ravel(), priors[name]) for name in names]
        for each, *_ in layers
    ]
    ends = np.array([[_range(column) for column in columns] for columns in values])
    ranges = list(zip(ends[..., 0].min(axis=0), ends[..., 1].max(axis=0), strict=True))
    for (each, _, colour, text), columns in zip(layers, values, strict=True):
        units = [(v - low) / (high - low) for v, (low, high) in zip(columns, ranges, strict=True)]
        for row, name in enumerate(names):
            bottom = len(names) - 1 - row
            for column in range(row):
                _draw_pair(ax, units[column], units[row], (column, bottom), colour)
            prior_shares = _prior_shares(each, name, np.linspace(*ranges[row], _BINS + 1))
            _draw_single(ax, units[row], prior_shares, (row, bottom), colour)
        ax.plot([], [], color=colour, label=text)
    _draw_frames(ax, ranges, [style.parameter_label(name, priors[name]) for name in names])
    if any(text for *_, text in layers):
        ax.legend(loc="upper right", frameon=False)
    return ax


def most_constrained(run: Run, count: int) -> list[str]:
    """The parameters whose posteriors are narrowest against their priors, in the config's order."""
    draws, priors = run.posterior.draws, run.config.priors
    widths = {name: ndtr(prior.to_normal(draws[name])).std() for name, prior in priors.items()}
    narrowest = sorted(widths, key=widths.__getitem__)[:count]
    return [name for name in priors if name in narrowest]


def _range(values: Floats) -> tuple[float, float]:
    low, high = np.quantile(values, (0.0005, 0.9995))
    pad = 0.0 if high > low else max(abs(low), 1.0) * 1e-3
    return float(low - pad), float(high + pad)


def _prior_shares(run: Run, name: str, edges: Floats) -> Floats:
    """The prior's probability in each bin."""
    prior = run.config.priors[name]
    values = 10**edges if isinstance(prior, LogUniform) else edges
    return np.diff(ndtr(prior.to_normal(np.clip(values, prior.low, prior.high))))


def _draw_single(
    ax: "Axes", x: Floats, prior_shares: Floats, place: tuple[int, int], color: Any
) -> None:
    from scipy.ndimage import gaussian_filter

    left, bottom = place
    shares = gaussian_filter(np.histogram(x, _BINS, (0, 1))[0] / len(x), 1.2)
    scale = 0.9 * _PANEL / max(shares.max(), prior_shares.max())
    across = left + _PANEL * _CENTRES
    ax.fill_between(across, bottom, bottom + scale * shares, color=color, alpha=0.25, lw=0)
    ax.plot(across, bottom + scale * shares, color=color, lw=1.2)
    ax.plot(across, bottom + scale * prior_shares, color=style.GUIDE, lw=0.9, ls="--")


def _draw_pair(ax: "Axes", x: Floats, y: Floats, place: tuple[int, int], color: Any) -> None:
    from scipy.ndimage import gaussian_filter

    left, bottom = place
    counts = np.histogram2d(y, x, _BINS, ((0, 1), (0, 1)))[0]
    # Smooth less where a pair is tightly correlated, so that a thin ridge stays thin.
    correlation = np.corrcoef(x, y)[0, 1] if x.std() > 0 and y.std() > 0 else 0.0
    density = gaussian_filter(counts, max(1.8 * np.sqrt(max(1 - correlation**2, 0)), 0.7))
    ordered = np.sort(density, axis=None)[::-1]
    inside = np.searchsorted(np.cumsum(ordered), np.array([0.9545, 0.6827]) * ordered.sum())
    levels = [*ordered[inside], 2 * ordered[0]]
    if np.all(np.diff(levels) > 0):
        colours = [(color, 0.28), (color, 0.75)]
        grid = _PANEL * _CENTRES
        ax.contourf(left + grid, bottom + grid, density, levels, colors=colours)


def _draw_frames(ax: "Axes", ranges: list[tuple[float, float]], labels: list[str]) -> None:
    """Panel borders; numbers as major ticks; and parameter names as minor ticks, further out."""
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Rectangle
    from matplotlib.ticker import MaxNLocator

    count = len(labels)
    cells = [(column, count - 1 - row) for row in range(count) for column in range(row + 1)]
    frames = [Rectangle(cell, _PANEL, _PANEL) for cell in cells]
    ax.add_collection(PatchCollection(frames, facecolor="none", edgecolor=style.DATA, lw=0.6))

    columns = [(index, index) for index in range(count)]
    rows = [(index, count - 1 - index) for index in range(1, count)]
    for axis, panels in ((ax.xaxis, columns), (ax.yaxis, rows)):
        places, numbers = [], []
        for index, origin in panels:
            low, high = ranges[index]
            for tick in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high):
                if 0.06 < (share := (tick - low) / (high - low)) < 0.94:
                    places.append(origin + _PANEL * share)
                    numbers.append(f"{round(tick, 12) + 0.0:g}".replace("-", "\u2212"))
        axis.set_ticks(places, numbers)
        axis.remove_overlapping_locs = False
        centres = [origin + _PANEL / 2 for _, origin in panels]
        axis.set_ticks(centres, [labels[index] for index, _ in panels], minor=True)

    ax.tick_params(which="both", top=False, right=False)
    ax.tick_params(which="major", labelsize=8, length=2.5)
    ax.tick_params(which="minor", labelsize=11 if count < 16 else 9, length=0, pad=32)
    ax.tick_params(axis="x", which="major", labelrotation=90)
    ax.tick_params(axis="y", which="minor", labelrotation=90)
    for text in ax.get_yticklabels(minor=True):
        text.set_verticalalignment("center")
    ax.spines[:].set_visible(False)
    ax.set(xlim=(-0.005, count), ylim=(-0.005, count), aspect="equal")
