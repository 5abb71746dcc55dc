"""Fit again with one source of uncertainty after another removed (Benson 2014, section 4.3)."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

import numpy as np

from emusam import sampling
from emusam.analysis import Analysis
from emusam.config import Config, load_config
from emusam.cosmology import COSMOLOGY_PARAMETERS, HALO_PARAMETERS
from emusam.folder import (
    ABLATION_RUNS,
    ABLATIONS,
    CONFIG,
    POSTERIOR,
    TARGET,
    check_stamp,
    stamp_of,
)
from emusam.jobs.inference import run_inference
from emusam.jobs.job import JobOptions
from emusam.priors import Normal
from emusam.results.ablations import Ablations
from emusam.results.run import Run
from emusam.runtime.errors import InputError

logger = logging.getLogger(__name__)

_MASS_ERRORS = ("mu", "kappa")


def run_ablations(
    folder: str | Path,
    overrides: Sequence[str] = (),
    *,
    workers: int | Executor | None = None,
    force: bool = False,
) -> Ablations:
    """Run each ablation in `folder/ablations`, and write their comparison to `ablations.json`.

    Each starts from the posterior and the emulator of the one before. A stop signal raises
    `sampling.Stopped`.

    Args:
        folder: A run folder that has a posterior.
        overrides: Settings of the sampler or the emulator, each as "key=value".
        workers: A number of local processes, or any executor.
        force: Discard any ablations that are already there. Otherwise they are carried on.
    """
    base = Run.load(folder)
    if not base.folder.has(POSTERIOR):
        raise InputError(f"{folder} has no {POSTERIOR}; run emusam infer with this --out first")
    base.config.model.check_is_ours("emusam ablate")
    reference = base.analysis.reference
    config = load_config(base.folder / CONFIG, overrides)
    stamp = stamp_of(Analysis(config))
    check_stamp(base.folder / POSTERIOR, stamp, TARGET, "ablate can only change how it samples")
    # Every stage keeps the first one's reference model, so that only what is removed changes.
    likelihood = replace(config.likelihood, reference=reference)
    runs = {"full analysis": base}
    previous = base
    for name, ablated in ablations_of(replace(config, likelihood=likelihood)):
        logger.info("Ablation: %s", name)
        out = base.folder / ABLATION_RUNS / name.replace(" ", "_")
        options: JobOptions = {"workers": workers, "resume": not force, "force": force}
        start = previous.folder.path
        result = run_inference(ablated, out, start=start, report=False, **options)
        if result.summary["stopped"] == "request":
            raise sampling.Stopped(f"stopped in {out}")
        previous = Run.load(out)
        runs[name] = previous
    logger.info("Comparing the posteriors and their predictions")
    ablations = Ablations.of(runs, workers)
    base.folder.write_json(ABLATIONS, ablations.to_json(), stamp)
    return ablations


def ablations_of(config: Config) -> Iterator[tuple[str, Config]]:
    """Yield the name and the config of each of the paper's ablations, each on top of the last.

    An ablation that would change nothing is left out.

    Args:
        config: That of the full analysis.
    """
    steps = {
        "fixed cosmology": lambda config: _fixed(config, COSMOLOGY_PARAMETERS),
        "no halo systematics": lambda config: _fixed(config, HALO_PARAMETERS),
        "fixed mass systematics": lambda config: _fixed(config, config.systematics),
        "no discrepancy": _without_discrepancy,
        "diagonal covariance": _with_diagonal_covariance,
    }
    for name, step in steps.items():
        ablated = step(config)
        if ablated != config:
            yield name, ablated
            config = ablated


def _fixed(config: Config, names: Sequence[str]) -> Config:
    """With these parameters, if free, fixed at a normal prior's mean or another's median."""
    centres = {}
    for name, prior in config.priors.items():
        if name not in names:
            continue
        if isinstance(prior, Normal):
            centres[name] = prior.mean
        else:
            centres[name] = float(prior.from_normal(np.zeros(())))
    return replace(config, parameters={**config.parameters, **centres})


def _with_diagonal_covariance(config: Config) -> Config:
    return replace(config, likelihood=replace(config.likelihood, diagonal=True))


def _without_discrepancy(config: Config) -> Config:
    """As in the paper, the means of `mu` and `kappa` count as the correction for coarse trees."""
    parameters = {**config.parameters, **dict.fromkeys(_MASS_ERRORS, 0.0)}
    # With the cosmology fixed, its term is already out of the likelihood.
    terms = tuple(term for term in config.likelihood.discrepancy if term == "cosmology")
    likelihood = replace(config.likelihood, discrepancy=terms)
    return replace(config, parameters=parameters, likelihood=likelihood)
