"""The gas that halos below a forest's resolution bring with them.

Reionization leaves small halos with less than their share of baryons. A tree counts all that it
does not resolve as smooth accretion, which brings the full share, so its galaxies shrink as its
resolution improves: slowly, and down to halos of about 1e7 Msun. This module supplies the mean
of what trees of that resolution would give, without growing them.

Follow one parcel of a halo's mass back in time. At a split it goes with either progenitor, in
proportion to their masses, until it meets the halo that accreted it smoothly. It carries gas if
that halo was allowed to accrete. The mean over such paths obeys a linear equation in mass and
time, with the trees' own branching rates, which is solved here on a grid.
"""

import math

import numpy as np
from scipy.linalg import expm

from emusam.cosmology import Cosmology
from emusam.cosmology.background import Cosmologies
from emusam.runtime import lanes
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.errors import InputError
from emusam.runtime.kernels import inline, kernel
from emusam.runtime.lanes import (
    Number,
    any_less,
    filled,
    fma,
    greatest,
    if_less,
    least,
    load,
    side_by_side,
    store,
)
from emusam.trees import Forest
from emusam.trees.branching import GrowthLimits, accretion_rate, split_rate

_MASS_STEP = 0.125  # In ln M.
_TIME_STEP = 0.1  # In w = delta_c / growth.
_EARLIEST = 30.0  # The redshift at which the solution starts.
_HOST_RATIOS = 2.0 ** np.array([0, 1.25, 1.75, 2.5, 3.5, 5, 8])  # Host mass over resolution.


class UnresolvedHalos:
    """The mean gas of leaves and of unresolved accretion, as a share of the cosmic fraction.

    Each of these belongs to a kind: one for each leaf mass on the grid, and one for each
    resolution and each of a few ratios of the host's mass to it.

    Args:
        forest: Monte Carlo trees.
        floor: The mass in Msun below which halos count as smooth.
        z: The redshifts at which the gas is needed, falling.
    """

    def __init__(self, forest: Forest, floor: float, z: Floats) -> None:
        if forest.resolution is None or forest.limits is None or forest.cosmology is None:
            raise InputError(
                "unresolved_floor needs trees from Forest.grow; leave it out for trees from a table"
            )
        cosmology = forest.cosmology
        limits = forest.limits
        self.resolution = forest.resolution
        heaviest = forest.resolution.max()
        points = max(math.ceil(math.log(heaviest / floor) / _MASS_STEP), 2) + 1
        self._mass = floor * np.exp(_MASS_STEP * np.arange(points))
        moves, exits = _parcel_rates(self._mass, cosmology, limits)
        both = np.block([[moves, np.diag(exits)], [np.zeros((points, 2 * points))]])
        self._carry, self._source = np.hsplit(expm(both * _TIME_STEP)[:points], 2)
        self._carry = self._carry.T.copy()
        # By the lightest halo that may accrete, the gas that a step brings to each mass.
        self._source = np.pad(np.cumsum(self._source.T[::-1], axis=0)[::-1], ((0, 2), (0, 0)))

        # Even steps in a time that absorbs the rates' factor of w^gamma_2.
        fine = np.expm1(np.linspace(math.log1p(_EARLIEST), math.log1p(z[-1]), 2048))
        power = 1 + limits.gamma_2
        time = -((cosmology.delta_c(fine) / cosmology.growth(fine)) ** power) / power
        edges = np.arange(time[-1], time[0], -_TIME_STEP)[::-1]
        self._z = np.interp(edges, time, fine)
        self._places = np.interp(-z, -self._z, np.arange(len(edges), dtype=float))

        self._spectra, self.smooth = _spectra(self._mass, cosmology, limits)

    def leaf_kind(self, mass: Floats) -> Ints:
        """The kind of a leaf of `mass` Msun."""
        place = np.rint(np.log(mass / self._mass[0]) / _MASS_STEP)
        return np.clip(place, 0, len(self._mass) - 1).astype(np.int64)

    def accretion_kind(self, host: Floats, resolution: Floats) -> Ints:
        """The kind of what a `host` accretes below its tree's `resolution`, both in Msun."""
        between = np.sqrt(_HOST_RATIOS[1:] * _HOST_RATIOS[:-1])
        ratio = np.searchsorted(between, host / resolution)
        return self.leaf_kind(resolution) + len(self._mass) * (1 + ratio)

    def keep_only(self, kinds: Ints) -> None:
        """Forget all but some `kinds`, and number those from 0."""
        self._spectra = self._spectra[kinds]
        self.smooth = self.smooth[kinds]

    def gas(self, v_reion: Floats, cosmologies: Cosmologies, wide: bool) -> Floats:
        """The share of the mass that comes as gas inside small halos, by (kind, redshift).

        The share `smooth[kind]` comes in no halo, and brings gas only if the host may accrete.

        Args:
            v_reion: Each model's, in km/s, as a column.
            cosmologies: Each model's.
            wide: Whether the table has a lane for each model, as `runtime.lanes` describes.
        """
        z = self._z
        z_reion = np.asarray(cosmologies.z_reion)
        # Until reionization every halo accretes, so each solution starts just before it.
        first_step = np.clip(np.searchsorted(-z, -z_reion[:, 0]) - 2, 0, len(z) - 2)
        before_reionization = ((z[:-1] - z_reion) / (z[:-1] - z[1:])).clip(0, 1)
        lightest = (v_reion / cosmologies.virial_velocity(1.0, (z[:-1] + z[1:]) / 2)) ** 3
        threshold = np.log(lightest / self._mass[0]) / _MASS_STEP + 0.5

        precision = np.float32 if wide else np.float64
        history = lanes.table((len(z), len(self._mass)), wide)
        _follow_parcels(
            side_by_side(first_step[:, None], wide),
            side_by_side(before_reionization, wide),
            side_by_side(threshold, wide),
            self._carry.astype(precision),
            self._source.astype(precision),
            history,
        )
        gas = lanes.table((len(self._spectra), len(self._places)), wide)
        _average_over_kinds(history, self._places, self._spectra.astype(precision), gas)
        return gas


def _parcel_rates(
    mass: Floats, cosmology: Cosmology, limits: GrowthLimits
) -> tuple[Floats, Floats]:
    """The rates at which a parcel moves between grid masses, and at which its path ends."""
    exits = np.full(len(mass), 1e3)  # A halo at the floor is a leaf, where every path ends.
    exits[1:] = accretion_rate(mass[1:], mass[:1], cosmology, limits)
    moves = -np.diag(exits)
    for i in range(1, len(mass)):
        # Smooth accretion shrinks the halo steadily, which many tiny moves stand for.
        _add_moves(moves[i], i, np.array([1e-4]), exits[i : i + 1] / 1e-4)
        span = i * _MASS_STEP - math.log(2)
        if span > 0:
            share = np.exp(-span * (np.arange(200) + 0.5) / 200) / 2
            rate = split_rate(mass[i : i + 1], share * mass[i], cosmology, limits) * span / 200
            _add_moves(moves[i], i, -np.log(share), rate * share)
            _add_moves(moves[i], i, -np.log1p(-share), rate * (1 - share))
    return moves, exits


def _add_moves(row: Floats, start: int, ln_drop: Floats, rate: Floats) -> None:
    """Add moves to lower masses. Quadratic weights keep the grid from blurring the paths."""
    drop = ln_drop / _MASS_STEP
    whole = np.floor(drop).astype(int)
    x = drop - whole
    for offset, weight in enumerate(((x - 1) * (x - 2) / 2, x * (2 - x), x * (x - 1) / 2)):
        np.add.at(row, np.maximum(start - whole - offset, 0), rate * weight)
    row[start] -= rate.sum()


def _spectra(mass: Floats, cosmology: Cosmology, limits: GrowthLimits) -> tuple[Floats, Floats]:
    """For each kind, the share of its mass in halos of each grid mass, and the smooth share."""
    spectra: list[Floats] = [np.eye(len(mass))]
    smooth: list[Floats] = [np.zeros(len(mass))]
    resolution = mass[:, None]
    for ratio in _HOST_RATIOS:
        host = max(ratio, 1.5) * resolution
        top = np.maximum(np.minimum(resolution, host / 2), mass[0])
        edges = np.append(mass[0], mass * math.exp(_MASS_STEP / 2))
        below = accretion_rate(host, np.minimum(edges, top), cosmology, limits)
        below /= below[:, -1:]
        spectra.append(np.diff(below))
        smooth.append(below[:, 0])
    return np.concatenate(spectra), np.concatenate(smooth)


@kernel
def _follow_parcels(
    first_step: Floats,
    before_reionization: Floats,
    threshold: Floats,
    carry: Floats,
    source: Floats,
    history: Floats,
) -> None:
    """Fill `history` with the mean share of gas, by (time step, halo mass).

    All halos accrete for the part of a step that lies before reionization. Afterwards only those
    do that lie above `threshold` on the grid of masses, and the one just below it does in part.
    """
    masses = len(carry)
    start = load(first_step, 0)
    early_at_start = threshold_at_start = filled(history, 0.0)
    for step in range(int(least(start)), int(greatest(start)) + 1):
        is_start = if_less(abs(start - step), 0.5, 1.0, 0.0)
        early_at_start += is_start * load(before_reionization, step)
        threshold_at_start += is_start * load(threshold, step)

    for step in range(len(history)):
        if any_less(start, step):
            _advance_parcels(step - 1, before_reionization, threshold, carry, source, history)
        if step > greatest(start):
            continue
        for mass in range(masses):
            accretes = min(max(mass + 1 - threshold_at_start, 0.0), 1.0)
            initial = early_at_start + (1 - early_at_start) * accretes
            store(history, (step, mass), if_less(start, step, load(history, (step, mass)), initial))


@inline
def _advance_parcels(
    step: int,
    before_reionization: Floats,
    threshold: Floats,
    carry: Floats,
    source: Floats,
    history: Floats,
) -> None:
    """Work out the row of `history` that follows `step`."""
    masses = len(carry)
    after = step + 1
    early = load(before_reionization, step)
    for mass in range(masses):
        store(history, (after, mass), early * source[0, mass])
    # Interpolate the source at each model's threshold. A point that is not next to it adds 0.
    place = min(max(load(threshold, step), 0.0), masses)
    for point in range(int(least(place)), int(greatest(place)) + 2):
        weight = (1 - early) * max(1 - abs(place - point), 0.0)
        for mass in range(masses):
            _add_to(history, after, mass, weight, source[point, mass])
    for lighter in range(masses):  # A parcel's past lies in lighter halos only.
        gas = load(history, (step, lighter))
        for mass in range(np.uint64(lighter), np.uint64(masses)):
            _add_to(history, after, mass, gas, carry[lighter, mass])


@inline
def _add_to(table: Floats, row: int, column: int, number: Number, factor: float) -> None:
    store(table, (row, column), fma(number, factor, load(table, (row, column))))


@kernel
def _average_over_kinds(history: Floats, places: Floats, spectra: Floats, gas: Floats) -> None:
    """Fill `gas`, by (kind, output), from `history` at the outputs' `places` among its steps."""
    gas[:] = 0
    for output, place in enumerate(places):
        step = min(int(place), len(history) - 2)
        for mass in range(spectra.shape[1]):
            before = load(history, (step, mass))
            share = before + (place - step) * (load(history, (step + 1, mass)) - before)
            share = min(max(share, 0.0), 1.0)
            for kind in range(len(spectra)):
                _add_to(gas, kind, output, share, spectra[kind, mass])
