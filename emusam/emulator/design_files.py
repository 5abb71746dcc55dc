"""Read design runs that another code made, from CSV or HDF5."""

import csv
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from emusam.emulator.design import Design
from emusam.runtime import files
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.text import read_text

logger = logging.getLogger(__name__)

_LAYOUT = "datasets 'points' (run, parameter) and 'vectors' (run, bin), and an attribute 'names'"


def read_design(path: str | Path, names: Sequence[str], bins: int) -> Design:
    """Read runs of the free parameters `names`, each with a vector of `bins` values.

    The file is one of our own, or follows a layout in docs/running.md.
    """
    import h5py

    path = Path(path)
    if not path.is_file():
        raise InputError(f"cannot read {path}: there is no such file")
    design = _read_hdf5(path) if h5py.is_hdf5(path) else _read_csv(path, names, bins)
    try:
        design = design.select(names, bins)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if not np.isfinite(design.points).all():
        run = int(np.argmin(np.isfinite(design.points).all(axis=1))) + 1
        raise InputError(f"{path}: run {run} lacks a parameter's value; mend or remove it")
    if design.failed.any():
        logger.warning("%s: %d of %d runs failed", path, design.failed.sum(), len(design))
    log_l = np.where(design.failed, -np.inf, design.log_l)
    return Design(design.names, design.points, design.vectors, log_l)


def _read_csv(path: Path, names: Sequence[str], bins: int) -> Design:
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).splitlines(), 1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    if len(lines) < 2:
        raise InputError(f"{path} holds no runs; it needs a header, then one line for each run")
    header = [cell.strip() for cell in _cells(path, *lines[0])]
    wanted = [*names, *(f"y{index}" for index in range(bins))]
    for column in wanted:
        if header.count(column) > 1:
            raise InputError(f"{path} has the column '{column}' twice; remove one")
        if column not in header:
            spare = [name for name in header if name not in wanted]
            hint = suggest(column, spare) if spare else f"the bins are y0 to y{bins - 1}"
            raise InputError(f"{path} has no column '{column}'; {hint}")
    if f"y{bins}" in header:
        raise InputError(f"{path} has more than the data's {bins} bins, y0 to y{bins - 1}")
    columns = [header.index(column) for column in wanted]
    table = np.empty((len(lines) - 1, len(wanted)))
    for row, (number, line) in zip(table, lines[1:], strict=True):
        cells = _cells(path, number, line)
        if len(cells) != len(header):
            raise InputError(f"{path}, line {number}: {len(cells)} values, not {len(header)}")
        try:
            row[:] = [float(cells[column].strip() or "nan") for column in columns]
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from error
    points, vectors = np.hsplit(table, [len(names)])
    return Design(tuple(names), points.copy(), vectors.copy(), np.full(len(table), np.nan))


def _cells(path: Path, number: int, line: str) -> list[str]:
    try:
        return next(csv.reader([line]))
    except csv.Error as error:
        raise InputError(f"{path}, line {number} is not CSV: {error}") from error


def _read_hdf5(path: Path) -> Design:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            if "emusam_version" in file.attrs:
                return Design.load(path)
            if file["points"].nbytes + file["vectors"].nbytes > files.MAX_STORED_BYTES:
                raise InputError(f"{path} is over the limit of {files.MAX_STORED_BYTES >> 30} GiB")
            names = [n.decode() if isinstance(n, bytes) else str(n) for n in file.attrs["names"]]
            points, vectors = (np.asarray(file[key], dtype=float) for key in ("points", "vectors"))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or is no design: that needs {_LAYOUT}") from error
    if vectors.ndim != 2 or points.shape != (len(vectors), len(names)):
        raise InputError(f"{path} has arrays of the wrong shape: a design needs {_LAYOUT}")
    return Design(tuple(names), points, vectors, np.full(len(points), np.nan))
