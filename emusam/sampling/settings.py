"""The [sampler] table of a config."""

import math
from dataclasses import dataclass

from emusam.emulator.settings import require_between
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.reprs import brief

METHODS = ("guided", "evolution", "zeus")
EXTENDABLE = ("r_hat", "ess", "max_calls", "max_seconds")
"""The settings that may change when a run is resumed: they decide only when it stops."""


@dataclass(frozen=True)
class SamplerSettings:
    """Which sampler runs, and when it stops."""

    method: str = "guided"
    """The sampler at T=1: the default, the paper's differential evolution, or zeus."""
    hot_method: str | None = None
    """The sampler of the hot stages, if it is another."""
    emulate: bool = True
    """Whether the hot stages of evolution and zeus move on the emulator."""

    r_hat: float = 1.05
    ess: float = 400
    max_calls: int = 150_000
    """The budget of exact runs, design runs included."""
    max_seconds: float | None = None
    """The budget of time. It starts afresh when a run is resumed."""

    population: int = 256
    """Chains in the hot stages."""
    chains: int = 32
    """Chains at T=1. Evolution and zeus take at least four for each parameter."""

    groups: int = 2
    """Guided: the parts in which chains move on the emulator, each on one worker."""
    leapfrog_steps: int = 3000
    """Guided: the most steps on the emulator between exact runs. Hot stages take a quarter."""
    waves: int = 3
    """Guided: the most training stages at T=1."""

    temperature: float = 128.0
    """Evolution and zeus: the top of the ladder, which halves at each stage."""

    __repr__ = brief

    def __post_init__(self) -> None:
        for key, method in (("method", self.method), ("hot_method", self.annealing)):
            if method not in METHODS:
                raise InputError(f"unknown sampler.{key} '{method}'; {suggest(method, METHODS)}")
        if not self.emulate and "guided" in (self.method, self.annealing):
            raise InputError("sampler.emulate = false needs the method 'evolution' or 'zeus'")
        if not (1 < self.r_hat <= 1.05 and 400 <= self.ess < math.inf):
            raise InputError(
                "convergence can only be tightened: sampler.r_hat must be above 1 and at most "
                "1.05, and sampler.ess at least 400"
            )
        if self.max_seconds is not None and not self.max_seconds > 0:
            raise InputError(f"sampler.max_seconds must be positive, but is {self.max_seconds:g}")
        require_between(
            self,
            "sampler",
            max_calls=(1, 1e12),
            population=(16, 1e6),
            chains=(4, self.population),
            groups=(1, self.chains),
            leapfrog_steps=(16, 1e8),
            waves=(1, 100),
            temperature=(1, 1e12),
        )

    @property
    def annealing(self) -> str:
        """The method of the hot stages."""
        return self.method if self.hot_method is None else self.hot_method

    cooling = annealing  # Its other released name.
