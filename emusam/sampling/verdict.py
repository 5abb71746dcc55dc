"""Judge a run: has it converged, and what should its user know?"""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from emusam.emulator import Scaling, Validation
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.sampling.cautions import Caution, Concern, to_summary
from emusam.sampling.diagnostics import Mixing, crowded_limits, is_check_due, stuck_chains
from emusam.sampling.result import Result
from emusam.sampling.state import Chains, State
from emusam.sampling.surrogate import SurrogatePosterior

FEWEST_KEPT = 64
"""Draws in each chain before a run may be called converged."""

_EVIDENCE_SHARE = 0.2  # Of the other exact runs.
_FEWEST_PATHS = 32
_FEWEST_TO_CALIBRATE = 64  # Kept runs that scale the emulator's errors. As many more test them.
# With fewer paths in the overlap, or a larger error in ln Z, the evidence's error is itself unsure.
_LEAST_OVERLAP = 10
_LARGEST_ERROR = 0.5
_UNTOLD = dict.fromkeys(field.name for field in fields(Mixing))


def peek(checkpoint: str | Path) -> Result:
    """The draws so far of a run that may still be going.

    Args:
        checkpoint: The run's checkpoint file.
    """
    state = State.load(checkpoint)
    if not state.stages:
        raise InputError(f"{checkpoint} has no draws yet; wait for the job, or resume it")
    return conclude(state, stopped=None)


def worst_mixing(state: State) -> tuple[float, float] | None:
    """The largest R-hat and smallest ESS of the current stage, or None if it cannot be told.

    Args:
        state: The sampler's state.
    """
    return _worst([Mixing.of(draws) for draws in _draws(state).values()])


def has_converged(state: State, worst: tuple[float, float] | None) -> bool:
    """Whether the current draws are kept ones that meet the targets for R-hat and ESS.

    Args:
        state: The sampler's state.
        worst: The largest R-hat and the smallest ESS, from `worst_mixing`.
    """
    if worst is None or state.stage.purpose != "kept" or state.stage.rounds < FEWEST_KEPT:
        return False
    r_hat, ess = worst
    return r_hat <= state.settings.r_hat and ess >= state.settings.ess


def evidence_budget(state: State) -> int:
    """The most exact runs that the evidence may take now.

    Args:
        state: The sampler's state.
    """
    share = int(_EVIDENCE_SHARE * (state.exact_calls - state.evidence_calls))
    calls_left = state.settings.max_calls - state.exact_calls
    return min(share - state.evidence_calls, calls_left)


def is_evidence_due(state: State) -> bool:
    """Whether a run that has converged has yet to measure the evidence of its present draws.

    Args:
        state: The sampler's state.
    """
    is_measured = state.evidence is not None and state.evidence.draws == state.stage.rounds
    return state.settings.evidence and not is_measured and evidence_budget(state) >= _FEWEST_PATHS


def conclude(state: State, stopped: str | None) -> Result:
    """Gather the draws of the current stage, and summarise them.

    Args:
        state: The sampler's state.
        stopped: What ended the run early: "max_calls", "max_seconds" or "request". None if nothing
            did.
    """
    history = Chains.stack(state.history or [state.chains])
    draws = _draws(state)
    log_l = history.log_l.T
    mixing = {name: Mixing.of(values) for name, values in draws.items()}
    worst = _worst(list(mixing.values()))
    # A run that is interrupted between two checks must go on, or its draws would depend on when.
    can_end = is_check_due(state.stage.rounds) or stopped == "max_calls"
    converged = has_converged(state, worst) and can_end
    if stopped in ("request", "max_seconds") and is_evidence_due(state):
        converged = False
    r_hat_max, ess_min = worst or (None, None)
    evidence = state.evidence
    doubt = _evidence_doubt(state)
    log_evidence = None
    log_evidence_error = None
    if evidence is not None and np.isfinite(evidence.error):
        log_evidence = evidence.log_evidence
        log_evidence_error = evidence.error
    parts = [part for part in [*state.stages, evidence] if part is not None]
    cautions = _cautions(state, draws)
    if not converged:
        cautions.insert(0, Caution(Concern.NOT_CONVERGED, _shortfall(state, mixing, stopped)))
    elif doubt and state.settings.evidence:
        cautions.append(Caution(Concern.EVIDENCE, doubt))
    summary: dict[str, Any] = {
        "converged": converged,
        "r_hat_max": r_hat_max,
        "ess_min": ess_min,
        "exact_calls": state.exact_calls,
        "design_calls": state.design_calls,
        "failed_calls": state.failed_calls,
        "evidence_calls": state.evidence_calls,
        "emulator_calls": sum(part.emulator_calls for part in parts),
        "seconds": sum(part.seconds for part in parts),
        "log_evidence": log_evidence,
        "log_evidence_error": log_evidence_error,
        "log_evidence_doubt": doubt,
        "method": state.settings.method,
        "stopped": None if converged else stopped,
        "stages": [asdict(stage) for stage in state.stages],
        "parameters": {name: _describe(draws[name], mixing[name]) for name in draws},
        **to_summary(cautions),
        "validation": None,
        "process": _process_errors(state),
    }
    emulator = state.emulator
    tested = state.unseen
    half = len(tested) // 2
    if emulator is not None and half >= _FEWEST_TO_CALIBRATE:
        emulator = emulator.calibrated(tested[:half])
        tested = tested[half:]
    if emulator is not None and len(tested):
        summary["validation"] = Validation.of(emulator, tested).to_json()
    vectors = history.vectors.transpose(1, 0, 2)
    return Result(draws, log_l, vectors, summary, emulator, state.runs)


def _evidence_doubt(state: State) -> str | None:
    """Why there is no evidence, or why it cannot be trusted."""
    evidence = state.evidence
    if evidence is None:
        if not state.settings.evidence:
            return "The evidence was not measured, as sampler.evidence is false."
        return (
            "The evidence was not measured. That needs a converged run with calls to spare; "
            "resume it, with a higher sampler.max_calls if need be."
        )
    if evidence.overlap < _LEAST_OVERLAP or not evidence.error <= _LARGEST_ERROR:
        return (
            f"The evidence cannot be trusted: it rests on {evidence.overlap:.0f} paths, and its "
            f"error of {evidence.error:.2g} may be too small. A better emulator would help."
        )
    return None


def _process_errors(state: State) -> dict[str, float] | None:
    """The median error in ln L on the kept stage's runs, with the Gaussian process and without."""
    if state.emulator is None or not len(state.unseen) or state.settings.method != "guided":
        return None
    positions = state.emulator.scaling.scale(state.unseen.points)
    surrogate = SurrogatePosterior.of(state.emulator, 1.0, state.tuning.process)
    guesses = {"without": surrogate.smooth(positions), "with": surrogate.likeliest(positions)}
    medians = {}
    for name, guess in guesses.items():
        errors = state.unseen.log_l - guess
        medians[name] = float(np.median(np.abs(errors - np.median(errors))))
    return medians


def _draws(state: State) -> dict[str, Floats]:
    positions = np.stack([chains.positions for chains in state.history or [state.chains]])
    points = Scaling.of(state.space).unscale(positions)
    return dict(zip(state.space.names, points.T, strict=True))


def _worst(mixing: list[Mixing | None]) -> tuple[float, float] | None:
    told = [item for item in mixing if item is not None]
    if len(told) < len(mixing):
        return None
    return max(item.r_hat for item in told), min(item.ess for item in told)


def _describe(draws: Floats, mixing: Mixing | None) -> dict[str, float | None]:
    moments: dict[str, float | None] = {
        "mean": float(draws.mean()),
        "sd": float(draws.std(ddof=1)),
        "median": float(np.median(draws)),
    }
    if mixing is None:
        return moments | _UNTOLD
    return moments | asdict(mixing)


def _shortfall(state: State, mixing: dict[str, Mixing | None], stopped: str | None) -> str:
    stage = state.stage
    settings = state.settings
    slow = [
        name
        for name, item in mixing.items()
        if item is None or item.r_hat > settings.r_hat or item.ess < settings.ess
    ]
    if stage.purpose != "kept":
        reason = f"it is still {stage.activity} at T={stage.temperature:.3g}"
        reason += ", so these draws are not the posterior"
    elif stage.rounds < FEWEST_KEPT:
        reason = f"{stage.rounds} draws in each chain are too few to tell"
    elif not slow:
        reason = "it meets the targets, but has not reached its next check"
    else:
        reason = f"R-hat <= {settings.r_hat:g} and ESS >= {settings.ess:g} are not met"
        reason += f" for {', '.join(slow)}"
    remedies = {
        "max_calls": " To go on, raise sampler.max_calls and resume.",
        "max_seconds": " Its time is spent; resume to go on.",
        "request": " It was stopped; resume to go on.",
    }
    remedy = remedies.get(stopped or "", "")
    return f"The run has not converged: {reason}.{remedy}"


def _cautions(state: State, draws: dict[str, Floats]) -> list[Caution]:
    cautions = []
    if state.failed_calls:
        cause = f" ({state.failure})" if state.failure else ""
        text = (
            f"{state.failed_calls} of {state.exact_calls} model runs failed, and were given zero "
            f"likelihood{cause}."
        )
        cautions.append(Caution(Concern.FAILED_RUNS, text))
    if state.replaced_chains:
        text = (
            f"{state.replaced_chains} outlying chains were replaced before the kept draws "
            "(Grubbs' test); a mode of lower likelihood could be lost that way."
        )
        cautions.append(Caution(Concern.REPLACED_CHAINS, text))
    if state.stage.purpose != "kept":
        return cautions
    stuck = stuck_chains(next(iter(draws.values())))
    if stuck:
        stays = ", ".join(f"chain {chain} for {stay}" for chain, stay in stuck.items())
        text = f"Some chains were stuck: {stays} of {state.stage.rounds} draws."
        cautions.append(Caution(Concern.STUCK_CHAINS, text))
    for name, prior in state.space.priors.items():
        for side, limit in crowded_limits(draws[name], prior).items():
            text = f"{name} is piled against its prior's {side} limit, {limit:g}."
            cautions.append(Caution(Concern.PRIOR_LIMIT, text))
    return cautions
