"""Errors that share a cell with their value, as in $-2.50^{+0.10}_{-0.12}$."""

import re
from collections.abc import Sequence

ABOVE, BELOW, BOTH = "↑", "↓", "↕"
"""The marks with which such errors become cells of their own."""
NAMES = {ABOVE: "error_high", BELOW: "error_low", BOTH: "error"}

_N = r"(?:\d{1,30}(?:[.,]\d{0,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,3})?"
_TEN = r"(?:(?:\\times|\\cdot|[x×*]) ?10\^\{?|(?<=\))[eE])(?P<power>[-+]?\d{1,2})\}?"
_ERROR = rf"(?:[_^] ?\{{? ?[-+]? ?{_N} ?\}}?)"
_CELL = re.compile(
    rf"(?<![\w.^{{+-])(?P<open>\(|\\left\()?\{{?(?P<value>[-+]?{_N})\}}?"
    rf"(?:(?P<pair> ?{_ERROR} ?(?:\{{\}})?{_ERROR}"
    rf"| ?\([-+]{_N}[,;/ ] ?[-+]{_N}\)| ?\+{_N} ?/ ?-{_N})"
    rf"| ?(?:±|\+/-|\\pm) ?(?P<both>{_N}))?"
    rf"(?(open)(?:\\right)?\))(?: ?{_TEN})?"
)
_PART = re.compile(rf"([_^]?) ?\{{? ?([-+]?) ?({_N})")
_SPACING = re.compile(r"\$|\\[,;!: ]|\\phantom\{[^{}]*\}|\\ph[ns]\b")


def detached(lines: Sequence[str]) -> list[str]:
    """Rows with each such cell as `value±↑0.10±↓0.12`, in the order of the first of them."""
    bare = [_SPACING.sub("", line) for line in lines]
    pairs = [found["pair"] for line in bare for found in _CELL.finditer(line) if found["pair"]]
    order = list(_errors(pairs[0])) if pairs else []

    def spelt_out(found: re.Match[str]) -> str:
        errors = _errors(found["pair"]) if found["pair"] else {}
        if found["both"]:
            errors = dict.fromkeys(order or [BOTH], found["both"])
        # Only brackets make a power of ten apply to a value and a plus-or-minus alike.
        is_unclear = found["power"] and found["both"] and not found["open"]
        if is_unclear or (found["pair"] and len(errors) < 2) or not (errors or found["power"]):
            return found[0]
        power = f"e{found['power']}" if found["power"] else ""
        marked = (f"{mark}{errors[mark]}{power}" for mark in order or errors if errors)
        return "±".join([found["value"] + power, *marked])

    changed = [_CELL.sub(spelt_out, line) for line in bare]
    return [new if new != was else old for old, was, new in zip(lines, bare, changed, strict=True)]


def _errors(pair: str) -> dict[str, str]:
    """Each error by its mark. Its sign decides which it is; without one, its place does."""
    return {
        ABOVE if (sign or place) in "+^" else BELOW: size
        for place, sign, size in _PART.findall(pair)
    }


def marks_of(row: Sequence[str]) -> list[str]:
    """For each cell, its mark or nothing."""
    return [cell[:1] if cell[:1] in NAMES else "" for cell in row]


def padded(rows: Sequence[list[str] | None]) -> list[list[str] | None]:
    """With empty cells for the errors of a limit or a missing value, where other rows have any."""
    pattern = max((marks_of(row) for row in rows if row), key=lambda marks: sum(map(bool, marks)))

    def filled(row: list[str]) -> list[str]:
        cells = list(row)
        for index, mark in enumerate(pattern):
            if mark and len(cells) < len(pattern) and not any(marks_of(cells[index : index + 1])):
                cells.insert(index, "")
        return cells

    return [row and filled(row) for row in rows]
