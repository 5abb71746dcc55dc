"""Relations between the properties of galaxies, over a posterior."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emusam.observables.measurement import Measurement
from emusam.observables.observable import true_values
from emusam.observations.axes import MAGNITUDE, MASS, SFR
from emusam.predictions.curve import Curve, Variable
from emusam.predictions.histories import EXACT_DRAWS
from emusam.predictions.predictor import Predictor, as_usually_seen
from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.progress import Progress
from emusam.runtime.units import finite_number, finite_numbers
from emusam.sam import Galaxies, Params

_WINDOW = 0.05  # dex: the least width of the Gaussian within which galaxies count as alike.
_FEWEST_TREES = 4  # Effective ones, in the window.
_MARGINAL_SHARE = 0.05
_SHARES = (0.5, 0.15866, 0.84134)


class _Property(NamedTuple):
    """A property's symbol, its unit, the unit of its logarithm, and the usual values of that."""

    symbol: str
    unit: str
    log_unit: str
    usual: tuple[float, float, float]


PROPERTIES = {
    "m_star": _Property(r"M_\ast", "solMass", MASS.unit, (7, 12, 0.25)),
    "m_halo": _Property(r"M_\mathrm{halo}", "solMass", MASS.unit, (9, 15, 0.25)),
    "m_ism": _Property(r"M_\mathrm{ISM}", "solMass", MASS.unit, (7, 11, 0.25)),
    "sfr": _Property(r"\mathrm{SFR}", "solMass / yr", SFR.unit, SFR.usual),
    "m_uv": _Property(r"M_\mathrm{UV}", "mag", "mag", MAGNITUDE.usual),
}


@dataclass(frozen=True)
class _Gauge:
    """Reads one property off galaxies. With a `measurement`, it does so as an observer would."""

    name: str
    measurement: Measurement | None = None

    def read(self, galaxies: Galaxies, params: Params) -> tuple[Floats, float]:
        """Each galaxy's log10 value or its magnitude, and the random error in that."""
        if (m := self.measurement) is None:
            return np.log10(np.maximum(getattr(galaxies, self.name), 1e-30), dtype=float), 0.0
        logs = np.log10(np.maximum(true_values(m.observable, galaxies, params), 1e-30), dtype=float)
        a, b = m.observable.offset_and_slope(params, m.z, "")
        axis = m.observable.axis
        return axis.zero + axis.scale * (a + b * logs), abs(axis.scale) * m.whole_scatter(params, b)

    def variable(self, logarithmic: bool) -> Variable:
        """As the axis of a curve."""
        symbol, unit, log_unit, _ = PROPERTIES[self.name]
        if self.name == "m_uv":
            return Variable(self.name, unit, f"${symbol}$")
        shown = r"\mathrm{M}_\odot" + r"\,\mathrm{yr}^{-1}" * (self.name == "sfr")
        if logarithmic:
            return Variable(f"log10_{self.name}", log_unit, rf"$\log_{{10}}({symbol}\,/\,{shown})$")
        return Variable(self.name, unit, f"${symbol}$  [${shown}$]")


def predict_relation(
    name: str,
    given: str,
    z: float = 0.0,
    at: ArrayLike | None = None,
    *,
    population: str | None = None,
    masses: str = "true",
    scatter: float | None = None,
    run: str | Path | None = None,
    draws: int = EXACT_DRAWS,
    seed: int = 1,
) -> Curve:
    """One property of galaxies at a given value of another, by the real model.

    It is the median over central galaxies, and its `spread` holds 68% of them. But "sfr" at a
    given "m_star" is the mean over all galaxies, as stacking measures it. The two ways round are
    not each other's inverse: light halos are so common that they supply most galaxies of any mass.

    Args:
        name: "m_star", "m_halo" or "m_ism" in Msun, "sfr" in Msun/yr, or "m_uv" in absolute AB
            magnitudes, with dust and bursts. A satellite's "m_halo" is its mass at infall.
        given: Another of these.
        z: The redshift.
        at: The values of `given`, in log10 Msun, log10 Msun/yr or magnitudes.
        population: "centrals", "satellites" or "all", in place of the default.
        masses: "true" stellar masses, or "observed" ones with their systematic and random errors.
        scatter: The random error of observed stellar masses in dex, if not the usual one.
        run: A run folder, or a shipped run, as for `emusam.predict`.
        draws: How many of the posterior's draws to use.
        seed: Chooses the draws.
    """
    from emusam.predictions.exact import HIGHEST_Z

    for each in (name, given):
        if each not in PROPERTIES:
            raise InputError(f"unknown property {each!r}; {suggest(str(each), PROPERTIES)}")
    if name == given:
        raise InputError(f"a relation needs two properties, but both are {name!r}")
    z, is_mean = finite_number(z, "z", (0, HIGHEST_Z)), (name, given) == ("sfr", "m_star")
    population = population or ("all" if is_mean else "centrals")
    Measurement.of(z, masses=masses, population=population)  # Refuses unknown choices.
    if scatter is not None and masses == "true":
        raise InputError("scatter is for observed masses; add masses='observed'")
    y, x = (_gauge(each, z, masses, scatter) for each in (name, given))
    first, last, step = PROPERTIES[given].usual
    usual = np.arange(first, last + step / 2, step)
    limits = (-35, -2) if given == "m_uv" else (-8, 17)
    places = finite_numbers(usual if at is None else at, "at", limits, PROPERTIES[given].log_unit)

    predictor = Predictor.load(run, draws, seed)
    points = predictor.model.complete(predictor.points)
    for gauge in (x, y):
        needed = gauge.measurement.observable.parameters if gauge.measurement else ()
        if missing := [each for each in needed if each not in points[0]]:
            raise InputError(f"this run cannot predict {gauge.name}, as it has no {missing[0]}")
    epoch, rng, rows = predictor.model.epoch(z), np.random.default_rng([seed, 1]), []
    with Progress("Exact runs", len(points)) as progress:
        for galaxies, params in epoch.evolved(points):
            is_chosen = (population == "all") | (galaxies.is_central == (population == "centrals"))
            index = np.flatnonzero(is_chosen & (galaxies.count > 0))
            weights = _weights(x, galaxies, params, index, places)
            values, error = y.read(galaxies, params)
            values = values[index] + error * rng.standard_normal(len(index))
            marginal = epoch.is_marginal(galaxies)[index]
            rows.append(_statistics(values, weights, marginal, is_mean))
            progress.advance()
    found = np.transpose(rows, (1, 0, 2))
    # A draw that has no galaxies at a place says nothing there, so such draws must be rare.
    resolved = ((found[3] == 1).mean(axis=0) >= 0.5) & (np.isnan(found[3]).mean(axis=0) <= 0.1)
    values = found[:3] if name == "m_uv" else 10 ** found[:3]
    meta = {"z": z, "population": population, "masses": masses}
    meta["statistic"] = "mean" if is_mean else "median"
    axes = x.variable(logarithmic=True), y.variable(logarithmic=False)
    return Curve(places, values[0], resolved, *axes, meta, values[1:])


def _gauge(name: str, z: float, masses: str, scatter: float | None) -> _Gauge:
    if name == "m_uv":
        return _Gauge(name, Measurement.of(z, quantity="uv"))
    if name == "m_star" and masses == "observed":
        return _Gauge(name, as_usually_seen(z, None, "stellar", scatter, masses))
    return _Gauge(name)


def _weights(x: _Gauge, galaxies: Galaxies, params: Params, index: Ints, at: Floats) -> Floats:
    """By (place, galaxy), its abundance times its chance to be measured there."""
    values, error = x.read(galaxies, params)
    width = max(error, _WINDOW * (2.5 if x.name == "m_uv" else 1))
    apart = np.abs(at[:, None] - values[index]) / width
    abundance = galaxies.count[index] * galaxies.tree_weight[galaxies.tree[index]]
    return abundance * np.exp(-(np.minimum(apart, 6) ** 2) / 2) * (apart < 6)


def _statistics(logs: Floats, weights: Floats, marginal: Bools, is_mean: bool) -> Floats:
    """At each place: the typical log value, the two ends of its spread, and 1 if it is resolved."""
    found, order = np.full((4, len(weights)), np.nan), np.argsort(logs)
    for place, weight in enumerate(weights):
        if not len(counted := order[weight[order] > 0]):
            continue
        share = weight[counted] / weight.sum()
        found[:3, place] = np.interp(_SHARES, np.cumsum(share) - share / 2, logs[counted])
        if is_mean:
            found[0, place] = np.log10(share @ 10 ** logs[counted])
        is_complete = share @ marginal[counted] <= _MARGINAL_SHARE
        found[3, place] = is_complete and 1 / (share @ share) >= _FEWEST_TREES
    return found
