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
    """A file that a config names.

    Attributes:
        key: The dotted key of the setting that names it, such as "model.cooling".
        path: The file.
        suffix: The ":ClassName" that follows a Python file's name, or "" if there is none.
    """

    key: str
    path: Path
    suffix: str


def inputs_of(config: Config) -> Iterator[Input]:
    """Yield every file that a config names, without opening any.

    Args:
        config: The config.
    """
    sections: dict[str, Any] = {"model": config.model, "likelihood": config.likelihood}
    sections |= {f"data.{index}": entry for index, entry in enumerate(config.data)}
    for section, settings in sections.items():
        for name in _FILE_SETTINGS[section.partition(".")[0]]:
            text = getattr(settings, name)
            if not text:
                continue
            key = f"{section}.{name}"
            if ".py:" in text:
                file, _, class_name = text.rpartition(".py:")
                path = config.folder / Path(f"{file}.py").expanduser()
                yield Input(key, path, f":{class_name}")
            elif name not in ("quantity", "statistic"):  # Otherwise these name built-in ones.
                yield Input(key, config.folder / Path(text).expanduser(), "")


def keep_inputs(config: Config, folder: Path) -> Config:
    """Copy the config's files into a run folder, and return the config that names the copies.

    Args:
        config: The config, which names the files where they are now.
        folder: The run folder.
    """
    folder = folder.resolve()
    changes = {}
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
        own = {}
        for key, text in changes.items():
            owner, _, name = key.rpartition(".")
            if owner == section:
                own[name] = text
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
    """Refuse, by its name, a file that is no longer the one that was fitted.

    Args:
        config: The run's config, which names the files.
        digests: The digest that each file had when it was fitted, by its setting's dotted key.
        run: The run folder, for the message.
    """
    for key, path, _ in inputs_of(config):
        if key not in digests:
            continue
        if not path.is_file() or files.digest(path) != digests[key]:
            fate = "changed" if path.exists() else "gone"
            raise InputError(
                f"{path} ({key}) has {fate} since {run} was "
                "fitted; restore it, or fit again. The run's draws still open"
            )


def _can_be_copied(path: Path) -> bool:
    """Code that looks for other files beside itself would not find them from a copy."""
    if not path.is_file() or path.stat().st_size > _LARGEST_COPY:
        return False
    return path.suffix != ".py" or not needs_its_folder(path)
