"""The `[model]` table of a config."""

from dataclasses import dataclass
from pathlib import Path

from emusam.cosmology import COSMOLOGY_PARAMETERS, HALO_PARAMETERS
from emusam.models.external import ExternalModel
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief
from emusam.runtime.units import make_plain
from emusam.runtime.user_code import load_instance, locate_class
from emusam.sam.accuracy import Accuracy
from emusam.sam.laws import Physics, PowerLawReincorporation, RateLaw

_ROLES = ("cooling", "star_formation", "wind", "reincorporation")


@dataclass(frozen=True)
class ModelSettings:
    """Which model is fitted: ours, with its laws and the solver's accuracy, or the user's own.

    Attributes:
        cooling: A law of the user's own, as "file.py:ClassName". None is that of Benson (2014).
        star_formation: The user's law of star formation, in the same form.
        wind: The user's law of winds, in the same form.
        refinement: Divides every step of the solver; see `Accuracy`.
        softening: The relative width over which a galaxy's jumps are spread; see `Accuracy`.
        unresolved_floor: The lightest halos that bring gas, in Msun; see `Accuracy`.
        reincorporation: The user's law for the return of ejected gas, as "file.py:ClassName".
        external: A `GalaxyModel` of the user's own, as "file.py:ClassName", in place of ours.
    """

    cooling: str | None = None
    star_formation: str | None = None
    wind: str | None = None
    refinement: float = 1.0
    softening: float = 0.0
    unresolved_floor: float | None = None
    reincorporation: str | None = None
    external: str | None = None

    __repr__ = brief

    def __post_init__(self) -> None:
        make_plain(self, unresolved_floor="Msun")
        self.accuracy()
        for role in _ROLES:
            if self.external is not None and getattr(self, role) is not None:
                raise InputError(
                    f"model.{role} is a law for emusam's own model, which model.external "
                    "replaces; remove one of the two"
                )

    def accuracy(self) -> Accuracy:
        """The solver's step sizes."""
        return Accuracy(self.refinement, self.softening, self.unresolved_floor)

    def law_files(self, folder: Path = Path()) -> dict[str, tuple[Path, str]]:
        """For each law that the user replaced, its file and the name of its class.

        Args:
            folder: Where relative paths start.
        """
        given = {role: getattr(self, role) for role in _ROLES if getattr(self, role) is not None}
        return {role: locate_class(law, f"model.{role}", folder) for role, law in given.items()}

    def physics(self, folder: Path = Path()) -> Physics:
        """The laws of our model. This runs the user's files.

        Args:
            folder: Where relative paths start.
        """
        laws = {}
        for role, (path, name) in self.law_files(folder).items():
            laws[role] = load_instance(RateLaw, path, name, f"model.{role}")
        return Physics(**laws)

    def external_model(self, folder: Path = Path()) -> ExternalModel | None:
        """The user's model, if there is one. This runs its file.

        Args:
            folder: Where relative paths start.
        """
        if self.external is None:
            return None
        return ExternalModel(*locate_class(self.external, "model.external", folder))

    def check_is_ours(self, task: str) -> None:
        """Refuse a task that needs our own merger trees, if the model is a user's.

        Args:
            task: What to call it in the refusal, such as "emusam converge".
        """
        if self.external is not None:
            raise InputError(
                f"{task} needs emusam's own merger trees, but model.external is "
                f'"{self.external}"; it is only for configs without that key'
            )

    def parameter_names(self, folder: Path = Path()) -> tuple[str, ...]:
        """The model's parameters that need a value or a prior.

        Args:
            folder: Where relative paths start.
        """
        return tuple((self.external_model(folder) or self.physics(folder)).parameters)

    def replaced_parameters(self) -> tuple[str, ...]:
        """The parameters of our model that the user's own laws, or whole model, replace."""
        if self.external is not None:
            ours = Physics()
            return (*ours.parameters, *ours.options, *COSMOLOGY_PARAMETERS, *HALO_PARAMETERS)
        usual = Physics(reincorporation=PowerLawReincorporation())
        names: list[str] = []
        for role in self.law_files():
            law = getattr(usual, role)
            names += [*law.parameters, *law.options]
        return tuple(names)
