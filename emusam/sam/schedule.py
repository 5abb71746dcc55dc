"""Everything about a forest's evolution that no parameter can change, worked out once.

Times and velocities here are those of one reference cosmology. `rates` gives the small
corrections for the cosmology of each call.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emusam.cosmology import Cosmology
from emusam.runtime.arrays import Floats, Ints
from emusam.sam.accuracy import Accuracy
from emusam.sam.branches import Branches, cut_into_branches
from emusam.sam.merging import merging_time
from emusam.sam.unresolved import UnresolvedHalos
from emusam.trees import Forest
from emusam.trees.orbits import MOST_PROBABLE_ORBIT

KNOT = np.dtype(
    [
        ("time", "f8"),  # Gyr, at the step's start
        ("accreted", "f8"),  # Msun, times the branch's copies
        ("ln_v_high", "f4"),  # the step's greatest ln(V / km/s)
        ("per_ln_v", "f4"),  # one over the step's range in ln V
        ("along_a", "f4"),  # where the step's mean ln a lies in its row of the centrals' table
        ("along_m", "f4"),  # likewise for ln M and the column
        ("rows", "f4"),  # the step's extent in rows
        ("columns", "f4"),  # and in columns
        ("growth", "f4"),  # and in ln M
        ("row", "u2"),
        ("kind", "u2"),  # of its unresolved accretion
        ("cell", "u4"),  # in the centrals' table, counted along its rows
        ("then", "u4"),  # the next step of whichever halo holds this one's satellites, or itself
    ],
    align=True,
)
BRANCH = np.dtype(
    [
        ("first", "u4"),  # its first knot
        ("last", "u4"),  # its end knot
        ("base", "u4"),  # its tree's first knot
        ("central", "u4"),  # the branch of the halo that holds it at the output
        ("is_central", "?"),
        ("is_major", "?"),  # whether its infall ends one of the host's steps
        ("leaf_kind", "u2"),
        ("copies", "f8"),
        ("leaf_mass", "f8"),  # Msun, times copies
        ("leaf_ln_v", "f8"),
        ("peak_ln_v", "f8"),  # over the branch and all that fall into it
        ("earliest", "f8"),  # Gyr, likewise
        ("infall", "u4"),  # the host's step at infall
        ("host_row", "u4"),  # its row in `Schedule.host_step`
        ("cell", "u4"),  # the cell of the satellites' time grid that holds the infall
        ("along_cell", "f8"),
        ("ln_v", "f8"),  # at infall
        ("along_density", "f8"),  # its place on the satellites' axis of M / V^3, in grid spacings
        ("merging_time", "f8"),  # Gyr, for f_df = 1
    ],
    align=True,
)


class Grids(NamedTuple):
    """The axes of the rate tables, all evenly spaced."""

    ln_a: Floats
    """For centrals."""
    ln_m: Floats
    """For centrals: ln(M / Msun)."""
    cell_ln_a: Floats
    """For satellites: the edges of their time steps."""
    ln_v: Floats
    """For satellites: ln(V / km/s) at infall."""
    ln_density: Floats
    """For satellites: ln(M / V^3) at infall, which only a law that reads the halo mass needs."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """The steps that take a forest to one output redshift.

    Attributes:
        knots: A `KNOT` record for each step and each branch's end.
        branches: A `BRANCH` record for each branch, satellites before their hosts.
        host_step: For a host and a cell of the satellites' time grid, the step that gets the wind.
        tree: For each branch, the index of its tree.
        m_halo: For each branch, its halo mass at the output or at infall, in Msun.
        unresolved: The halos below the trees' resolution, unless they count as smooth.
    """

    z: float
    cosmology: Cosmology
    accuracy: Accuracy
    grids: Grids
    knots: np.ndarray
    branches: np.ndarray
    host_step: Ints
    tree: Ints
    m_halo: Floats
    unresolved: UnresolvedHalos | None

    @classmethod
    def build(cls, forest: Forest, z: float, cosmology: Cosmology, accuracy: Accuracy) -> Schedule:
        """The schedule for `forest` up to redshift `z`, in the reference `cosmology`."""
        cut = cut_into_branches(forest, z, cosmology, accuracy)
        clock = _Clock(cosmology, z, max(float(forest.redshift.max()), z))
        tree = forest.tree[cut.last_node]
        branches = _branch_records(forest, cut, tree)
        ln_v = clock.ln_velocity(cut.start_mass, cut.time)
        ln_v_end, m_halo = ln_v[branches["last"]], cut.start_mass[branches["last"]]
        ln_density = np.log(m_halo) - 3 * ln_v_end
        grids = Grids(
            _axis(clock.ln_a[[0, -1]], accuracy.table_ln_a),
            _axis(cut.ln_mass, accuracy.table_ln_m),
            _axis(clock.ln_a[[0, -1]], accuracy.satellite_step),
            # The margin leaves room for velocities in other cosmologies.
            _axis(np.add.outer(ln_v_end, [-0.05, 0.05]), accuracy.table_ln_v),
            _axis(ln_density, accuracy.table_ln_m),
        )
        knots = _knot_records(cut, branches, ln_v, clock, grids, accuracy.softening)
        branches["leaf_ln_v"], branches["ln_v"] = ln_v[branches["first"]], ln_v_end
        branches["along_density"] = np.add(*_locate(ln_density, grids.ln_density))
        _note_extremes(branches, knots, cut.host)
        _note_merging_times(branches, forest, cut, cosmology)
        host_step = _link_to_hosts(branches, knots, cut, cosmology.age(redshift(grids.cell_ln_a)))
        unresolved = None
        if accuracy.unresolved_floor is not None:
            unresolved = UnresolvedHalos(forest, accuracy.unresolved_floor, redshift(grids.ln_a))
            resolution = np.repeat(unresolved.resolution[tree], np.diff(cut.first_knot))
            accreted = unresolved.accretion_kind(np.exp(cut.ln_mass), resolution)
            leaves = unresolved.leaf_kind(cut.start_mass[branches["first"]])
            kinds = np.union1d(accreted, leaves)
            knots["kind"], branches["leaf_kind"] = (
                kinds.searchsorted(k) for k in (accreted, leaves)
            )
            unresolved.keep_only(kinds)
        return cls(
            z, cosmology, accuracy, grids, knots, branches, host_step, tree, m_halo, unresolved
        )

    def steps_by_tree(self, trees: int) -> Floats:
        """For each tree, its centrals' steps, and its satellites' if none of them merged."""
        branches = self.branches
        orbiting = (len(self.grids.cell_ln_a) - 1 - branches["cell"]) * ~branches["is_central"]
        return np.bincount(
            self.tree, branches["last"] - branches["first"] + orbiting, trees
        ).astype(float)

    @cached_property
    def largest_tree(self) -> int:
        """The most knots in one tree."""
        return int((self.branches["last"] + 1 - self.branches["base"]).max(initial=0))


def redshift(ln_a: Floats) -> Floats:
    """The redshift at which the logarithm of the expansion factor is `ln_a`."""
    return np.expm1(-ln_a)


class _Clock:
    """The expansion factor and virial velocities as functions of time, in Gyr."""

    def __init__(self, cosmology: Cosmology, z_out: float, z_first: float) -> None:
        self.ln_a = np.linspace(-np.log1p(z_first) - 0.01, -np.log1p(z_out), 4096)
        self._time = cosmology.age(redshift(self.ln_a))
        self._ln_v = np.log(cosmology.virial_velocity(1.0, redshift(self.ln_a)))

    def ln_expansion(self, time: Floats) -> Floats:
        return np.interp(time, self._time, self.ln_a)

    def ln_velocity(self, mass: Floats, time: Floats) -> Floats:
        return np.log(mass) / 3 + np.interp(time, self._time, self._ln_v)


def _axis(values: Floats, spacing: float) -> Floats:
    """An even grid that ends at the greatest of `values` and reaches below the least."""
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    return high - spacing * np.arange(int((high - low) / spacing) + 1, -1, -1)


def _locate(values: Floats, axis: Floats) -> tuple[Ints, Floats]:
    """The interval of `axis` that holds each value, and the fraction of the way along it."""
    index = np.clip(np.searchsorted(axis, values) - 1, 0, len(axis) - 2)
    return index, np.clip((values - axis[index]) / np.diff(axis)[index], 0, 1)


def _branch_records(forest: Forest, cut: Branches, tree: Ints) -> np.ndarray:
    branches = np.zeros(len(tree), BRANCH)
    branches["first"], branches["last"] = cut.first_knot[:-1], cut.first_knot[1:] - 1
    branches["base"] = cut.first_knot[np.searchsorted(tree, tree)]
    branches["is_central"] = cut.host < 0
    central = np.arange(len(tree))
    while (fallen := cut.host[central] >= 0).any():
        central[fallen] = cut.host[central[fallen]]
    branches["central"], branches["copies"] = central, 1.0
    if forest.copies is not None:
        branches["copies"] = forest.total_copies[cut.last_node]
    branches["leaf_mass"] = cut.start_mass[branches["first"]] * branches["copies"]
    return branches


def _knot_records(
    cut: Branches,
    branches: np.ndarray,
    ln_v: Floats,
    clock: _Clock,
    grids: Grids,
    softening: float,
) -> np.ndarray:
    end_time = np.roll(cut.time, -1)
    end_time[branches["last"]] = cut.time[branches["last"]]
    ln_v_end = clock.ln_velocity(cut.end_mass, end_time)
    ln_v_range = np.maximum(np.abs(ln_v_end - ln_v), max(softening, 1e-6))
    # Simpson's rule for the time average of ln a.
    times = (cut.time, (cut.time + end_time) / 2, end_time)
    before, during, after = (clock.ln_expansion(time) for time in times)
    ln_a = (before + 4 * during + after) / 6

    knots = np.zeros(len(cut.time), KNOT)
    knots["time"] = cut.time
    knots["accreted"] = cut.accreted * np.repeat(branches["copies"], np.diff(cut.first_knot))
    knots["ln_v_high"], knots["per_ln_v"] = (ln_v + ln_v_end + ln_v_range) / 2, 1 / ln_v_range
    knots["row"], knots["along_a"] = _locate(ln_a, grids.ln_a)
    column, knots["along_m"] = _locate(cut.ln_mass, grids.ln_m)
    knots["cell"] = knots["row"].astype(np.int64) * len(grids.ln_m) + column
    knots["growth"] = np.log(cut.end_mass / cut.start_mass)
    knots["rows"] = (after - before) / (grids.ln_a[1] - grids.ln_a[0])
    knots["columns"] = knots["growth"] / (grids.ln_m[1] - grids.ln_m[0])
    return knots


def _note_extremes(branches: np.ndarray, knots: np.ndarray, host: Ints) -> None:
    """Record the peak velocity and first time of each branch and all that fall into it."""
    peak = np.maximum.reduceat(knots["ln_v_high"], branches["first"])
    earliest = knots["time"][branches["first"]]
    rising = np.flatnonzero(host >= 0)
    while len(rising):
        np.maximum.at(peak, host[rising], peak[rising])
        np.minimum.at(earliest, host[rising], earliest[rising])
        rising = np.unique(host[rising])
        rising = rising[host[rising] >= 0]
    branches["peak_ln_v"], branches["earliest"] = peak, earliest


def _note_merging_times(
    branches: np.ndarray, forest: Forest, cut: Branches, cosmology: Cosmology
) -> None:
    satellites = cut.host >= 0
    node = cut.last_node[satellites]
    host_node = forest.descendant[node]
    v_r, v_t, factor = (*MOST_PROBABLE_ORBIT, 1.0) if forest.orbit is None else forest.orbit[node].T
    orbits = merging_time(forest.mass[node], forest.mass[host_node], v_r, v_t)
    t_dyn = cosmology.dynamical_time(forest.redshift[host_node])
    branches["merging_time"][satellites] = factor * orbits * t_dyn


def _link_to_hosts(branches: np.ndarray, knots: np.ndarray, cut: Branches, edges: Floats) -> Ints:
    """Record where each satellite's gas and stars go, and return `Schedule.host_step`."""
    first, last = branches["first"].astype(np.int64), branches["last"].astype(np.int64)
    # One sorted key for all knots lets a single search find a step on any branch.
    span = 2 * edges[-1]
    key = np.repeat(np.arange(len(branches)), last - first + 1) * span + cut.time

    def step_at(branch: Ints, time: Floats) -> Ints:
        """The step of `branch` that holds `time`, or that ends at it."""
        found = np.searchsorted(key, branch * span + time) - 1
        return np.clip(found, first[branch], last[branch] - 1)

    satellites = np.flatnonzero(cut.host >= 0)
    host, t_infall = cut.host[satellites], cut.time[last[satellites]]
    infall = step_at(host, t_infall)
    branches["infall"][satellites] = infall
    branches["is_major"][satellites] = cut.time[infall + 1] == t_infall
    cell, along = _locate(t_infall, edges)
    branches["cell"][satellites], branches["along_cell"][satellites] = cell, along

    knots["then"] = np.arange(1, len(knots) + 1)
    final = last - 1
    knots["then"][final] = final
    knots["then"][final[satellites]] = infall

    hosts, branches["host_row"][satellites] = np.unique(host, return_inverse=True)
    holder, middle = np.broadcast_arrays(hosts[:, None], (edges[:-1] + edges[1:]) / 2)
    holder = holder.copy()
    while (fallen := (cut.host[holder] >= 0) & (middle > cut.time[last[holder]])).any():
        holder[fallen] = cut.host[holder[fallen]]
    return step_at(holder, middle).astype(np.uint32)
