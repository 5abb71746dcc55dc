"""Tables that are not plain text: astropy's own, FITS, VOTable, CDS/MRT, and spreadsheets."""

import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from emusam.observations.tables import cells
from emusam.observations.tables.headers import Column, find_columns
from emusam.observations.tables.layout import MAX_LINES, MAX_TABLE_BYTES, Layout, Row, read_layout
from emusam.observations.tables.vocabulary import roles_of
from emusam.runtime.errors import InputError
from emusam.runtime.text import decode, read_bytes

Opened = tuple[Layout, tuple[Column, ...]]

# In the CDS standard, e_X and E_X are the lower and upper errors of X, and b_X and B_X its bounds.
_PAIRED = {"e_": "err_low", "E_": "err_high", "b_": "low", "B_": "high"}
_KEYS = {"omegam": "omega_m", "omega0": "omega_m", "hubble": "h"}  # FITS keywords are short.


def open_file(path: Path) -> Opened:
    """The rows and columns of a file, whose format is told from its contents."""
    content = read_bytes(path, MAX_TABLE_BYTES)
    readers = {
        "FITS": (content.startswith(b"SIMPLE  ="), _fits),
        "VOTable": (b"<VOTABLE" in content[:4000], _votable),
        "CDS": (b"Byte-by-byte Description" in content, _cds),
        "spreadsheet": (content.startswith(b"PK\x03\x04"), _sheets),
    }
    kind, read = next(((k, read) for k, (is_it, read) in readers.items() if is_it), ("", None))
    found: Any
    if read is None:
        found = decode(content, path)
    else:
        try:
            with warnings.catch_warnings(action="ignore"):
                found = read(bytes(content))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        except Exception as error:  # Each library has its own ways to fail.
            reason = " ".join(str(error).split())[:120]
            raise InputError(
                f"{path} is not a whole {kind} file ({reason}); save it again"
            ) from error
    if not isinstance(found, str):
        return open_tables(found, path)
    layout = read_layout(path, found)
    return layout, find_columns(layout)


def open_tables(tables: list[Any], path: Path) -> Opened:
    """The same for astropy tables. Several count as the blocks of one file. A row is a line."""
    tables = [table for table in tables if len(table)]
    if not tables or any(table.colnames != tables[0].colnames for table in tables):
        raise InputError(f"{path} needs one table with rows, or several that have the same columns")
    if sum(map(len, tables)) > MAX_LINES or any(c.ndim > 1 for c in tables[0].itercols()):
        raise InputError(f"{path} needs one value in each cell, and at most {MAX_LINES:,} rows")
    rows: list[Row] = []
    for table in tables:
        columns, texts = zip(*(_column(table, name, path) for name in table.colnames), strict=True)
        heading = tuple(_statements(table.meta))
        for index, row in enumerate(zip(*texts, strict=True)):
            rows.append(Row(len(rows) + 1, row, () if index else heading))
    return Layout(tuple(rows), (), "\t", ()), columns


def _statements(meta: Any) -> Iterator[str]:
    for key, value in meta.items():
        key = _KEYS.get(str(key).lower(), str(key).lower())
        if isinstance(value, dict):
            yield from _statements(value)
        elif isinstance(value, list) and all(isinstance(line, str) for line in value):
            yield from map(cells.plain, value)
        else:
            yield cells.plain(f"{key}: {value}")


def _column(table: Any, name: str, path: Path) -> tuple[Column, list[str]]:
    """The column, with its unit in words that the reader knows, and its cells in that unit."""
    column, prefix, stem = table[name], name[:2], name[2:]
    alias = f"{stem}_limit" if prefix == "l_" and stem in table.colnames else ""
    if prefix in _PAIRED and prefix.swapcase() + stem in table.colnames:
        alias = f"{stem}_{_PAIRED[prefix]}"
    alias = "is_limit" if alias.endswith("_limit") and roles_of([stem]) == ["phi"] else alias
    words, factor, is_log = _unit(column.unit, f"{path}, column {name}")
    values = getattr(column, "value", column).tolist()
    if factor != 1:
        is_error = roles_of(["phi", alias or name])[1].startswith("error")
        shift = math.log10(factor) * (not is_error)
        values = [
            v if not isinstance(v, int | float) else v + shift if is_log else v * factor
            for v in values
        ]
    texts = [
        "" if v is None else v.decode(errors="replace") if isinstance(v, bytes) else str(v)
        for v in values
    ]
    description = cells.plain(f"{words} {column.info.description or ''}")
    described = Column(table.colnames.index(name) + 1, name, description, alias)
    return described, [cells.plain(text).strip() for text in texts]


def _unit(unit: Any, place: str) -> tuple[str, float, bool]:
    """A unit in words, the factor that brings values to it, and whether they are logarithms."""
    from astropy import units as u
    from astropy.cosmology.units import littleh

    if unit is None or isinstance(unit, u.UnrecognizedUnit | u.MagUnit):
        return "" if unit is None else f"[{unit}]", 1.0, False
    is_log = isinstance(unit, u.DexUnit)
    unit = unit.physical_unit if is_log else unit
    if unit == u.dex or (is_log and unit == u.one):
        return "[dex]", 1.0, False
    if unit == u.percent:
        return "[percent]", 1.0, False
    names = {littleh: "h", u.Msun: "Msun", u.Mpc: "Mpc", u.dex: "dex", u.mag: "mag"}
    factor, words = unit.scale, []
    for base, power in zip(unit.bases, unit.powers, strict=True):
        same = (
            base
            if base in names
            else next((k for k in (u.Msun, u.Mpc) if base.is_equivalent(k)), None)
        )
        if same is None:
            return f"[{unit}]", 1.0, is_log
        factor *= base.to(same) ** power
        words.append(names[same] + f"^{power}" * (power != 1))
    if not 0 < factor < math.inf:
        raise InputError(f"{place}: its unit, {unit}, is out of all range")
    return f"{'log10 ' * is_log}[{' '.join(sorted(words, key=str.swapcase))}]", factor, is_log


def _fits(content: bytes) -> list[Any]:
    from astropy.io import fits
    from astropy.table import Table

    with fits.open(io.BytesIO(content)) as file:
        parts = [part for part in file if isinstance(part, fits.BinTableHDU | fits.TableHDU)]
        tables = [Table.read(part, unit_parse_strict="silent") for part in parts]
        shared = {key: value for key, value in file[0].header.items() if key != "COMMENT"}
        for table in tables:
            table.meta = shared | {"notes": list(file[0].header.get("COMMENT", []))} | table.meta
        return [table.copy() for table in tables]


def _votable(content: bytes) -> list[Any]:
    from astropy.io.votable import parse

    if b"href" in content.partition(b"<STREAM")[2].partition(b">")[0]:
        raise InputError("its rows are in another file; save the table with its rows inside it")
    file, tables = parse(io.BytesIO(content), verify="ignore"), []
    for part in file.iter_tables():
        tables.append(part.to_table(use_names_over_ids=True))
        given = [*file.params, *file.infos, *part.params, *part.infos]
        tables[-1].meta |= {each.name: each.value for each in given}
    return tables


def _cds(content: bytes) -> list[Any]:
    from astropy.io import ascii

    lines = decode(bytearray(content), "the table").splitlines()
    table = ascii.read(lines, format="cds", guess=False)
    table.meta = {"header": lines[: next(i for i, x in enumerate(lines) if "Byte-by-byte" in x)]}
    start = next((i for i, line in enumerate(lines) if line.startswith("Note")), len(lines))
    table.meta["notes"] = lines[start : len(lines) - len(table)]
    return [table]


def _sheets(content: bytes) -> str:
    """As tab-separated text, with each sheet under its title."""
    try:
        import openpyxl
    except ImportError as error:
        raise InputError(
            'a spreadsheet needs the extra: pip install ".[xlsx]"; or save it as CSV'
        ) from error

    def shown(cell: Any) -> str:
        is_share = isinstance(cell.value, int | float) and "%" in cell.number_format
        text = (
            f"{100 * cell.value:.12g}%"
            if is_share
            else ""
            if cell.value is None
            else str(cell.value)
        )
        return " ".join(text.split())

    lines, book = [], openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        lines += [f"# {sheet.title}"] * (len(book.worksheets) > 1)
        rows = sheet.iter_rows(
            max_row=MAX_LINES + 1 if (sheet.max_row or MAX_LINES) >= MAX_LINES else None
        )
        lines += ["\t".join(map(shown, row)) for row in rows]
    return "\n".join(lines)
