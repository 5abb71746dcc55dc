"""Relations between the properties of galaxies, over a posterior."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emusam.observables.measurement import Measurement
from emusam.observables.stencil import Stencil
from emusam.observations.axes import MAGNITUDE, MASS, SFR
from emusam.predictions.curve import Curve, Variable
from emusam.predictions.histories import EXACT_DRAWS
from emusam.predictions.predictor import Predictor, as_usually_seen
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.units import finite_number, finite_numbers
from emusam.statistics import STATISTICS
from emusam.statistics.masses import atomic_hydrogen, molecular_hydrogen

if TYPE_CHECKING:
    from emusam.observables.counter import Counter

_WINDOW = 0.05  # dex: the least width of the Gaussian within which galaxies count as alike.
_REACH = 6.0  # Standard deviations, beyond which they do not count at all.
_FEWEST_GALAXIES = 4  # Effective ones, in the window.
_SHARES = (0.5, 0.15866, 0.84134)

# The rows of what is found for each draw.
_TYPICAL, _LOW, _HIGH, _IS_RESOLVED = range(4)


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
    "m_hi": _Property(r"M_\mathrm{HI}", "solMass", MASS.unit, (7, 11, 0.25)),
    "m_h2": _Property(r"M_\mathrm{H_2}", "solMass", MASS.unit, (7, 11, 0.25)),
    "sfr": _Property(r"\mathrm{SFR}", "solMass / yr", SFR.unit, SFR.usual),
    "m_uv": _Property(r"M_\mathrm{UV}", "mag", "mag", MAGNITUDE.usual),
    "bias": _Property("b", "", "", (0, 1, 0.1)),
}
_UNIT_LABELS = {
    "solMass": r"\mathrm{M}_\odot",
    "solMass / yr": r"\mathrm{M}_\odot\,\mathrm{yr}^{-1}",
}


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

    It is the median over central galaxies, and its `spread` holds 68% of them. But "bias", and
    "sfr" at a given "m_star", are means over all galaxies, as clustering and stacking measure
    them. The two ways round are not each other's inverse: light halos are so common that they
    supply most galaxies of any mass.

    Args:
        name: "m_star", "m_halo", "m_ism", "m_hi" or "m_h2" in Msun; "sfr" in Msun/yr; "m_uv" in
            absolute AB magnitudes, with dust and bursts; or "bias", the large-scale bias of the
            halo that holds a galaxy. A satellite's "m_halo" is its mass at infall.
        given: Another of these, but not "bias".
        z: The redshift.
        at: The values of `given`, in log10 Msun, log10 Msun/yr or magnitudes.
        population: Other galaxies than the default, as for `emusam.predict`.
        masses: "true" stellar masses, or "observed" ones with their systematic and random errors.
        scatter: The random error of observed stellar masses in dex, if not the usual one.
        run: A run folder, or a shipped run, as for `emusam.predict`.
        draws: How many of the posterior's draws to use.
        seed: Chooses the draws.
    """
    from emusam.predictions.exact import HIGHEST_Z

    _check_names(name, given)
    z = finite_number(z, "z", (0, HIGHEST_Z))
    is_mean = name == "bias" or (name, given) == ("sfr", "m_star")
    population = population or ("all" if is_mean else "centrals")
    selection = Measurement.of(z, masses=masses, population=population)
    if scatter is not None and masses == "true":
        raise InputError("scatter is for observed masses; add masses='observed'")
    x = _Gauge.of(given, z, masses, scatter)
    y = _Gauge.of(name, z, masses, scatter)
    places = _places(given, at)

    predictor = Predictor.load(run, draws, seed)
    x.check(predictor)
    y.check(predictor)
    rng = np.random.default_rng([seed, 1])
    relation = _Relation(x, y, places, selection, is_mean, rng)
    stencil = predictor.model.plan.stencil_of(selection, "the prediction")
    redshifts = [output.z for output in stencil.outputs]
    found = _interpolated(
        stencil, predictor.model.run(relation.measure, predictor.points, redshifts)
    )

    # A draw that has no galaxies at a place says nothing there, so such draws must be rare.
    is_resolved = found[_IS_RESOLVED]
    resolved = ((is_resolved == 1).mean(axis=0) >= 0.5) & (
        np.isnan(is_resolved).mean(axis=0) <= 0.1
    )
    values = found if name == "m_uv" else 10**found
    statistic = "mean" if is_mean else "median"
    return Curve(
        at=places,
        values=values[_TYPICAL],
        resolved=resolved,
        x=x.variable(logarithmic=True),
        y=y.variable(logarithmic=False),
        meta={"z": z, "population": population, "masses": masses, "statistic": statistic},
        scatter=values[[_LOW, _HIGH]],
    )


def _check_names(name: str, given: str) -> None:
    for each in (name, given):
        if each not in PROPERTIES:
            raise InputError(f"unknown property {each!r}; {suggest(str(each), PROPERTIES)}")
    if name == given:
        raise InputError(f"a relation needs two properties, but both are {name!r}")
    if given == "bias":
        raise InputError("no survey can sort single galaxies by bias; give 'm_halo' instead")


def _places(given: str, at: ArrayLike | None) -> Floats:
    first, last, step = PROPERTIES[given].usual
    if at is None:
        at = np.arange(first, last + step / 2, step)
    limits = (-35, -2) if given == "m_uv" else (-8, 17)
    return finite_numbers(at, "at", limits, PROPERTIES[given].log_unit)


def _interpolated(stencil: Stencil, rows: dict[float, list[Floats]]) -> Floats:
    """By (row, draw, place), from what was found at the snapshots on either side."""
    by_output = np.array([rows[output.z] for output in stencil.outputs]).transpose(0, 2, 1, 3)
    found = np.tensordot(stencil.mean_interpolation[0], by_output, 1)
    found[_IS_RESOLVED] = by_output[:, _IS_RESOLVED].min(axis=0)
    return found


@dataclass(frozen=True)
class _Gauge:
    """Reads one property off galaxies. With a `measurement`, it does so as an observer would."""

    name: str
    measurement: Measurement | None = None

    @classmethod
    def of(cls, name: str, z: float, masses: str, scatter: float | None) -> "_Gauge":
        """The gauge of a property, given the arguments of `predict_relation`."""
        if name == "m_uv":
            return cls(name, as_usually_seen(z, None, "uv", None, "observed"))
        if name == "m_star" and masses == "observed":
            return cls(name, as_usually_seen(z, None, "stellar", scatter, masses))
        return cls(name)

    def check(self, predictor: Predictor) -> None:
        """Refuse a run that lacks the recipe for this property, or a redshift beyond that."""
        if self.measurement is None:
            return
        predictor.check(self.measurement, exact=True)
        known = {*predictor.points, *predictor.model.fixed}
        missing = [each for each in self.measurement.observable.parameters if each not in known]
        if missing and not predictor.model.is_external:
            raise InputError(f"this run cannot predict {self.name}, as it has no {missing[0]}")

    def read(self, counter: "Counter") -> tuple[Floats, Floats]:
        """By (point, galaxy) the log10 value or the magnitude; and each point's random error."""
        galaxies = counter.galaxies
        if self.measurement is None:
            values = np.broadcast_to(self._true_values(counter), galaxies.count.shape)
            return np.log10(np.maximum(values, 1e-30), dtype=float), np.zeros(len(values))
        measurement = self.measurement.at(galaxies.z)
        axis = measurement.observable.axis
        true = np.log10(np.maximum(counter.values(measurement.observable), 1e-30), dtype=float)
        offset, slope, _ = counter.distortion(measurement)
        seen = axis.zero + axis.scale * (offset[:, None] + slope[:, None] * true)
        return seen, abs(axis.scale) * counter.scatter(measurement)

    def _true_values(self, counter: "Counter") -> Floats:
        galaxies = counter.galaxies
        if self.name == "m_hi":
            return atomic_hydrogen(galaxies)
        if self.name == "m_h2":
            return molecular_hydrogen(galaxies)
        if self.name == "bias":
            return np.asarray(STATISTICS["bias"].value(galaxies, counter.points))
        return np.asarray(getattr(galaxies, self.name))

    def variable(self, logarithmic: bool) -> Variable:
        """The property as the axis of a curve."""
        symbol, unit, log_unit, _ = PROPERTIES[self.name]
        if unit not in _UNIT_LABELS:
            return Variable(self.name, unit, f"${symbol}$")
        shown = _UNIT_LABELS[unit]
        if logarithmic:
            return Variable(f"log10_{self.name}", log_unit, rf"$\log_{{10}}({symbol}\,/\,{shown})$")
        return Variable(self.name, unit, f"${symbol}$  [${shown}$]")


@dataclass(frozen=True, eq=False)
class _Relation:
    """The distribution of `y` among the galaxies of a selection whose `x` is near each place."""

    x: _Gauge
    y: _Gauge
    places: Floats
    selection: Measurement
    is_mean: bool
    rng: np.random.Generator

    def measure(self, counter: "Counter", lightest_halo: float) -> Iterator[Floats]:
        """For each point of a batch, its results by (row, place)."""
        from emusam.predictions.profiling import is_marginal

        galaxies = counter.galaxies
        abundance = counter.numbers(self.selection) * galaxies.tree_weight[:, galaxies.tree]
        marginal = is_marginal(galaxies, lightest_halo)
        x, x_error = self.x.read(counter)
        y, y_error = self.y.read(counter)
        least_width = _WINDOW * (2.5 if self.x.name == "m_uv" else 1)
        for point in range(len(abundance)):
            chosen = np.flatnonzero(abundance[point] > 0)
            seen = y[point, chosen] + y_error[point] * self.rng.standard_normal(len(chosen))
            order = np.argsort(seen)
            rows = chosen[order]
            width = max(x_error[point], least_width)
            sample = _Sample(x[point, rows], seen[order], abundance[point, rows], marginal[rows])
            yield np.column_stack([self._near(sample, place, width) for place in self.places])

    def _near(self, sample: "_Sample", place: float, width: float) -> Floats:
        """The typical log value, the ends of its spread, and 1 if it is resolved; or else NaN."""
        from emusam.predictions.measured import MARGINAL_SHARE

        near = np.flatnonzero(np.abs(sample.x - place) < _REACH * width)
        if not len(near):
            return np.full(4, np.nan)
        weight = sample.abundance[near] * np.exp(-0.5 * ((sample.x[near] - place) / width) ** 2)
        share = weight / weight.sum()
        typical, low, high = np.interp(_SHARES, np.cumsum(share) - share / 2, sample.y[near])
        if self.is_mean:
            typical = np.log10(share @ 10 ** sample.y[near])
        is_complete = share @ sample.marginal[near] <= MARGINAL_SHARE
        return np.array(
            [typical, low, high, is_complete and 1 / (share @ share) >= _FEWEST_GALAXIES]
        )


class _Sample(NamedTuple):
    """One draw's chosen galaxies, in order of rising `y`."""

    x: Floats
    y: Floats
    abundance: Floats
    marginal: Bools
