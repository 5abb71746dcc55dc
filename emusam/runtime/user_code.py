"""Classes that users keep in files of their own, named as "file.py:ClassName"."""

import runpy
import traceback
from pathlib import Path
from typing import Any

from emusam.runtime.errors import InputError, suggest


def locate_class(given: str, key: str, folder: Path = Path()) -> tuple[Path, str]:
    """The file, whose relative path starts at `folder`, and the class's name."""
    file, _, name = given.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f'{key} is "{given}"; write "file.py:ClassName"')
    return folder / Path(file).expanduser(), name


def load_instance(base: type, path: Path, name: str, key: str) -> Any:
    """Run the file, and make an instance of its subclass of `base`. Errors name `key`."""
    if not path.is_file():
        raise InputError(f"{key}: there is no file {path}; correct the path")
    try:
        # A class from `run_path` has no importable module, so it travels to workers by value.
        contents = runpy.run_path(str(path), run_name="emusam_user_code")
        classes = {
            each: value
            for each, value in contents.items()
            if isinstance(value, type) and issubclass(value, base) and value is not base
        }
        made: Any = classes[name]() if name in classes else None
    except (Exception, SystemExit) as error:
        fault = describe_fault(error, str(path))
        raise InputError(f"{key}: {path} fails with {fault}; mend that file") from error
    if made is None:
        known = name in contents or not classes
        advice = (
            f"write `class {name}(emusam.{base.__name__})`" if known else suggest(name, classes)
        )
        raise InputError(f"{key}: {path} has no {base.__name__} named {name!r}; {advice}")
    names = made.parameters
    if not isinstance(names, tuple | list) or not all(str(n).isidentifier() for n in names):
        raise InputError(
            f'{key}: {name}.parameters in {path} must be a tuple of names, such as ("tau",)'
        )
    return made


def describe_fault(error: BaseException, file: str) -> str:
    """One line on an error in a user's `file`, with the place in it where it arose."""
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    place = f" at line {lines[-1]} of {Path(file).name}" if lines else ""
    return f"{type(error).__name__}{place}: {' '.join(str(error).split())}"
