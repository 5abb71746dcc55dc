"""The [design] and [emulator] tables of a config."""

import math
from dataclasses import dataclass
from typing import Self

from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief

FEWEST_RUNS = 64
SIZED = 0
"""The value of a setting that is to be chosen for the problem in hand."""


def require_between(settings: object, table: str, **limits: tuple[float, float]) -> None:
    """Refuse the first setting that lies outside its (low, high)."""
    for key, (low, high) in limits.items():
        value = getattr(settings, key)
        if not low <= value <= high:
            raise InputError(f"{table}.{key} must lie from {low:g} to {high:g}, but is {value:g}")


@dataclass(frozen=True)
class DesignSettings:
    """How many exact runs fill the prior before any emulator exists."""

    runs: int = 2048

    def __post_init__(self) -> None:
        require_between(self, "design", runs=(FEWEST_RUNS, 1e8))

    @classmethod
    def sized(cls, parameters: int) -> Self:
        """Enough to start a sampler with this many parameters. Later runs teach it more."""
        return cls(max(32 * math.ceil(parameters**1.5 / 6), 256))


@dataclass(frozen=True)
class EmulatorSettings:
    """The size of an emulator, and the effort spent on training it."""

    components: int = 64
    """The most principal components of the outputs to keep."""
    stages: int = 3
    """Stacked projection-pursuit stages."""
    ridges: int = 64
    """Ridge functions in each stage."""
    steps: int = 1500
    """Optimiser steps in a full fit. A refit at a hot temperature takes a share of them."""
    learning_rate: float = 0.015
    weight_decay: float = 0.08
    """Lower both for a very thin ridge, where precision matters more than speed or smoothness."""
    projections: int = 12
    """The most learned coordinates that the Gaussian process sees."""
    process_runs: int = 384
    """The most runs that are kept from the stages, for the Gaussian process."""

    __repr__ = brief

    def __post_init__(self) -> None:
        require_between(
            self,
            "emulator",
            components=(1, 10_000),
            stages=(1, 16),
            ridges=(4, 2048),
            steps=(10, 1e8),
            learning_rate=(1e-9, 1),
            weight_decay=(0, 1),
            projections=(1, 1000),
            process_runs=(8, 10_000),
        )
