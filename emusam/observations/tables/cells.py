"""Lines into cells, and cells into numbers, however they were typed or saved."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

DELIMITERS = (";", "|", "&", " ", "\t", ",")

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−‐‑‒–—", "-")
    | dict.fromkeys("“”", '"')
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"≤": "<", "≥": ">", "∞": "inf", "⊙": "sun", "☉": "sun", "≈": "~", "∼": "~"}
)
_SUPERSCRIPT = re.compile("([⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)")
# Fortran writes 1.0D-03, and leaves the letter out of 1.0-103.
_NUMBER = re.compile(
    r"[<>↑↓↕]?=? ?([-+]?(?:\d+(?:\.\d*)?|\.\d+))"
    r"(?:(?:[ed]| ?[x×*] ?10\^|(?=[-+]\d{3}$))([-+]?\d+))?",
    re.ASCII | re.IGNORECASE,
)
_MISSING = re.compile(r"|-+|\.+|\*+|\?|[-+]?nan|#?n/?a|null|none|\\(nodata|[lc]?dots)", re.I)
_INFINITE = re.compile(r"([-+]?)(?:inf|infinity|\\infty)", re.IGNORECASE)
_HASH = r"#(?!N/A|[A-Z/0]{3,6}[!?])"  # a spreadsheet's #VALUE! starts no comment
_COMMENT = re.compile(rf"""["']?\s*({_HASH}|%|!|//)""")
_PLUS_MINUS = re.compile(r"±|\+/-|\\pm")


def plain(text: str) -> str:
    """The text without typographic minus signs, spaces, quotes and superscripts."""
    return unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(r"^\1", text)).translate(_TYPOGRAPHY)


def is_comment(line: str) -> bool:
    """Whether a line starts with a comment sign."""
    return bool(_COMMENT.match(line.lstrip(" \t,;")))


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, unquoted and trimmed. The delimiter " " stands for any run of blanks."""
    if delimiter == "&":  # LaTeX: a value and its errors share a cell
        parts = re.sub(r"[$^_{}]|\\\\.*", " ", _PLUS_MINUS.sub(" ", line)).split("&")
        parts = [re.sub(r"([<>]) +", r"\1", part) for part in parts]
        return [cell for part in parts for cell in part.split() or [""]] if "&" in line else []
    if delimiter == " ":
        line = " ".join(re.sub(r"(?<!\S)([<>]) +(?=[-\d])", r"\1", line).split())
    elif delimiter == "|":
        line = line.strip().removeprefix("|")
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    parts = [part.strip().strip("'") for cell in cells for part in _PLUS_MINUS.split(cell)]
    return [part for part in parts if part] if delimiter == " " else parts


def number(cell: str) -> float | None:
    """A cell's value: NaN if it is marked as missing, and None if it is no number."""
    if found := _NUMBER.fullmatch(cell):
        return float(f"{found[1]}e{found[2] or 0}")
    if found := _INFINITE.fullmatch(cell):
        return float(f"{found[1]}inf")
    return math.nan if _MISSING.fullmatch(cell) else None


def interval(cell: str) -> tuple[float, float] | None:
    """The ends of a range that is written in one cell, as in 9.0-9.5."""
    found = re.fullmatch(r"(\d{1,2}\.\d+) ?(?:-+|to) ?(\d{1,2}(?:\.\d+)?)", cell)
    return (float(found[1]), float(found[2])) if found else None


def with_points(text: str) -> str:
    """The text with its decimal commas as points."""
    return re.sub(r"(?<=\d),(?=\d)", ".", text)


def data_cells(line: str, delimiter: str) -> list[str] | None:
    """The cells of a line that is mostly numbers, and None for any other line."""
    if is_comment(line):
        return None
    cells = split(re.sub(f"{_HASH}.*", "", line), delimiter)
    values = [number(with_points(cell)) for cell in cells if cell]
    numeric = [value for value in values if value is not None]
    is_data = len(cells) > 1 and 2 * len(numeric) > len(values)
    return cells if is_data and not all(map(math.isnan, numeric)) else None


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that yields the most numbers in rows of one length, in the fewest cells."""

    def merit(delimiter: str) -> tuple[int, int]:
        numbers: Counter[int] = Counter()
        for line in lines:
            if cells := data_cells(line, delimiter):
                values = (number(with_points(cell)) for cell in cells if cell)
                numbers[len(cells)] += sum(value is not None for value in values)
        return max(((count, -length) for length, count in numbers.items()), default=(0, 0))

    return max(DELIMITERS, key=merit)
