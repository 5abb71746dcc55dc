"""Derived parameters: cheap functions of the free ones, on which a model depends more simply.

Along a degeneracy they hardly change. So an emulator that has them as further inputs stays right
there far beyond its training runs, and chains are not fenced in by what has been run so far.
"""

import logging
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from emusam.emulator.design import sobol_points
from emusam.emulator.pursuit import Pursuit
from emusam.emulator.scaling import Scaling
from emusam.emulator.settings import EmulatorSettings
from emusam.emulator.training import fit_pursuit, one_thread
from emusam.priors import ParameterSpace
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.errors import InputError

logger = logging.getLogger(__name__)

Derive = Callable[[dict[str, float]], ArrayLike]

_PILOT_POINTS, _POINTS_PER_STEP = 512, 4
_MOST_DERIVED = 6
_LEAST_NOVELTY = 0.005  # The share of a quantity's spread that no linear function explains.
_KNEE = 3.0  # In half-widths of the central 68%. Values beyond it are compressed.


def learn_derived(
    space: ParameterSpace, derive: Derive, seed: int | Sequence[int], steps: int
) -> Pursuit | None:
    """A small pursuit from scaled parameters to the most telling of `derive`'s values.

    As plain arrays it can be stored and differentiated, which `derive` itself cannot. The result
    is None if all the values are linear in the scaled parameters, and so add nothing.
    """
    rng, scaling = np.random.default_rng(seed), Scaling.of(space)
    points = sobol_points(space, _PILOT_POINTS + _POINTS_PER_STEP * steps, int(rng.integers(2**32)))
    pilot, values = _usable(space, derive, points[:_PILOT_POINTS])
    if len(pilot) < _PILOT_POINTS / 2:
        logger.warning("The derived parameters fail over most of the prior, so none is used")
        return None
    with one_thread():
        if not (columns := _novel_columns(scaling.scale(pilot), values)):
            return None
        relevant = _relevant_parameters(space, derive, pilot[:16], columns)
        points, values = _usable(space, derive, points)
        low, median, high = np.quantile(values[:, columns], [0.16, 0.5, 0.84], axis=0)
        width = np.maximum((high - low) / 2, 0.1 * values[:, columns].std(axis=0))
        targets = _KNEE * np.arcsinh((values[:, columns] - median) / (_KNEE * width))
        settings = EmulatorSettings(ridges=32, steps=steps, weight_decay=0)
        inputs = scaling.scale(points)[:, relevant]
        pursuit = fit_pursuit(inputs, targets, np.ones(len(points)), settings, rng)
    return pursuit.on_inputs(np.eye(len(space))[:, relevant])


def _usable(space: ParameterSpace, derive: Derive, points: Floats) -> tuple[Floats, Floats]:
    """The points where `derive` works, and its values (point, quantity) there."""
    rows = {}
    for index, point in enumerate(points):
        try:
            values = np.array(derive(space.as_dict(point)), dtype=float).ravel()
        except Exception:  # The model's own runs report why it fails in a corner of its prior.
            continue
        if np.isfinite(values).all():
            rows[index] = values
    if len({len(values) for values in rows.values()}) > 1:
        raise InputError("derive must return the same number of values at every point")
    return points[list(rows)], np.array(list(rows.values()))


def _novel_columns(positions: Floats, values: Floats) -> list[int]:
    """In turn, the quantity that is least explained by the parameters and those chosen so far."""
    chosen: list[int] = []
    spread = values.std(axis=0) + 1e-9 * np.abs(values).max(axis=0) + 1e-300
    while len(chosen) < min(_MOST_DERIVED, values.shape[1]):
        known = np.column_stack([np.ones(len(positions)), positions, values[:, chosen]])
        novelty = (values - known @ np.linalg.lstsq(known, values)[0]).std(axis=0) / spread
        if novelty.max() < _LEAST_NOVELTY:
            break
        chosen.append(int(novelty.argmax()))
    return chosen


def _relevant_parameters(
    space: ParameterSpace, derive: Derive, points: Floats, columns: list[int]
) -> Bools:
    """Those that change these quantities, when the points exchange their values of it."""
    values, relevant = _usable(space, derive, points)[1][:, columns], []
    for exchanged in np.eye(len(space), dtype=bool):
        moved, changed = _usable(space, derive, np.where(exchanged, points[::-1], points))
        relevant.append(len(moved) < len(points) or (changed[:, columns] != values).any())
    return np.array(relevant) if any(relevant) else np.ones(len(space), dtype=bool)
