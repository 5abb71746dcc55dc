"""From waves of exact runs to an `Emulator`: fit it, set the size of its errors, and test it."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from emusam.cosmology import COSMOLOGY_PARAMETERS, HALO_PARAMETERS
from emusam.cosmology.settings import COSMOLOGY_OPTIONS
from emusam.emulator import EmulatorSettings, Surrogate, fit_surrogate, learn_derived
from emusam.emulator.derived import Derive
from emusam.emulator.pursuit import Pursuit
from emusam.emulator.surrogate import ONE_SIGMA
from emusam.observables.measurement import Measurement
from emusam.observables.quantities import OBSERVING
from emusam.observables.systematics import NUISANCE
from emusam.predictions import profile
from emusam.predictions.component import LN10, Clustering, Component, Estimate, Remoteness
from emusam.predictions.emulator import Emulator
from emusam.predictions.exact import ExactModel
from emusam.predictions.waves import Outcome, Wave
from emusam.priors import ParameterSpace
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.workers import Workers

JUDGED_ABOVE = 1e-6
"""Errors are judged where the exact phi, per Mpc^3 per dex, is above this."""

_BARREN_BELOW = 5.0  # log10 Msun. A model whose anchor is below this makes next to no galaxies.
_BARREN_WEIGHT = 0.1  # The weight of such a model in training.
_OUTPUT_WEIGHTS = (6.0, 0.5)  # Of the anchor and the limit, against 1 for each node.
_PROCESS_RUNS = 192
_MOST_DERIVED_STEPS = 4000
_LARGEST_NOISE = 0.3  # dex

Runs = Sequence[tuple[Wave, Outcome]]


def learn(
    model: ExactModel,
    space: ParameterSpace,
    runs: Runs,
    seed: int,
    derive: Derive | None = None,
    workers: int | Executor | None = 1,
) -> Emulator:
    """Fit, calibrate and test the emulator of some exact runs.

    Args:
        model: The real model that made the runs.
        space: The free parameters and their priors.
        runs: Each wave, with its outcome.
        seed: Seeds the training.
        derive: Gives the model's derived parameters, as further inputs of the surrogates.
        workers: A number of local processes, or any executor.
    """
    ours = model.tree_model
    physical = {
        *ours.physics.parameters,
        *ours.physics.options,
        *COSMOLOGY_OPTIONS,
        *COSMOLOGY_PARAMETERS,
        *HALO_PARAMETERS,
    }
    applied = [name for name in space.names if name not in physical]
    offsets = [name for name in applied if name not in (*NUISANCE, *OBSERVING, "mu_pivot")]
    scope = runs[0][0].scope
    empty = Emulator(
        space=space,
        fixed=model.fixed,
        nuisance=[*NUISANCE, *offsets],
        components={},
        z_max=scope.z_max,
        rarest=model.rarest,
        cosmology=ours.measured,
        applied=applied,
    )
    derived = None
    if derive is not None:
        run_count = sum(len(wave.points) for wave, _ in runs)
        steps = min(run_count // 8, _MOST_DERIVED_STEPS)
        derived = learn_derived(space, derive, seed, steps)
    task = partial(_learn_one, seed=seed, derived=derived)
    with Workers((empty, runs), workers) as pool:
        components = dict(zip(scope.quantities, pool.each(task, scope.quantities), strict=True))
    return validated(replace(empty, components=components), runs)


def _learn_one(
    context: tuple[Emulator, Runs], quantity: str, seed: int, derived: Pursuit | None
) -> Component:
    emulator, runs = context
    if derived is not None:
        # The surrogate has no input for what is applied exactly, and one more for the redshift.
        emulated = np.eye(len(emulator.space))[emulator.emulated_for(quantity)]
        derived = derived.on_inputs(np.vstack([emulated, np.zeros(len(emulator.space))]))
    return learn_component(emulator, runs, quantity, seed, derived)


def learn_component(
    emulator: Emulator, runs: Runs, quantity: str, seed: int, derived: Pursuit | None = None
) -> Component:
    """Fit and calibrate one quantity's part of an emulator.

    Args:
        emulator: Gives the parameters and their scaling. It need have no components yet.
        runs: Each wave, with its outcome. Those that lack the quantity are ignored.
        quantity: "stellar", "hi", "sfr" or "uv".
        seed: Seeds the training.
        derived: A fit of the model's derived parameters, as functions of the surrogate's inputs.
    """
    own = [(wave, outcome) for wave, outcome in runs if quantity in wave.quantities]
    surrogate = _fit(emulator, own, quantity, seed, derived)
    return calibrated_component(emulator, _lighter(surrogate), own, quantity)


def calibrated_component(
    emulator: Emulator, surrogate: Surrogate, runs: Runs, quantity: str
) -> Component:
    """Give a surrogate its errors and the forests' noise, as the calibration runs show them.

    Args:
        emulator: Gives the parameters and their scaling.
        surrogate: The fitted surrogate of the quantity's profiles.
        runs: The waves that recorded the quantity, each with its outcome.
        quantity: "stellar", "hi", "sfr" or "uv".
    """
    trials = [(wave, outcome) for wave, outcome in runs if wave.purpose == "calibration"]
    noise = np.array([_noise(emulator, wave, outcome, quantity) for wave, outcome in trials])
    near = np.vstack([wave.points for wave, _ in runs if wave.purpose == "posterior"])
    remoteness = Remoteness.of(emulator.inputs(near, 0.0, quantity))
    redshifts = np.array([wave.z for wave, _ in trials])
    rough = Component(
        surrogate=surrogate,
        noise_z=redshifts,
        noise=noise,
        calibration=np.ones(3),
        remoteness=remoteness,
        clustering=_clustering(runs, quantity),
    )
    return _calibrated(emulator, rough, trials, quantity)


def validated(emulator: Emulator, runs: Runs) -> Emulator:
    """Return the emulator with its errors on the test runs as its `validation`.

    Args:
        emulator: The emulator to test.
        runs: Each wave, with its outcome. Only the test waves are used.
    """
    rows = []
    for wave, outcome in runs:
        if wave.purpose != "test":
            continue
        for quantity in wave.quantities:
            rows += _judge(emulator, wave, outcome, quantity)
    validation = _pooled(rows) + [_summary(row) for row in rows]
    return replace(emulator, validation=validation)


def _fit(
    emulator: Emulator, runs: Runs, quantity: str, seed: int, derived: Pursuit | None
) -> Surrogate:
    runs = [(wave, outcome) for wave, outcome in runs if wave.is_training]
    inputs = np.vstack([emulator.inputs(wave.points, wave.z, quantity) for wave, _ in runs])
    targets = np.vstack([outcome[f"{quantity}/profile"] for _, outcome in runs])
    near = np.concatenate(
        [np.full(len(wave.points), wave.purpose == "posterior") for wave, _ in runs]
    )
    scope = runs[0][0].scope
    weights = np.where(near, scope.posterior_weight, 1.0)
    weights *= np.where(targets[:, profile.ANCHOR] < _BARREN_BELOW, _BARREN_WEIGHT, 1.0)
    # Shuffled, because the last runs are those that the surrogate keeps for its errors.
    succeeded = np.flatnonzero(np.isfinite(targets[:, 0]))
    rows = np.random.default_rng(seed).permutation(succeeded)
    whitening = np.diag([*_OUTPUT_WEIGHTS, *np.ones(len(profile.OFFSETS))])
    settings = _size_for(len(rows), scope.runs_per_step)
    return fit_surrogate(
        inputs[rows], targets[rows], settings, seed, weights[rows], None, whitening, None, derived
    )


def _lighter(surrogate: Surrogate) -> Surrogate:
    """A cheaper surrogate, with single-precision stages and a Gaussian process on fewer runs.

    The process's cost goes as the square of its runs. Its kernel stays in double precision.
    """
    pursuit = surrogate.pursuit
    process = surrogate.process
    arrays = {name: each.astype(np.float32) for name, each in pursuit.to_arrays().items()}
    kept = slice(_PROCESS_RUNS)
    return replace(
        surrogate,
        pursuit=pursuit.from_arrays(arrays),
        process=replace(process, sites=process.sites[kept], values=process.values[kept]),
    )


def _size_for(runs: int, runs_per_step: int) -> EmulatorSettings:
    """More runs can train wider stages, for longer."""
    ridges = 16 * int(np.clip(round(runs**0.5 / 16), 2, 8))
    return EmulatorSettings(
        stages=4, ridges=ridges, steps=max(runs // runs_per_step, 1000), process_runs=512
    )


def _columns(emulator: Emulator, wave: Wave) -> dict[str, Floats]:
    fixed = {name: np.full(len(wave.points), value) for name, value in emulator.fixed.items()}
    return fixed | dict(zip(emulator.space.names, wave.points.T, strict=True))


def _is_posterior(wave: Wave) -> Bools:
    """Which runs of a calibration or test wave come from the posterior: the second half."""
    return np.arange(len(wave.points)) >= len(wave.points) // 2


def _noise(emulator: Emulator, wave: Wave, outcome: Outcome, quantity: str) -> Floats:
    """The forest's median noise over the posterior at each node, in dex for a window of 1 dex."""
    measurement = Measurement.of(wave.z, quantity=quantity)
    columns = _columns(emulator, wave)
    intercept, slope, _ = measurement.distortion(columns, len(wave.points))
    scatter = np.median(measurement.whole_scatter(columns, slope)[_is_posterior(wave)])
    root_window = measurement.with_scatter(float(scatter)).window[0] ** 0.5
    phi = outcome[f"{quantity}/phi"]
    noise = outcome[f"{quantity}/noise"]
    anchor = outcome[f"{quantity}/profile"][:, profile.ANCHOR]
    offsets = (measurement.log_centres - intercept[:, None]) / slope[:, None] - anchor[:, None]
    usable = (phi > emulator.rarest) & _is_posterior(wave)[:, None]
    dex = np.minimum(noise[usable] / phi[usable] / LN10, _LARGEST_NOISE)
    nearest = np.abs(offsets[usable][:, None] - profile.OFFSETS).argmin(axis=1)
    nodes = np.unique(nearest)
    if not len(nodes):  # No model has galaxies in these bins.
        return np.full(len(profile.OFFSETS), _LARGEST_NOISE * root_window)
    medians = [np.median(dex[nearest == node]) for node in nodes]
    return np.interp(profile.OFFSETS, profile.OFFSETS[nodes], medians) * root_window


def _clustering(runs: Runs, quantity: str) -> Clustering | None:
    """The host halos' mean bias, or None if the runs did not record it."""
    near = [
        (wave.z, outcome.get(f"{quantity}/bias"))
        for wave, outcome in runs
        if wave.purpose == "posterior"
    ]
    if any(bias is None for _, bias in near):
        return None
    redshifts = sorted({z for z, _ in near})
    table = []
    for redshift in redshifts:
        bias = np.vstack([each for z, each in near if z == redshift and each is not None])
        known = np.isfinite(bias).any(axis=0)
        if not known.any():
            return None
        mean_bias = np.nanmean(bias[:, known], axis=0)
        table.append(np.interp(profile.OFFSETS, profile.OFFSETS[known], mean_bias))
    return Clustering(np.array(redshifts), np.array(table))


def _compare(
    emulator: Emulator, wave: Wave, outcome: Outcome, quantity: str
) -> tuple[Estimate, Floats, Bools]:
    """The emulated mass functions, their errors in dex, and the bins that are judged."""
    estimate = emulator.estimate(_columns(emulator, wave), Measurement.of(wave.z, None, quantity))
    exact = outcome[f"{quantity}/phi"]
    judged = (exact > JUDGED_ABOVE) & estimate.complete
    missed = np.abs(np.log10(estimate.phi / np.where(judged, exact, 1.0)))
    return estimate, missed, judged


def _calibrated(emulator: Emulator, rough: Component, runs: Runs, quantity: str) -> Component:
    """Scale the errors to the 68% quantile of those seen, by quantile regression."""
    emulator = replace(emulator, components={quantity: rough})
    remoteness = rough.remoteness
    assert remoteness is not None
    parts = []
    for wave, outcome in runs:
        estimate, missed, judged = _compare(emulator, wave, outcome, quantity)
        inputs = emulator.inputs(wave.points, wave.z, quantity)
        _, sigma = rough.surrogate.predict(inputs)
        columns = [
            missed,
            estimate.shape_error,
            estimate.shift_error,
            estimate.noise,
            np.broadcast_to(sigma[:, [profile.ANCHOR]], judged.shape),
            np.broadcast_to(remoteness.distance(inputs)[:, None], judged.shape),
        ]
        parts.append([column[judged] for column in columns])
    missed, shape, shift, noise, size, distance = np.hstack(parts)
    if not len(missed):
        return rough
    typical = np.median(size)

    def loss(trial: Floats) -> float:
        ln_shape_factor, ln_shift_factor, size_power, distance_power = trial
        own = np.hypot(np.exp(ln_shape_factor) * shape, np.exp(ln_shift_factor) * shift)
        own *= (size / typical) ** size_power * distance**distance_power
        excess = np.log(missed + 1e-6) - np.log(np.hypot(own, noise))
        return float(np.mean(excess * (ONE_SIGMA - (excess < 0))))

    bounds = [(-2, 2), (-2, 2), (-0.5, 1), (0, 1)]
    best = minimize(loss, np.zeros(4), method="Powell", bounds=bounds).x
    size_power, distance_power = best[2:]
    factors = np.exp(best[:2]) / typical**size_power
    return replace(
        rough,
        calibration=np.append(factors, 1 + size_power),
        remoteness=replace(remoteness, power=distance_power),
    )


def _judge(emulator: Emulator, wave: Wave, outcome: Outcome, quantity: str) -> list[dict[str, Any]]:
    """For each region, every judged bin's error, stated error and noise, in dex."""
    estimate, missed, judged = _compare(emulator, wave, outcome, quantity)
    phi = outcome[f"{quantity}/phi"]
    noise = outcome[f"{quantity}/noise"]
    rows = []
    for region, chosen in (("posterior", _is_posterior(wave)), ("prior", ~_is_posterior(wave))):
        bins = judged & chosen[:, None]
        if bins.any():
            cases = np.array([missed[bins], estimate.error[bins], noise[bins] / phi[bins] / LN10])
            rows.append({"quantity": quantity, "region": region, "z": wave.z, "cases": cases})
    return rows


def _pooled(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """The errors over all redshifts between the training ones, in rows whose z is None."""
    pooled = []
    for quantity, region in dict.fromkeys((row["quantity"], row["region"]) for row in rows):
        own = [row for row in rows if (row["quantity"], row["region"]) == (quantity, region)]
        cases = [row["cases"] for row in own if row["z"] > 0]
        if cases:
            pooled.append(_summary(own[0] | {"z": None, "cases": np.hstack(cases)}))
    return pooled


def _summary(row: dict[str, Any]) -> dict[str, Any]:
    missed, stated, noise = row["cases"]
    return row | {
        "cases": len(missed),
        "median_error": float(np.median(missed)),
        "error_95": float(np.quantile(missed, 0.95)),
        "coverage": float(np.mean(missed <= stated)),
        "coverage_95": float(np.mean(missed <= 2 * stated)),
        "forest_noise": float(np.median(noise)),
    }
