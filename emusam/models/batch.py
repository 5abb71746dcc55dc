"""Several points at once: how emusam itself runs any model, and the catalogues that it gets."""

from collections.abc import Collection, Iterator, Sequence
from typing import Self

from emusam.cosmology.background import Cosmologies
from emusam.models.catalogue import Catalogue, assembled
from emusam.models.model import GalaxyModel
from emusam.models.points import Points

_SHARED = ("tree", "tree_order", "noise", "z")


class CatalogueBatch(Catalogue):
    """The catalogues of a batch of points at one redshift, as arrays by (point, galaxy).

    `tree_weight` is by (point, tree). A column that all the points share has only one axis.
    """

    cosmology: Cosmologies

    def __repr__(self) -> str:
        return f"<CatalogueBatch of {len(self.count)} points, with {len(self):,} galaxies each>"

    @classmethod
    def of(cls, catalogue: Catalogue) -> Self:
        """The batch of a single catalogue. No column is copied.

        Args:
            catalogue: One that has its redshift and its cosmology.
        """
        batch: Self = assembled(cls, {name: getattr(catalogue, name) for name in _SHARED})
        batch.columns = catalogue.columns
        batch.count = catalogue.count[None]
        batch.tree_weight = catalogue.tree_weight[None]
        batch.cosmology = Cosmologies([catalogue.cosmology])
        return batch

    def member(self, index: int) -> Catalogue:
        """The catalogue of one point. No column is copied.

        Args:
            index: The point's place in the batch.
        """
        catalogue: Catalogue = assembled(Catalogue, {name: getattr(self, name) for name in _SHARED})
        catalogue.columns = {
            name: values if values.ndim == 1 else values[index]
            for name, values in self.columns.items()
        }
        catalogue.count = self.count[index]
        catalogue.tree_weight = self.tree_weight[index]
        catalogue.cosmology = self.cosmology.members[index]
        return catalogue


class BatchModel(GalaxyModel):
    """A `GalaxyModel` as fits and predictions run it. The defaults suit a plain one.

    Attributes:
        batch_size: The most points that `run_batch` takes at once.
        lightest_halo: In Msun, the halos below which galaxies are missing; 0 if that is not known.
    """

    batch_size: int = 1
    lightest_halo: float = 0.0

    def run_batch(self, points: Points, redshifts: Sequence[float]) -> Iterator[CatalogueBatch]:
        """Run up to `batch_size` points, and give their galaxies at one redshift after another.

        Args:
            points: The parameters.
            redshifts: Where galaxies are needed, rising.
        """
        (params,) = points.each
        return map(CatalogueBatch.of, self.run(params, redshifts))

    def realisation(self, z: float) -> "BatchModel":
        """The model on the halos that serve a redshift. Most models have one set for all.

        Args:
            z: The redshift.
        """
        return self

    def prepared(self, redshifts: Sequence[float], columns: Collection[str] | None) -> "BatchModel":
        """The model with the work done that no parameter changes, ready to be sent to workers.

        Args:
            redshifts: The only ones at which it will be run.
            columns: The only ones that will be read, or None if that is not known.
        """
        return self
