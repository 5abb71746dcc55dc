"""Classes that users keep in files of their own, named as "file.py:ClassName"."""

import ast
import inspect
import runpy
import traceback
from functools import lru_cache
from pathlib import Path
from typing import Any

from emusam.runtime.errors import InputError, suggest


def locate_class(given: str, key: str, folder: Path = Path()) -> tuple[Path, str]:
    """The file and the name of a class.

    Args:
        given: The user's text, as "file.py:ClassName".
        key: The setting that holds that text, which any error names.
        folder: Where a relative path starts.
    """
    file, _, name = given.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f'{key} is "{given}"; write "file.py:ClassName"')
    return folder / Path(file).expanduser(), name


def load_instance(base: type, path: Path, name: str, key: str) -> Any:
    """Run a file, and make an instance of one of its classes.

    Args:
        base: The class must be a subclass of this.
        path: The file.
        name: The name of the class.
        key: The setting that names it, which any error names too.
    """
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
        advice = f"write `class {name}(emusam.{base.__name__})`"
        if classes and name not in contents:
            advice = suggest(name, classes)
        raise InputError(f"{key}: {path} has no {base.__name__} named {name!r}; {advice}")
    names = made.parameters
    if not isinstance(names, tuple | list) or not all(str(n).isidentifier() for n in names):
        raise InputError(
            f'{key}: {name}.parameters in {path} must be a tuple of names, such as ("tau",)'
        )
    return made


def load_named_instance(base: type, given: str, key: str) -> Any:
    """An instance of a user's class. Its file is run once, and again if it changes.

    Args:
        base: The class must be a subclass of this.
        given: The user's text, as "file.py:ClassName".
        key: The setting that holds that text, which any error names.
    """
    path, name = locate_class(given, key)
    modified = path.stat().st_mtime_ns if path.is_file() else 0
    return _load_once(base, path.absolute(), name, key, modified)


@lru_cache(maxsize=32)
def _load_once(base: type, path: Path, name: str, key: str, _modified: int) -> Any:
    return load_instance(base, path, name, key)


def is_ours(instance: object) -> bool:
    """Whether an object's class comes with the package. A user's subclass of such does not.

    Our own laws, observables and statistics work on whole batches of points. A user's may use
    `if` or `math` on its parameters, so it is given one point at a time.

    Args:
        instance: A law, an observable or a statistic.
    """
    return type(instance).__module__.startswith("emusam.")


def needs_its_folder(path: Path) -> bool:
    """Whether a Python file looks for other files beside itself, so that a copy would not work.

    Args:
        path: The file.
    """
    source = path.read_bytes()
    if b"__file__" in source:
        return True
    try:
        statements = ast.walk(ast.parse(source))
    except (SyntaxError, ValueError):
        return False
    imported: list[str] = []
    for statement in statements:
        if isinstance(statement, ast.Import):
            imported += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            imported.append(statement.module or "")
    packages = {name.partition(".")[0] for name in imported} - {"emusam"}
    for neighbour in path.parent.iterdir():
        module = neighbour.name if neighbour.is_dir() else inspect.getmodulename(str(neighbour))
        if module in packages:
            return True
    return False


def describe_fault(error: BaseException, file: str) -> str:
    """One line on an error in a user's code, with the place where it arose.

    Args:
        error: The exception.
        file: The path of the user's file.
    """
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    place = f" at line {lines[-1]} of {Path(file).name}" if lines else ""
    return f"{type(error).__name__}{place}: {' '.join(str(error).split())}"
