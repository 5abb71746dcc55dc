"""Which redshifts and quantities a run's emulator covers."""

from typing import NamedTuple

from emusam.config import Config
from emusam.observables.uv import UvLuminosity


class Scope(NamedTuple):
    """The highest redshift, the quantities, and the most redshifts at which errors are measured."""

    z_max: float = 10.0
    quantities: tuple[str, ...] = ("stellar", "hi")
    most_trials: int = 12

    @classmethod
    def of(cls, config: Config) -> "Scope":
        """A joint fit gets all of cosmic history, and UV light if it has the recipe for that."""
        if not config.nodes.shared:
            return BASIC
        has_uv = all(name in config.parameters for name in UvLuminosity.parameters)
        return cls(15.0, ("stellar", "hi", "sfr", *["uv"] * has_uv), 24)


BASIC = Scope()
