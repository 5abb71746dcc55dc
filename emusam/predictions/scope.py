"""Which redshifts and quantities a run's emulator covers."""

from typing import NamedTuple

from emusam.config import Config
from emusam.observables.uv import UvLuminosity


class Scope(NamedTuple):
    """The highest redshift and the quantities, and how much effort they get."""

    z_max: float = 10.0
    quantities: tuple[str, ...] = ("stellar", "hi")
    most_trials: int = 12
    """The most redshifts at which errors are calibrated or tested."""
    posterior_weight: float = 4.0
    """The weight in training of a run from the posterior, against 1 for one from the prior."""
    runs_per_step: int = 4
    """A surrogate is trained for one step for each so many runs."""

    @classmethod
    def of(cls, config: Config) -> "Scope":
        """A joint fit gets all of cosmic history, and UV light if it has the recipe for that."""
        if not config.nodes.shared:
            return BASIC
        has_uv = all(name in config.parameters for name in UvLuminosity.parameters)
        return cls(15.0, ("stellar", "hi", "sfr", *["uv"] * has_uv), 24, 16.0, 2)


BASIC = Scope()
