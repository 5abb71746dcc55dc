"""Train the emulator across redshift for a run that has a posterior."""

import logging
import math
import time
from concurrent.futures import Executor
from pathlib import Path

import numpy as np

from emusam.analysis import Analysis
from emusam.config import Config, load_config
from emusam.folder import POSTERIOR, PREDICTION_RUNS, PREDICTIONS, TARGET, check_stamp, stamp_of
from emusam.predictions.emulator import Emulator
from emusam.predictions.exact import ExactModel
from emusam.predictions.learning import learn
from emusam.predictions.scope import Scope
from emusam.predictions.waves import Wave, posterior_waves, prior_waves, run_waves
from emusam.results.run import Run
from emusam.runtime.errors import InputError
from emusam.runtime.ownership import Claim
from emusam.runtime.signals import StopRequest
from emusam.runtime.workers import Workers

logger = logging.getLogger(__name__)

RUNS_PER_DESIGN_RUN = 16
RUNS_PER_PARAMETER = 1500
FEWEST_RUNS = 512


def train_predictions(
    out: str | Path,
    config: Config | str | Path | None = None,
    *,
    runs: int | None = None,
    workers: int | Executor | None = None,
    force: bool = False,
    time_limit: float = math.inf,
) -> Emulator:
    """Write `predictions.h5` in the run folder `out`, and return the emulator.

    Exact runs that the folder already holds are used again, so a stopped job carries on when it
    is repeated. A stop signal raises `sampling.Stopped`.

    Args:
        out: A folder with a posterior.
        config: If given, it must be the config of that posterior. It also sets the seed.
        runs: How many exact runs to train on; by default 1,500 for each free parameter after the
            first, or 16 times `design.runs` if that is more.
        workers: A number of local processes, or any executor.
        force: Make all the exact runs again. The posterior is never touched.
        time_limit: Stop making exact runs after this many seconds.
    """
    if not time_limit > 0:
        raise InputError(f"--time-limit needs a positive number of seconds, not {time_limit}")
    deadline = time.monotonic() + time_limit
    run, config, waves = _plan(out, config, runs)
    stamp = stamp_of(run.analysis)
    space = run.analysis.space
    folder = run.folder / PREDICTION_RUNS
    laws = {key: digest for key, digest in stamp["inputs"].items() if key.startswith("model.")}
    with StopRequest() as request, Claim(run.folder.path) as claim:

        def must_stop() -> bool:
            return request.made or claim.lost or time.monotonic() > deadline

        if force:
            for path in list(folder.glob("*.h5")):
                path.unlink()
        model = ExactModel.of(run.analysis)
        with Workers(model, workers) as pool:
            request.deferred = True
            outcomes = run_waves(pool, space.names, waves, folder, laws, must_stop)
            request.deferred = False
        logger.info("Training the emulator across redshift")
        done = list(zip(waves, outcomes, strict=True))
        emulator = learn(model, space, done, config.seed, run.analysis.derived_rates, workers)
        emulator.save(run.folder / PREDICTIONS, stamp)
    return emulator


def rehearse_predictions(
    out: str | Path, config: Config | str | Path | None = None, *, runs: int | None = None
) -> str:
    """Make the checks of `train_predictions`, write nothing, and describe the work.

    Args:
        out: A folder with a posterior.
        config: If given, it must be the config of that posterior.
        runs: How many exact runs to train on, with the default of `train_predictions`.
    """
    _, _, waves = _plan(out, config, runs)
    total = sum(len(wave.points) for wave in waves)
    return f"{total:,} exact runs on {len(waves)} forests, less any that {out} already holds."


def _plan(
    out: str | Path, config: Config | str | Path | None, runs: int | None
) -> tuple[Run, Config, list[Wave]]:
    """Check the request, and return the run, the config to use and the waves of exact runs."""
    if not (Path(out).expanduser() / POSTERIOR).exists():
        raise InputError(f"{out} has no {POSTERIOR}; run emusam infer with this --out first")
    run = Run.load(out)
    run.config.model.check_is_ours("emusam train --predictions")
    space = run.analysis.space  # Refuses a file that has changed, before any code in it is run.
    if not isinstance(config, Config):
        config = run.config if config is None else load_config(config)
    stamp = stamp_of(Analysis(config))
    check_stamp(run.folder / POSTERIOR, stamp, TARGET, f"give {run.folder} itself as CONFIG")
    if runs is None:
        by_design = RUNS_PER_DESIGN_RUN * config.design.runs
        by_parameters = RUNS_PER_PARAMETER * (len(config.priors) - 1)
        runs = max(by_design, by_parameters)
    if runs < FEWEST_RUNS:
        raise InputError(f"--runs is {runs}; an emulator across redshift needs {FEWEST_RUNS}")
    if not run.posterior.converged:
        logger.warning("The posterior in %s has not converged", run.folder)
    draws = np.stack([run.posterior.draws[name] for name in space.names], axis=-1)
    scope = Scope.of(config)
    near_posterior = posterior_waves(space, draws, runs, config.seed, scope)
    over_prior = prior_waves(space, runs, config.seed, scope)
    return run, config, over_prior + near_posterior
