"""The files that a config names, and the copies of them that a run folder keeps."""

import logging
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from emusam.config.schema import Config
from emusam.runtime import files
from emusam.runtime.errors import InputError
from emusam.runtime.user_code import needs_its_folder

logger = logging.getLogger(__name__)

INPUTS = "inputs"
_LARGEST_COPY = 2**26  # Bytes. N-body trees can be far too large to keep with every run.
_FILE_SETTINGS = {
    "model": ("cooling", "star_formation", "wind", "reincorporation", "external"),
    "likelihood": ("discrepancy_file", "nbody_file"),
    "data": ("file", "covariance", "quantity", "statistic"),
}


class Input(NamedTuple):
    """A setting's dotted key, the file that it names, and any ":ClassName" after that."""

    key: str
    path: Path
    suffix: str


def inputs_of(config: Config) -> Iterator[Input]:
    """Every file that the config names. None is opened."""
    sections: dict[str, Any] = {"model": config.model, "likelihood": config.likelihood}
    sections |= {f"data.{index}": entry for index, entry in enumerate(config.data)}
    for section, settings in sections.items():
        for name in _FILE_SETTINGS[section.partition(".")[0]]:
            text = getattr(settings, name)
            file, mark, kind = (text or "").rpartition(".py:")
            if mark or (text and name not in ("quantity", "statistic")):
                path = config.folder / Path(f"{file}.py" if mark else text).expanduser()
                yield Input(f"{section}.{name}", path, f":{kind}" if mark else "")


def keep_inputs(config: Config, folder: Path) -> Config:
    """Copy the config's files into a run folder, and return the config that names the copies."""
    folder, changes = folder.resolve(), {}
    for key, path, suffix in inputs_of(config):
        copy = Path(INPUTS) / key / path.name
        if not _can_be_copied(path):
            logger.info("The run folder keeps no copy of %s, so leave that file as it is", path)
            copy = path.absolute()
        elif (folder / copy).resolve() != path.resolve():
            with files.atomic(folder / copy) as partial:
                shutil.copyfile(path, partial)
        changes[key] = copy.as_posix() + suffix

    def renamed(settings: Any, section: str) -> Any:
        own = {k.rpartition(".")[2]: v for k, v in changes.items() if k.startswith(f"{section}.")}
        return replace(settings, **own)

    return replace(
        config,
        model=renamed(config.model, "model"),
        likelihood=renamed(config.likelihood, "likelihood"),
        data=tuple(renamed(entry, f"data.{index}") for index, entry in enumerate(config.data)),
        folder=folder,
        inert=True,
    )


def check_inputs(config: Config, digests: Mapping[str, str], run: Path) -> None:
    """Refuse, by its name, a file that is no longer the one that was fitted."""
    for key, path, _ in inputs_of(config):
        if key in digests and not (path.is_file() and files.digest(path) == digests[key]):
            raise InputError(
                f"{path} ({key}) has {'changed' if path.exists() else 'gone'} since {run} was "
                "fitted; restore it, or fit again. The run's draws still open"
            )


def _can_be_copied(path: Path) -> bool:
    """Code that looks for other files beside itself would not find them from a copy."""
    if not path.is_file() or path.stat().st_size > _LARGEST_COPY:
        return False
    return path.suffix != ".py" or not needs_its_folder(path)
