"""The folder of a run: its files, and the stamps that say which settings made them."""

import json
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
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
    """Where a run keeps its files. `folder / DESIGN` is a path.

    Attributes:
        path: The folder, which need not exist yet.
    """

    path: Path

    def __truediv__(self, name: str) -> Path:
        return self.path / name

    def __str__(self) -> str:
        return str(self.path)

    def has(self, *names: str) -> bool:
        """Whether any of these files exists.

        Args:
            *names: The files' names within the folder.
        """
        return any((self / name).exists() for name in names)

    def _nearest_existing(self) -> Path:
        """The folder, or the nearest of its parents that exists."""
        candidates = (self.path, *self.path.absolute().parents)
        return next(path for path in candidates if path.exists())

    def check_usable(self) -> None:
        """Refuse a place that cannot be written, or where a user's own config would be lost."""
        existing = self._nearest_existing()
        if not existing.is_dir():
            raise InputError(f"{existing} is a file; --out needs a folder")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"cannot write in {existing}; choose another --out")
        if self.has(CONFIG) and RESOLVED_HEADER.encode() not in (self / CONFIG).read_bytes():
            raise InputError(
                f"the run would overwrite your own {self / CONFIG}; rename it, or change --out"
            )

    def free_bytes(self) -> int:
        """The space left on the folder's disk, in bytes."""
        return shutil.disk_usage(self._nearest_existing()).free

    def clear(self) -> None:
        """Delete what a run made, and nothing else."""
        for pattern in PRODUCTS:
            for path in list(self.path.glob(pattern)):
                path.unlink()

    def write_config(self, config: Config) -> None:
        """Save the fully resolved settings, with a copy of each file that they name.

        Args:
            config: The run's settings.
        """
        with_copies = keep_inputs(config, self.path)
        files.write_text(self / CONFIG, with_copies.to_toml(self.path))

    def read_config(self) -> Config:
        """The run's settings. This runs none of its code."""
        if not self.has(CONFIG):
            raise InputError(f"{self} is not a run folder: it has no {CONFIG}")
        return load_stored_config(self / CONFIG)

    def stamp(self) -> dict[str, Any]:
        """The stamp of the run's latest product, or an empty one if it has none."""
        for name in (POSTERIOR, CHECKPOINT, DESIGN):
            if self.has(name):
                return files.load_meta(self / name).get("stamp") or {}
        return {}

    def fitted_analysis(self, store: bool = True, config: Config | None = None) -> Analysis:
        """The model and data as they were fitted. This runs any laws of the user's own.

        Args:
            store: Whether the analysis may write in the folder, to keep what it computes.
            config: The run's settings, if they have been read already.
        """
        config = config or self.read_config()
        digests = self.stamp().get("inputs", {})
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
        """Save a versioned, stamped JSON file.

        Args:
            name: The file's name within the folder.
            content: What to save.
            stamp: The record of the settings that made it, from `stamp_of`.
        """
        versions = {"format_version": JSON_VERSION, "emusam_version": VERSION}
        files.write_text(self / name, files.to_json({**versions, **content, "stamp": stamp}, 2))

    def read_json(self, name: str) -> dict[str, Any]:
        """Read back the content given to `write_json`.

        Args:
            name: The file's name within the folder.
        """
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
    """What a stored file records of its making: the settings, and digests of what they read.

    Args:
        analysis: The model, data and settings that make the file.
    """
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
    """Whether a file is one that a run of emusam stored.

    Args:
        path: The file, which may be of any kind.
    """
    try:
        return bool(files.load_meta(path).get("stamp"))
    except InputError:
        return False


def check_stamp(
    path: Path,
    stamp: Mapping[str, Any],
    sections: Collection[str],
    advice: str,
    except_for: Collection[str] = (),
) -> None:
    """Refuse a file that was made from other inputs or other settings, and name the difference.

    Args:
        path: The stored file.
        stamp: The record of the present settings and inputs, from `stamp_of`.
        sections: The top-level keys of the config that must agree.
        advice: What the user can do about a difference, to end the message.
        except_for: The dotted keys that may differ.
    """
    stored = files.load_meta(path).get("stamp")
    if not isinstance(stored, dict) or not {"settings", "inputs"} <= stored.keys():
        raise InputError(f"{path} does not record the settings that made it; {advice}")
    before = _by_dotted_key(with_defaults(stored["settings"]), sections)
    now = _by_dotted_key(stamp["settings"], sections)
    # A file may have moved, as its contents are compared below.
    for key in stamp["inputs"].keys() & stored["inputs"].keys() & before.keys() & now.keys():
        for each in (before, now):
            each[key] = str(each[key]).replace("\\", "/").rpartition("/")[2]
    for key in {**now, **before}:
        if key not in except_for and before.get(key) != now.get(key):
            old = json.dumps(before[key]) if key in before else "unset"
            new = json.dumps(now[key]) if key in now else "unset"
            raise InputError(f"{path} was made with {key} = {old}, but it is now {new}; {advice}")
    for key, digest in stamp["inputs"].items():
        if key in now and key not in stored["inputs"]:
            continue  # The file has no digest of it, and its setting was compared above.
        if stored["inputs"].get(key) != digest:
            raise InputError(f"the contents of {key} have changed since {path} was made; {advice}")


def _by_dotted_key(settings: Mapping[str, Any], sections: Collection[str]) -> dict[str, Any]:
    chosen = {name: settings.get(name) for name in sections}
    return dict(_flatten(chosen))


def _flatten(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Pairs of dotted key and value. A prior or a list of numbers is one value."""
    if isinstance(value, list) and not all(isinstance(item, int | float) for item in value):
        value = dict(enumerate(value))
    if isinstance(value, dict) and not key.startswith("parameters."):
        for name, item in value.items():
            yield from _flatten(item, f"{key}.{name}" if key else name)
    else:
        yield key, value
