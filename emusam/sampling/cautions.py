"""The warnings in a run's summary, each of a kind that a program can test for."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple


class Concern(StrEnum):
    """What a warning is about."""

    NOT_CONVERGED = "not_converged"
    FAILED_RUNS = "failed_runs"
    REPLACED_CHAINS = "replaced_chains"
    STUCK_CHAINS = "stuck_chains"
    PRIOR_LIMIT = "prior_limit"
    EVIDENCE = "evidence"
    UNKNOWN = "unknown"
    """That of a warning in a summary which an earlier release stored."""


class Caution(NamedTuple):
    """One warning: what it is about, and the sentence for the user."""

    concern: Concern
    text: str


def to_summary(cautions: Sequence[Caution]) -> dict[str, list[str]]:
    """The entries of a summary that hold some warnings.

    Args:
        cautions: The warnings.
    """
    return {
        "warnings": [caution.text for caution in cautions],
        "warning_kinds": [caution.concern.value for caution in cautions],
    }


def from_summary(summary: Mapping[str, Any]) -> list[Caution]:
    """The warnings of a summary.

    Args:
        summary: That of a run.
    """
    texts = summary["warnings"]
    kinds = summary.get("warning_kinds", [Concern.UNKNOWN] * len(texts))
    return [Caution(Concern(kind), text) for kind, text in zip(kinds, texts, strict=True)]
