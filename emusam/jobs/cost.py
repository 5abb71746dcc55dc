"""What a job will cost, worked out before it starts."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, Self

import numpy as np

from emusam.analysis import Analysis
from emusam.emulator.design import sobol_points
from emusam.likelihood import ForwardModel
from emusam.runtime.batches import map_batches
from emusam.runtime.errors import InputError
from emusam.runtime.memory import memory_limit, size_text
from emusam.trees import ForestSettings

_PILOT_TREES = 48
_PILOT_RESOLUTION = 1e-4  # of the root's mass
_TIMED_BATCHES = 3
_LONG_RUN = 2.0  # Seconds. A model that takes longer is timed only once.
_TRIED_POINTS = 16  # For a model that fails at some.

# Measured: a tree's nodes grow as this power of its root's mass over the resolution.
_SLOPE = 0.9
_THINNED_SLOPE = 0.75
_GROWING_BYTES = 250  # for each unit of that ratio, while the tree is grown

# Measured: the libraries of a worker and of the main process, and the peak while a forest's steps
# are prepared, as a multiple of their final size.
_WORKER_BYTES = 0.25e9
_MAIN_BYTES = 0.8e9
_PREPARATION = 6.0
_COPIES_OF_RUNS = 4  # in training: the runs, their transforms, and the file being written


@dataclass(frozen=True)
class Size:
    """A job's use of memory and disk, scaled up from a small pilot forest.

    Attributes:
        nodes: The number of halos in all the forests.
        forests: The size of the forests, in bytes.
        steps: The size of the model's prepared time steps, in bytes.
        growing: The memory needed to grow the largest tree, in bytes.
        each_run: The size of one stored run of the model, in bytes.
        design_runs: The number of runs in the design.
        trees: The number of trees in each forest. It is empty for an external model.
    """

    nodes: float
    forests: float
    steps: float
    growing: float
    each_run: int
    design_runs: int
    trees: tuple[int, ...] = ()

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        """Estimate a job's size. This takes about a second, however large the job.

        Args:
            analysis: The model, data and settings of the job.
        """
        config = analysis.config
        each_run = 8 * (len(config.priors) + len(analysis.vector) + 1)
        nodes = forests = steps = growing = 0.0
        if analysis.is_external:  # What it needs itself is not known.
            return cls(nodes, forests, steps, growing, each_run, config.design.runs)
        trees = []
        for root_z, redshifts in analysis.plan.outputs(analysis.data).items():
            wanted = analysis.sized(config.forest.moved_to(root_z, analysis.cosmology), root_z)
            trees.append(wanted.trees)
            pilot = _pilot(wanted)
            forest = pilot.grow(root_z, analysis.cosmology)
            roots = pilot.root_masses(root_z, analysis.cosmology)
            finer = pilot.resolution(roots) / wanted.resolution(roots)
            growth = finer ** (_THINNED_SLOPE if wanted.thinning else _SLOPE)
            scale = growth[forest.tree].mean() * wanted.trees / pilot.trees
            nodes += scale * len(forest.mass)
            forests += scale * _array_bytes(forest)
            # Even a tree that is to be thinned is first grown whole.
            heaviest = np.array(wanted.mass_range[1])
            growing = max(growing, _GROWING_BYTES * float(heaviest / wanted.resolution(heaviest)))
            model = analysis.model(forest=forest)
            for z in redshifts:
                steps += scale * _array_bytes(model.snapshot(z).schedule)
        return cls(nodes, forests, steps, growing, each_run, config.design.runs, tuple(trees))

    @property
    def worker_memory(self) -> float:
        """One worker's memory in bytes. It holds the steps twice as they arrive, then a batch."""
        return _WORKER_BYTES + 2.5 * self.steps

    def memory(self, processes: int) -> float:
        """The peak memory of the main process and its local workers, in bytes.

        Args:
            processes: The number of local workers. With one, the main process does the work itself.
        """
        runs = _COPIES_OF_RUNS * self.design_runs * self.each_run
        main = _MAIN_BYTES + self.forests + max(_PREPARATION * self.steps, self.growing) + runs
        if processes <= 1:
            return main
        return main + processes * self.worker_memory

    def disk(self, more_runs: int = 0) -> float:
        """The size of the run folder, in bytes.

        Each run of the model may be stored three times: in a result, in a checkpoint, and in the
        checkpoint's next version.

        Args:
            more_runs: The number of runs beyond those of the design.
        """
        return self.forests + 3 * (self.design_runs + more_runs) * self.each_run

    def check(self, processes: int, free_disk: float) -> None:
        """Refuse a job that cannot fit on this machine.

        Args:
            processes: The number of local workers.
            free_disk: The space left where the job will write, in bytes.
        """
        limit = memory_limit()
        if self.memory(processes) > limit:
            if self.memory(1) <= limit:
                advice = f"use fewer than {processes} --workers"
            elif self.design_runs * self.each_run > max(self.steps, self.growing):
                advice = "lower design.runs"
            else:
                advice = "lower forest.trees, or coarsen the forest's resolution"
            raise InputError(
                f"this run needs about {size_text(self.memory(processes))} of memory, and the "
                f"limit here is {size_text(limit)}; {advice}"
            )
        if self.disk() > free_disk:
            raise InputError(
                f"this run needs at least {size_text(self.disk())} of disk, and --out has "
                f"{size_text(free_disk)} free; make room, or choose another --out"
            )


def estimate(analysis: Analysis, size: Size, workers: int, processes: int, sampling: bool) -> str:
    """Time the real model without writing anything, and describe the job's cost.

    Args:
        analysis: The model, data and settings of the job.
        size: Its use of memory and disk.
        workers: The number of workers that run the model, whether local or not.
        processes: The number of local workers.
        sampling: Whether the job samples the posterior, or only runs the design.
    """
    config = analysis.config
    call = _seconds_per_call(analysis.in_memory())
    budget = config.sampler.max_calls if sampling else config.design.runs

    def duration(calls: float) -> timedelta:
        return timedelta(seconds=max(round(calls * call / workers), 1))

    lines = {
        "Fit": f"{len(config.priors)} free parameters, {len(analysis.vector)} bins",
        "Data": f"\n{'':8}".join(_data_lines(analysis)),
    }
    memory = (
        f"about {size_text(size.memory(processes))} here; "
        f"a worker takes {size_text(size.worker_memory)}"
    )
    if analysis.is_external:
        redshifts = [z for own in analysis.plan.outputs(analysis.data).values() for z in own]
        listed = ", ".join(f"{z:.4g}" for z in redshifts)
        lines["Runs"] = f"{config.model.external} at z = {listed}"
        memory += ", beside what your model needs"
    else:
        trees = " + ".join(f"{count:,}" for count in size.trees)
        lines["Trees"] = f"{trees}, with about {size.nodes:,.0f} halos"
    call_text = f"{1e3 * call:.3g} ms" if call < 1 else f"{call:,.1f} s"
    lines["Model"] = f"{call_text} a call, on each of {workers} workers"
    lines["Design"] = f"{duration(config.design.runs)} for {config.design.runs:,} calls"
    lines["Budget"] = (
        f"{duration(budget)} if all {budget:,} calls are spent; "
        "the emulator's fits and moves add some minutes"
    )
    lines["Memory"] = memory
    more_runs = max(budget - config.design.runs, 0)
    lines["Disk"] = f"up to about {size_text(size.disk(more_runs))}"
    return "\n".join(f"{label:8}{text}" for label, text in lines.items())


def _data_lines(analysis: Analysis) -> list[str]:
    lines = []
    for data in analysis.data:
        bins = "1 bin" if len(data) == 1 else f"{len(data)} bins"
        lines.append(
            f"{data.name}: {data.subject} at z = {data.z:g}, {bins} "
            f"from {data.low[0]:.2f} to {data.high[-1]:.2f}"
        )
    replaced = analysis.config.replaces
    if replaced:
        lines.append(
            f"This [[data]] replaces that of {replaced}, whose sets are fitted only if listed."
        )
    return lines


def _pilot(wanted: ForestSettings) -> ForestSettings:
    """A few of the wanted trees, at a resolution that keeps them cheap."""
    ceiling = wanted.resolution_ceiling
    if ceiling:
        ceiling = max(ceiling, _PILOT_RESOLUTION * wanted.mass_range[1])
    return replace(
        wanted,
        trees=min(wanted.trees, _PILOT_TREES),
        sampling="uniform" if wanted.sampling == "optimal" else wanted.sampling,
        resolution_fraction=max(wanted.resolution_fraction, _PILOT_RESOLUTION),
        resolution_ceiling=ceiling,
    )


def _seconds_per_call(analysis: Analysis) -> float:
    """The least time of a few batches, as the first may have had to compile."""
    forward = ForwardModel.build(analysis.data, analysis.galaxy_model.realisation, analysis.plan)
    is_noisy = analysis.config.likelihood.model_covariance == "each_point"
    run: Callable[..., list[Any]] = forward.batch_predict if is_noisy else forward.batch_phi
    size = forward.batch_size
    points = sobol_points(analysis.space, _TRIED_POINTS * size, analysis.config.seed)
    seconds: list[float] = []
    for batch in np.split(points, _TRIED_POINTS):
        named = [analysis.complete(analysis.space.as_dict(point)) for point in batch]
        started = time.perf_counter()
        results = map_batches(run, named, size)
        if not all(isinstance(result, Exception) for result in results):
            seconds.append((time.perf_counter() - started) / size)
        is_slow = analysis.is_external and min(seconds, default=0) > _LONG_RUN
        if len(seconds) == _TIMED_BATCHES or is_slow:
            break
    if not seconds:
        raise InputError(
            f"the model fails at all {len(points)} points that were tried: {results[0]}"
        )
    return min(seconds)


def _array_bytes(holder: object) -> int:
    return sum(value.nbytes for value in vars(holder).values() if isinstance(value, np.ndarray))
