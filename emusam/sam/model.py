"""Our own model as a `GalaxyModel`: on one forest, or on forests that it grows as needed."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from emusam.cosmology import Cosmology, CosmologyLike, CosmologySettings
from emusam.cosmology.settings import WMAP9
from emusam.models import BatchModel, Catalogue, CatalogueBatch, Params, Points
from emusam.runtime import files
from emusam.runtime.lanes import LANES
from emusam.runtime.units import plain
from emusam.sam.accuracy import Accuracy
from emusam.sam.laws import Physics
from emusam.sam.snapshot import Snapshot, cosmology_or_settings, reference_cosmology
from emusam.trees import Forest, ForestSettings
from emusam.trees.nodes import FORMAT_VERSION

_KEPT_SNAPSHOTS = 8  # Enough for the mean over a redshift bin.


@dataclass(frozen=True, eq=False, repr=False)
class _PreparedModel(BatchModel):
    """The model at a few redshifts. It holds no forest, so it is light enough for a worker."""

    snapshots: Mapping[float, Snapshot]
    columns: Collection[str] | None
    lightest_halo: float

    batch_size = LANES

    def run(self, params: Params, redshifts: Sequence[float]) -> list[Catalogue]:
        return [self.snapshots[z].evolve(params) for z in redshifts]

    def run_batch(self, points: Points, redshifts: Sequence[float]) -> Iterator[CatalogueBatch]:
        for z in redshifts:
            yield self.snapshots[z].evolve_batch(points, self.columns)


class ForestModel(BatchModel):
    """The model of Benson (2014) on a given forest.

    Args:
        forest: The merger trees.
        cosmology: A fixed cosmology, ours or astropy's. Without one, `c1` to `c6` set it on each
            call: within the errors of WMAP9, or of the `CosmologySettings` that is given here.
        physics: The laws for cooling, star formation and winds.
        accuracy: The solver's step sizes.
    """

    def __init__(
        self,
        forest: Forest,
        cosmology: CosmologyLike | CosmologySettings | None = None,
        physics: Physics | None = None,
        accuracy: Accuracy | None = None,
    ) -> None:
        self.batch_size = LANES
        self._forest = forest
        self._given_cosmology = cosmology_or_settings(cosmology)
        self._physics = physics or Physics()
        self._accuracy = accuracy or Accuracy()
        self._snapshots: dict[float, Snapshot] = {}
        self.parameters = self._physics.parameters
        self.cosmology = reference_cosmology(forest, self._given_cosmology)

    def __repr__(self) -> str:
        return f"<Model on {len(self._forest):,} trees rooted at z={self._forest.z:g}>"

    @property
    def forest(self) -> Forest:
        """The merger trees."""
        return self._forest

    def snapshot(self, z: float) -> Snapshot:
        """The model prepared for one redshift. The latest few are kept for further calls.

        Args:
            z: The redshift, which must not be lower than that of the forest's roots.
        """
        z = float(plain(z, "z"))
        if z not in self._snapshots:
            if len(self._snapshots) == _KEPT_SNAPSHOTS:
                del self._snapshots[next(iter(self._snapshots))]
            self._snapshots[z] = Snapshot(
                self._forest, z, self._physics, self._accuracy, self._given_cosmology
            )
        return self._snapshots[z]

    def run(self, params: Params, redshifts: Sequence[float]) -> list[Catalogue]:
        return [self.snapshot(z).evolve(params) for z in redshifts]

    def prepared(self, redshifts: Sequence[float], columns: Collection[str] | None) -> BatchModel:
        snapshots = {z: self.snapshot(z) for z in redshifts}
        return _PreparedModel(snapshots, columns, self.lightest_halo)


@dataclass(frozen=True, eq=False, repr=False)
class TreeModel(BatchModel):
    """The model of Benson (2014), with a recipe for the forest that serves each redshift.

    Attributes:
        forest_settings: Gives the recipe of the forest that is rooted at a redshift.
        physics: The laws for cooling, star formation and winds.
        accuracy: The solver's step sizes.
        cosmology: The cosmology in which forests are grown.
        measured: What the parameters `c1` to `c6` stand for.
        folder: Where forests are stored, and found again. By default they are not kept.
    """

    forest_settings: Callable[[float], ForestSettings]
    physics: Physics
    accuracy: Accuracy
    cosmology: Cosmology = field()  # It has no default, though the base class has.
    measured: CosmologySettings = WMAP9
    folder: Path | None = None

    batch_size = LANES

    def __post_init__(self) -> None:
        vars(self)["parameters"] = self.physics.parameters

    def forest(self, z: float) -> Forest:
        """The forest that is rooted at a redshift.

        Args:
            z: The redshift.
        """
        settings = self.forest_settings(z)
        if self.folder is None:
            return settings.grow(z, self.cosmology)
        path = self.folder / ("forest.h5" if z == 0 else f"forest_z{z:g}.h5")
        recipe = {**asdict(settings), "z": z, "cosmology": asdict(self.cosmology)}
        if path.exists():
            stored = files.load(path, "forest", FORMAT_VERSION)
            if files.to_json(stored.meta["settings"]) == files.to_json(recipe):
                return Forest.from_stored(stored)
        forest = settings.grow(z, self.cosmology)
        forest.write(path, recipe)
        return forest

    def on(self, forest: Forest) -> ForestModel:
        """The same physics and cosmology on other trees.

        Args:
            forest: Those trees.
        """
        return ForestModel(forest, self.measured, self.physics, self.accuracy)

    def realisation(self, z: float) -> ForestModel:
        model = self.on(self.forest(z))
        model.lightest_halo = self.forest_settings(z).mass_range[0]
        return model

    def run(self, params: Params, redshifts: Sequence[float]) -> list[Catalogue]:
        return [self.realisation(z).snapshot(z).evolve(params) for z in redshifts]
