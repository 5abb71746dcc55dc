"""What is emulated: the mass function of true masses, on a grid that moves with its cut-off.

Over the prior the cut-off wanders by many dex. Seen from the cut-off, the shape changes slowly,
which makes it far easier to learn. A profile is a row of the cut-off's mass (the anchor), the
least mass that the forest resolves, and log10(phi + FLOOR) at each of `OFFSETS` from the anchor.
"""

import numpy as np

from emusam.runtime.arrays import Floats

ANCHOR = 0
"""The column of a profile that holds the cut-off's mass, in log10 Msun."""
LIMIT = 1
"""The column that holds the least mass that the forest resolves, in log10 Msun."""
NODES = slice(2, None)
"""The columns that hold log10(phi + FLOOR), one for each of `OFFSETS`."""
FLOOR = 1e-7
"""Per Mpc^3 per dex. Rarer galaxies are not predicted."""
LIGHTEST = 4.0
"""In log10 Msun. Lighter galaxies are not predicted."""
CELLS = np.linspace(0.0, 15.0, 751)
"""The edges, in log10 Msun, of the fine histogram from which a profile is made."""

# The nodes are evenly spaced in the arcsinh of their offset from the anchor.
_STEP = 0.06
_FIRST = -46  # The first node, in steps from the anchor.
_COUNT = 78
OFFSETS = np.sinh(_STEP * (_FIRST + np.arange(_COUNT)))
"""In dex from the anchor: close together at the cut-off, and wider apart away from it."""

_BOUNDS = np.sinh(_STEP * (_FIRST - 0.5 + np.arange(_COUNT + 1)))
_ANCHOR_DENSITY = 1e-5  # Galaxies per Mpc^3 above the anchor.
_MARGINAL_SHARE = 0.05  # Of the galaxies above the limit, those in the lightest halos.
_MARGIN = 0.5  # dex below the limit, from which a profile is held level.


def make_profile(galaxies: Floats, marginal: Floats) -> Floats:
    """The profile of some galaxies.

    Args:
        galaxies: Their number per Mpc^3 in each of `CELLS`.
        marginal: The same for those in the forest's lightest halos.
    """
    above = _above_each_edge(galaxies)
    marginal_above = _above_each_edge(marginal)
    anchor = max(float(np.interp(-_ANCHOR_DENSITY, -above, CELLS)), LIGHTEST - 1)
    # The floor keeps out the far tail of the lightest galaxies' wide scatter in HI.
    unresolved = CELLS[marginal_above > _MARGINAL_SHARE * above + FLOOR]
    limit = max(unresolved.max(initial=LIGHTEST), anchor + OFFSETS[0] + _MARGIN)
    # Far below the limit the forest is empty or erratic, and learning that would waste effort.
    level = min(limit - _MARGIN, anchor - 1)
    low = np.maximum(anchor + _BOUNDS[:-1], level)
    high = np.maximum(anchor + _BOUNDS[1:], level + _MARGIN)
    phi = (np.interp(low, CELLS, above) - np.interp(high, CELLS, above)) / (high - low)
    return np.concatenate([[anchor, limit], np.log10(phi + FLOOR)])


def in_nodes(counts: Floats, anchor: float) -> Floats:
    """The part of a histogram that lies in the cell of each node.

    Args:
        counts: The histogram, in `CELLS`.
        anchor: That of the profile, in log10 Msun.
    """
    return -np.diff(np.interp(anchor + _BOUNDS, CELLS, _above_each_edge(counts)))


def _above_each_edge(counts: Floats) -> Floats:
    return np.append(np.cumsum(counts[::-1])[::-1], 0)


def central_values(nodes: Floats) -> Floats:
    """Turn the mean over each node's cell into the value at its centre, which on a slope is less.

    Args:
        nodes: The log10 of the mean density in each cell, by (point, node).
    """
    fall = np.minimum(np.abs(np.gradient(nodes, axis=1)), 1.0)  # dex across the cell
    return nodes - np.log(10) / 24 * fall**2


def resample(offsets: Floats, *tables: Floats) -> list[Floats]:
    """Interpolate tables linearly between their nodes, in single precision.

    Args:
        offsets: Where the values are wanted, in dex from the anchor, by (point, place).
        *tables: The values at `OFFSETS`, each by (point, node).
    """
    place = np.arcsinh(offsets, dtype=np.float32) * np.float32(1 / _STEP) - np.float32(_FIRST)
    np.clip(place, 0, _COUNT - 1.001, out=place)
    node = np.floor(place)
    place -= node
    index = node.astype(np.intp) + _COUNT * np.arange(len(offsets))[:, None]
    results = []
    for table in tables:
        flat = table.astype(np.float32).ravel()
        results.append(flat.take(index) + place * np.diff(flat).take(index))
    return results
