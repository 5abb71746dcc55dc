"""Forecast the number of galaxies in a survey."""

import logging
import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology import Cosmology
from emusam.observables.measurement import Measurement
from emusam.observables.quantities import find_observable, quantity_name
from emusam.observations.axes import Axis
from emusam.observations.covariance.shells import Shells
from emusam.predictions.component import Estimate
from emusam.predictions.counts import Forecast
from emusam.predictions.emulator import is_emulated
from emusam.predictions.field import Fields
from emusam.predictions.predictor import DRAWS, Predictor, as_usually_seen
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.units import finite_number, finite_numbers

logger = logging.getLogger(__name__)

Completeness = float | tuple[ArrayLike, ArrayLike] | Callable[[Floats], ArrayLike]

# Four Gauss-Legendre points take the mean of a density that falls by 3 dex within 0.1%.
_FEWEST_SHELLS = 4
_LN_A_PER_SHELL = 0.15
_BIN = 0.1  # dex, or 2.5 times as many magnitudes.
_BEYOND = 1.5  # dex past the end of the default bins, where there are no more galaxies.
_UNRESOLVED_RANGE = 0.3  # dex, over which densities just below `rarest` could go on.
_BIAS_DRAWS = 16


@dataclass(frozen=True, eq=False)
class _Selection:
    """Which galaxies are counted: those beyond `limit`, each with its `completeness`."""

    axis: Axis
    limit: float
    apparent: bool
    completeness: Completeness

    @classmethod
    def of(
        cls,
        axis: Axis,
        above: float | None,
        brighter_than: float | None,
        apparent: bool,
        completeness: Completeness,
    ) -> Self:
        """Check a caller's keywords and build the selection.

        Args:
            axis: That of the quantity that is counted.
            above: The least mass in log10 Msun, or SFR in log10 Msun/yr.
            brighter_than: The faintest AB magnitude, for UV light.
            apparent: Whether that magnitude is an apparent one.
            completeness: The share of galaxies that is found, as for `forecast`.
        """
        is_light = axis.scale < 0
        if is_light:
            name = "brighter_than"
            limit = brighter_than
            other = above
        else:
            name = "above"
            limit = above
            other = brighter_than
        if limit is None or other is not None or (apparent and not is_light):
            raise InputError(
                "give above, as a log10 mass or SFR; or quantity='uv' with brighter_than, as a "
                "magnitude, and apparent=True if it is not an absolute one"
            )
        if is_light:
            looks_apparent = finite_number(limit, name, (-40, 40), axis.unit) > 0
            if looks_apparent != apparent:
                kind = "an absolute" if apparent else "an apparent"
                raise InputError(f"{name} = {limit} looks like {kind} magnitude; change apparent")
        limits = (5, 40) if apparent else (axis.limits[0] + 1, axis.limits[1] - 1)
        return cls(axis, finite_number(limit, name, limits, axis.unit), apparent, completeness)

    def bins(self, redshifts: Floats, cosmology: Cosmology) -> tuple[Floats, Floats]:
        """The bins from the limit to past the rarest galaxies, and the share found in each.

        All redshifts have as many bins, so that they share a draw of the emulator's error. That
        error is smooth in redshift, and must not average out.

        Args:
            redshifts: Those at which galaxies are counted.
            cosmology: Gives the distances, for apparent magnitudes.

        Returns:
            The rising edges by (redshift, edge), and the completeness of each bin.
        """
        moduli = np.zeros(len(redshifts))
        if self.apparent:  # For a spectrum that is flat in frequency, as young stars' nearly is.
            distances = cosmology.luminosity_distance(redshifts)
            moduli = 5 * np.log10(distances * 1e5) - 2.5 * np.log10(1 + redshifts)
        axis = self.axis
        step = _BIN * axis.scale
        rare_end = axis.usual[1] if axis.scale > 0 else axis.usual[0]
        rarest = rare_end + _BEYOND * axis.scale
        count = max(round((rarest - self.limit + moduli.mean()) / step), 1)
        edges = np.sort(self.limit + step * np.arange(count + 1))
        centres = (edges[1:] + edges[:-1]) / 2
        return edges - moduli[:, None], self._shares(centres)

    def _shares(self, centres: Floats) -> Floats:
        given: Any = self.completeness
        try:
            if callable(given):
                given = _called(given, centres)
            elif np.ndim(given):
                places, shares = np.array(given, dtype=float)
                order = np.argsort(finite_numbers(places, "completeness", (-40, 40)))
                finite_numbers(shares, "completeness", (0, 1))
                given = np.interp(centres, places[order], shares[order])
            return np.broadcast_to(finite_numbers(given, "completeness", (0, 1)), centres.shape)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                "give completeness as one share, as two lists (places, shares), or as a function"
            ) from error


def _called(function: Callable[[Any], Any], centres: Floats) -> Any:
    try:
        return function(centres)
    except (TypeError, ValueError):  # It was written for one number at a time.
        return [function(centre) for centre in centres]


class _Shell(NamedTuple):
    """At one redshift, by draw: galaxies per Mpc^3, and that times their bias."""

    density: Floats
    biased: Floats
    is_resolved: bool

    @classmethod
    def of(
        cls,
        predictor: Predictor,
        measurement: Measurement,
        estimate: Estimate,
        shares: Floats,
        exact: bool,
    ) -> "_Shell":
        """Sum the galaxies that the survey finds in a measurement's bins.

        Args:
            predictor: The posterior's draws.
            measurement: The bins, at this shell's redshift.
            estimate: The draws' mass functions in those bins.
            shares: The completeness of each bin.
            exact: Whether the real model made the estimate.
        """
        band = predictor.as_band(estimate, measurement, exact)
        rising = np.argsort(measurement.log_centres)
        counted = rising[shares[rising] > 0]
        if not band.complete[counted].all():
            reached = measurement.log10_mass[rising[band.complete[rising]]]
            advice = f" to beyond {reached[0]:.1f} there" if len(reached) else ""
            raise InputError(
                f"at z = {measurement.z:.2f} the forests lack the light halos of some of these"
                f" galaxies; move the limit{advice}"
            )
        bias = estimate.bias
        if np.isnan(bias).any():
            bias = _bias_from_model(predictor, measurement, exact)
        found = band.phi * shares * (measurement.high - measurement.low)
        is_resolved = bool(band.resolved[counted].any())
        return cls(found.sum(axis=1), (found * bias).sum(axis=1), is_resolved)


def _bias_from_model(predictor: Predictor, measurement: Measurement, exact: bool) -> Floats:
    """Each bin's mean bias, for an emulator of an earlier release, which lacks it."""
    if exact:
        raise InputError(
            "a forecast's cosmic variance needs the galaxies' halos; add m_halo, m_host or bias to"
            " the model's Catalogue"
        )
    (some,) = predictor.first(_BIAS_DRAWS).estimates([measurement], exact=True)
    bias = (some.phi * some.bias).sum(axis=0) / (some.phi.sum(axis=0) + 1e-300)
    rising = np.argsort(measurement.log_centres)
    bias[rising] = np.maximum.accumulate(bias[rising])  # Bins beyond its last are empty.
    return np.asarray(bias)


def forecast(
    z: tuple[float, float],
    area: ArrayLike,
    above: float | None = None,
    quantity: str = "stellar",
    *,
    population: str = "all",
    brighter_than: float | None = None,
    apparent: bool = False,
    fields: int | None = None,
    aspect: float = 1.0,
    completeness: Completeness = 1.0,
    scatter: float | None = None,
    masses: str = "observed",
    run: str | Path | None = None,
    draws: int = DRAWS,
    seed: int = 1,
    exact: bool = False,
    workers: int | Executor | None = 1,
) -> Forecast:
    """How many galaxies a survey will find. Volumes and distances are in the run's cosmology.

    Args:
        z: The survey's lowest and highest redshift.
        area: Its area in square degrees; or a list, with the area of each separate field.
        above: Count galaxies above this mass in log10 Msun, or this SFR in log10 Msun/yr.
        quantity: "stellar", "sfr" or "uv".
        population: Which galaxies are counted, as for `emusam.predict`. Any but "all" runs the
            real model.
        brighter_than: For "uv", count those brighter than this absolute AB magnitude.
        apparent: `brighter_than` is an apparent magnitude, in a filter that sees the rest UV.
        fields: Split `area` into this many equal fields, far enough apart to be independent.
        aspect: Each field's long side over its short side.
        completeness: The share of galaxies that the survey finds: one number; a function of the
            log10 mass or magnitude, of the same kind as the limit; or two lists, (places, shares).
        scatter: The random error of the masses in dex, or of the magnitudes. For observed stellar
            masses the default is that of the bundled surveys at each redshift.
        masses: "observed" stellar masses carry each draw's systematic error; "true" ones do not.
        run: A run folder, or a shipped run, as for `emusam.predict`.
        draws: How many of the posterior's draws to use.
        seed: Chooses the draws, and their random errors.
        exact: Run the real model on the same draws, in place of the emulator.
        workers: For the real model, a number of local processes or any executor.
    """
    ends = finite_numbers(z, "z", (0, 20))
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"z is {z}; give the survey's lowest and highest redshift, as in (8, 10)")
    whole = as_usually_seen((ends[0], ends[1]), None, quantity, scatter, masses, population)
    survey = Fields.of(area, fields, aspect)
    axis = find_observable(quantity).axis
    selection = _Selection.of(axis, above, brighter_than, apparent, completeness)
    predictor = Predictor.load(run, draws, seed)
    exact = exact or not is_emulated(whole)
    predictor.check(whole, exact)
    if exact:
        cosmology = predictor.model.central_cosmology
        rarest = predictor.model.rarest
    else:
        cosmology = predictor.emulator.cosmology.at({})
        rarest = predictor.emulator.rarest

    redshifts, depths = _shells(ends)
    volumes = survey.solid_angle * depths * cosmology.volume_element(redshifts)
    all_edges, shares = selection.bins(redshifts, cosmology)
    measurements = [
        as_usually_seen(each, edges, quantity, scatter, masses, population)
        for each, edges in zip(redshifts.tolist(), all_edges, strict=True)
    ]
    estimates = predictor.estimates(measurements, exact, workers)
    shells = [
        _Shell.of(predictor, measurement, estimate, shares, exact)
        for measurement, estimate in zip(measurements, estimates, strict=True)
    ]
    expected = volumes @ np.array([shell.density for shell in shells])
    biased = volumes * np.array([shell.biased for shell in shells]).T

    # Each Gauss-Legendre point lies inside the shell that its weight stands for.
    shell_edges = ends[0] + np.r_[0, np.cumsum(depths)]
    matter = survey.density_covariance(Shells(cosmology, shell_edges))
    spread = np.sqrt(np.maximum(((biased @ matter) * biased).sum(axis=1), 0))
    fewest = rarest * _UNRESOLVED_RANGE * abs(axis.scale) * volumes.sum()
    is_reached = np.quantile(expected, 0.975) >= fewest / len(volumes)
    resolved = bool(is_reached and any(shell.is_resolved for shell in shells))
    if not resolved:
        logger.warning("These galaxies are rarer than the forests resolve; the count is a guess")
    meta = {
        "survey": _survey_in_words(whole, selection, survey),
        "z_range": ends.tolist(),
        "fields": len(survey.areas),
        "aspect": survey.aspect,
        "population": population,
        "masses": masses,
        "exact": exact,
    }
    return Forecast(
        expected=expected,
        cosmic_variance=spread / (expected + 1e-300),
        bias=biased.sum(axis=1) / (expected + 1e-300),
        volume=float(volumes.sum()),
        resolved=resolved,
        fewest=float(fewest),
        meta=meta,
        seed=seed,
    )


def _shells(ends: Floats) -> tuple[Floats, Floats]:
    """The redshifts at which a survey's counts are taken, and each one's depth in z."""
    count = _FEWEST_SHELLS + int(math.log((1 + ends[1]) / (1 + ends[0])) / _LN_A_PER_SHELL)
    points, weights = np.polynomial.legendre.leggauss(count)
    half_depth = np.ptp(ends) / 2
    return ends.mean() + half_depth * points, half_depth * weights


def _survey_in_words(whole: Measurement, selection: _Selection, survey: Fields) -> str:
    sign = ">" if selection.axis.scale > 0 else "<"
    limit = f"{quantity_name(whole.quantity)} {sign} {selection.limit:g}"
    if selection.apparent:
        limit += " (apparent)"
    if whole.population != "all":
        limit = f"{whole.population}, {limit}"
    return f"{limit} at {whole.redshift_label}, in {survey.areas.sum():g} square degrees"
