"""`Run`: what a folder holds so far, read without disturbing a job that is writing to it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from emusam import sampling
from emusam.analysis import Analysis
from emusam.config import Config
from emusam.emulator import Validation, VectorEmulator
from emusam.folder import CHECKPOINT, EMULATOR, POSTERIOR, POSTERIOR_EMULATOR, VALIDATION, RunFolder
from emusam.predictions.runs import find_run, is_shipped
from emusam.runtime import files
from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief


@dataclass(frozen=True)
class Run:
    """A finished, stopped or running job. Each file is read once, when first needed.

    Attributes:
        folder: Where its files are.
        config: Its settings.
    """

    folder: RunFolder
    config: Config

    __repr__ = brief

    @classmethod
    def load(cls, path: str | Path) -> "Run":
        """Open the folder that was given to train or infer as --out, or a shipped run by name.

        This runs no code from the folder, and neither does reading its draws.

        Args:
            path: The folder, or "cosmic" or "resolved".
        """
        folder = RunFolder(find_run(path))
        return cls(folder, folder.read_config())

    @cached_property
    def analysis(self) -> Analysis:
        """The run's model, data and likelihood. This runs any laws of the user's own."""
        return self.folder.fitted_analysis(not is_shipped(self.folder.path), self.config)

    @property
    def name(self) -> str:
        """The name of the run's folder."""
        return self.folder.path.resolve().name

    @cached_property
    def covariance(self) -> Floats:
        """The likelihood's whole covariance at its reference model, per Mpc^3 per dex, squared."""
        for name in (EMULATOR, POSTERIOR_EMULATOR):  # Each has a copy, and so saves the forests.
            if self.folder.has(name):
                return VectorEmulator.load(self.folder / name).comparison.covariance
        return self.analysis.problem().covariance

    @cached_property
    def result(self) -> sampling.Result | None:
        """The newest draws, or None if sampling has not begun."""
        saved = [self.folder / name for name in (POSTERIOR, CHECKPOINT) if self.folder.has(name)]
        if not saved:
            return None
        newest = max(saved, key=lambda path: path.stat().st_mtime_ns)
        if newest.name == POSTERIOR:
            return sampling.Result.load(newest)
        if not files.load_meta(newest)["stages"]:
            return None
        return sampling.peek(newest)

    @property
    def posterior(self) -> sampling.Result:
        """The newest draws, which must exist."""
        if self.result is None:
            raise InputError(f"{self.folder} has no draws yet; run emusam infer on it first")
        return self.result

    def models(self, index: int) -> Floats:
        """The exact model of one fitted set, by (chain, draw, bin), in the unit of that set.

        Args:
            index: The set's place in `analysis.data`.
        """
        return self.analysis.vector.values_of(index, self.posterior.vectors)

    @cached_property
    def design_validation(self) -> Validation | None:
        """The first emulator's error over the whole prior, if it was trained in this folder."""
        if not self.folder.has(VALIDATION):
            return None
        return Validation.from_json(self.folder.read_json(VALIDATION))

    @property
    def posterior_validation(self) -> Validation | None:
        """The last emulator's error near the posterior, if the sampler used one."""
        entries = self.result.summary.get("validation") if self.result else None
        return Validation.from_json(entries) if entries else None
