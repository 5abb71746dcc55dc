"""How a caller saves and stops long work."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from emusam.runtime.reprs import brief


@dataclass(frozen=True)
class Control:
    """Work is saved to `checkpoint` every `interval` seconds, and ends when `stop()` is true."""

    checkpoint: Path | None = None
    stop: Callable[[], bool] = field(default=lambda: False)
    interval: float = 30.0
    stamp: Mapping[str, Any] = field(default_factory=dict)
    """JSON that is stored in the checkpoint, to record what made it."""

    __repr__ = brief


class Autosave:
    """Calls `save(path, stamp)` as a `Control` asks."""

    def __init__(self, control: Control, save: Callable[[Path, Mapping[str, Any]], None]) -> None:
        self._control = control
        self._save = save
        self._last = time.monotonic()

    def now(self) -> None:
        """Save, if there is a checkpoint to save to."""
        if self._control.checkpoint is not None:
            self._save(self._control.checkpoint, self._control.stamp)
        self._last = time.monotonic()

    def if_due(self) -> None:
        """Save if the interval has passed."""
        if time.monotonic() - self._last >= self._control.interval:
            self.now()
