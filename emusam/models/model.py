"""`GalaxyModel`: all that a user writes to fit a model of their own."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from emusam.models.catalogue import Catalogue
from emusam.models.points import Params


class GalaxyModel(ABC):
    """A model of galaxy formation. To fit your own, subclass this and write `run`.

    Attributes:
        parameters: The names that `run` reads from its `params`.
        cosmology: The one in which its galaxies live: a flat astropy cosmology, or ours.
        redshifts: Its snapshots, if it cannot give galaxies at every redshift. Data that lie
            between two snapshots are compared with an interpolation.
    """

    parameters: Any = ()
    cosmology: Any = None
    redshifts: Sequence[float] | None = None

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.parameters)} parameters>"

    @abstractmethod
    def run(self, params: Params, redshifts: Sequence[float]) -> Sequence[Catalogue]:
        """Run the model, and return one catalogue for each redshift.

        The same parameters must always give the same galaxies, so fix any random seed.

        Args:
            params: The value of each of `parameters`.
            redshifts: Where galaxies are needed, rising. If the model lists its own `redshifts`,
                these are among them.
        """
