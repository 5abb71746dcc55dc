"""The emulator's errors on runs that it never saw."""

from typing import TYPE_CHECKING, Any

import numpy as np

from emusam.emulator import Validation
from emusam.results.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (7.0, 4.6)


def plot_validation(
    validation: Validation,
    ax: "Axes | None" = None,
    *,
    color: Any = style.MODEL,
    label: str | None = None,
) -> "Axes":
    """Draw the median error and the intervals' coverage in each bin; return the top panel."""
    top, bottom = style.stacked(ax, SIZE, 0.48)
    bins = np.arange(1, len(validation.median_error) + 1)

    top.plot(bins, validation.median_error, "o-", ms=3, lw=1, color=color, label=label)
    top.set(ylabel=r"median error / $\sigma$", ylim=(0, None))
    if label:
        top.legend(frameon=False)
    for nominal, coverage, marker in (
        (68, validation.coverage, "o"),
        (95, validation.coverage_95, "x"),
    ):
        bottom.axhline(nominal, color=style.GUIDE, lw=0.8, ls="--")
        text = f"{label + ', ' if label else ''}{nominal}% interval"
        bottom.plot(bins, 100 * np.array(coverage), marker, ms=3, color=color, label=text)
    bottom.set(xlabel="bin of the data vector", ylabel="runs covered [%]", ylim=(0, 105))
    bottom.legend(frameon=False, loc="lower left", ncols=2)
    return top
