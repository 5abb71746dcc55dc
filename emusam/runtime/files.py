"""Stored files: versioned HDF5 that holds only arrays and JSON, written all or nothing.

No file stays open between calls and none is locked, so a running job can be read at any time,
on any file system.
"""

import hashlib
import io
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emusam.runtime.errors import InputError, StorageError
from emusam.runtime.version import VERSION

PARTIAL_PREFIX = ".partial-"
MAX_STORED_BYTES = 64 * 2**30
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class Stored:
    """The contents of a stored file, and the version of the format that it was written in."""

    arrays: dict[str, NDArray[Any]]
    meta: dict[str, Any]
    version: int


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` once it is safely on disk."""
    path = Path(path)
    partial = path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as stream:
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}; what was saved before is intact"
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8 text, all or nothing."""
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def digest(content: str | Path) -> str:
    """A short fingerprint of a text, or of the contents of a file."""
    if isinstance(content, str):
        return hashlib.sha256(content.encode()).hexdigest()[:16]
    with content.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]


def to_json(value: Any, indent: int | None = None) -> str:
    """Encode a value as JSON, with NumPy's numbers and arrays as plain ones."""

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        if isinstance(item, Path):
            return str(item)
        raise TypeError(f"{type(item).__name__} cannot be stored as JSON")

    return json.dumps(value, default=plain, indent=indent)


def save(
    path: str | Path,
    kind: str,
    version: int,
    arrays: Mapping[str, ArrayLike],
    meta: Mapping[str, Any] | None = None,
) -> None:
    """Store numeric arrays and JSON metadata. A '/' in an array's name makes an HDF5 group."""
    import h5py

    # HDF5 can crash the process when a write fails, so it only ever writes to memory.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs["kind"] = kind
        file.attrs["format_version"] = version
        file.attrs["emusam_version"] = VERSION
        file.attrs["meta"] = to_json(dict(meta or {}))
        for name, values in arrays.items():
            array = np.asarray(values)
            file.create_dataset(name, data=array, fletcher32=array.ndim > 0 and array.size > 0)
    with atomic(path) as partial:
        partial.write_bytes(image.getbuffer())


def load(path: str | Path, kind: str, version: int, only: tuple[str, ...] = ("",)) -> Stored:
    """Read a file of this kind, written in this version of its format or an older one.

    `only` gives the beginnings of the names of the arrays to read.
    """
    with _opened(Path(path), kind, version) as file:
        return Stored(
            _read_arrays(file, path, only),
            json.loads(file.attrs["meta"]),
            _format_version(file.attrs),
        )


def load_meta(path: str | Path, kind: str | None = None, version: int = 0) -> dict[str, Any]:
    """Read only the metadata of a stored file: of any kind and version, unless they are given."""
    with _opened(Path(path), kind, version) as file:
        return dict(json.loads(file.attrs["meta"]))


@contextmanager
def _opened(path: Path, kind: str | None, version: int) -> Iterator[Any]:
    import h5py

    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    with stream:
        if not _HDF5_SIGNATURE.startswith(stream.read(len(_HDF5_SIGNATURE))):
            raise InputError(f"{path} is not an emusam {kind or 'data'} file: it is not HDF5")
        try:
            with h5py.File(stream, "r") as file:
                _check_format(file.attrs, path, kind, version)
                yield file
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            raise InputError(
                f"{path} is truncated or damaged; copy it again, or delete it to have it remade"
            ) from error


def _check_format(
    attributes: Mapping[str, Any], path: Path, kind: str | None, version: int
) -> None:
    if "emusam_version" not in attributes:
        raise InputError(f"{path} is not an emusam {kind or 'data'} file: another program wrote it")
    if kind is None:
        return
    if attributes["kind"] != kind:
        raise InputError(f"{path} is an emusam {attributes['kind']} file, not a {kind} file")
    if _format_version(attributes) > version:
        raise InputError(
            f"{path} is in a newer format ({_format_version(attributes)}, from emusam "
            f"{attributes['emusam_version']}) than this release reads ({version}); upgrade emusam"
        )


def _format_version(attributes: Mapping[str, Any]) -> int:
    return int(np.asarray(attributes["format_version"]).item())  # netCDF makes it a list of one


def _read_arrays(file: Any, path: str | Path, only: tuple[str, ...]) -> dict[str, NDArray[Any]]:
    names: list[str] = []
    file.visit(names.append)
    names = [name for name in names if name.startswith(only)]
    datasets = {name: file[name] for name in names if hasattr(file[name], "dtype")}
    size = sum(dataset.nbytes for dataset in datasets.values())
    if size > MAX_STORED_BYTES:
        raise InputError(
            f"{path} holds {size / 2**30:.0f} GiB; the limit is {MAX_STORED_BYTES // 2**30} GiB"
        )
    return {name: np.asarray(dataset[()]) for name, dataset in datasets.items()}
