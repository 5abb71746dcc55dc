"""From a batch of galaxies to profiles, which an emulator learns, and to limits of resolution."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from emusam.models import Catalogue
from emusam.observables import Observable, counting
from emusam.observables.counter import Counter
from emusam.observables.counting import Places
from emusam.predictions import profile
from emusam.runtime.arrays import Bools, Floats

_MARGINAL = 1.5  # Halos within this factor of the lightest root show what lighter ones would add.


def is_marginal(galaxies: Catalogue, lightest_halo: float) -> Bools:
    """The galaxies of the lightest halos. Where they matter, so would the missing ones.

    Args:
        galaxies: A catalogue, or a batch of them.
        lightest_halo: That of the model, in Msun; 0 if it is not known.
    """
    if not lightest_halo:
        return np.zeros(len(galaxies), dtype=bool)
    return np.asarray(galaxies.m_halo < _MARGINAL * lightest_halo)


def profiles(counter: Counter, observable: Observable, lightest_halo: float) -> Floats:
    """The distribution of an observable as it is emulated, by (point, column of a profile).

    Args:
        counter: The galaxies.
        observable: What they are binned by.
        lightest_halo: That of the model, in Msun.
    """
    marginal = is_marginal(counter.galaxies, lightest_halo)
    everyone, lightest = _in_cells(counter, observable, marginal)
    return np.array([profile.make_profile(*pair) for pair in zip(everyone, lightest, strict=True)])


def bias_at_nodes(counter: Counter, observable: Observable, anchors: Floats) -> Floats:
    """The host halos' mean bias, by (point, node of a profile); NaN where there is no galaxy.

    Args:
        counter: The galaxies.
        observable: What they are binned by.
        anchors: That of each point's profile.
    """
    everyone, biased = _in_cells(counter, observable, counter.galaxies.bias)
    rows = []
    for own, own_biased, anchor in zip(everyone, biased, anchors, strict=True):
        number = profile.in_nodes(own, anchor)
        rows.append(profile.in_nodes(own_biased, anchor) / np.where(number > 1e-12, number, np.nan))
    return np.array(rows)


def _in_cells(counter: Counter, observable: Observable, factor: Floats | Bools) -> list[Floats]:
    """Galaxies per Mpc^3 by (point, cell): as they are, and then with a factor on each.

    The first cell also holds all that are lighter, and the last all that are heavier.
    """
    galaxies = counter.galaxies
    cells = len(profile.CELLS) - 1
    per_ln = float(1 / (np.log(10) * (profile.CELLS[1] - profile.CELLS[0])))
    places = Places.at_indices(np.floor(counter.ln_values(observable) * per_ln).clip(0, cells - 1))
    response = _own_scatter(counter.suited(observable))
    histograms = []
    for number in (galaxies.count, galaxies.count * factor):
        summed = counting.on_grid(places, number, galaxies.tree, galaxies.tree_weight, cells + 1)
        histogram = summed[:, :-1]
        # One point at a time, so that no result depends on the size of its batch.
        histograms.append(
            histogram if response is None else np.array([row @ response for row in histogram])
        )
    return histograms


@lru_cache(maxsize=4)
def _own_scatter(observable: Observable) -> Floats | None:
    """The share of each cell's galaxies that an observable's scatter moves into each cell."""
    centres = (profile.CELLS[1:] + profile.CELLS[:-1])[:, None] / 2
    scatter = observable.scatter(centres)
    if not scatter.any():
        return None
    response = np.diff(ndtr((profile.CELLS - centres) / scatter), axis=1)
    response[0] = 0  # The first cell holds the galaxies that have none.
    return response
