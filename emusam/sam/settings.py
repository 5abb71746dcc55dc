"""The `[model]` table of a config."""

from dataclasses import dataclass
from pathlib import Path

from emusam.runtime.reprs import brief
from emusam.runtime.units import make_plain
from emusam.runtime.user_code import load_instance, locate_class
from emusam.sam.accuracy import Accuracy
from emusam.sam.laws import Physics, PowerLawReincorporation, RateLaw

_ROLES = ("cooling", "star_formation", "wind", "reincorporation")


@dataclass(frozen=True)
class ModelSettings:
    """The model's laws and the solver's accuracy.

    Attributes:
        cooling: A law of the user's own, as "file.py:ClassName". None is that of Benson (2014).
        star_formation: Likewise.
        wind: Likewise.
        refinement: See `Accuracy`.
        softening: Likewise.
        unresolved_floor: Likewise.
        reincorporation: A law of the user's own for the return of ejected gas.
    """

    cooling: str | None = None
    star_formation: str | None = None
    wind: str | None = None
    refinement: float = 1.0
    softening: float = 0.0
    unresolved_floor: float | None = None
    reincorporation: str | None = None

    __repr__ = brief

    def __post_init__(self) -> None:
        make_plain(self, unresolved_floor="Msun")
        self.accuracy()

    def accuracy(self) -> Accuracy:
        """The solver's step sizes."""
        return Accuracy(self.refinement, self.softening, self.unresolved_floor)

    def law_files(self, folder: Path = Path()) -> dict[str, tuple[Path, str]]:
        """For each law that the user replaced, its file (relative to `folder`) and class name."""
        given = {role: getattr(self, role) for role in _ROLES if getattr(self, role) is not None}
        return {role: locate_class(law, f"model.{role}", folder) for role, law in given.items()}

    def physics(self, folder: Path = Path()) -> Physics:
        """The three laws. This runs the user's files, whose relative paths start at `folder`."""
        files = self.law_files(folder)
        return Physics(**{r: load_instance(RateLaw, *at, f"model.{r}") for r, at in files.items()})

    def parameter_names(self, folder: Path = Path()) -> tuple[str, ...]:
        """The parameters that need a value or a prior."""
        return self.physics(folder).parameters

    def replaced_parameters(self) -> tuple[str, ...]:
        """The parameters of the usual laws that the user's own replace."""
        usual = vars(Physics(reincorporation=PowerLawReincorporation()))
        laws = [usual[role] for role in self.law_files()]
        return tuple(name for law in laws for name in (*law.parameters, *law.options))
