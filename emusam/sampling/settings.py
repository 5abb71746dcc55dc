"""The [sampler] table of a config."""

import math
from dataclasses import dataclass, replace
from typing import Self

from emusam.emulator.settings import SIZED, require_between
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.reprs import brief

_MOST_POPULATION, _WAVES = 256, 6

METHODS = ("guided", "evolution", "zeus")
SIZES = ("population", "chains", "waves")
"""The settings that are chosen to suit the problem and the method, unless they are given."""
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

    population: int = SIZED
    """Chains in the hot stages: by default from 64 to 256, by the number of parameters."""
    chains: int = SIZED
    """Chains at T=1: by default 16. Evolution and zeus take 32, or four a parameter if more."""

    groups: int = 2
    """Guided: the parts in which chains move on the emulator, each on one worker."""
    leapfrog_steps: int = 3000
    """Guided: the most steps on the emulator between exact runs. Hot stages take a quarter."""
    waves: int = SIZED
    """Guided: the most training stages at T=1, by default 6."""

    temperature: float = 128.0
    """Evolution and zeus: the top of the ladder, which halves at each stage."""

    process: bool = True
    """Guided: whether a Gaussian process corrects the emulator, and chooses some of the runs."""
    evidence: bool = True
    """Whether to measure the evidence once the draws have converged."""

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
            population=(16, 1e6) if self.population else (0, 0),
            chains=(4, self.population or _MOST_POPULATION) if self.chains else (0, 0),
            groups=(1, self.chains or self.population or 32),
            leapfrog_steps=(16, 1e8),
            waves=(1, 100) if self.waves else (0, 0),
            temperature=(1, 1e12),
        )

    def sized(self, parameters: int) -> Self:
        """With any sizes that were left open chosen for this many parameters.

        The numbers of chains are multiples of 16, as the galaxy model runs that many in one pass.
        """
        is_guided = self.method == self.annealing == "guided"
        enough = 16 * math.ceil(2 + parameters / 5) if is_guided else _MOST_POPULATION
        population = self.population or max(min(enough, _MOST_POPULATION), 64, self.chains)
        # R-hat needs every chain to be long, so fewer chains meet it in fewer calls.
        usual = 16 if is_guided and self.groups <= 16 else 32
        chains = self.chains or min(usual, population)
        return replace(self, population=population, chains=chains, waves=self.waves or _WAVES)

    @property
    def annealing(self) -> str:
        """The method of the hot stages."""
        return self.method if self.hot_method is None else self.hot_method

    cooling = annealing  # Its other released name.
