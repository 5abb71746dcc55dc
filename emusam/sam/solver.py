"""The compiled solver: gas and stars along every branch of a schedule.

The reservoirs obey linear equations whose coefficients depend on the halo alone. A step holds
them at their mean and applies the matrix exponential, so no rate is too fast for it. A central's
steps go through three loops, kept apart so that the costly middle one runs on vector units:
look up the rates, turn them into matrices, and apply those in order.

Masses are carried times their branch's number of copies, which makes every transfer a plain sum.
"""

from typing import Any

import numpy as np

from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.kernels import fma, inline, kernel, subkernel
from emusam.sam.rates import Rates
from emusam.sam.schedule import Schedule

HOT, ISM, STARS, SURVIVAL = range(4)
_INFLOW = 3  # With the first three, the columns of what arrives at a knot from satellites.

_BATCH = 256  # Steps whose matrices are made together: few enough to stay in the fastest cache.
_NO_GAS = 1e-3  # Msun. A satellite with less ISM has finished.
_INSTANT = 1e9  # The greatest rate times step length; more would only risk overflow.

# Unsigned indices spare Numba its test for negative ones. To a type checker they are integers.
uint64: Any = np.uint64
_ONE = uint64(1)
Record = Any  # One element of a structured array.


def evolve(schedule: Schedule, rates: Rates) -> Floats:
    """Rows of `HOT`, `ISM` and `STARS` in Msun, and of `SURVIVAL`, with a column a branch.

    Survival is 1 for a galaxy that is there at the output and 0 for one that has merged. It lies
    between only for a satellite whose softened merger spans the output.
    """
    return _evolve(schedule.knots, schedule.branches, schedule.host_step, rates, *schedule.sizes)


@kernel
def _evolve(
    knots: np.ndarray,
    branches: np.ndarray,
    host_step: Ints,
    rates: Rates,
    longest_branch: int,
    largest_tree: int,
) -> Floats:
    galaxies = np.empty((4, len(branches)))
    arrivals = np.zeros((largest_tree, 4))
    steps = np.empty((5, _BATCH + longest_branch + 16))
    matrices = np.empty((6, _BATCH + longest_branch + 16))
    # No gas ever reaches a branch if it and all its progenitors are later and slower than this.
    too_slow = rates.ln_v_reion - rates.ln_v_shift.max() - rates.softening
    too_late = np.inf if rates.unresolved.any() else rates.t_reion * (1 + rates.softening)

    start = 0
    while start < len(branches):
        stop, count = start, 0
        while stop < len(branches) and count < _BATCH:
            branch = branches[stop]
            if branch.peak_ln_v > too_slow or branch.earliest < too_late:
                count = _look_up(knots, branch.first, branch.last, rates, steps, count)
            stop += 1
        _exponentiate(steps, count, rates.ceilings, matrices)

        count = 0
        for index in range(start, stop):
            branch = branches[index]
            hot = ism = stars = 0.0
            if branch.peak_ln_v > too_slow or branch.earliest < too_late:
                hot = _initial_gas(branch, knots[branch.first], rates)
                hot, ism, stars = _advance(branch, hot, steps, matrices, count, arrivals)
                count += branch.last - branch.first
            survival = 1.0
            if not branch.is_central:
                ism, stars, survival = _orbit(
                    branch, hot, ism, stars, knots, host_step, rates, arrivals
                )
                hot = 0.0
            per_copy = 1 / branch.copies
            galaxies[HOT, index] = hot * per_copy
            galaxies[ISM, index] = ism * per_copy
            galaxies[STARS, index] = stars * per_copy
            galaxies[SURVIVAL, index] = survival
        start = stop
    return galaxies


@inline
def _unit(x: float) -> float:
    return min(max(x, 0.0), 1.0)


@inline
def _plane(origin: float, slope_a: float, slope_m: float, along_a: float, along_m: float) -> float:
    return fma(along_m, slope_m, fma(along_a, slope_a, origin))


@inline
def _initial_gas(branch: Record, knot: Record, rates: Rates) -> float:
    """A leaf's hot gas in Msun: its share of baryons, unless reionization has denied it."""
    ln_v = branch.leaf_ln_v + rates.ln_v_shift[knot.row]
    fast = _unit(0.5 + (ln_v - rates.ln_v_reion) / rates.softening)
    early = _unit(0.5 + (1 - knot.time / rates.t_reion) / rates.softening)
    along_a = knot.along_a - knot.rows / 2
    return branch.leaf_mass * _gas(rates, branch.leaf_kind, knot.row, along_a, max(fast, early))


@inline
def _gas(rates: Rates, kind: int, row: int, along_a: float, allowed: float) -> float:
    """The gas in a unit of new halo mass, where the halo is `allowed` a share of smooth gas."""
    kind, row = uint64(kind), uint64(row)
    before, after = rates.unresolved[kind, row], rates.unresolved[kind, row + _ONE]
    in_halos = _unit(fma(along_a, after - before, before))
    return rates.baryon_fraction * fma(rates.smooth[kind], allowed, in_halos)


@inline
def _look_up(
    knots: np.ndarray, first: int, last: int, rates: Rates, steps: Floats, count: int
) -> int:
    """Append to `steps` a branch's three log rates, its step lengths and its accreted gas."""
    table, slot = rates.central, uint64(count)
    for index in range(uint64(first), uint64(last)):
        knot = knots[index]
        row, cell = uint64(knot.row), table[uint64(knot.cell)]
        along_a, along_m = np.float64(knot.along_a), np.float64(knot.along_m)
        # Cooling can change steeply within a step, while the hot gas grows with the halo.
        change = knot.rows * cell.cooling_a + knot.columns * cell.cooling_m
        correction = min(change * (change + 2 * knot.growth) * (1 / 24), 0.5)
        ln_cooling = _plane(cell.cooling, cell.cooling_a, cell.cooling_m, along_a, along_m)
        ln_stars = _plane(cell.stars, cell.stars_a, cell.stars_m, along_a, along_m)
        ln_loading = _plane(cell.loading, cell.loading_a, cell.loading_m, along_a, along_m)
        span = knots[index + _ONE].time - knot.time
        allowed = _unit((knot.ln_v_high + rates.ln_v_shift[row] - rates.ln_v_reion) * knot.per_ln_v)
        if knot.time < rates.t_reion:
            allowed += (1 - allowed) * _unit((rates.t_reion - knot.time) / (span + 1e-300))
        span *= rates.stretch[row]
        gas = knot.accreted * _gas(rates, knot.kind, row, along_a, allowed)
        steps[0, slot], steps[1, slot] = ln_cooling + correction, ln_stars
        steps[2, slot], steps[3, slot], steps[4, slot] = ln_loading, span, gas
        slot += _ONE
    return count + last - first


@inline
def _exp(x: float) -> float:
    """e^x for |x| <= 60, in plain arithmetic that the compiler can vectorise.

    The relative error is below 1e-7 for |x| <= 25, which covers every rate that matters.
    """
    x *= 1 / 128
    y = fma(x, fma(x, fma(x, 1 / 5040, 1 / 720), 1 / 120), 1 / 24)
    y = fma(x, fma(x, fma(x, fma(x, y, 1 / 6), 1 / 2), 1.0), 1.0)
    for _ in range(7):
        y *= y
    return y


@inline
def _series(x: float) -> tuple[float, float, float, float, float]:
    """The stages of Horner's rule for p(x), where 1 + x p(x) is e^x to sixth order.

    1 / (1 + x p) stands for e^-x. It is positive, falls to zero, and errs by less than 0.002.
    """
    p4 = fma(x, 1 / 720, 1 / 120)
    p3 = fma(x, p4, 1 / 24)
    p2 = fma(x, p3, 1 / 6)
    p1 = fma(x, p2, 1 / 2)
    return fma(x, p1, 1.0), p1, p2, p3, p4


@subkernel
def _exponentiate(
    steps: Floats, count: int, ceilings: tuple[float, float, float], matrices: Floats
) -> None:
    """Each step's matrix on (hot, ISM), and its response to a steady inflow of hot gas.

    With B = [[c, -w], [-c, s + w]] and its eigenvalues fast >= slow >= 0, any f(B) equals
    f(fast) + f[fast, slow] (B - fast). The divided difference of a polynomial has positive terms
    only, so equal eigenvalues need no special case.
    """
    ln_cooling, ln_stars, ln_loading, spans = steps[0], steps[1], steps[2], steps[3]
    for i in range(count):
        span = spans[i]
        star_rate = min(_exp(ln_stars[i]), ceilings[1])
        ln_cooling[i] = min(min(_exp(ln_cooling[i]), ceilings[0]) * span, _INSTANT)
        wind = min(star_rate * _exp(ln_loading[i]), ceilings[2]) * span
        ln_stars[i], ln_loading[i] = star_rate * span, wind
    for i in range(count):
        c, s, w = ln_cooling[i], min(ln_stars[i], _INSTANT), min(ln_loading[i], _INSTANT)
        fast = (c + s + w + np.sqrt((c - s) ** 2 + w * (w + 2 * (c + s)))) / 2 + 1e-100
        per_fast = 1 / fast
        slow = c * s * per_fast
        p, p1, p2, p3, p4 = _series(fast)
        slope = fma(slow, fma(slow, fma(slow, fma(slow, fma(slow, 1 / 720, p4), p3), p2), p1), p)
        p_slow = _series(slow)[0]
        kept_fast, kept_slow = 1 / (1 + fast * p), 1 / (1 + slow * p_slow)
        mixing = slope * kept_fast * kept_slow
        inflow_mixing = max(p_slow * kept_slow - mixing, 0.0) * per_fast
        hot_gap, ism_gap = max(fast - c, 0.0), max(fast - s - w, 0.0)
        matrices[0, i] = kept_fast + mixing * hot_gap
        matrices[1, i] = mixing * w
        matrices[2, i] = p * kept_fast + inflow_mixing * hot_gap
        matrices[3, i] = mixing * c
        matrices[4, i] = kept_fast + mixing * ism_gap
        matrices[5, i] = inflow_mixing * c


@inline
def _advance(
    branch: np.record, hot: float, steps: Floats, matrices: Floats, count: int, arrivals: Floats
) -> tuple[float, float, float]:
    """Take a central through its steps, using up what arrives from its satellites."""
    ism, gas_in, stars_in = 0.0, hot, 0.0
    knot, end, i = (
        uint64(branch.first - branch.base),
        uint64(branch.last - branch.base),
        uint64(count),
    )
    while True:
        new_hot, new_ism = arrivals[knot, HOT], arrivals[knot, ISM]
        inflow = arrivals[knot, _INFLOW]
        stars_in += arrivals[knot, STARS]
        for column in range(4):
            arrivals[knot, column] = 0.0
        hot, ism = hot + new_hot, ism + new_ism
        if knot == end:
            # Gas leaves a central only by turning into stars.
            return hot, ism, stars_in + max(gas_in + new_hot + new_ism - hot - ism, 0.0)
        inflow += steps[4, i]
        gas_in += new_hot + new_ism + inflow
        hot, ism = (
            fma(matrices[0, i], hot, fma(matrices[1, i], ism, matrices[2, i] * inflow)),
            fma(matrices[3, i], hot, fma(matrices[4, i], ism, matrices[5, i] * inflow)),
        )
        knot, i = knot + _ONE, i + _ONE


@inline
def _orbit(
    branch: np.record,
    hot: float,
    ism: float,
    stars: float,
    knots: np.ndarray,
    host_step: Ints,
    rates: Rates,
    arrivals: Floats,
) -> tuple[float, float, float]:
    """Follow a satellite from infall to its merger or the output: its ISM, stars and survival."""
    edges, cell = rates.edges, uint64(branch.cell)
    shift = rates.ln_v_shift[knots[branch.last].row]
    now = edges[cell] + branch.along_cell * (edges[cell + _ONE] - edges[cell])
    # At fixed mass the dynamical time goes as V^-3.
    delay = rates.f_df * branch.merging_time * (1 - 3 * shift * (1 - 1.5 * shift))
    t_merge, window = now + delay, rates.softening * delay
    merged = _unit(0.5 + (edges[-1] - t_merge) / (window + 1e-300))
    if hot + ism + stars == 0:
        return 0.0, 0.0, 1 - merged

    infall, base = uint64(branch.infall), uint64(branch.base)
    if branch.is_major:
        arrivals[infall + _ONE - base, HOT] += hot
    else:
        arrivals[infall - base, _INFLOW] += hot

    forming, blowing = rates.star_formation, rates.wind
    along_v = (branch.ln_v + shift - rates.ln_v_first) / rates.ln_v_spacing
    along_v = min(max(along_v, 0.0), forming.shape[1] - 1.000001)
    along_d = min(max(branch.along_density - 3 * shift, 0.0), max(len(forming) - 1.000001, 0.0))
    v, d = uint64(along_v), uint64(along_d)
    along_v, along_d = along_v - v, along_d - d
    stop = min(t_merge, edges[-1])
    while now < stop and ism > _NO_GAS:
        until = min(edges[cell + _ONE], stop)
        s = _between(forming, d, v, cell, along_d, along_v) * (until - now)
        w = _between(blowing, d, v, cell, along_d, along_v) * (until - now)
        left = ism * _exp(-min(s + w, 60.0))
        drained = (ism - left) / (s + w + 1e-300)
        stars += drained * s
        host = max(uint64(host_step[branch.host_row, cell]), infall)
        arrivals[host - base, _INFLOW] += drained * w
        ism, now, cell = left, until, cell + _ONE

    if merged > 0:
        _merge(branch, ism, stars, t_merge, window, merged, knots, host_step, rates, arrivals)
    return ism, stars, 1 - merged


@inline
def _between(table: Floats, d: int, v: int, cell: int, along_d: float, along_v: float) -> float:
    value = table[d, v, cell] + along_v * (table[d, v + _ONE, cell] - table[d, v, cell])
    if len(table) > 1:
        low, high = table[d + _ONE, v, cell], table[d + _ONE, v + _ONE, cell]
        value += along_d * (low + along_v * (high - low) - value)
    return value


@inline
def _merge(
    branch: np.record,
    ism: float,
    stars: float,
    t_merge: float,
    window: float,
    merged: float,
    knots: np.ndarray,
    host_step: Ints,
    rates: Rates,
    arrivals: Floats,
) -> None:
    """Give the fraction `merged` of a satellite to whichever central holds it as it merges."""
    edges, reference = rates.edges, rates.reference_edges
    begin, cell, step = t_merge - window / 2, uint64(branch.cell), uint64(branch.infall)
    while edges[cell + _ONE] < begin:
        step = max(step, uint64(host_step[branch.host_row, cell]))
        cell += _ONE
    pace = (reference[cell + _ONE] - reference[cell]) / (edges[cell + _ONE] - edges[cell])
    begin = reference[cell] + (begin - edges[cell]) * pace
    window = window * pace + 1e-300

    done, base = 0.0, uint64(branch.base)
    while done < merged:
        t0, t1 = knots[step].time, knots[step + _ONE].time
        following = uint64(knots[step].then)
        reached = merged if following == step else min((t1 - begin) / window, merged)
        if reached > done:
            # Sharing the gas between the step's two ends makes it continuous in the merging time.
            late = _unit((begin + window * (done + reached) / 2 - t0) / (t1 - t0 + 1e-300))
            share = reached - done
            arrivals[step - base, ISM] += ism * share * (1 - late)
            arrivals[step + _ONE - base, ISM] += ism * share * late
            arrivals[step - base, STARS] += stars * share
            done = reached
        step = following
