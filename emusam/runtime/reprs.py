"""Reprs of one line, for records that hold arrays or many settings."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

_WIDTH = 100
_WIDEST_VALUE = 36


def brief(self: Any) -> str:
    """The `__repr__` of a dataclass: its fields that are not at their default, in short."""
    shown = []
    for field in dataclasses.fields(self):
        value, factory = getattr(self, field.name), field.default_factory
        default = factory() if callable(factory) else field.default
        if field.repr and not (type(value) is type(default) and value == default):
            shown.append(f"{field.name}={_short(value)}")
    while len(text := f"{type(self).__name__}({', '.join(shown)})") > _WIDTH:
        shown[-2:] = ["..."]
    return text


def _short(value: object) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        return f"<{' x '.join(map(str, value.shape))} array>"
    text = repr(value)
    if len(text) <= _WIDEST_VALUE and "\n" not in text:
        return text
    is_many = isinstance(value, Collection) and not isinstance(value, str)
    return f"<{len(value)} items>" if is_many else f"<{type(value).__name__}>"  # type: ignore[arg-type]
