"""Trace plots."""

import math
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from emusam.results.plots import style
from emusam.results.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = 3
_MOST_DRAWS = 400


def traces_size(count: int) -> tuple[float, float]:
    """A figure size, in inches, that suits this many parameters."""
    return 11.0, 0.7 + 1.15 * math.ceil((count + 1) / _COLUMNS)


def plot_traces(
    run: Run, ax: "Axes | None" = None, *, color: Any = style.MODEL, label: str | None = None
) -> "Axes":
    """Draw every chain of ln L and of each parameter in grey, and the first two in colour."""
    result, priors = run.posterior, run.config.priors
    series = {r"ln $\mathcal{L}$": result.log_l} | {
        style.parameter_label(name, prior): style.plotted(result.draws[name], prior)
        for name, prior in priors.items()
    }
    frame = style.axes(ax, traces_size(len(priors)))
    frame.set_axis_off()
    rows = math.ceil(len(series) / _COLUMNS)
    length = result.log_l.shape[1]
    steps = np.arange(0, length, math.ceil(length / _MOST_DRAWS))
    earlier = list(frame.child_axes) if len(frame.child_axes) == len(series) else None
    for index, (symbol, chains) in enumerate(series.items()):
        row, column = divmod(index, _COLUMNS)
        box = ((column + 0.2) / _COLUMNS, 1 - (row + 1) / rows, 0.8 / _COLUMNS, 0.9 / rows)
        panel = style.axes(
            cast("Axes", earlier[index]) if earlier else frame.inset_axes(box), (0, 0)
        )
        # One line with breaks draws far faster than a line for each chain.
        broken = np.pad(chains[:, steps], ((0, 0), (0, 1)), constant_values=np.nan)
        across = np.tile(np.append(steps, np.nan), len(chains))
        panel.plot(across, broken.ravel(), color="#c4c4c4", lw=0.3, rasterized=True)
        for chain, colour in zip(chains, [color] if label else [color, style.ACCENT], strict=False):
            panel.plot(steps, chain[steps], color=colour, lw=0.7, label=label)
        last = index + _COLUMNS >= len(series)
        panel.set(ylabel=symbol, xlabel="draw" if last else "", xlim=(0, max(length - 1, 1)))
        panel.tick_params(labelbottom=last, labelsize=8)
    style.frame_legend(frame, cast("list[Axes]", frame.child_axes[:1]), top=1.0)
    return frame
