"""How finely the solver follows the trees."""

from dataclasses import dataclass

from emusam.runtime.errors import InputError
from emusam.runtime.units import make_plain


@dataclass(frozen=True)
class Accuracy:
    """The solver's step sizes, and its treatment of what is too small to follow.

    Attributes:
        refinement: Divides every step and grid spacing. Errors fall roughly as its square.
        softening: The relative width over which a single galaxy's jumps are spread: a leaf's
            velocity crossing `v_reion`, or a merging time crossing the output. With 0 they are
            sharp, as in the paper.
        unresolved_floor: Account for halos from this mass in Msun up to the trees' resolution,
            through their mean gas content. None counts them as smooth, as in the paper.
    """

    refinement: float = 1.0
    softening: float = 0.0
    unresolved_floor: float | None = None

    def __post_init__(self) -> None:
        make_plain(self, unresolved_floor="Msun")
        if not 0.25 <= self.refinement <= 32:
            raise InputError(f"refinement is {self.refinement}; choose a value from 0.25 to 32")
        if not 0 <= self.softening <= 0.1:
            raise InputError(f"softening is {self.softening}; choose a value from 0 to 0.1")
        if self.unresolved_floor is not None and not 1e4 <= self.unresolved_floor <= 1e11:
            raise InputError(
                f"unresolved_floor is {self.unresolved_floor:g}; give it in Msun, from 1e4 to 1e11"
            )

    @property
    def ln_a_step(self) -> float:
        """A central's step in ln a, if its mass did not grow."""
        return 0.05 / self.refinement

    @property
    def ln_m_step(self) -> float:
        """A central's step in ln M, if time stood still."""
        return 0.13 / self.refinement

    @property
    def minor_merger(self) -> float:
        """The jump in ln M below which a halo merger does not end a step."""
        return 0.04 / self.refinement

    @property
    def satellite_step(self) -> float:
        """A satellite's step in ln a."""
        return 0.06 / self.refinement

    @property
    def table_ln_a(self) -> float:
        """The spacing in ln a of the table of centrals' rates."""
        return 0.08 / self.refinement

    @property
    def table_ln_m(self) -> float:
        """The spacing in ln M of the tables of rates."""
        return 0.1 / self.refinement

    @property
    def table_ln_v(self) -> float:
        """The spacing in ln V of the table of satellites' rates."""
        return 0.025 / self.refinement
