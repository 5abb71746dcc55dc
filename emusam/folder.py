"""The folder of a run: its files, and the stamps that say which settings made them."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emusam.analysis import DISCREPANCY, Analysis
from emusam.config import Config
from emusam.config.inputs import check_inputs, inputs_of, keep_inputs
from emusam.config.reader import load_stored_config
from emusam.config.schema import RESOLVED_HEADER, with_defaults
from emusam.runtime import files
from emusam.runtime.errors import InputError
from emusam.runtime.version import VERSION

CONFIG = "config.toml"
FORESTS = ("forest.h5", "forest_z[0-9]*.h5")
DESIGN = "design.h5"
EMULATOR = "emulator.h5"
VALIDATION = "validation.json"
CHECKPOINT = "checkpoint.h5"
POSTERIOR = "posterior.nc"
POSTERIOR_DESIGN = "posterior_design.h5"
POSTERIOR_EMULATOR = "posterior_emulator.h5"
SUMMARY = "summary.json"
PREDICTIONS = "predictions.h5"
PREDICTION_RUNS = "prediction_runs"
ABLATIONS = "ablations.json"
ABLATION_RUNS = "ablations"
REPORT = "report.html"
FIGURES = "figures"

# Later products come first, so that an interrupted clearing leaves an earlier state of the run.
PRODUCTS = (
    REPORT,
    ABLATIONS,
    PREDICTIONS,
    f"{PREDICTION_RUNS}/*.h5",
    SUMMARY,
    POSTERIOR_EMULATOR,
    POSTERIOR_DESIGN,
    POSTERIOR,
    CHECKPOINT,
    EMULATOR,
    VALIDATION,
    DESIGN,
    DISCREPANCY,
    *FORESTS,
)
JSON_VERSION = 1

# The settings that define the posterior, as opposed to the way in which it is sampled.
TARGET = ("cosmology", "forest", "nodes", "model", "data", "likelihood", "parameters")


@dataclass(frozen=True)
class RunFolder:
    """Where a run keeps its files. `folder / DESIGN` is a path."""

    path: Path

    def __truediv__(self, name: str) -> Path:
        return self.path / name

    def __str__(self) -> str:
        return str(self.path)

    def has(self, *names: str) -> bool:
        """Whether any of these files exists."""
        return any((self / name).exists() for name in names)

    def check_usable(self) -> None:
        """Refuse a place that cannot be written, or where a user's own config would be lost."""
        existing = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
        if not existing.is_dir():
            raise InputError(f"{existing} is a file; --out needs a folder")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"cannot write in {existing}; choose another --out")
        if self.has(CONFIG) and RESOLVED_HEADER.encode() not in (self / CONFIG).read_bytes():
            raise InputError(
                f"the run would overwrite your own {self / CONFIG}; rename it, or change --out"
            )

    def free_bytes(self) -> int:
        """The space left on the folder's disk."""
        existing = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
        return shutil.disk_usage(existing).free

    def clear(self) -> None:
        """Delete what a run made, and nothing else."""
        for pattern in PRODUCTS:
            for path in list(self.path.glob(pattern)):
                path.unlink()

    def write_config(self, config: Config) -> None:
        """Save the fully resolved settings, with a copy of each file that they name."""
        files.write_text(self / CONFIG, keep_inputs(config, self.path).to_toml(self.path))

    def read_config(self) -> Config:
        """The run's settings. This runs none of its code."""
        if not self.has(CONFIG):
            raise InputError(f"{self} is not a run folder: it has no {CONFIG}")
        return load_stored_config(self / CONFIG)

    def stamp(self) -> dict[str, Any]:
        """That of the run's latest product, or nothing if it has none."""
        made = (name for name in (POSTERIOR, CHECKPOINT, DESIGN) if self.has(name))
        return next((files.load_meta(self / name).get("stamp") or {} for name in made), {})

    def fitted_analysis(self, store: bool = True, config: Config | None = None) -> Analysis:
        """The model and data as they were fitted. This runs any laws of the user's own.

        Without `store`, nothing is written in the folder.
        """
        config, digests = config or self.read_config(), self.stamp().get("inputs", {})
        check_inputs(config, digests, self.path)
        analysis = Analysis(config, self.path if store else None)
        for index, (key, digest) in enumerate(_data_digests(analysis).items()):
            if digests.get(key, digest) != digest:
                raise InputError(
                    f"{analysis.data[index].name} is not read now as it was when {self} was fitted;"
                    " fit again. The run's draws still open"
                )
        return analysis

    def write_json(self, name: str, content: Mapping[str, Any], stamp: Mapping[str, Any]) -> None:
        """Save a versioned, stamped JSON file."""
        versions = {"format_version": JSON_VERSION, "emusam_version": VERSION}
        files.write_text(self / name, files.to_json({**versions, **content, "stamp": stamp}, 2))

    def read_json(self, name: str) -> dict[str, Any]:
        """Read back the content given to `write_json`."""
        path = self / name
        try:
            content = dict(json.loads(path.read_bytes()))
            newer = content.pop("format_version") > JSON_VERSION
            del content["emusam_version"], content["stamp"]
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise InputError(f"{path} is missing, truncated or not from emusam") from error
        if newer:
            raise InputError(f"{path} is in a newer format than this release reads; upgrade emusam")
        return content


def stamp_of(analysis: Analysis) -> dict[str, Any]:
    """What a stored file records of its making: the settings, and digests of what they read."""
    config = analysis.config
    named = {key: files.digest(path) for key, path, _ in inputs_of(config) if path.is_file()}
    inputs = _data_digests(analysis) | named
    return {"seed": config.seed, "settings": config.to_table(), "inputs": inputs}


def _data_digests(analysis: Analysis) -> dict[str, str]:
    digests = {}
    for index, data in enumerate(analysis.data):
        # Rounded, because the last bits of a unit conversion differ between machines.
        scale = data.vector_scale
        numbers = [*data.low, *data.high, *(scale * data.values), *(scale * data.error)]
        if analysis.config.likelihood.lopsided:
            numbers += list(scale * data.error_high)
        digests[f"data.{index}"] = files.digest(" ".join(f"{x:.6e}" for x in numbers))
    return digests


def is_stamped(path: Path) -> bool:
    """Whether a file is one that a run of emusam stored."""
    try:
        return bool(files.load_meta(path).get("stamp"))
    except InputError:
        return False


def check_stamp(
    path: Path,
    stamp: Mapping[str, Any],
    sections: Iterable[str],
    advice: str,
    except_for: Iterable[str] = (),
) -> None:
    """Refuse a file made from other inputs, or other settings in these sections, naming which."""
    stored = files.load_meta(path).get("stamp")
    if not isinstance(stored, dict) or not {"settings", "inputs"} <= stored.keys():
        raise InputError(f"{path} does not record the settings that made it; {advice}")
    before, now = (
        dict(_flatten({name: each.get(name) for name in sections}))
        for each in (with_defaults(stored["settings"]), stamp["settings"])
    )
    # A file may have moved, as its contents are compared below.
    for key in stamp["inputs"].keys() & stored["inputs"].keys() & before.keys() & now.keys():
        for each in (before, now):
            each[key] = str(each[key]).replace("\\", "/").rpartition("/")[2]
    for key in {**now, **before}:
        if key not in except_for and before.get(key) != now.get(key):
            old, new = (json.dumps(each[key]) if key in each else "unset" for each in (before, now))
            raise InputError(f"{path} was made with {key} = {old}, but it is now {new}; {advice}")
    for key, digest in stamp["inputs"].items():
        if stored["inputs"].get(key, digest if key in now else None) != digest:
            raise InputError(f"the contents of {key} have changed since {path} was made; {advice}")


def _flatten(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Pairs of dotted key and value. A prior or a list of numbers is one value."""
    if isinstance(value, list) and not all(isinstance(item, int | float) for item in value):
        value = dict(enumerate(value))
    if isinstance(value, dict) and not key.startswith("parameters."):
        for name, item in value.items():
            yield from _flatten(item, f"{key}.{name}" if key else name)
    else:
        yield key, value
