"""The exact runs behind an `Emulator`, in waves that each have a forest and a file of their own.

No two waves share a forest, so the emulator averages over the forests' noise.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from emusam.cosmology.settings import WMAP9
from emusam.emulator import sobol_points
from emusam.models import Params
from emusam.models.parameters import as_points
from emusam.observables.counter import Counter
from emusam.observables.measurement import Measurement, columns_needed
from emusam.observables.noise import blocks_of, with_variances
from emusam.observables.quantities import find_observable
from emusam.predictions import profiling
from emusam.predictions.exact import ExactModel
from emusam.predictions.profile import ANCHOR
from emusam.predictions.scope import BASIC, Scope
from emusam.priors import ParameterSpace
from emusam.runtime import files
from emusam.runtime.arrays import Floats
from emusam.runtime.batches import map_batches
from emusam.runtime.errors import InputError, Stopped
from emusam.runtime.progress import Progress
from emusam.runtime.workers import Workers

logger = logging.getLogger(__name__)

FORMAT = ("prediction runs", 1)

_POSTERIOR_SHARE = 0.25
_FOREST_SIZES = {"prior": 0.2, "posterior": 0.4, "calibration": 1.0, "test": 1.0}
_MOST_TRIAL_RUNS = 160
_LEAD = 1.0  # In redshift.
_UNSEEN_CHAINS = 4  # One chain in this many is kept from training.


@dataclass(frozen=True, eq=False)
class Wave:
    """Runs on one forest.

    Attributes:
        purpose: "prior" or "posterior" for training runs from there; "calibration" for those that
            set the size of the errors; "test" for those that only judge the result. The last two
            take the first half of their points from the prior, and the rest from the posterior.
        index: Its place among the waves of that purpose.
        z: The redshift.
        points: The free parameters, by (run, parameter).
        scope: That of the emulator.
    """

    purpose: str
    index: int
    z: float
    points: Floats
    scope: Scope = BASIC

    @property
    def is_training(self) -> bool:
        """Whether the emulator learns from it."""
        return self.purpose in ("prior", "posterior")

    @property
    def quantities(self) -> tuple[str, ...]:
        """The distributions that it records. Training begins a little before a recipe does."""
        z = self.z + _LEAD if self.is_training else self.z
        recorded = []
        for quantity in self.scope.quantities:
            if quantity == "hi" and self.z != 0:
                continue
            if z >= find_observable(quantity).redshifts[0]:
                recorded.append(quantity)
        return tuple(recorded)

    @property
    def forest(self) -> tuple[float, int]:
        """The arguments of `ExactModel.with_forests` that give its own forest."""
        stream = 1 + list(_FOREST_SIZES).index(self.purpose) + len(_FOREST_SIZES) * self.index
        return _FOREST_SIZES[self.purpose], stream


Outcome = Mapping[str, Floats]
"""A wave's results by run, for each quantity: "stellar/profile" and, unless it is for training,
"stellar/phi" and "stellar/noise" in the default bins. Runs from the posterior also have
"stellar/bias". A run that failed has NaN."""


def prior_waves(space: ParameterSpace, runs: int, seed: int, scope: Scope = BASIC) -> list[Wave]:
    """Plan the training waves that fill the prior.

    Args:
        space: The free parameters and their priors.
        runs: The number of training runs in all, of which these waves take three quarters.
        seed: Chooses the points.
        scope: The quantities and redshifts that the emulator covers.
    """
    points = sobol_points(space, round((1 - _POSTERIOR_SHARE) * runs), seed)
    return _waves("prior", _training_redshifts(runs, scope), points, scope)


def posterior_waves(
    space: ParameterSpace, draws: Floats, runs: int, seed: int, scope: Scope = BASIC
) -> list[Wave]:
    """Plan the training waves near the posterior, and the calibration and test waves.

    Args:
        space: The free parameters and their priors.
        draws: The posterior's draws, by (chain, draw, parameter).
        runs: The number of training runs in all, of which the posterior takes a quarter.
        seed: Chooses the points.
        scope: The quantities and redshifts that the emulator covers.
    """
    rng = np.random.default_rng([seed, 1])
    unseen = np.arange(len(draws)) % _UNSEEN_CHAINS == 0

    def pick(chains: Floats, count: int) -> Floats:
        distinct = np.unique(chains.reshape(-1, len(space)), axis=0)
        return np.resize(rng.permutation(distinct), (count, len(space)))

    redshifts = _training_redshifts(runs, scope)
    seen = pick(draws[~unseen], round(_POSTERIOR_SHARE * runs))
    waves = _waves("posterior", redshifts, seen, scope)
    nodes = np.unique(redshifts)
    between = np.sqrt((1 + nodes[1:]) * (1 + nodes[:-1])) - 1
    count = min(len(between), scope.most_trials)
    trials = between[np.linspace(0, len(between) - 1, count).round().astype(int)]
    half = min(runs // 64, _MOST_TRIAL_RUNS // 2)
    for purpose, chosen in (("calibration", trials[::2]), ("test", trials[1::2])):
        for index, z in enumerate([0.0, *chosen]):
            anywhere = space.from_normal(rng.standard_normal((half, len(space))))
            points = np.vstack([anywhere, pick(draws[unseen], half)])
            waves.append(Wave(purpose, index, round(float(z), 3), points, scope))
    return waves


def _training_redshifts(runs: int, scope: Scope) -> Floats:
    """Even steps in ln(1 + z). More runs get more, as a forest costs as much as many runs."""
    count = int(np.clip(np.sqrt(runs) / 8, 7, 25))
    local = max(count // 3, 2)  # Further waves at z = 0, where the HI mass function is learned too.
    return np.append(np.zeros(local), np.geomspace(1, 1 + scope.z_max, count) - 1).round(3)


def _waves(purpose: str, redshifts: Floats, points: Floats, scope: Scope) -> list[Wave]:
    parts = zip(redshifts, np.array_split(points, len(redshifts)), strict=True)
    return [Wave(purpose, index, float(z), part, scope) for index, (z, part) in enumerate(parts)]


def run_waves(
    workers: Workers[ExactModel],
    names: Sequence[str],
    waves: Sequence[Wave],
    folder: Path,
    laws: object = None,
    stop: Callable[[], bool] = lambda: False,
) -> list[Outcome]:
    """Run the waves that `folder` lacks, saving each, and return the outcomes of all.

    Args:
        workers: The processes that hold the real model.
        names: The free parameters, in the order of the columns of the waves' points.
        waves: The waves that are wanted.
        folder: Where each wave's file is kept.
        laws: Any JSON value that changes whenever the user's own rate laws do.
        stop: Is called after each wave is saved. If it returns true, `Stopped` is raised.
    """
    paths = [folder / f"{wave.purpose}_{wave.index:02}.h5" for wave in waves]
    recipes = [_recipe(workers.context, wave, laws) for wave in waves]
    digests = [
        files.digest(files.to_json([*recipe.values(), wave.points]))
        for recipe, wave in zip(recipes, waves, strict=True)
    ]
    missing = [
        index
        for index, path in enumerate(paths)
        if not path.exists() or files.load_meta(path, *FORMAT)["digest"] != digests[index]
    ]
    tasks = [(tuple(names), waves[index]) for index in missing]
    run_count = sum(len(wave.points) for _, wave in tasks)
    with Progress("Runs across redshift", run_count) as progress:
        for index, outcome in zip(missing, workers.each(_run_wave, tasks), strict=True):
            wave = waves[index]
            meta = {
                "digest": digests[index],
                "z": wave.z,
                "names": list(names),
                "recipe": recipes[index],
            }
            files.save(paths[index], *FORMAT, {"points": wave.points, **outcome}, meta)
            progress.advance(len(wave.points))
            if stop():
                raise Stopped(f"stopped after {paths[index].name}")
    return [files.load(path, *FORMAT).arrays for path in paths]


def _recipe(exact: ExactModel, wave: Wave, laws: object) -> dict[str, object]:
    """All that decides a wave's outcome, beside its points."""
    model = exact.with_forests(*wave.forest).tree_model
    recipe: dict[str, object] = {
        "forest": asdict(model.forest_settings(wave.z)),
        "cosmology": asdict(model.cosmology),
        "accuracy": asdict(model.accuracy),
        "fixed": exact.fixed,
        "laws": laws,
        "z": wave.z,
    }
    # Defaults are left out, so that the runs of earlier releases keep their digests.
    if model.measured != WMAP9:
        recipe["measured"] = asdict(model.measured)
    if wave.scope != BASIC:
        recipe["quantities"] = wave.quantities
    return recipe


def _run_wave(exact: ExactModel, task: tuple[tuple[str, ...], Wave]) -> dict[str, Floats]:
    names, wave = task
    measurements = {
        each: Measurement.of(wave.z, None, each, uses_recipe=False) for each in wave.quantities
    }
    realisation = exact.with_forests(*wave.forest).model.realisation(wave.z)
    model = realisation.prepared([wave.z], columns_needed(measurements.values()))

    def run_batch(some: Sequence[Params]) -> list[dict[str, Floats]]:
        batch = as_points(some, single_precision=True)
        (galaxies,) = model.run_batch(batch, [wave.z])
        if not np.isfinite(galaxies.m_star + galaxies.m_ism).all():
            raise ArithmeticError("a galaxy's mass was not finite")
        found = _record(wave, Counter(galaxies, batch), measurements, model.lightest_halo)
        return [{key: values[row] for key, values in found.items()} for row in range(len(some))]

    points = exact.complete(dict(zip(names, wave.points.T, strict=True)))
    outcome: dict[str, Floats] = {}
    failures = []
    for row, found in enumerate(map_batches(run_batch, points, model.batch_size)):
        if isinstance(found, Exception):  # A user's law may fail in a corner of its prior.
            failures.append(f"{type(found).__name__}: {found}")
            continue
        for key, values in found.items():
            if key not in outcome:
                outcome[key] = np.full((len(points), len(values)), np.nan)
            outcome[key][row] = values
    if not outcome:
        raise InputError(f"every run of the model at z = {wave.z:g} failed: {failures[0]}")
    if failures:
        logger.warning(
            "%d runs at z = %g failed. The first: %s", len(failures), wave.z, failures[0]
        )
    return outcome


def _record(
    wave: Wave, counter: Counter, measurements: Mapping[str, Measurement], lightest_halo: float
) -> dict[str, Floats]:
    """The `Outcome` of one batch."""
    found = {}
    for quantity, measurement in measurements.items():
        observable = measurement.observable
        profiles = profiling.profiles(counter, observable, lightest_halo)
        found[f"{quantity}/profile"] = profiles
        if wave.purpose == "posterior":
            anchors = profiles[:, ANCHOR]
            found[f"{quantity}/bias"] = profiling.bias_at_nodes(counter, observable, anchors)
        if not wave.is_training:
            blocks = [blocks_of([(counter, measurement)], row) for row in range(len(profiles))]
            phi, variance = zip(*(with_variances(each, 1) for each in blocks), strict=True)
            found[f"{quantity}/phi"] = np.array(phi)[:, 0]
            found[f"{quantity}/noise"] = np.sqrt(variance)[:, 0, 0]
    return found
