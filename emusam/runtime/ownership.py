"""One job to a folder, without file locks, which cluster file systems may not honour.

A job leaves a claim in the folder and touches it regularly. Then it looks for other claims, so
of two jobs that start together at least one sees the other.
"""

import json
import logging
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil

from emusam.runtime.errors import InputError
from emusam.runtime.files import PARTIAL_PREFIX, write_text

logger = logging.getLogger(__name__)

CLAIM_PREFIX = ".job-"
_BIRTH_SLACK = 300  # Hundredths of a second. On Windows, processes disagree on the time of boot.


class Claim:
    """Holds a folder for this process.

    A claim from another machine is dead once it has gone untouched for `patience` seconds.
    """

    def __init__(self, folder: Path, patience: float = 90.0) -> None:
        self.folder = folder
        self.patience = patience
        self.path = folder / f"{CLAIM_PREFIX}{uuid.uuid4().hex}.json"
        self.lost = False
        self._beat = patience / 30
        self._released = threading.Event()

    def __enter__(self) -> Self:
        owner = {"format_version": 1, "host": socket.gethostname(), "pid": os.getpid()}
        write_text(self.path, json.dumps(owner | {"space": _pid_space(), "born": _birth()}))
        threading.Thread(target=self._keep_alive, daemon=True).start()
        try:
            for other in set(self.folder.glob(f"{CLAIM_PREFIX}*")) - {self.path}:
                self._displace(other)
        except BaseException:
            self.__exit__()
            raise
        for partial in self.folder.glob(f"{PARTIAL_PREFIX}*"):
            partial.unlink(missing_ok=True)
        return self

    def __exit__(self, *exception: object) -> None:
        self._released.set()
        with suppress(OSError):
            self.path.unlink()

    def _keep_alive(self) -> None:
        while not self._released.wait(self._beat):
            try:
                os.utime(self.path)
            except FileNotFoundError:
                self.lost = True
            except OSError as error:
                logger.debug("cannot touch %s: %s", self.path, error)

    def _displace(self, other: Path) -> None:
        with suppress(FileNotFoundError):
            owner = _read_owner(other)
            local = owner.get("space") == _pid_space()
            if _is_alive(owner) if local else self._is_beating(other):
                raise InputError(
                    f"{self.folder} is in use by process {owner.get('pid')} on "
                    f"{owner.get('host')}; wait for it, stop it, or choose another --out"
                )
            other.unlink()

    def _is_beating(self, other: Path) -> bool:
        # Both times come from the file server, so the machines' clocks need not agree.
        touched = _modified(other)
        wait = min(touched + self.patience - _modified(self.path), self.patience)
        if wait > 0:
            logger.info("Waiting up to %.0f s to see if another machine's job is alive", wait)
        deadline = time.monotonic() + wait
        while time.monotonic() < deadline:
            time.sleep(self._beat / 4)
            if _modified(other) != touched:
                return True
        return False


def _read_owner(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        return {}


def _modified(path: Path) -> float:
    # Opening the file makes NFS refresh its cached attributes.
    with path.open("rb") as stream:
        return os.fstat(stream.fileno()).st_mtime


def _pid_space() -> str:
    """Where process ids mean the same: one host, and one container on it."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()}:{namespace.stat().st_ino if namespace.exists() else 0}"


def _is_alive(owner: dict[str, Any]) -> bool:
    born = _birth(owner["pid"])
    return born is not None and abs(born - owner["born"]) <= _BIRTH_SLACK


def _birth(pid: int | None = None) -> int | None:
    """Tells a living process from a later one with its id, even if the clock has been set."""
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        return round(100 * (process.create_time() - psutil.boot_time()))
    except psutil.NoSuchProcess:
        return None
