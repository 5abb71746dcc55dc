"""The labels, the scale and the limits of the axes that suit each kind of data set."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from emusam.observables.quantities import find_observable
from emusam.observations import BinnedStatistic, DataSet
from emusam.results.plots import style
from emusam.runtime.arrays import Floats

_MARGIN = 0.08  # Of the range, on a linear axis.
_MARGIN_FACTOR = 5  # On a logarithmic one.


def bin_label(data: DataSet) -> str:
    """The label of the axis that shows a set's bins.

    Args:
        data: The set.
    """
    return find_observable(data.binned_by).label


def value_label(data: DataSet) -> str:
    """The label of the axis that shows a set's values.

    Args:
        data: The set.
    """
    if isinstance(data, BinnedStatistic):
        label = data.definition.label
    else:
        label = style.density_label(find_observable(data.binned_by))
    if data.population == "all":
        return label
    return f"{label}, {data.population.replace('_', ' ')}"


def scale(data: DataSet) -> Literal["linear", "log"]:
    """The scale of that axis. Fractions and means are linear, and amounts per Mpc^3 are not.

    Args:
        data: The set.
    """
    return "linear" if data.is_ratio else "log"


def legend_place(data: DataSet) -> Literal["best", "lower left"]:
    """Where a legend hides the least. Densities fall with mass, so they leave a corner free.

    Args:
        data: The set.
    """
    return "best" if data.is_ratio else "lower left"


def limits(sets: Sequence[DataSet], models: Floats) -> tuple[float, float]:
    """The limits of that axis.

    Args:
        sets: Sets of one kind, all of which it must show.
        models: Values that a linear axis must show too.
    """
    if not sets[0].is_ratio:
        seen = np.hstack([np.where(each.values > 0, each.values, each.error_high) for each in sets])
        return seen.min() / _MARGIN_FACTOR, seen.max() * _MARGIN_FACTOR
    lowest = min(models.min(), *((each.values - each.error_low).min() for each in sets))
    highest = max(models.max(), *((each.values + each.error_high).max() for each in sets))
    margin = _MARGIN * (highest - lowest)
    return lowest - margin, highest + margin
