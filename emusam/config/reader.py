"""Find a config, parse it, and apply what it extends and what overrides it."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from emusam.config.schema import FORMAT_VERSION, RESOLVED_HEADER, Config
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.text import read_text

MAX_CONFIG_BYTES = 2**20
MAX_EXTENSIONS = 20

# What word processors and PDFs put in pasted text, and what was meant.
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u200b": ""}
    | {"\u201c": '"', "\u201d": '"', "\u2018": "'", "\u2019": "'"}
)
_STRING_OR_COMMENT = r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)"""
_FORTRAN_EXPONENT = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)[dD]([-+]?\d+)\b")


def load_config(name_or_path: str | Path, overrides: Iterable[str] = ()) -> Config:
    """Load a preset by name, a TOML file, or the config of a run folder.

    Each override is `key=value`, with a dotted key and a TOML value: `sampler.ess=1000`,
    `data.0.name=baldry_2012` or `parameters.f_df={log_uniform=[0.1, 10]}`.
    """
    table, folder, replaces = _read(name_or_path, Path.cwd(), MAX_EXTENSIONS)
    for override in overrides:
        _override(table, override)
        replaces = str(name_or_path) if re.match(r"\s*data\s*=", override) else replaces
    config = _build(name_or_path, table, folder)
    object.__setattr__(config, "replaces", replaces)  # `replace` would run the user's laws again.
    return config


def load_stored_config(path: Path) -> Config:
    """Load the config that a run wrote in its folder, without running any file that it names."""
    is_resolved = RESOLVED_HEADER in read_text(path, MAX_CONFIG_BYTES)
    return _build(path, *_read(path, Path.cwd(), MAX_EXTENSIONS)[:2], inert=is_resolved)


def parse_setting(setting: str) -> tuple[str, Any]:
    """The key and the value of `key=value`. A word needs no quotes."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set needs key=value, as in sampler.ess=1000, not {setting!r}")
    try:
        return key, parse_toml(f"value = {text}", f"--set {key}")["value"]
    except InputError:
        if text[0] in "[{\"'":
            raise
    is_number = re.fullmatch(r"[-+]?(\d+\.|\.\d+)([eE][-+]?\d+)?", text)
    return key, float(text) if is_number else {"True": True, "False": False}.get(text, text)


def _build(source: str | Path, table: dict[str, Any], folder: Path, inert: bool = False) -> Config:
    try:
        return Config.from_table(table, folder, inert)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def preset_names() -> list[str]:
    """The configs that can be given by name."""
    return sorted(path.stem for path in _presets().glob("*.toml"))


def _presets() -> Path:
    """A wheel carries a copy of the checkout's `configs/`."""
    package = Path(__file__).resolve().parent.parent
    return package / "presets" if (package / "presets").is_dir() else package.parent / "configs"


def _locate(name_or_path: str | Path, start: Path) -> tuple[Path, Path]:
    """The file, and where its relative paths start."""
    name = str(name_or_path)
    if name in preset_names():
        return _presets() / f"{name}.toml", start
    try:
        path = (start / Path(name).expanduser()).resolve()
        path = path / "config.toml" if path.is_dir() else path
        if path.exists():
            return path, path.parent
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot read the config {name!r}: {error}") from error
    if re.fullmatch(r"\w+", name):
        raise InputError(f"no preset or config file '{name}'; {suggest(name, preset_names())}")
    raise InputError(f"no such config file: {path}")


def _read(name_or_path: str | Path, start: Path, depth: int) -> tuple[dict[str, Any], Path, str]:
    """The settings, where their paths start, and the name of any config whose data they replace."""
    path, folder = _locate(name_or_path, start)
    table = parse_toml(read_text(path, MAX_CONFIG_BYTES), path)
    version = table.pop("format_version", FORMAT_VERSION)
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} is in format {version!r}, newer than this release reads; upgrade emusam"
        )
    for key in ("folder", "extends"):
        if not isinstance(table.get(key, ""), str) or "\0" in table.get(key, ""):
            raise InputError(f"{path}: '{key}' must be a name or path in quotes")
    folder = (folder / table.pop("folder", ".")).resolve()
    if "extends" not in table:
        return table, folder, ""
    if depth == 0:
        raise InputError(f"{path}: 'extends' leads round in a circle")
    parent = table.pop("extends")
    base, _, replaces = _read(parent, path.parent, depth - 1)
    replaces = parent if "data" in base and "data" in table else replaces
    for key, value in table.items():
        _assign(base, [key], value)
    return base, folder, replaces


def parse_toml(text: str, source: str | Path) -> dict[str, Any]:
    """Parse TOML as people type and paste it. `source` is named in any error."""
    # Odd pieces are strings and comments, which stay as they were typed.
    pieces = re.split(_STRING_OR_COMMENT, text)
    pieces[::2] = [_FORTRAN_EXPONENT.sub(r"\1e\2", p.translate(_TYPOGRAPHY)) for p in pieces[::2]]
    try:
        return tomllib.loads("".join(pieces))
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        shown = f": {line[:80]!r}" if line else ""
        raise InputError(f"{source} is not valid TOML. {error}{shown}") from error


def _override(table: dict[str, Any], override: str) -> None:
    key, value = parse_setting(override)
    _assign(table, re.sub(r"\[(\d+)\]", r".\1", key).split("."), value)


def _assign(table: dict[str, Any], path: list[str], value: Any) -> None:
    """Set one dotted key. Sections merge; a list or a parameter's prior is replaced whole."""
    is_prior = path[0] == "parameters" and len(path) > 1
    if isinstance(value, dict) and not is_prior and path != ["data"]:
        for key, item in value.items():
            _assign(table, [*path, key], item)
        return
    place: Any = table
    for depth, key in enumerate(path):
        parent = ".".join(path[:depth])
        if isinstance(place, list):
            if not (re.fullmatch(r"[0-9]{1,9}", key) and int(key) < len(place)):
                raise InputError(
                    f"'{parent}' is a list of {len(place)}; give a position, as in '{parent}.0'"
                )
        elif not isinstance(place, dict):
            raise InputError(f"'{parent}' is a single value, so it has no '{key}'; set it whole")
        index: Any = int(key) if isinstance(place, list) else key
        if depth == len(path) - 1:
            place[index] = value
        else:
            place = place[index] if isinstance(place, list) else place.setdefault(key, {})
