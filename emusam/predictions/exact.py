"""A run's real model, ready to give the galaxies of any draws at any redshifts."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Generic, Self, TypeVar

import numpy as np

from emusam.analysis import Analysis
from emusam.cosmology import Cosmology, halo_mass_function
from emusam.models import BatchModel, Params
from emusam.models.parameters import as_points
from emusam.observables.counter import Counter
from emusam.observables.plan import RedshiftPlan, SnapshotPlan
from emusam.observables.stencil import EMPTY
from emusam.predictions import profile
from emusam.runtime.arrays import Floats
from emusam.runtime.batches import map_batches_or_raise
from emusam.runtime.errors import InputError
from emusam.runtime.progress import Progress
from emusam.runtime.reprs import brief
from emusam.runtime.workers import Workers
from emusam.sam import TreeModel
from emusam.trees import ForestSettings

HIGHEST_Z = 20
_FEWEST_TREES = 1500  # With fewer, a profile has holes.

Row = TypeVar("Row")
Measure = Callable[[Counter, float], Iterable[Row]]
"""Takes a batch's galaxies and the model's `lightest_halo`, and gives a row for each point."""


@dataclass(frozen=True)
class PredictionForests:
    """Gives the recipe of a forest for predictions. Each redshift has trees of its own.

    Early trees are short and cheap, and early galaxies live in the heaviest of them. So with
    rising redshift there are more trees, and a table of roots is flattened.

    Attributes:
        today: The fit's recipe at z = 0.
        cosmology: The one in which forests are grown.
        size: A factor on the number of trees.
        stream: Forests with different streams are independent.
    """

    today: ForestSettings
    cosmology: Cosmology
    size: float = 1.0
    stream: int = 0

    def __call__(self, z: float) -> ForestSettings:
        moved = self.today.moved_to(z, self.cosmology).flattened(z)
        entropy = [moved.seed, round(1e6 * z), self.stream]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
        trees = round(self.size * (1 + z / 8) * moved.trees)
        return replace(moved, seed=seed, trees=max(trees, _FEWEST_TREES))


@dataclass(frozen=True, eq=False)
class ExactModel:
    """The model of a run, whether ours or a user's, with the parameters that the run fixed.

    Attributes:
        model: The model. Ours is on forests for predictions, and not on the fit's.
        fixed: The parameters that were not sampled.
    """

    model: BatchModel
    fixed: Params

    __repr__ = brief

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        """The model of an analysis.

        Args:
            analysis: That of a run.
        """
        model = analysis.galaxy_model
        if isinstance(model, TreeModel):
            forests = PredictionForests(analysis.full_forest_settings(), model.cosmology)
            model = replace(model, forest_settings=forests, folder=None)
        return cls(model, analysis.config.fixed)

    @property
    def is_external(self) -> bool:
        """Whether the model is a user's own."""
        return not isinstance(self.model, TreeModel)

    @property
    def tree_model(self) -> TreeModel:
        """Our own model, for work that only it can do."""
        if not isinstance(self.model, TreeModel):
            raise InputError("this needs emusam's own merger trees, but the model is external")
        return self.model

    @property
    def marks(self) -> dict[str, float]:
        """The parameters by which a draw names its cosmology; see `CosmologySettings.marks`."""
        return {} if self.is_external else self.tree_model.measured.marks

    @property
    def central_cosmology(self) -> Cosmology:
        """The one in which volumes and distances are given."""
        if self.is_external:
            return Cosmology.of(self.model.cosmology)
        return self.tree_model.measured.at({})

    @property
    def plan(self) -> RedshiftPlan:
        """How a measurement draws on the redshifts at which the model has galaxies."""
        if self.model.redshifts is None:
            return RedshiftPlan()
        return SnapshotPlan(tuple(self.model.redshifts))

    @property
    def rarest(self) -> float:
        """The least phi that is predicted, per Mpc^3 per dex: that of the heaviest roots, if more.

        `ForestSettings.moved_to` keeps their abundance the same at every redshift.
        """
        if self.is_external:
            return EMPTY
        heaviest = self._forests.today.mass_range[1]
        abundance = halo_mass_function(self.model.cosmology, heaviest, 0.0)
        return max(profile.FLOOR, float(np.log(10) * abundance))

    def with_forests(self, size: float = 1.0, stream: int = 0) -> Self:
        """Our model on other forests. An external model stays as it is.

        Args:
            size: A factor on the number of trees.
            stream: Forests with different streams are independent.
        """
        if self.is_external:
            return self
        forests = replace(self._forests, size=size, stream=stream)
        return replace(self, model=replace(self.tree_model, forest_settings=forests))

    def complete(self, points: Mapping[str, Floats]) -> list[Params]:
        """All parameters of each draw.

        Args:
            points: Each free parameter's value at each draw.
        """
        values = np.column_stack(list(points.values()))
        return [{**self.fixed, **dict(zip(points, row, strict=True))} for row in values.tolist()]

    def run(
        self,
        measure: Measure[Row],
        points: Mapping[str, Floats],
        redshifts: Iterable[float],
        columns: Collection[str] | None = None,
        workers: int | Executor | None = 1,
    ) -> dict[float, list[Row]]:
        """Run the draws, and return for each redshift what `measure` makes of each draw.

        Args:
            measure: What to do with the galaxies.
            points: Each free parameter's value at each draw.
            redshifts: Where galaxies are needed. The model must have them there.
            columns: The only ones that `measure` reads, if that is known.
            workers: A number of local processes, or any executor.
        """
        rising = sorted(set(redshifts))
        if not self.is_external and rising[-1] > HIGHEST_Z:
            raise InputError(f"z = {rising[-1]:g} is too high; give one from 0 to {HIGHEST_Z}")
        # A user's model gives all redshifts in one run. Ours has a forest for each.
        groups = [tuple(rising)] if self.is_external else [(z,) for z in rising]
        draws = self.complete(points)
        rows: dict[float, list[Row]] = {z: [] for z in rising}
        with Workers(_Runner(self.model, measure, columns), workers) as pool:
            # With enough forests to go round, each is grown by one worker alone.
            size = len(draws) if 1 < pool.count <= len(groups) else self.model.batch_size
            starts = range(0, len(draws), size)
            tasks = [(group, draws[start : start + size]) for group in groups for start in starts]
            with Progress("Exact runs", len(groups) * len(draws)) as progress:
                for (group, _), found in zip(tasks, pool.each(_Runner.run, tasks), strict=True):
                    for index, z in enumerate(group):
                        rows[z] += [by_redshift[index] for by_redshift in found]
                    progress.advance(len(found))
        return rows

    @property
    def _forests(self) -> PredictionForests:
        forests = self.tree_model.forest_settings
        assert isinstance(forests, PredictionForests)
        return forests


@dataclass(frozen=True, eq=False)
class _Runner(Generic[Row]):
    """What a worker holds. It keeps the model prepared for its latest redshifts."""

    model: BatchModel
    measure: Measure[Row]
    columns: Collection[str] | None
    prepared: dict[tuple[float, ...], BatchModel] = field(default_factory=dict)

    def run(self, task: tuple[tuple[float, ...], Sequence[Params]]) -> list[tuple[Row, ...]]:
        """For each of a task's draws, its row at each of the task's redshifts."""
        redshifts, draws = task
        if redshifts not in self.prepared:
            self.prepared.clear()
            realisation = self.model.realisation(redshifts[0])
            self.prepared[redshifts] = realisation.prepared(redshifts, self.columns)
        model = self.prepared[redshifts]

        def run_batch(some: Sequence[Params]) -> Iterable[tuple[Row, ...]]:
            batch = as_points(some, single_precision=True)
            by_redshift = [
                list(self.measure(Counter(galaxies, batch), model.lightest_halo))
                for galaxies in model.run_batch(batch, redshifts)
            ]
            return zip(*by_redshift, strict=True)

        return map_batches_or_raise(run_batch, draws, model.batch_size)
