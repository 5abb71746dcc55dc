"""The compiled solver: gas and stars along every branch of a schedule.

The reservoirs obey linear equations whose coefficients depend on the halo alone. A step holds
them at their mean and applies the matrix exponential, so no rate is too fast for it. A central's
steps go through three loops, kept apart so that none waits on its own last result: look up the
rates, turn them into matrices, and apply those in order.

One source runs one model in double precision, or sixteen in single: see `runtime.lanes`. Where
the models of a batch part ways, a loop runs on for all of them, and adds exact zeros to those that
have finished. So a model's result does not depend on the others.

Masses are carried times their branch's number of copies, which makes every transfer a plain sum.

The functions below share their arguments, which `_evolve` explains. Besides those, `branch` and
`knot` are records of the schedule, and `hot`, `ism`, `stars` and `ejected` are masses in Msun.
"""

from typing import Any

import numpy as np

from emusam.runtime import lanes
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.kernels import inline, kernel, prefetch
from emusam.runtime.lanes import (
    Number,
    any_less,
    filled,
    fma,
    greatest,
    if_less,
    is_wide,
    least,
    load,
    sqrt,
    store,
    times_two_to,
)
from emusam.sam import rates as r
from emusam.sam.rates import Rates
from emusam.sam.schedule import Schedule

STARS, COUNT, ISM, HOT, STRIPPED, EJECTED = range(6)
"""The rows of the result."""

# The columns of what arrives at a knot from satellites. The last is there only with ejection.
_HOT, _ISM, _STARS, _INFLOW, _EJECTED = range(5)
# The rows of a step, as it is looked up and then as rates times its length.
_COOLING, _FORMING, _BLOWING, _SPAN, _ACCRETED, _RETURNING = range(6)

_BLOCK = 136  # Steps whose matrices are made together. It is a constant, so rows cannot overlap.
_WIDE_BLOCK = 24  # With lanes, as many as stay in the fastest cache.
_RESULTS = 128  # Branches whose results are filed together, which is kinder to the cache.
_KNOTS_AHEAD = 128  # A large schedule fits no cache, so its records are fetched this far ahead.
_BRANCHES_AHEAD = 16
_NO_GAS = 1e-3  # Msun. A satellite with less ISM has finished.
_TINY = 1e-30

# Unsigned indices spare Numba its test for negative ones. To a type checker they are integers.
uint64: Any = np.uint64
int64: Any = np.int64
_ONE = uint64(1)
Record = Any  # One element of a structured array.


def evolve(schedule: Schedule, rates: Rates, returning: Floats | None, strips: bool) -> Floats:
    """By (row, model, branch): masses in Msun, and `COUNT`.

    A galaxy's count is its branch's copies if it is there at the output, and 0 if it has merged. It
    lies between only for a satellite whose softened merger spans the output.

    Args:
        schedule: The steps.
        rates: The tables of one model, or of one for each lane.
        returning: The table of the ejected gas's rate of return, which adds the row `EJECTED`.
        strips: Whether to follow the stars that are lost in mergers, in the row `STRIPPED`.
    """
    wide = rates.central.dtype == np.float32
    ejects = returning is not None
    if ejects:
        rows = EJECTED + 1
    elif strips:
        rows = STRIPPED + 1
    else:
        rows = HOT + 1
    arriving = _EJECTED + 1 if ejects else _INFLOW + 1
    branches = schedule.branches
    found = np.empty((rows, lanes.LANES if wide else 1, len(branches)), rates.central.dtype)
    arrivals = lanes.table((schedule.largest_tree * arriving,), wide)
    stripped = lanes.table((schedule.largest_tree if rows > STRIPPED else 0,), wide)
    arrivals[:] = 0
    stripped[:] = 0
    steps = lanes.table((6 * _BLOCK,), wide)
    matrices = lanes.table((9 * _BLOCK,), wide)
    results = lanes.table((_RESULTS, EJECTED + 1), wide)
    work = (steps, matrices, arrivals, stripped, results)
    _evolve(schedule.knots, branches, schedule.host_step, rates, returning, *work, found)
    return found


@kernel
def _evolve(
    knots: np.ndarray,
    branches: np.ndarray,
    host_step: Ints,
    rates: Rates,
    returning: Floats | None,
    steps: Floats,
    matrices: Floats,
    arrivals: Floats,
    stripped: Floats,
    results: Floats,
    found: Floats,
) -> None:
    """Evolve every branch, each satellite before its host.

    Args:
        knots: The schedule's steps.
        branches: The schedule's branches.
        host_step: For a host and a satellite's time step, the host's step that gets the wind.
        rates: The tables of the laws and the cosmology.
        returning: The logarithm of the ejected gas's rate of return, or None if none is ejected.
        steps: Room for the rates, lengths and accreted gas of a block of steps.
        matrices: Room for the 3 x 3 matrices of those steps.
        arrivals: Zeros, in which satellites leave what arrives at each knot of a tree.
        stripped: Zeros, likewise for stars lost in mergers; or empty, to leave those out.
        results: Room for the results of the last few branches.
        found: Gets the results, by (row, model, branch).
    """
    by_lane = results.reshape(_RESULTS, EJECTED + 1, found.shape[1])
    zero = filled(steps, 0.0)
    block = _WIDE_BLOCK if is_wide(steps) else _BLOCK - 8
    # No gas ever reaches a branch if it and all its progenitors are slower and later than this.
    too_slow = least(_value(rates, r.TOO_SLOW))
    too_late = greatest(_value(rates, r.TOO_LATE))
    # The branch and the knot that the look-up has reached.
    ahead = -1
    knot_ahead = 0
    used = ready = 0  # Of the steps in `matrices`.
    for index in range(len(branches)):
        branch = branches[index]
        hot = ism = stars = ejected = zero
        prefetch(branches, index + _BRANCHES_AHEAD)
        # A satellite reads its host's steps long before their turn, so they are in no cache.
        coming = branches[min(index + 2, len(branches) - 1)]
        for later in range(4):
            prefetch(knots, coming.infall + later)
        prefetch(host_step, coming.host_row * host_step.shape[1] + coming.cell)
        if branch.peak_ln_v > too_slow or branch.earliest < too_late:
            hot = _initial_gas(branch, knots[branch.first], rates)
            knot = int64(branch.first)
            while knot < branch.last:
                if used == ready:
                    used = ready = 0
                    while ready < block and ahead < len(branches):
                        end = int64(branches[ahead].last) if ahead >= 0 else 0
                        stop = min(end, knot_ahead + block - ready)
                        _look_up(knots, knot_ahead, stop, rates, returning, steps, ready)
                        ready += stop - knot_ahead
                        knot_ahead = stop
                        while knot_ahead == end and ahead < len(branches):
                            ahead += 1
                            if ahead < len(branches):
                                other = branches[ahead]
                                if other.peak_ln_v > too_slow or other.earliest < too_late:
                                    knot_ahead = int64(other.first)
                                    end = -1
                    _exponentiate(steps, ready, rates.values, returning, matrices)
                count = min(branch.last - knot, ready - used)
                place = knot - branch.base
                hot, ism, stars, ejected = _advance(
                    hot,
                    ism,
                    stars,
                    ejected,
                    place,
                    used,
                    count,
                    steps,
                    matrices,
                    arrivals,
                    returning,
                )
                knot += count
                used += count
            place = uint64(branch.last - branch.base)
            hot, ism, stars, ejected = _receive(
                hot, ism, stars, ejected, place, arrivals, returning
            )
            stars = max(stars, 0.0)
        merged = zero
        if not branch.is_central:
            _hand_over(branch, hot, ejected, arrivals, returning)
            ism, stars, merged = _orbit(
                branch, ism, stars, knots, host_step, rates, arrivals, returning
            )
            hot = ejected = zero
        per_copy = 1 / branch.copies
        slot = index % _RESULTS
        store(results, (slot, STARS), stars * per_copy)
        store(results, (slot, COUNT), (1 - merged) * branch.copies)
        store(results, (slot, ISM), ism * per_copy)
        store(results, (slot, HOT), hot * per_copy)
        if len(stripped):  # It gathers at the last knot of the halo that ends up holding it.
            holder = uint64(branches[branch.central].last - branch.base)
            _add(stripped, holder, stars * merged * _value(rates, r.F_STRIPPED))
            gathered = _take(stripped, uint64(branch.last - branch.base))
            store(results, (slot, STRIPPED), gathered * per_copy)
        if returning is not None:
            store(results, (slot, EJECTED), ejected * per_copy)
        if slot == _RESULTS - 1 or index == len(branches) - 1:
            _file_results(by_lane, slot + 1, index - slot, found)


@inline
def _file_results(results: Floats, count: int, first: int, found: Floats) -> None:
    """Copy the results of `count` branches to `found`, in which each model's lie together."""
    for row in range(found.shape[0]):
        for lane in range(found.shape[1]):
            for slot in range(uint64(count)):
                found[row, lane, uint64(first) + slot] = results[slot, row, lane]


@inline
def _value(rates: Rates, which: int) -> Number:
    """The number at the place `which` of `Rates.values`."""
    return load(rates.values, which)


@inline
def _unit(x: Number) -> Number:
    """`x`, limited to the range from 0 to 1."""
    return min(max(x, 0.0), 1.0)


@inline
def _at(knot: int, column: int, returning: Floats | None) -> int:
    """The place in `arrivals` of one column of a knot, counted from its tree's first."""
    if returning is None:
        return uint64(knot) * uint64(_EJECTED) + uint64(column)
    return uint64(knot) * uint64(_EJECTED + 1) + uint64(column)


@inline
def _add(table: Floats, index: int, value: Number) -> None:
    """Add `value` to the number at `index` of a `table`."""
    store(table, index, load(table, index) + value)


@inline
def _take(table: Floats, index: int) -> Number:
    """The number at `index` of a `table`, which is then set to 0."""
    value = load(table, index)
    store(table, index, 0.0)
    return value


@inline
def _get(block: Floats, row: int, step: int) -> Number:
    """One `row` of one `step`, in a `block` of steps or of matrices."""
    return load(block, uint64(row * _BLOCK) + uint64(step))


@inline
def _put(block: Floats, row: int, step: int, value: Number) -> None:
    """Set one `row` of one `step` to `value`, in a `block` of steps or of matrices."""
    store(block, uint64(row * _BLOCK) + uint64(step), value)


@inline
def _initial_gas(branch: Record, knot: Record, rates: Rates) -> Number:
    """A leaf's hot gas in Msun: its share of baryons, unless reionization has denied it."""
    ln_v = branch.leaf_ln_v + load(rates.ln_v_shift, knot.row)
    fast = _unit(0.5 + (ln_v - _value(rates, r.LN_V_REION)) * (1 / rates.softening))
    early = _unit(0.5 + (1 - knot.time / _value(rates, r.T_REION)) * (1 / rates.softening))
    along_a = knot.along_a - knot.rows / 2
    return branch.leaf_mass * _gas(rates, branch.leaf_kind, knot.row, along_a, max(fast, early))


@inline
def _gas(rates: Rates, kind: int, row: int, along_a: float, allowed: Number) -> Number:
    """The gas in a unit of new halo mass, where the halo is `allowed` a share of smooth gas.

    Args:
        rates: The tables.
        kind: What the mass is made of, as `UnresolvedHalos` counts its kinds.
        row: The row of the centrals' grid, which stands for a time.
        along_a: How far that time lies towards the next row.
        allowed: From 0, if reionization denies the halo its smooth gas, to 1.
    """
    kind = uint64(kind)
    row = uint64(row)
    before = load(rates.unresolved, (kind, row))
    after = load(rates.unresolved, (kind, row + _ONE))
    in_halos = _unit(fma(along_a, after - before, before))
    return _value(rates, r.BARYON_FRACTION) * fma(rates.smooth[kind], allowed, in_halos)


@inline
def _plane(
    table: Floats, laws: int, law: int, knot: Record, columns: int
) -> tuple[Number, Number, Number]:
    """A law's log rate in a step, and its changes to the next row and column of the table.

    Args:
        table: The logarithms of some laws on the centrals' grid.
        laws: How many of them lie side by side in it.
        law: Which one is wanted.
        knot: The step.
        columns: The grid's number of halo masses.
    """
    place = uint64(knot.cell) * uint64(laws) + uint64(law)
    origin = load(table, place)
    slope_a = load(table, place + uint64(columns) * uint64(laws)) - origin
    slope_m = load(table, place + uint64(laws)) - origin
    return fma(knot.along_m, slope_m, fma(knot.along_a, slope_a, origin)), slope_a, slope_m


@inline
def _look_up(
    knots: np.ndarray,
    first: int,
    last: int,
    rates: Rates,
    returning: Floats | None,
    steps: Floats,
    count: int,
) -> None:
    """Append to `steps` the log rates of some steps, their lengths and their accreted gas.

    Args:
        knots: The schedule's steps.
        first: The first of them to look up.
        last: The one at which to stop.
        rates: The tables.
        returning: That of the rate of return, if there is one.
        steps: The block that is being filled.
        count: How many steps it holds already.
    """
    table = rates.central
    columns = rates.columns
    slot = uint64(count)
    ln_v_reion = _value(rates, r.LN_V_REION)
    t_reion = _value(rates, r.T_REION)
    for index in range(uint64(first), uint64(last)):
        prefetch(knots, index + uint64(_KNOTS_AHEAD))
        knot = knots[index]
        row = uint64(knot.row)
        ln_cooling, cooling_a, cooling_m = _plane(table, 3, _COOLING, knot, columns)
        # Cooling can change steeply within a step, while the hot gas grows with the halo.
        change = knot.rows * cooling_a + knot.columns * cooling_m
        correction = min(change * (change + 2 * knot.growth) * (1 / 24), 0.5)
        ln_stars = _plane(table, 3, _FORMING, knot, columns)[0]
        ln_loading = _plane(table, 3, _BLOWING, knot, columns)[0]
        span = knots[index + _ONE].time - knot.time
        ln_v = knot.ln_v_high + load(rates.ln_v_shift, row)
        allowed = _unit((ln_v - ln_v_reion) * knot.per_ln_v)
        if any_less(knot.time, t_reion):
            allowed += (1 - allowed) * _unit((t_reion - knot.time) / (span + _TINY))
        gas = knot.accreted * _gas(rates, knot.kind, row, knot.along_a, allowed)
        stretched = span * load(rates.stretch, row)
        if returning is not None:
            _put(steps, _RETURNING, slot, _plane(returning, 1, 0, knot, columns)[0])
        _put(steps, _COOLING, slot, ln_cooling + correction)
        _put(steps, _FORMING, slot, ln_stars)
        _put(steps, _BLOWING, slot, ln_loading)
        _put(steps, _SPAN, slot, stretched)
        _put(steps, _ACCRETED, slot, gas)
        slot += _ONE


@inline
def _exp(x: Number) -> Number:
    """e^x for |x| <= 61, in plain arithmetic that runs on vector units.

    The relative error is below 2e-7 for |x| <= 25, which covers every rate that matters.
    """
    if is_wide(x):  # Squaring would multiply the rounding errors, so split off a power of two.
        shifted = fma(x, 1 / np.log(2.0), 1.5 * 2**23)
        x = fma(shifted - 1.5 * 2**23, -np.log(2.0), x)
        y = fma(x, fma(x, fma(x, 0.0013818, 0.0083687), 0.0416684), 0.1666652)
        return times_two_to(fma(x, fma(x, fma(x, y, 0.49999994), 1.0), 1.0), shifted)
    x *= 1 / 128
    y = fma(x, fma(x, fma(x, 1 / 5040, 1 / 720), 1 / 120), 1 / 24)
    y = fma(x, fma(x, fma(x, fma(x, y, 1 / 6), 1 / 2), 1.0), 1.0)
    for _ in range(7):
        y *= y
    return y


@inline
def _lost(x: Number) -> Number:
    """1 - e^-x. Single precision needs its series, where x is small."""
    if is_wide(x):
        series = x * fma(x, fma(x, fma(x, -1 / 24, 1 / 6), -1 / 2), 1.0)
        return if_less(x, 0.05, series, 1 - _exp(-x))
    return 1 - _exp(-x)


@inline
def _series(x: Number) -> tuple[Number, Number, Number, Number, Number]:
    """The stages of Horner's rule for p(x), where 1 + x p(x) is e^x to sixth order.

    1 / (1 + x p) stands for e^-x. It is positive, falls to zero, and errs by less than 0.002.
    """
    p4 = fma(x, 1 / 720, 1 / 120)
    p3 = fma(x, p4, 1 / 24)
    p2 = fma(x, p3, 1 / 6)
    p1 = fma(x, p2, 1 / 2)
    return fma(x, p1, 1.0), p1, p2, p3, p4


@inline
def _exponentiate(
    steps: Floats, count: int, values: Floats, returning: Floats | None, matrices: Floats
) -> None:
    """Each step's matrix from (hot, ISM, steady inflow) to (hot, ISM, what the ISM lost for good).

    With B = [[c, -w], [-c, s + w]] and its eigenvalues fast >= slow >= 0, any f(B) equals
    f(fast) + f[fast, slow] (B - fast). The divided difference of a polynomial has positive terms
    only, so equal eigenvalues need no special case.

    Args:
        steps: The block, whose log rates are turned into rates times the steps' lengths.
        count: How many steps it holds.
        values: `Rates.values`.
        returning: None, unless gas is ejected.
        matrices: Gets the matrices.
    """
    most_cooling = load(values, r.MOST_COOLING)
    most_stars = load(values, r.MOST_STARS)
    most_wind = load(values, r.MOST_WIND)
    f_eject = load(values, r.F_EJECT)
    instant = 1e6 if is_wide(steps) else 1e9  # Of a rate times a step. More could overflow.
    for i in range(count):
        span = _get(steps, _SPAN, i)
        cooling = min(_exp(_get(steps, _COOLING, i)), most_cooling)
        star_rate = min(_exp(_get(steps, _FORMING, i)), most_stars)
        wind_rate = min(star_rate * _exp(_get(steps, _BLOWING, i)), most_wind)
        s = min(star_rate * span, instant)
        w = min(wind_rate * span, instant)
        if returning is not None:  # Ejected gas leaves the two reservoirs, as stars do.
            _put(steps, _RETURNING, i, min(_exp(_get(steps, _RETURNING, i)) * span, instant))
            _put(steps, _SPAN, i, s / (s + f_eject * w + _TINY))
            s = min(s + f_eject * w, instant)
            w = w - f_eject * w
        _put(steps, _COOLING, i, min(cooling * span, instant))
        _put(steps, _FORMING, i, s)
        _put(steps, _BLOWING, i, w)
    for i in range(count):
        c = _get(steps, _COOLING, i)
        s = _get(steps, _FORMING, i)
        w = _get(steps, _BLOWING, i)
        fast = (c + s + w + sqrt(fma(c - s, c - s, w * fma(c + s, 2.0, w)))) * 0.5 + _TINY
        _put(matrices, 0, i, fast)
        _put(matrices, 1, i, c * s / fast)
    for i in range(count):
        fast = _get(matrices, 0, i)
        slow = _get(matrices, 1, i)
        p, p1, p2, p3, p4 = _series(fast)
        slope2 = fma(slow, fma(slow, fma(slow, 1 / 720, p4), p3), p2)
        slope1 = fma(slow, slope2, p1)
        p_slow, p1_slow = _series(slow)[:2]
        kept_fast = 1 / fma(fast, p, 1.0)
        kept_slow = 1 / fma(slow, p_slow, 1.0)
        # Less the divided differences of e^-x, of its mean over the step, and of that mean's mean.
        slope = fma(slow, slope1, p) * kept_fast
        mean_fast = p * kept_fast
        mixing = slope * kept_slow
        mean_mixing = max(slope * (p_slow * kept_slow) - slope1 * kept_fast, 0.0)
        last_mixing = slope * ((p_slow - p1_slow) * kept_slow) - (slope1 - slope2) * kept_fast
        _put(matrices, 2, i, mean_fast)
        _put(matrices, 3, i, mixing)
        _put(matrices, 4, i, kept_fast)
        _put(matrices, 5, i, mean_mixing)
        if _counts_stars(steps, returning):
            _put(matrices, 8, i, max(last_mixing, 0.0))
    for i in range(count):
        c = _get(steps, _COOLING, i)
        s = _get(steps, _FORMING, i)
        w = _get(steps, _BLOWING, i)
        fast = _get(matrices, 0, i)
        mean_fast = _get(matrices, 2, i)
        mixing = _get(matrices, 3, i)
        kept_fast = _get(matrices, 4, i)
        mean_mixing = _get(matrices, 5, i)
        hot_gap = max(fast - c, 0.0)
        ism_gap = max(fast - s - w, 0.0)
        _put(matrices, 0, i, fma(mixing, hot_gap, kept_fast))
        _put(matrices, 1, i, mixing * w)
        _put(matrices, 2, i, fma(mean_mixing, hot_gap, mean_fast))
        _put(matrices, 3, i, mixing * c)
        _put(matrices, 4, i, fma(mixing, ism_gap, kept_fast))
        _put(matrices, 5, i, mean_mixing * c)
        if _counts_stars(steps, returning):
            _put(matrices, 6, i, mean_mixing * c * s)
            _put(matrices, 7, i, fma(mean_mixing, ism_gap, mean_fast) * s)
            _put(matrices, 8, i, _get(matrices, 8, i) * c * s)


@inline
def _counts_stars(steps: Floats, returning: Floats | None) -> bool:
    """Whether the matrix needs its last row. Else stars are the small difference of two masses of
    gas, which is cheaper, but which single precision could not bear."""
    if returning is None:
        return is_wide(steps)
    return True


@inline
def _row(matrices: Floats, row: int, i: int, hot: Number, ism: Number, inflow: Number) -> Number:
    """One `row` of the matrix of step `i`, applied to the hot gas, the ISM and the `inflow`."""
    from_inflow = _get(matrices, 3 * row + 2, i) * inflow
    return fma(
        _get(matrices, 3 * row, i), hot, fma(_get(matrices, 3 * row + 1, i), ism, from_inflow)
    )


@inline
def _receive(
    hot: Number,
    ism: Number,
    stars: Number,
    ejected: Number,
    knot: int,
    arrivals: Floats,
    returning: Floats | None,
) -> tuple[Number, Number, Number, Number]:
    """A central's reservoirs, with what arrives from its satellites at a knot."""
    hot += _take(arrivals, _at(knot, _HOT, returning))
    ism += _take(arrivals, _at(knot, _ISM, returning))
    stars += _take(arrivals, _at(knot, _STARS, returning))
    if returning is not None:
        ejected += _take(arrivals, _at(knot, _EJECTED, returning))
    return hot, ism, stars, ejected


@inline
def _advance(
    hot: Number,
    ism: Number,
    stars: Number,
    ejected: Number,
    first_knot: int,
    first_step: int,
    count: int,
    steps: Floats,
    matrices: Floats,
    arrivals: Floats,
    returning: Floats | None,
) -> tuple[Number, Number, Number, Number]:
    """Take a central through some steps, using up what arrives from its satellites.

    Args:
        hot: Its hot gas before them, in Msun.
        ism: Its ISM, likewise.
        stars: Its stars.
        ejected: Its ejected gas.
        first_knot: The first step's knot, counted from its tree's first.
        first_step: That step's place in the block.
        count: The number of steps.
        steps: The block.
        matrices: Its matrices.
        arrivals: What its satellites have left at each knot.
        returning: None, unless gas is ejected.
    """
    for offset in range(count):
        knot = first_knot + offset
        i = first_step + offset
        hot, ism, stars, ejected = _receive(hot, ism, stars, ejected, knot, arrivals, returning)
        inflow = _take(arrivals, _at(knot, _INFLOW, returning)) + _get(steps, _ACCRETED, i)
        if returning is not None:
            # What returns joins the inflow, and some of it is ejected and returns again at once.
            rate = _get(steps, _RETURNING, i)
            to_stars = _get(steps, _SPAN, i)
            p = _series(rate)[0]
            kept = 1 / fma(rate, p, 1.0)
            new_kept = p * kept  # Of gas that is ejected steadily in the step.
            recycled = (1 - to_stars) * (1 - new_kept)
            inflow += ejected * (rate * new_kept)
            lost = _row(matrices, 2, i, hot, ism, inflow) / (1 - recycled * _get(matrices, 8, i))
            inflow += recycled * lost
            stars = fma(lost, to_stars, stars)
            ejected = fma(lost, (1 - to_stars) * new_kept, ejected * kept)
        elif _counts_stars(steps, returning):
            stars += _row(matrices, 2, i, hot, ism, inflow)
        gas = hot + ism + inflow
        hot_after = _row(matrices, 0, i, hot, ism, inflow)
        ism = _row(matrices, 1, i, hot, ism, inflow)
        hot = hot_after
        if not _counts_stars(steps, returning):
            stars += gas - (hot + ism)
    return hot, ism, stars, ejected


@inline
def _hand_over(
    branch: Record, hot: Number, ejected: Number, arrivals: Floats, returning: Floats | None
) -> None:
    """At infall, a halo's hot and ejected gas pass to its host."""
    infall = uint64(branch.infall - branch.base)
    if branch.is_major:
        _add(arrivals, _at(infall + _ONE, _HOT, returning), hot)
    else:
        _add(arrivals, _at(infall, _INFLOW, returning), hot)
    if returning is not None:
        _add(arrivals, _at(infall + uint64(branch.is_major), _EJECTED, returning), ejected)


@inline
def _orbit(
    branch: Record,
    ism: Number,
    stars: Number,
    knots: np.ndarray,
    host_step: Ints,
    rates: Rates,
    arrivals: Floats,
    returning: Floats | None,
) -> tuple[Number, Number, Number]:
    """Follow a satellite to its merger or the output: its ISM, its stars, and its merged share."""
    edges = rates.edges
    cell = uint64(branch.cell)
    cells = uint64(len(rates.edges) - 1)
    shift = load(rates.ln_v_shift, knots[branch.last].row)
    t_out = load(edges, cells)
    now = load(edges, cell) + branch.along_cell * (load(edges, cell + _ONE) - load(edges, cell))
    # At fixed mass the dynamical time goes as V^-3.
    delay = _value(rates, r.F_DF) * branch.merging_time * (1 - 3 * shift * (1 - 1.5 * shift))
    t_merge = now + delay
    window = rates.softening * delay
    merged = _unit(0.5 + (t_out - t_merge) / (window + _TINY))
    if not any_less(0.0, ism + stars):
        return ism, stars, merged

    table = rates.satellites
    top = uint64(rates.satellites.shape[1] - 1)
    along_v = (branch.ln_v - rates.ln_v_first + shift) * (1 / rates.ln_v_spacing)
    along_v = min(max(along_v, 0.0), np.float64(top))
    along_d = min(max(branch.along_density - 3 * shift, 0.0), len(table) - 1.0)
    v = min(uint64(int64(least(along_v))), top - _ONE)
    is_simple = len(table) == 1 and not any_less(v + _ONE, along_v)
    lower = _hat(along_v, v)
    upper = _hat(along_v, v + _ONE)
    infall = uint64(branch.infall)
    base = uint64(branch.base)
    stop = min(t_merge, t_out)
    while cell < cells and any_less(_NO_GAS, ism):
        until = min(load(edges, cell + _ONE), stop)
        if is_simple:  # The same sums as below, less their terms of zero.
            s = fma(
                upper, load(table, (0, v + _ONE, cell, 0)), lower * load(table, (0, v, cell, 0))
            )
            w = fma(
                upper, load(table, (0, v + _ONE, cell, 1)), lower * load(table, (0, v, cell, 1))
            )
        else:
            s, w = _between(table, along_d, along_v, cell)
        # The share that is lost does not wait for the ISM, so that the cells' work overlaps.
        rate = s + w
        loss = ism * if_less(_NO_GAS, ism, _lost(min(rate * max(until - now, 0.0), 60.0)), 0.0)
        drained = loss * (1 / (rate + _TINY))
        stars = fma(drained, s, stars)
        blown = drained * w
        host = max(uint64(host_step[branch.host_row, cell]), infall) - base
        if returning is not None:
            leaving = blown * _value(rates, r.F_EJECT)
            _add(arrivals, _at(host + _ONE, _EJECTED, returning), leaving)
            blown -= leaving
        _add(arrivals, _at(host, _INFLOW, returning), blown)
        ism = ism - loss
        now = max(until, now)
        cell = cell + _ONE
        if not any_less(now, stop):  # This is known early, so to mispredict it costs less.
            break

    if any_less(0.0, merged):
        kept = stars * (1 - _value(rates, r.F_STRIPPED))
        timing = t_merge - window * 0.5, window, merged
        _merge(branch, ism, kept, timing, knots, host_step, rates, arrivals, returning)
    return ism, stars, merged


@inline
def _hat(place: Number, point: int) -> Number:
    """The weight of a grid's `point` in a linear interpolation at `place`."""
    return max(1 - abs(place - int64(point)), 0.0)


@inline
def _between(table: Floats, along_d: Number, along_v: Number, cell: int) -> tuple[Number, Number]:
    """A satellite's two rates, interpolated as a sum over all points that any lane lies next to.

    Args:
        table: `Rates.satellites`.
        along_d: The satellite's place on its axis of density.
        along_v: Its place on the axis of velocity.
        cell: The time step.
    """
    s = w = filled(table, 0.0)
    for d in range(int64(least(along_d)), int64(np.ceil(greatest(along_d))) + 1):
        for v in range(int64(least(along_v)), int64(np.ceil(greatest(along_v))) + 1):
            weight = _hat(along_d, d) * _hat(along_v, v)
            s = fma(weight, load(table, (d, v, cell, 0)), s)
            w = fma(weight, load(table, (d, v, cell, 1)), w)
    return s, w


@inline
def _merge(
    branch: Record,
    ism: Number,
    stars: Number,
    timing: tuple[Number, Number, Number],
    knots: np.ndarray,
    host_step: Ints,
    rates: Rates,
    arrivals: Floats,
    returning: Floats | None,
) -> None:
    """Give a share of a satellite to whichever central holds it as it merges.

    `timing` is when the merger begins and how long it takes, in Gyr, and that share.
    """
    (begin, window, merged) = timing
    edges = rates.edges
    reference = rates.reference_edges
    cell = uint64(branch.cell)
    step = uint64(branch.infall)
    last_cell = uint64(len(edges) - 2)
    # In a lane where it does not merge, it holds up no search.
    earliest = if_less(0.0, merged, begin, 1e30)
    latest = if_less(0.0, merged, begin * 1.0001, 0.0)
    while cell < last_cell and not any_less(earliest, load(edges, cell + _ONE)):
        step = max(step, uint64(host_step[branch.host_row, cell]))
        cell += _ONE
    # Steps are in the reference cosmology's time, to which each lane's cell takes it.
    pace = load(rates.pace, cell)
    start = fma(begin - load(edges, cell), pace, reference[cell])
    while cell < last_cell and any_less(load(edges, cell + _ONE), latest):
        cell += _ONE
        edge = load(edges, cell)
        own = load(rates.pace, cell)
        start = if_less(begin, edge, start, fma(begin - edge, own, reference[cell]))
        pace = if_less(begin, edge, pace, own)
    window = window * pace + _TINY

    done = filled(ism, 0.0)
    base = uint64(branch.base)
    while any_less(done, merged):
        t0 = knots[step].time
        t1 = knots[step + _ONE].time
        following = uint64(knots[step].then)
        if following == step or any_less(if_less(done, merged, start, 1e30), t1):
            reached = merged if following == step else max(min((t1 - start) / window, merged), done)
            # Sharing the gas between the step's two ends makes it continuous in the merging time.
            late = _unit((start + window * (done + reached) * 0.5 - t0) / (t1 - t0 + _TINY))
            share = reached - done
            _add(arrivals, _at(step - base, _ISM, returning), ism * share * (1 - late))
            _add(arrivals, _at(step + _ONE - base, _ISM, returning), ism * share * late)
            _add(arrivals, _at(step - base, _STARS, returning), stars * share)
            done = reached
        step = following
