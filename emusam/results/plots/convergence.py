"""The convergence check, as a figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emusam.results.convergence import Scan
from emusam.results.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_convergence(
    scans: Sequence[Scan],
    ax: "Axes | None" = None,
    *,
    color: Any = style.MODEL,
    label: str | None = None,
) -> "Axes":
    """One row for each setting: its chi-squared at each value, against the limit that passes."""
    ax = style.axes(ax, (7.0, 1.2 + 0.45 * len(scans)))
    for row, scan in enumerate(scans):
        values = np.maximum(scan.chi_squared[1:], 1e-3)
        for factor, value in zip(scan.factors[1:], values, strict=True):
            is_own = factor == 1
            colour = color if scan.converged else style.ACCENT
            ax.plot(value, row, "o", color=colour if is_own else style.GUIDE, zorder=2 + is_own)
            place = (0, 6) if is_own else (0, -12)
            ax.annotate(
                f"\N{MULTIPLICATION SIGN}{factor:g}",
                (value, row),
                place,
                textcoords="offset points",
                ha="center",
                size=7,
            )
        ax.plot([scan.limit] * 2, [row - 0.4, row + 0.4], color=style.DATA, linewidth=1)
    for text, colour in (
        (label or "the config's value", color),
        ("not converged", style.ACCENT),
        ("other values", style.GUIDE),
    ):
        if text not in ax.get_legend_handles_labels()[1]:
            ax.plot([], [], "o", color=colour, label=text)
    if "limit" not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], "|", color=style.DATA, ms=10, label="limit")
    ax.legend(frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=9)
    ax.set_yticks(range(len(scans)), [scan.setting.replace("_", " ") for scan in scans])
    ax.set(xscale="log", ylim=(len(scans) - 0.3, -0.7))
    ax.set_xlabel(r"$\chi^2$ against the finest run; converged to the left of the bar")
    return ax
