"""Everything that a sampler knows, in one object that can be saved and resumed."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from emusam.emulator import Design, VectorEmulator
from emusam.priors import ParameterSpace
from emusam.runtime import files
from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.runtime.record import Record
from emusam.sampling.correction import Correction
from emusam.sampling.geometry import Geometry
from emusam.sampling.reparameterisation import Reparameterisation
from emusam.sampling.settings import SamplerSettings

FORMAT = ("checkpoint", 3)

Purpose = Literal["cooling", "tuning", "kept"]
ANNEALING: Purpose = "cooling"
"""The purpose of a stage that lowers the temperature, as checkpoints and summaries spell it."""

# Where formats 1 and 2 kept each field of `Tuning`.
_EARLIER_NAMES = {
    "geometry/metric": "metric",
    "geometry/landmarks": "landmarks",
    "geometry/reparameterisation/sides": "warp/sides",
    "geometry/reparameterisation/poles": "warp/poles",
    "usual_error": "surplus",
    "scale": "evolve",
    "slice_scale": "slice_sample",
}


@dataclass(frozen=True, eq=False)
class Tuning(Record):
    """What the samplers have learned about their moves."""

    geometry: Geometry | None = None
    process: Correction | None = None
    step_size: float = 0.4
    """Of a leapfrog step, in the metric's units, which are near the posterior's widths."""
    trajectories: float = 4.0
    """In each excursion."""
    usual_error: float = math.nan
    """The chains' median of exact less emulated ln L; NaN until a round has measured it."""
    scale: float = 1.0
    """The factor on the steps of differential evolution."""
    slice_scale: float = 1.0
    """zeus's mu."""
    r_hat: float = math.inf
    """Of an ensemble's last round on the emulator."""
    thresholds: Floats = field(default_factory=lambda: np.empty(0))
    """The uniform number that decided each chain's last exact check, in this stage."""
    doubtful: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Positions that the Gaussian process has chosen, and at which the model is yet to run."""


@dataclass(frozen=True, eq=False)
class Chains(Record):
    """Scaled positions (chain, parameter), with the exact model's vectors and ln L there."""

    positions: Floats
    vectors: Floats
    log_l: Floats

    def __len__(self) -> int:
        return len(self.log_l)

    def __getitem__(self, rows: int | slice | Ints | Bools) -> "Chains":
        return Chains(self.positions[rows], self.vectors[rows], self.log_l[rows])

    def updated(self, accepted: Bools, proposed: "Chains") -> "Chains":
        """Take the accepted proposals, and repeat the other chains."""
        return Chains(
            np.where(accepted[:, None], proposed.positions, self.positions),
            np.where(accepted[:, None], proposed.vectors, self.vectors),
            np.where(accepted, proposed.log_l, self.log_l),
        )

    def by_position(self) -> dict[bytes, tuple[Floats, float]]:
        """Each vector and ln L, by the bytes of its position."""
        rows = zip(self.positions, self.vectors, self.log_l, strict=True)
        return {position.tobytes(): (vector, log_l) for position, vector, log_l in rows}

    @classmethod
    def stack(cls, history: "list[Chains]") -> "Chains":
        """A history as one object, whose first axis is the round."""
        return cls(
            np.stack([chains.positions for chains in history]),
            np.stack([chains.vectors for chains in history]),
            np.stack([chains.log_l for chains in history]),
        )


@dataclass
class Stage:
    """The tally of one stage. Each round gives every chain one draw."""

    purpose: Purpose
    temperature: float
    exact_calls: int = 0
    emulator_calls: int = 0
    rounds: int = 0
    acceptance: float = 0.0
    """The share of draws that differ from the one before."""
    seconds: float = 0.0
    fit_seconds: float = 0.0
    """Of `seconds`, those spent fitting the emulator, on one core."""
    move_seconds: float = 0.0
    """Of `seconds`, those spent moving on the emulator."""

    @property
    def activity(self) -> str:
        """The purpose, as messages name it."""
        return "annealing" if self.purpose == ANNEALING else self.purpose


@dataclass(frozen=True)
class Evidence:
    """The marginal likelihood, as measured when each chain had `draws` kept draws."""

    log_evidence: float
    error: float
    overlap: float
    """How many paths lie where those of both directions meet. The estimate rests on these."""
    draws: int
    emulator_calls: int = 0
    seconds: float = 0.0


@dataclass
class State:
    """A run between two of its steps. Random streams come from the seed and the tallies."""

    space: ParameterSpace
    settings: SamplerSettings
    seed: int
    design_calls: int
    runs: Design
    """Every exact run that emulators may learn from."""
    chains: Chains
    emulator: VectorEmulator | None
    unseen: Design
    """The latest runs that were made after the emulator and its process were frozen."""
    stages: list[Stage] = field(default_factory=list)
    history: list[Chains] = field(default_factory=list)
    """The chains after each round of the current stage."""
    tuning: Tuning = field(default_factory=Tuning)
    failed_calls: int = 0
    failure: str | None = None
    replaced_chains: int = 0
    evidence: Evidence | None = None
    evidence_calls: int = 0
    pending: dict[bytes, tuple[Floats, float]] = field(default_factory=dict)
    """The vector and ln L at each position that the next step has already run, by its bytes."""

    def tune(self, **changes: Any) -> None:
        """Change these fields of `tuning`."""
        self.tuning = replace(self.tuning, **changes)

    def before_step(self) -> "State":
        """A copy that stays as it is during one step, but for sharing that step's `pending` runs.

        Saved in mid-step, it lets a resumed run repeat the step without repeating those runs.
        """
        stages = [*self.stages[:-1], *map(replace, self.stages[-1:])]
        return replace(self, stages=stages)

    @property
    def stage(self) -> Stage:
        """The current stage."""
        return self.stages[-1]

    @property
    def exact_calls(self) -> int:
        """Runs of the model so far, those of the design and of the evidence included."""
        in_stages = sum(stage.exact_calls for stage in self.stages)
        return self.design_calls + in_stages + self.evidence_calls

    def save(self, path: str | Path, stamp: Mapping[str, Any] | None = None) -> None:
        """Write a checkpoint."""
        arrays = self.runs.to_arrays("runs/") | self.unseen.to_arrays("unseen/")
        arrays |= self.chains.to_arrays("chains/")
        arrays |= self.tuning.to_arrays("tuning/")
        if self.history:
            arrays |= Chains.stack(self.history).to_arrays("history/")
        if self.pending:
            positions = np.array([np.frombuffer(key) for key in self.pending])
            results = map(np.array, zip(*self.pending.values(), strict=True))
            arrays |= Chains(positions, *results).to_arrays("pending/")
        if self.emulator is not None:
            arrays |= self.emulator.to_arrays("emulator/")
        meta = {
            "priors": self.space.to_json(),
            "settings": asdict(self.settings),
            "stages": [asdict(stage) for stage in self.stages],
            "emulated": None if self.emulator is None else self.emulator.names,
            "tallies": {name: getattr(self, name) for name in _TALLIES},
            "evidence": self.evidence and asdict(self.evidence),
            "stamp": stamp or {},
        }
        files.save(path, *FORMAT, arrays, meta)

    @classmethod
    def load(cls, path: str | Path) -> "State":
        """Read a checkpoint."""
        stored = files.load(path, *FORMAT)
        arrays, meta = stored.arrays, stored.meta
        space = ParameterSpace.from_json(meta["priors"])
        state = cls(
            space=space,
            settings=SamplerSettings(**meta["settings"]),
            runs=Design.from_arrays(space.names, arrays, "runs/"),
            unseen=Design.from_arrays(space.names, arrays, "unseen/"),
            chains=Chains.from_arrays(arrays, "chains/"),
            emulator=None,
            stages=[Stage(**stage) for stage in meta["stages"]],
            tuning=_tuning(stored, len(space)),
            **meta["tallies"],
        )
        if meta.get("evidence"):
            state.evidence = Evidence(**meta["evidence"])
        if meta["emulated"]:
            state.emulator = VectorEmulator.from_arrays(meta["emulated"], arrays, "emulator/")
        if "history/log_l" in arrays:
            history = Chains.from_arrays(arrays, "history/")
            state.history = [history[index] for index in range(len(history))]
        if "pending/log_l" in arrays:
            state.pending = Chains.from_arrays(arrays, "pending/").by_position()
        return state


def _tuning(stored: files.Stored, parameters: int) -> Tuning:
    found = {name.removeprefix("tuning/"): array for name, array in stored.arrays.items()}
    found |= {new: found[old] for new, old in _EARLIER_NAMES.items() if old in found}
    if stored.version == 1 and "metric" in found:  # It moved in scaled parameters.
        found |= Reparameterisation.none(parameters).to_arrays("geometry/reparameterisation/")
    return Tuning.from_arrays(Tuning().to_arrays() | found)


_TALLIES = ("seed", "design_calls", "failed_calls", "failure", "replaced_chains", "evidence_calls")
