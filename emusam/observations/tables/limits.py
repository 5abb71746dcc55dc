"""The rows that are limits, and which of them are upper ones."""

import math
import re

import numpy as np

from emusam.deviance import ONE_SIGMA_LIMIT
from emusam.observations.tables import caveats, cells, statements
from emusam.observations.tables.samples import Sample
from emusam.runtime.arrays import Bools, Floats

_FAR = 0.899  # Of the density: a factor of ten.
_TRUE = ("true", "t", "yes", "y", "<", ">")


def find_limits(
    sample: Sample, phi: Floats, below: Floats | None, above: Floats | None, log10_mass: Floats
) -> tuple[Bools, Floats]:
    """The rows that are marked as limits; and each row's 84% upper limit, or NaN if it has none.

    An upper limit is the density of a marked row, or the upper error of a density of zero.
    """
    hints = sample.reading.hints
    upper, lower = (
        np.array([cell.startswith(sign) for cell in sample.cells("phi")]) for sign in "<>"
    )
    for marked, kind in ((upper, "upper"), (lower, "lower")):
        low, high = statements.measured_range(sample.reading.layout.text, kind)
        marked |= (log10_mass < low) | (log10_mass > high)
    if "is_limit" in sample.roles:
        flags, name = np.array(sample.cells("is_limit")), sample.roles["is_limit"].name.lower()
        flagged = np.array([f.lower() in _TRUE or abs(cells.number(f) or 0) > 0 for f in flags])
        # A flag that does not say which way may mark incomplete bins at the light end.
        rising = log10_mass * np.sign(log10_mass)  # Magnitudes fall towards the bright end.
        measured = rising[~flagged & (phi > 0)]
        is_upper = (flags == "<") | ("up" in name) | (rising > measured.min(initial=math.inf))
        is_upper &= (flags != ">") & (re.search(r"low|lolim", name) is None)
        upper, lower = upper | (flagged & is_upper), lower | (flagged & ~is_upper)

    if below is not None and above is not None:  # A bar that runs far one way, and not the other.
        upper |= (phi > 0) & (above == 0) & (below >= _FAR * phi)
        lower |= (phi > 0) & (below == 0) & (above >= phi / (1 - _FAR))
    limits = np.where(upper, phi, np.nan)
    if above is not None:
        limits = np.where(phi == 0, above, limits)
    if (limits > 0).any() and (confidence := caveats.limit_confidence(sample)):
        limits *= ONE_SIGMA_LIMIT / -math.log1p(-confidence)
    is_kept = np.isfinite(limits) & (limits > 0) & ~lower & (hints.limits != "drop")
    return upper | lower, np.where(is_kept, limits, np.nan)
