"""Everything that a sampler knows, in one object that can be saved and resumed."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from emusam.emulator import Design, VectorEmulator
from emusam.emulator.record import Arrays, Record
from emusam.priors import ParameterSpace
from emusam.runtime import files
from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.sampling.settings import SamplerSettings
from emusam.sampling.warp import Warp

FORMAT = ("checkpoint", 2)
WARP = "warp/"
"""Where the default sampler keeps its coordinates, in `State.tuning`."""

Purpose = Literal["cooling", "tuning", "kept"]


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
    """The latest runs that were made after the emulator was frozen."""
    stages: list[Stage] = field(default_factory=list)
    history: list[Chains] = field(default_factory=list)
    """The chains after each round of the current stage."""
    tuning: Arrays = field(default_factory=dict)
    failed_calls: int = 0
    failure: str | None = None
    replaced_chains: int = 0
    pending: dict[bytes, tuple[Floats, float]] = field(default_factory=dict)
    """The vector and ln L at each position that the next step has already run, by its bytes."""

    def before_step(self) -> "State":
        """A copy that stays as it is during one step, but for sharing that step's `pending` runs.

        Saved in mid-step, it lets a resumed run repeat the step without repeating those runs.
        """
        stages = [*self.stages[:-1], *map(replace, self.stages[-1:])]
        return replace(self, stages=stages, tuning=dict(self.tuning))

    @property
    def stage(self) -> Stage:
        """The current stage."""
        return self.stages[-1]

    @property
    def exact_calls(self) -> int:
        """Runs of the model so far, design runs included."""
        return self.design_calls + sum(stage.exact_calls for stage in self.stages)

    def save(self, path: str | Path, stamp: Mapping[str, Any] | None = None) -> None:
        """Write a checkpoint."""
        arrays = self.runs.to_arrays("runs/") | self.unseen.to_arrays("unseen/")
        arrays |= self.chains.to_arrays("chains/")
        arrays |= {f"tuning/{name}": value for name, value in self.tuning.items()}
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
            tuning={
                name.removeprefix("tuning/"): value
                for name, value in arrays.items()
                if name.startswith("tuning/")
            },
            **meta["tallies"],
        )
        if meta["emulated"]:
            state.emulator = VectorEmulator.from_arrays(meta["emulated"], arrays, "emulator/")
        if stored.version == 1 and "metric" in state.tuning:  # It moved in scaled parameters.
            state.tuning = Warp.none(len(space)).to_arrays(WARP) | state.tuning
        if "history/log_l" in arrays:
            history = Chains.from_arrays(arrays, "history/")
            state.history = [history[index] for index in range(len(history))]
        if "pending/log_l" in arrays:
            state.pending = Chains.from_arrays(arrays, "pending/").by_position()
        return state


_TALLIES = ("seed", "design_calls", "failed_calls", "failure", "replaced_chains")
